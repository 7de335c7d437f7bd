import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from station.bench.lock import hold
from station.bench.simulator import simulate, simulated_settings
from station.files.bench import format_bench
from station.records import DatabaseError, OpenRun
from station.service import benches
from station.simulation.unit import SimulatedUnit
from tests.places import FIXTURES
from tests.service.client import PATIENCE_S, SLOW_BENCH, eventually


def test_a_simulated_unit_stays_as_tuning_left_it(api):
    assert api.read("bench")["simulated"]
    assert api.read("templates")[0]["product"] == "four-pole"
    untouched = api.run("acceptance", "A-1")
    assert untouched["outcome"] == "fail"
    assert untouched["verdict"]["cause"]

    states = list(api.events(api.start("tuning", "A-1")))
    tuned = states[-1]
    assert [state["outcome"] for state in states] == ["running"] * (len(states) - 1) + ["pass"]
    assert tuned["sweeps"][-1]["return_loss_db"] >= 22
    approach = [
        max(sweep["resonators_hz"].values()) for sweep in tuned["sweeps"] if sweep["purpose"] == "coarse"
    ]
    assert approach[0] > 11.1e9 > approach[-1]  # its screws were out, and it came down into the band
    assert tuned == api.read(f"runs/{tuned['id']}") == api.ending(tuned["id"])

    assert api.run("acceptance", "A-2")["outcome"] == "fail"
    assert api.run("acceptance", "A-1")["outcome"] == "pass"
    assert len(api.run("tuning", "A-1")["sweeps"]) == 1
    assert all(run["simulated"] for run in api.read("records")["runs"])


def test_by_hand_each_move_waits_for_its_own_confirmation(serve):
    api = serve("[simulation]")  # a unit near its band takes fewer moves
    run_id = api.start("tuning", manual=True)
    for state in api.events(run_id):
        if move := state["move"]:
            done = f"/api/runs/{run_id}/moves/{{}}/done"
            assert len(state["sweeps"]) == api.read(f"records/{run_id}")["sweeps"]
            assert all("clockwise" in each["text"] for each in move["instructions"])
            assert api.post(done.format(move["number"] + 1)).status_code == 409
            assert api.post(done.format(move["number"])).status_code == 204
            assert api.post(done.format(move["number"])).status_code == 409
    assert (state["outcome"], state["manual"]) == ("pass", True)
    as_left = api.run("acceptance")["verdict"]["return_loss_db"]
    assert as_left == pytest.approx(state["verdict"]["return_loss_db"], abs=0.2)


def test_a_bench_without_motors_is_tuned_by_hand(serve):
    api = serve("[simulation]\nmotors = false")
    assert api.next_move(api.start("tuning"))["instructions"]


def test_of_simultaneous_runs_one_starts_and_the_rest_get_409(api):
    with ThreadPoolExecutor(5) as pool:
        answers = list(pool.map(lambda n: api.order("tuning", f"A-{n}", manual=True), range(5)))
    assert sorted(answer.status_code for answer in answers) == [201, 409, 409, 409, 409]
    assert api.read("bench")["busy"]

    assert api.post("/api/bench/stop").json() == {"stopped": True}
    assert api.ending(api.read("bench")["tuning"])["outcome"] == "aborted"
    assert api.post("/api/bench/stop").json() == {"stopped": False}
    assert [run["outcome"] for run in api.read("records")["runs"]] == ["aborted"]
    assert api.order("acceptance").status_code == 201


def test_stop_halts_the_motors_in_mid_move(serve, monkeypatch):
    shafts, move_to = [], SimulatedUnit.move_to
    monkeypatch.setattr(SimulatedUnit, "move_to", lambda unit, to: (shafts.append(to), move_to(unit, to)))
    api = serve(SLOW_BENCH)
    run_id = api.start("tuning")
    eventually(lambda: shafts and any(shafts[-1].values()))
    api.post("/api/bench/stop")
    assert api.ending(run_id)["outcome"] == "aborted"
    ordered = api.read(f"records/{run_id}")["moves"][-1]["turns"]
    assert any(abs(shafts[-1][screw] - ordered[screw]) > 0.01 for screw in ordered)


def test_stop_while_the_bench_opens_keeps_the_run_from_moving_anything(api, monkeypatch):
    stopped, open_bench = threading.Event(), benches.open_bench
    monkeypatch.setattr(
        benches, "open_bench", lambda *a, **k: stopped.wait(PATIENCE_S) and open_bench(*a, **k)
    )
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(api.run, "tuning")
        eventually(lambda: api.post("/api/bench/stop").json()["stopped"])
        stopped.set()
    assert run.result()["outcome"] == "aborted"
    assert api.read(f"records/{run.result()['id']}")["moves"] == []


def test_a_dead_link_is_a_station_fault_and_frees_the_bench(serve):
    api = serve('[simulation]\nanalyser_faults = [{ kind = "close", times = 99 }]')
    state = api.run("acceptance")
    assert (state["outcome"], state["verdict"]) == ("error", None)
    assert state["message"] == api.read(f"records/{state['id']}")["run"]["message"] != ""
    assert not api.read("bench")["busy"]


def test_a_link_that_was_recovered_is_told_and_recorded(serve):
    api = serve('[simulation]\nanalyser_faults = [{ kind = "close" }]')
    state = api.run("acceptance")
    assert state["verdict"]
    assert state["notes"] == api.read(f"records/{state['id']}")["findings"] != []


def test_a_bench_that_does_not_open_gives_503_and_no_record(serve):
    api = serve('[simulation]\ncalibration = "off"')
    answer = api.order("acceptance")
    assert answer.status_code == 503
    assert "calibrat" in answer.json()["error"]
    assert (api.read("records")["total"], api.read("bench")["busy"]) == (0, False)


def test_a_verdict_that_was_not_stored_is_not_shown(api, monkeypatch):
    def disk_full(*_, **__):
        raise DatabaseError("the disk is full")

    monkeypatch.setattr(OpenRun, "finish", disk_full)
    states = list(api.events(api.start("acceptance")))
    assert not any(state["verdict"] for state in states)
    assert (states[-1]["outcome"], states[-1]["message"]) == ("error", "the disk is full")


def test_a_bench_reached_by_address_is_shared_with_other_programs(serve):
    with simulate(simulated_settings(), motors=False) as wiring:
        api = serve(format_bench(wiring.settings))
        assert api.read("templates") == []
        api.post("/api/templates", files={"file": (FIXTURES / "templates" / "four-pole.json").read_bytes()})
        with hold(wiring.settings):
            assert api.order("acceptance").status_code == 409
        assert api.run("acceptance")["simulated"]  # by the analyser's own word
        assert api.read("bench")["simulated"]


def test_bad_orders_are_refused_with_their_cause(api):
    for change, status, cause in [
        ({"serial": "  "}, 422, "serial"),
        ({"serial": "A\x07"}, 422, "cannot be printed"),
        ({"operater": "Ada"}, 422, "operater"),
        ({"template": "../four-pole.json"}, 422, "template"),
        ({"template": "0" * 64}, 404, "no template"),
    ]:
        answer = api.order("acceptance", **change)
        assert (answer.status_code, cause in answer.json()["error"]) == (status, True)
    assert api.get("/api/runs/1/events").status_code == 404
    assert (api.read("records")["total"], api.read("bench")["busy"]) == (0, False)
