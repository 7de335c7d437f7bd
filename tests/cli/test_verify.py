"""``station verify``, and ``station records`` on what it stored."""

import csv
import sqlite3
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

from station.files.template import save_template
from station.files.text import data_folder
from station.files.touchstone import write_touchstone
from station.model.arrays import loss_db
from station.model.sweep import Sweep
from tests.acceptance.units import chebyshev, grid, measure
from tests.places import FIXTURES
from tests.records.runs import TEMPLATE, judged


@pytest.fixture
def verify(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_template(TEMPLATE, "template.json")
    write_touchstone("lot/good.s2p", judged()[0])
    write_touchstone("lot/bad.S2P", judged(passing=False)[0])
    write_touchstone("narrow.s2p", measure(TEMPLATE.dcm, grid(201, 0.9)))
    return lambda *arguments: cli("verify", "--template", "template.json", *arguments)


def test_a_pass_is_stored_with_its_certificate(verify, cli):
    done = verify(
        "lot/good.s2p", "--serial", "[b]7", "--operator", "Zoë", "--certificate", "7.html", "--json"
    )
    assert (done.status, done.json["verdict"], done.err) == (0, "pass", "")
    assert {"name", "value", "limit", "margin", "frequency_hz", "passed"} <= done.json["checks"][0].keys()
    assert "[b]7" in Path("7.html").read_text(encoding="utf-8")
    stored = cli("records", "show", done.json["run"], "--json").json
    assert (stored["operator"], stored["bench"], stored["checks"]) == ("Zoë", "good.s2p", done.json["checks"])
    assert "[b]7" in cli("records", "list").out


def test_a_failure_exits_1_with_its_cause(verify, cli):
    done = verify("lot/bad.S2P")
    assert done.status == 1
    for out in (done.out, cli("records", "show", 1).out):
        assert "FAIL" in out and "Resonator 2 is tuned 20 MHz low" in out


def test_a_sweep_that_cannot_be_judged_is_kept_as_an_error(verify, cli):
    done = verify("narrow.s2p", "--json")
    assert done.status == 2 and "does not cover the passband" in done.err and "verdict" not in done.json
    stored = cli("records", "show", 1, "--json").json
    assert (stored["outcome"], len(stored["sweeps"])) == ("error", 1)


def test_no_verdict_is_shown_that_could_not_be_stored(verify):
    verify("lot/good.s2p")
    with closing(sqlite3.connect(data_folder() / "records.sqlite")) as database:
        database.execute(
            "CREATE TRIGGER full BEFORE INSERT ON results BEGIN SELECT RAISE(ABORT, 'disk full'); END"
        )
    for source in ("lot/good.s2p", "lot"):
        done = verify(source)
        assert (done.status, done.out) == (3, "") and "disk full" in done.err


def test_a_folder_goes_on_past_a_bad_file_and_exits_with_the_worst(verify):
    assert verify("lot").status == 1
    Path("lot/empty.s2p").touch()
    Path("lot/notes.txt").touch()
    done = verify("lot", "--certificate", "papers", "--json")
    assert done.status == 2 and "left out 1 of 4" in done.err
    outcomes = [(unit["serial"], unit["verdict"]) for unit in done.json["units"]]
    assert outcomes == [("bad", "fail"), ("empty", "error"), ("good", "pass")]
    assert sorted(file.name for file in Path("papers").iterdir()) == ["run-3-bad.html", "run-4-good.html"]


def test_on_a_bench_the_analyser_is_recorded(verify, cli):
    done = verify("--bench", FIXTURES / "benches" / "simulated.toml", "--json")
    assert (done.status, done.json["verdict"]) == (1, "fail")  # its unit is detuned
    stored = cli("records", "show", 1, "--json").json
    assert stored["simulated"] and stored["instrument"] and stored["calibration"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "one of these"),
        (["lot", "--bench", "bench.toml"], "one of these"),
        (["lot", "--serial", "1"], "names one unit"),
        (["lot", "--certificate", "a.html"], "names a folder"),
        (["lot/good.s2p", "--certificate", "a.pdf"], "is HTML"),
        (["lot", "--operator", "a\tb"], "cannot be printed"),
        (["missing.s2p"], "does not exist"),
    ],
)
def test_bad_arguments(verify, cli, arguments, cause):
    done = verify(*arguments)
    assert done.status == 2 and done.err.count(cause) == 1
    assert cli("records", "list", "--json").json["total"] == 0


