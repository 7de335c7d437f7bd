"""Checking and jogging the bench, and what is shown after a crash."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from station.bench.lock import hold
from station.bench.simulator import simulate, simulated_settings
from station.files.bench import format_bench
from station.records import open_store
from tests.places import FIXTURES
from tests.records.runs import TEMPLATE, judged
from tests.service.client import SLOW_BENCH, eventually


def jog(api, **order):
    return api.post("/api/bench/jog", json=order)


def turns(api, **order):
    return {screw["name"]: screw["turns"] for screw in jog(api, **order).raise_for_status().json()}


def test_screws_are_jogged_and_zeroed_and_the_bench_is_given_back(serve):
    with simulate(simulated_settings()) as wiring:
        api = serve(format_bench(wiring.settings))
        turns(api, screws=["R2"], by=0.25)
        assert turns(api, screws=["R2"], by=0.25)["R2"] == 0.5
        assert wiring.unit.turns["R2"] == 0.5 and wiring.unit.turns["R1"] == 0
        for order in ({"screws": ["R2"], "to": 99}, {"screws": ["R9"], "by": 1}, {"by": 1}):
            assert jog(api, **order).status_code == 422
        assert turns(api, zero=True)["R2"] == 0 and wiring.unit.turns["R2"] == 0.5
        api.post("/api/bench/release")
        with hold(wiring.settings):
            assert jog(api).status_code == 409
        turns(api)
        checkup = api.post("/api/bench/check", json={}).json()
        assert checkup["ready"] and checkup["checks"][0]["part"] == "analyser"


def test_stop_ends_a_jog_and_no_run_starts_during_one(serve):
    api = serve(SLOW_BENCH)
    turns(api)
    with ThreadPoolExecutor(1) as pool:
        moving = pool.submit(jog, api, screws=["R1"], by=1)
        eventually(lambda: api.read("bench")["busy"])
        assert api.order("acceptance").status_code == 409
        eventually(lambda: not api.post("/api/bench/stop").json()["stopped"])
    assert "stopped" in moving.result().json()["error"]
    assert turns(api)["R1"] < 0.5


def test_after_a_crash_the_run_is_shown_as_aborted(serve):
    with open_store() as store:
        run = store.begin("tuning", TEMPLATE, serial="SN-1", bench="simulated")
        run.add_sweep(judged()[0])
        run.add_move({"R1": 0.5})
        run._release()  # its lock goes, as when the process dies
    api = serve()
    state = api.ending(api.read("bench")["tuning"])
    assert (state["outcome"], state["serial"], bool(state["trace"])) == ("aborted", "SN-1", True)
    assert "was aborted" in state["message"]


def test_a_gantry_is_jogged_too(serve):
    api = serve((FIXTURES / "benches" / "simulated-gantry.toml").read_text())
    assert turns(api, screws=["R1"], by=0.25)["R1"] == pytest.approx(0.25, abs=0.01)
    assert turns(api, zero=True)["R1"] == 0
