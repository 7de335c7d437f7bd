"""The live loop: sweep, guide, and end on a fresh sweep that passes with the hand at rest."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from station.errors import BenchError
from station.model.screw import Screw
from station.model.sweep import Sweep
from station.model.template import Template
from station.tuning.bench import Analyser
from station.tuning.estimation.saved_screws import SavedScrews
from station.tuning.findings import PORT_2_UNSEEN
from station.tuning.live.guidance import Guidance
from station.tuning.live.guide import LiveGuide
from station.tuning.result import Purpose, Step, TuningResult
from station.tuning.spans import take_sweep

HOLD_S = 1.5  # for which a pass must last: a hand that pauses, or still leans on a screw, has moved by then
IDLE_S = 1800.0  # without a turn of any screw, after which the bench is given up
MOST_KEPT = 25  # sweeps of one run
_KEPT_PER_SPACING = 6  # after so many, only half as many of the finished screws have their sweep kept


@dataclass
class Controls:
    """What the person asks for, set from any thread.

    ``stop`` aborts the run, and ``finish`` ends it with a verdict on the next still sweep. With ``stay``, a
    pass does not end it, so that the nuts can be locked with the bars in view. Screws ``skipped`` stay put.
    """

    stop: bool = False
    finish: bool = False
    stay: bool = False
    skipped: frozenset[str] = field(default_factory=frozenset)


@dataclass(frozen=True)
class LiveResult(TuningResult):
    """``history`` is only a selection of the sweeps, under their own numbers, and without turns."""

    @property
    def sweeps(self) -> int:
        return self.history[-1].number if self.history else 0


def tune_live(
    template: Template,
    analyser: Analyser,
    screws: Sequence[Screw],
    on_guidance: Callable[[Guidance], None],
    *,
    controls: Controls | None = None,
    calibration: SavedScrews | None = None,
    on_kept: Callable[[Step, Sweep], None] | None = None,
    clock: Callable[[], float] = time.monotonic,
) -> LiveResult:
    """Sweep without pause while a person turns the screws, until the unit passes or they end the run.

    ``on_guidance`` gets what to show after each sweep. ``on_kept`` gets each step of the history with its
    sweep as measured: the first, the last, and ever fewer of those at which a screw was finished.
    """
    guide, controls = LiveGuide(template, screws, calibration), controls or Controls()
    history: list[Step] = []
    finished_screws = 0
    marked, passing_since, turned_at = None, None, clock()
    last_still: Sweep | None = None  # unless it has been kept

    def keep(step: Step, measured: Sweep) -> None:
        nonlocal last_still
        last_still = None
        history.append(step)
        if on_kept:
            on_kept(step, measured)

    while not (controls.stop or clock() - turned_at > IDLE_S):
        try:
            measured = take_sweep(analyser, template, is_wide=guide.wants_wide_sweep)
        except BenchError:
            if controls.stop:
                break
            raise
        guide.skip(controls.skipped)
        guidance = guide.observe(measured)
        now = clock()
        last_still = measured if guidance.is_still else last_still
        is_passing = guidance.is_still and guidance.stage == "passing"
        passing_since = (now if passing_since is None else passing_since) if is_passing else None
        turned_at = now if guidance.turning else turned_at
        is_held = passing_since is not None and now - passing_since >= HOLD_S and not controls.stay
        purpose: Purpose = "coarse" if guidance.stage == "coarse" else "correct"
        if guidance.is_still and not history:
            keep(guide.step("start"), measured)
        elif guidance.is_still and (is_held or controls.finish):
            last = guide.step("repeat", afresh=True)
            if last.passed or controls.finish:
                keep(last, measured)
                unseen = [PORT_2_UNSEEN] if last.passed and last.sweep.one_path else []
                return LiveResult(tuple(history), findings=(*guide.findings(), *unseen))
        elif guidance.is_still and guidance.marked != marked and len(history) < MOST_KEPT - 2:
            finished_screws += 1
            if finished_screws % 2 ** (len(history) // _KEPT_PER_SPACING) == 0:
                keep(guide.step(purpose), measured)
        marked = guidance.marked
        on_guidance(guidance)
    if last_still is not None:
        keep(guide.step("repeat"), last_still)
    idle = (
        () if controls.stop else (f"No screw was turned for {IDLE_S / 60:g} minutes, so the run was ended.",)
    )
    return LiveResult(tuple(history), findings=idle, stopped=True)
