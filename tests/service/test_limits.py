"""Every kind of limit, through the command, the service and the certificate. The page is in test_page.py."""

from dataclasses import dataclass, fields, replace
from html import unescape
from typing import get_args

import pytest

from station.acceptance import Check
from station.acceptance.verdict import Kind
from station.files.template import save_template
from station.files.touchstone import format_touchstone, write_touchstone
from station.model.deembedding import Ports
from station.model.limits import Limits
from station.service.schemas import View, view_of
from tests.service.every_limit import EVERY_LIMIT, sweep_of

BROKEN = {"2-2": 0.9, "S-1": -0.5, "3-4": 0.5}  # enough to fail a limit of every kind


def test_the_template_under_test_states_every_limit_that_there_is():
    unstated = [
        each.name
        for each in fields(Limits)
        if getattr(EVERY_LIMIT.limits, each.name) == getattr(Limits(), each.name)
    ]
    assert unstated == []


@pytest.mark.parametrize(("offsets", "outcome"), [({}, "pass"), (BROKEN, "fail")])
def test_the_command_the_service_and_the_certificate_agree_on_every_check(
    api, cli, tmp_path, offsets, outcome
):
    sweep, digest = sweep_of(EVERY_LIMIT, offsets), api.add(EVERY_LIMIT)
    save_template(EVERY_LIMIT, tmp_path / "template.json")
    write_touchstone(tmp_path / "unit.s2p", sweep)
    told = cli("verify", tmp_path / "unit.s2p", "--template", tmp_path / "template.json", "--json").json
    assert told["verdict"] == outcome
    assert {check["kind"] for check in told["checks"] if check["passed"] == (outcome == "pass")} == set(
        get_args(Kind)
    )

    uploaded = api.verify(digest, format_touchstone(sweep)).raise_for_status().json()
    assert uploaded["verdict"]["checks"] == api.read("records/1")["verdict"]["checks"] == told["checks"]
    paper, shown = unescape(api.get("/api/records/1/certificate").text), cli("records", "show", 1).out
    table = api.get("/api/records.csv").text
    for row in told["checks"]:
        name, *cells = Check(**{each.name: row[each.name] for each in fields(Check)}).cells()
        assert name in table and cells[0] in shown
        assert all(cell.replace("+/-", "±") in paper for cell in (name, *cells))
    charted = api.read("statistics", product=EVERY_LIMIT.name)["checks"]
    assert [check["bound"] for check in charted] == [check["bound"] for check in told["checks"]]
    assert api.read(f"templates/{digest}")["limits"]["entry_tolerances"] == {"2-2": 0.05, "1-2": 0.05}


def test_a_tuning_run_ends_on_the_page_as_it_is_stored(serve):
    api = serve("[simulation]")
    digest = api.add(replace(EVERY_LIMIT, limits=replace(EVERY_LIMIT.limits, ports=Ports())))
    for kind in ("tuning", "acceptance"):
        state = api.run(kind, template=digest)
        record = api.read(f"records/{state['id']}")
        assert (state["outcome"], state["message"]) == (record["run"]["outcome"], "") == ("pass", "")
        assert state["verdict"] == record["verdict"]
        assert {check["kind"] for check in state["verdict"]["checks"]} == set(get_args(Kind))


def test_a_view_follows_its_core_type():
    @dataclass
    class Reading:
        level: float
        secret: str

        @property
        def is_high(self) -> bool:
            return self.level > 0

    @view_of(Reading, "is_high", without=["secret"])
    class ReadingView(View):
        pass

    view = ReadingView.model_validate(Reading(float("inf"), ""))
    assert view.model_dump_json() == '{"level":null,"is_high":true}'
