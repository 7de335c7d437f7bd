"""A tuning run: recall the screws, tune, remember the screws, store the verdict."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from station.acceptance import Verdict, as_specified, assess, judge
from station.errors import InputError
from station.files.saved_screws import load_saved_screws, store_saved_screws
from station.model.sweep import Sweep
from station.model.template import Template
from station.records import OpenRun, Store
from station.runs.recording import RecordedActuator, RecordedAnalyser
from station.runs.rig import ANONYMOUS, Rig, UnitInfo
from station.tuning import Step, TuningResult, tune
from station.tuning.findings import PORT_2_UNSEEN


@dataclass(frozen=True)
class TuningRun:
    """``verdict`` is that of the last sweep; a stopped run has none. ``recalled``: saved screws were used."""

    run_id: int
    result: TuningResult
    verdict: Verdict | None
    recalled: bool

    @property
    def outcome(self) -> Literal["pass", "fail", "aborted"]:
        if self.result.stopped:
            return "aborted"
        return "pass" if self.result.passed else "fail"


def run_tuning(
    store: Store,
    template: Template,
    rig: Rig,
    unit_info: UnitInfo = ANONYMOUS,
    *,
    max_sweeps: int | None = None,
    lock: bool | None = None,
    relearn: bool = False,
    on_begin: Callable[[int], None] | None = None,
    on_step: Callable[[Step], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    both_ways: Callable[[], Sweep] | None = None,
) -> TuningRun:
    """Tune the unit on the rig, and return once its verdict is stored.

    A unit that passes on a one-path analyser is judged on ``both_ways``, which has it turned round.
    An exception closes the record as an error, or Ctrl-C as aborted, and goes on to the caller.
    """
    if rig.actuator is None:
        raise InputError(f"bench '{rig.name}' has no motors; tune by hand, or add them to its bench file")
    saved = None if relearn else load_saved_screws(template, screw_set(rig))
    with rig.begin(store, "tuning", template, unit_info) as record:
        if on_begin:
            on_begin(record.id)
        with RecordedAnalyser(rig.analyser, record) as analyser:
            result = tune(
                template,
                analyser,
                RecordedActuator(rig.actuator, record),
                rig.screws_for(template),
                calibration=saved,
                manual=rig.manual,
                lock=lock,
                max_sweeps=max_sweeps,
                on_step=on_step,
                should_stop=should_stop,
            )
        result = _remember_screws(result, template, rig)
        if both_ways and result.passed and result.history[-1].sweep.one_path:
            result = turned_round(result, template, both_ways(), record)
            analyser.kept.append(result.sweeps)
        run = TuningRun(record.id, result, last_verdict(result, template), recalled=saved is not None)
        record.finish(
            run.outcome,
            verdict=run.verdict,
            message="stopped on request" if result.stopped else "",
            details={
                "manual": rig.manual,
                "recalled_screws": run.recalled,
                "purposes": [step.purpose for step in result.history if step.number in analyser.kept],
                "findings": [*result.findings, *rig.notes()],
                **_visit_details(result, analyser.kept),
            },
        )
    return run


def _visit_details(result: TuningResult, kept: list[int]) -> dict[str, object]:
    details: dict[str, object] = {"sweep_numbers": kept} if len(kept) < result.sweeps else {}
    return details | ({"visits": result.visits, "locked": sorted(result.locked)} if result.visits else {})


def screw_set(rig: Rig) -> str:
    """The name under which screws are saved.

    A simulation says nothing of real screws, and a motor's forward need not be a hand's clockwise.
    """
    return f"{'simulated' if rig.simulated else 'real'} {'hand' if rig.manual else 'motors'} {rig.name}"


def _remember_screws(result: TuningResult, template: Template, rig: Rig) -> TuningResult:
    """Save what was learnt. A folder that cannot be written must not cost the unit its verdict."""
    if result.calibration is not None:
        try:
            store_saved_screws(result.calibration, template, screw_set(rig))
        except InputError as error:
            return replace(result, findings=(*result.findings, f"The screws were not saved: {error}."))
    return result


def turned_round(result: TuningResult, template: Template, measured: Sweep, record: OpenRun) -> TuningResult:
    """The run with one more step, which shows both ports."""
    record.add_sweep(measured)
    sweep = as_specified(measured, template)
    found = assess(sweep, template)
    step = Step(result.sweeps + 1, "repeat", result.turns, sweep, None, found.verdict, found.doubt)
    step = replace(step, locked=result.locked)
    findings = tuple(finding for finding in result.findings if finding != PORT_2_UNSEEN)
    return replace(result, history=(*result.history, step), findings=findings)


def last_verdict(result: TuningResult, template: Template) -> Verdict | None:
    """Judge the last sweep again, now with its matrix and the cause of a failure, which the loop skips."""
    if result.stopped:
        return None
    last = result.history[-1]
    return judge(last.sweep, template, extraction=last.extraction)
