from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from station.errors import BenchError, InputError
from station.files.text import data_folder
from station.runs import UnitInfo, run_tuning
from station.simulation.unit import UnitSettings
from station.tuning import ManualActuator


def failing_at(call, error, work):
    """Like ``work``, but raises ``error`` on that call."""
    calls = []

    def wrapped(*arguments):
        calls.append(arguments)
        if len(calls) == call:
            raise error
        return work(*arguments)

    return wrapped


def test_each_sweep_and_move_is_stored_before_anyone_hears_of_it(store, template, rig_with):
    rig, begun, stored_at_step, stored_at_move = rig_with(), [], [], []

    def move_to(turns):
        stored_at_move.append(store.get(begun[0]).moves[-1].turns == turns)
        rig.actuator.move_to(turns)

    def on_step(step):
        record = store.get(begun[0])
        stored_at_step.append((len(record.sweeps), record.run.outcome))

    watched = replace(rig, actuator=SimpleNamespace(move_to=move_to))
    run = run_tuning(store, template, watched, UnitInfo("A-1", "Ada"), on_begin=begun.append, on_step=on_step)

    record = store.get(run.run_id)
    assert run.outcome == record.run.outcome == "pass"
    assert stored_at_step == [(step.number, "running") for step in run.result.history]
    assert stored_at_move == [True] * len(record.moves) != []
    for stored, step in zip(record.sweeps, run.result.history, strict=True):
        np.testing.assert_array_equal(stored.sweep.s, step.sweep.s)
    assert (record.run.serial, record.run.operator, record.run.bench) == ("A-1", "Ada", "line 1")
    assert (record.run.instrument, record.run.calibration) == (rig.identity, "on")
    assert record.run.simulated
    assert record.details["purposes"] == [step.purpose for step in run.result.history]
    assert record.verdict.m0.keys() == template.m0.keys()


def test_a_unit_that_cannot_be_tuned_fails_with_its_findings(store, template, rig_with):
    rig = rig_with(UnitSettings(seed=1, stuck=("R1", "R2", "R3", "R4")))
    record = store.get(run_tuning(store, template, rig, max_sweeps=6).run_id)
    assert record.run.outcome == "fail"
    assert record.verdict.cause
    assert record.details["findings"]


@pytest.mark.parametrize(
    ("error", "outcome", "message"),
    [
        (BenchError("the link is dead"), "error", "the link is dead"),
        (KeyboardInterrupt(), "aborted", "interr"),
    ],
)
def test_a_fault_or_ctrl_c_stops_the_motors_and_is_no_verdict(
    store, template, rig_with, error, outcome, message
):
    rig, stops = rig_with(), []
    rig = replace(
        rig,
        analyser=SimpleNamespace(sweep=failing_at(3, error, rig.analyser.sweep)),
        actuator=SimpleNamespace(move_to=rig.actuator.move_to, stop=lambda: stops.append(True)),
    )
    with pytest.raises(type(error)):
        run_tuning(store, template, rig)
    record = store.get(store.search().runs[0].id)
    assert (record.run.outcome, record.verdict, len(record.sweeps)) == (outcome, None, 2)
    assert message in record.run.message
    assert stops


@pytest.mark.parametrize("sweeps", [0, 2])
def test_a_stop_request_aborts_and_keeps_the_history(store, template, rig_with, sweeps):
    steps = []
    run = run_tuning(
        store, template, rig_with(), on_step=steps.append, should_stop=lambda: len(steps) >= sweeps
    )
    record = store.get(run.run_id)
    assert (run.outcome, run.verdict) == ("aborted", None)
    assert (record.run.outcome, record.verdict, len(record.sweeps)) == ("aborted", None, sweeps)


def test_saved_screws_serve_the_next_unit_of_the_same_rig_only(store, template, rig_with):
    def recalls(rig, **options):
        return run_tuning(store, template, rig, should_stop=lambda: True, **options).recalled

    first = run_tuning(store, template, rig_with())
    second = run_tuning(store, template, rig_with(UnitSettings(seed=2)))
    assert (first.recalled, second.recalled, second.outcome) == (False, True, "pass")
    assert second.result.sweeps < first.result.sweeps

    assert not recalls(rig_with(simulated=False))
    assert not recalls(rig_with().by_hand(ManualActuator(print)))
    assert not recalls(replace(rig_with(), name="line 2"))
    assert not recalls(rig_with(), relearn=True)
    assert recalls(rig_with())


def test_screws_that_cannot_be_saved_do_not_cost_the_verdict(store, template, rig_with):
    (data_folder() / "screws").write_text("a file where the folder should be")
    record = store.get(run_tuning(store, template, rig_with()).run_id)
    assert record.run.outcome == "pass"
    assert "not saved" in record.details["findings"][-1]


def test_a_bench_without_motors_is_refused_before_a_record_is_begun(store, template, rig_with):
    with pytest.raises(InputError, match="tune by hand"):
        run_tuning(store, template, replace(rig_with(), actuator=None))
    assert store.search().total == 0


def test_a_person_is_taken_to_have_a_screw_on_each_resonator(template, rig_with):
    rig = replace(rig_with(), screws=()).by_hand(ManualActuator(print))
    assert [screw.entry for screw in rig.screws_for(template)] == ["1-1", "2-2", "3-3", "4-4"]
