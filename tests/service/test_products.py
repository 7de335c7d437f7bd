from dataclasses import replace

from station.files.template import format_template
from station.files.touchstone import format_touchstone
from station.model.limits import Limits
from tests.records.runs import TEMPLATE, judged


def offered(api):
    return [(each["product"], each["revision"]) for each in api.read("templates") if each["offered"]]


def test_only_a_released_revision_is_offered_and_a_retired_one_is_refused(api):
    examples = offered(api)
    first, looser = (api.add(each) for each in (TEMPLATE, replace(TEMPLATE, limits=Limits(return_loss_db=9))))
    assert examples[0] == ("four-pole", "") and offered(api) == examples
    assert api.post(f"/api/revisions/{first}/release", json={"person": ""}).status_code == 422
    api.release(first, label="A", part_number="BP-11")
    assert offered(api) == [(TEMPLATE.name, "A"), *examples]
    assert "was 19, and is 9" in api.read(f"revisions/{looser}/review")["looser"][0]

    # A program may still use a draft by its hash, as it always could.
    assert api.verify(looser, format_touchstone(judged()[0])).json()["cautions"][0]["title"].startswith("Not")
    record = api.verify(first, format_touchstone(judged()[0]), serial="(10)L7(21)SN-1").json()
    facts = [record["run"][key] for key in ("serial", "lot", "part_number", "revision", "certified")]
    assert facts == ["SN-1", "L7", "BP-11", "A", True]
    assert api.read("records", lot="L7", template_hash=first)["total"] == 1
    statistics = api.read("statistics", product=TEMPLATE.name)
    assert (statistics["revisions"], statistics["charted"][0]["serial"]) == (["A", looser[:7]], "SN-1")
    assert statistics["checks"][0]["chart"]["values"] == [record["verdict"]["checks"][0]["value"]]

    api.post(f"/api/revisions/{first}/retire", json={"person": "Bo"}).raise_for_status()
    api.post("/api/templates", files={"file": format_template(TEMPLATE).encode()}).raise_for_status()
    assert offered(api) == examples
    for refused in (api.order("acceptance", template=first), api.verify(first, "")):
        assert (refused.status_code, "retired" in refused.json()["error"]) == (409, True)
    steps = api.read("revisions", product=TEMPLATE.name)[1]["steps"]
    assert [(step["status"], step["person"]) for step in steps] == [("released", "Ada"), ("retired", "Bo")]
