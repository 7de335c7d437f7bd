from types import SimpleNamespace

import numpy as np
import pytest

from station.model.screw import screws_on
from station.model.sweep import Sweep
from station.records import open_store
from station.runs import Rig, run_tuning
from station.runs.recording import RecordedAnalyser
from station.simulation.unit import UnitSettings
from tests.tuning.one_head import HeadBench
from tests.tuning.products import synthesised


def test_a_long_run_keeps_its_first_sweeps_a_few_more_and_the_one_that_ended_it():
    stored, numbers = [], iter(range(1, 1004))
    analyser = SimpleNamespace(
        sweep=lambda: Sweep(np.array([1e9, 2e9]), np.full((2, 2, 2), next(numbers) / 2000, dtype=complex))
    )
    record = SimpleNamespace(add_sweep=lambda sweep: stored.append(round(2000 * sweep.s[0, 0, 0].real)))
    with pytest.raises(StopIteration), RecordedAnalyser(analyser, record) as recorded:
        while True:
            recorded.sweep()
    assert stored == recorded.kept and len(stored) < 90
    assert stored[:42] == [*range(1, 41), 44, 48] and stored[-1] == 1003


def test_a_recorded_gantry_is_still_planned_for_and_locks():
    template = synthesised(2)
    bench = HeadBench(template, UnitSettings(seed=1, coupling_error=0.005), screws=screws_on(2))
    with open_store() as store:
        run = run_tuning(store, template, Rig("gantry", bench.analyser, bench.head, bench.unit.screws))
        details = store.get(run.run_id).details
    assert run.outcome == "pass" and details["locked"] == ["R1", "R2"]
    assert details["visits"] == bench.head.visits.total() and details["purposes"][-1] == "final"
