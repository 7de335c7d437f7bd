"""A live tuning run: guide the hand, keep a few of the sweeps, store the verdict."""

import time
from collections.abc import Callable
from dataclasses import replace

from station.files.saved_screws import load_saved_screws
from station.model.sweep import Sweep
from station.model.template import Template
from station.records import Store
from station.runs.acceptance import StoppedError
from station.runs.rig import ANONYMOUS, Rig, UnitInfo
from station.runs.tuning import TuningRun, last_verdict, screw_set, turned_round
from station.tuning import Step, TuningResult
from station.tuning.live import Controls, Guidance, tune_live

_SHORTEST_UPDATE_S = 1 / 15  # no eye gains by more, and a quick analyser would take a whole core


def run_live_tuning(
    store: Store,
    template: Template,
    rig: Rig,
    unit_info: UnitInfo = ANONYMOUS,
    *,
    on_guidance: Callable[[Guidance], None],
    controls: Controls | None = None,
    relearn: bool = False,
    on_begin: Callable[[int], None] | None = None,
    on_step: Callable[[Step], None] | None = None,
    both_ways: Callable[[], Sweep] | None = None,
) -> TuningRun:
    """As ``run_tuning``, with a person following ``on_guidance``. Any motors of the rig are left alone.

    ``on_step`` hears only of the sweeps that are stored.
    """
    rig, shown_at = replace(rig, actuator=None, manual=True), 0.0
    controls = controls or Controls()
    saved = None if relearn else load_saved_screws(template, screw_set(rig))

    def show(guidance: Guidance) -> None:
        nonlocal shown_at
        on_guidance(guidance)
        time.sleep(max(shown_at + _SHORTEST_UPDATE_S - time.monotonic(), 0))
        shown_at = time.monotonic()

    with rig.begin(store, "tuning", template, unit_info) as record:

        def keep(step: Step, measured: Sweep) -> None:
            record.add_sweep(measured)
            if on_step:
                on_step(step)

        if on_begin:
            on_begin(record.id)
        screws = rig.screws_for(template)
        result: TuningResult = tune_live(
            template, rig.analyser, screws, show, controls=controls, calibration=saved, on_kept=keep
        )
        if both_ways and result.passed and result.history[-1].sweep.one_path:
            try:
                result = turned_round(result, template, both_ways(), record)
            except StoppedError:  # while the person was being asked to turn the unit round
                result = replace(result, stopped=True)
        run = TuningRun(record.id, result, last_verdict(result, template), recalled=saved is not None)
        record.finish(
            run.outcome,
            verdict=run.verdict,
            message="" if not result.stopped else "stopped on request" if controls.stop else "left idle",
            details={
                "manual": True,
                "live": True,
                "sweep_numbers": [step.number for step in result.history],
                "recalled_screws": run.recalled,
                "purposes": [step.purpose for step in result.history],
                "findings": [*result.findings, *rig.notes()],
            },
        )
    return run