def test_records_are_found_exported_judged_again_and_summed_up(verify, cli):
    verify("lot")
    tomorrow = date.today() + timedelta(days=1)
    found = cli("records", "list", "--outcome", "pass", "--until", tomorrow, "--json").json
    assert [run["serial"] for run in found["runs"]] == ["good"]
    assert "No stored run" in cli("records", "list", "--since", tomorrow).out

    assert cli("records", "certificate", 2, "--json").json == {"file": "run-2-good.html"}
    assert cli("records", "export", "--product", TEMPLATE.name, "-o", "all.csv").status == 0
    rows = csv.DictReader(Path("all.csv").read_text(encoding="utf-8").splitlines())
    assert [row["outcome"] for row in rows] == ["fail", "pass"]
    cli("records", "export", 2, "-o", "again.s2p")
    copied = verify("again.s2p", "--json").json
    assert (copied["verdict"], copied["serial"], copied["certified"]) == ("pass", "good", False)
    verify("lot/good.s2p", "--serial", "bad")

    save_template(chebyshev(4, return_loss_db=5), "loose.json")
    assert cli("records", "judge", 1).status == 1
    again = cli("records", "judge", 1, "--template", "loose.json", "--json")
    assert (again.status, again.json["verdict"], again.json["stored_outcome"]) == (0, "pass", "fail")

    assert "First-pass yield: 50.0%. Final yield: 100.0%" in cli("records", "statistics", TEMPLATE.name).out
    assert cli("records", "statistics", TEMPLATE.name, "--json").json["units"] == 2
    for arguments in (
        ["show", 9],
        ["export", "-o", "a.json"],
        ["export", 1, "-o", "a.xls"],
        ["list", "--page", 0],
    ):
        assert cli("records", *arguments).status == 2


def test_the_files_header_goes_into_the_record_and_onto_the_certificate(verify, cli):
    analyser, date = "Keysight Technologies,N5227B,MY00000001,A.13.95.09", "Monday, March 02, 2026"
    header = f"{analyser}\nDate: {date}\nCorrection: S11(Full 2 Port(1,2))\nDUT serial: A7"
    write_touchstone("unit.s2p", judged()[0], header)
    assert verify("unit.s2p", "--certificate", "7.html", "--json").json["certified"]
    stored = cli("records", "show", 1, "--json").json
    facts = [stored[key] for key in ("instrument", "file_date", "calibration", "serial")]
    assert facts == [analyser, date, "Full 2 Port(1,2)", "A7"]
    assert stored["sweeps"][0]["header"] == header.splitlines()
    assert all(fact in Path("7.html").read_text(encoding="utf-8") for fact in facts)

    assert "identical to that of A7" in verify("lot/good.s2p", "--serial", "(21)A8").err
    verify("lot/bad.S2P", "--serial", "a7")
    cli("records", "certificate", 1, "-o", "7.html")
    assert "superseded by run 3" in Path("7.html").read_text(encoding="utf-8")


def test_what_the_station_computes_never_gives_a_certificate_or_a_yield(verify, cli):
    template = ["--template", "template.json"]
    cli("extract", "lot/good.s2p", *template, "--s2p", "ours/model.s2p")
    cli("measure", "--bench", FIXTURES / "benches" / "simulated.toml", *template, "-o", "ours/bench.s2p")
    Path("spec.toml").write_text('order = 4\ncenter = "11 GHz"\nbandwidth = "200 MHz"\nreturn_loss_db = 25')
    cli("synth", "spec.toml", "--s2p", "ours/synth.s2p")
    done = verify("ours", "--json")
    assert [unit["origin"] for unit in done.json["units"]] == ["computed"] * 3
    assert done.json["passed"] == 2 and done.err.count("a report only") == 3
    cli("records", "certificate", 2, "-o", "model.html")
    assert "certificate" not in Path("model.html").read_text(encoding="utf-8")
    assert cli("records", "statistics", TEMPLATE.name).status == 2


@pytest.mark.parametrize("form", ["RI", "DB"])
def test_a_rounded_symmetric_model_gives_a_report(cli, form, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    template = chebyshev(5, 22, q=4000, return_loss_db=20)
    save_template(template, "five.json")
    sweep = measure(template.dcm)
    traces = sweep.s[:, [0, 1, 1, 0], 0]
    parts = (traces.real, traces.imag) if form == "RI" else (-loss_db(traces), np.angle(traces, deg=True))
    table = np.column_stack([sweep.frequency_hz, np.stack(parts, axis=2).reshape(-1, 8)])
    for comment, status in (("", 0), ("! NanoVNA\n", 2)):
        np.savetxt("model.s2p", table, "%.3f", header=f"{comment}# Hz S {form} R 50", comments="")
        done = cli("verify", "model.s2p", "--template", "five.json", "--json")
        assert done.status == status
        assert status or (done.json["origin"], done.json["certified"]) == ("computed", False)


def test_one_path_data_pass_only_with_the_unit_turned_round(verify, cli):
    sweep = judged()[0]
    for name, s in (("forward", sweep.s), ("turned", sweep.flipped().s)):
        write_touchstone(f"{name}.s2p", Sweep(sweep.frequency_hz, s * [1, 0]))
    assert verify("forward.s2p").status == cli("records", "judge", 1).status == 2
    assert cli("records", "show", 1, "--json").json["outcome"] == "error"
    both = verify("forward.s2p", "--reverse", "turned.s2p", "--json").json
    assert both["return_loss_db"] == pytest.approx(judged()[1].return_loss_db)
    assert (both["verdict"], verify("lot", "--reverse", "turned.s2p").status) == ("pass", 2)
