"""The tuning loop: sweep, extract, learn, plan, move, until a fresh sweep passes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import takewhile

from station.acceptance import judge
from station.errors import BenchError, InputError
from station.extraction import Extraction
from station.model.screw import Screw
from station.model.sweep import Sweep
from station.model.template import Template
from station.tuning.drive import Drive
from station.tuning.estimation.carry_over import recall, remember
from station.tuning.estimation.extracted_sweep import ExtractedSweep
from station.tuning.estimation.faults import Faults, describe_faults, slipping_screws
from station.tuning.estimation.posterior import HAND, MOTOR
from station.tuning.estimation.saved_screws import SavedScrews
from station.tuning.estimation.tracker import Tracker
from station.tuning.layout import ScrewLayout
from station.tuning.planning.diagnosis import describe_shortfall
from station.tuning.planning.margins import Margins
from station.tuning.planning.planner import Plan, Planner
from station.tuning.planning.stopping import StoppingRule, is_marginal, shortfall
from station.tuning.protocols import Actuator, Analyser
from station.tuning.result import Purpose, Step, TuningResult

MAX_SWEEPS = 40
_PATIENCE = 8  # sweeps without progress
_PATIENCE_BY_HAND = 12
_AS_GOOD_DB = 0.05
_POLISHES = 2  # further corrections after a marginal pass
_RETREATS = 3  # in a row
_RETREAT_SHARE = 0.35  # of a move, that is kept when its sweep could not be read


def tune(
    template: Template,
    analyser: Analyser,
    actuator: Actuator,
    screws: Sequence[Screw],
    *,
    calibration: SavedScrews | None = None,
    manual: bool = False,
    max_sweeps: int = MAX_SWEEPS,
    on_step: Callable[[Step], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> TuningResult:
    """Turn the screws until a fresh sweep meets the template's limits.

    A unit that cannot be tuned is left in the best state seen, and the result's findings say why.
    ``calibration``, from the result of an earlier unit, saves the probing. ``manual`` plans for a
    person: a few round moves at a time. ``on_step`` hears of each sweep, and ``should_stop`` is asked
    before each sweep and move. A stop or an exception calls the actuator's ``stop``, if it has one.
    """
    if max_sweeps < 1:
        raise InputError(f"max_sweeps is {max_sweeps}; it must be 1 or more")
    stop_asked = should_stop or (lambda: False)
    layout = ScrewLayout.of(screws, template.dcm)
    run = _Run(template, analyser, actuator, layout, calibration, manual, max_sweeps, on_step, stop_asked)
    try:
        return run.complete()
    except BaseException as error:
        with suppress(Exception):  # the first fault is the one to report
            getattr(actuator, "stop", lambda: None)()
        if isinstance(error, _StoppedError) or (isinstance(error, BenchError) and stop_asked()):
            return TuningResult(tuple(run.history), stopped=True)
        raise


class _StoppedError(Exception):
    """The caller asked for a stop."""


@dataclass
class _Run:
    template: Template
    analyser: Analyser
    actuator: Actuator
    layout: ScrewLayout
    calibration: SavedScrews | None
    manual: bool
    max_sweeps: int
    on_step: Callable[[Step], None] | None
    stop_asked: Callable[[], bool]
    history: list[Step] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._drive = Drive(self.actuator, self.layout, by_hand=self.manual, checkpoint=self._checkpoint)
        self._planner = Planner(self.template, self.layout, by_hand=self.manual)
        precision = HAND if self.manual else MOTOR
        self._tracker = Tracker(self.template, self.layout, precision, recall(self.calibration, self.layout))
        self._stops: list[int] = []  # the row of the drive's path, for each step

    def complete(self) -> TuningResult:
        self._observe("start")
        reasons = self._search()
        if not self.history[-1].verdict.passed:
            self._restore_best()
        posterior, faults, last = self._tracker.posterior, self._faults(), self._tracker.last
        slipping = slipping_screws(posterior, self._tracker.history)
        findings = list(describe_faults(faults, slipping, posterior))
        if not self.history[-1].verdict.passed:
            findings += reasons
        if last and last.extraction.reversed and len(self.history) > 1:
            findings.append("The unit is connected the other way round, with port 1 at its output.")
        calibration = remember(self.calibration, posterior, faults.broken | slipping)
        return TuningResult(tuple(self.history), calibration, tuple(findings))

    def _search(self) -> list[str]:
        """Move and sweep while there is hope. Gives the reasons for giving up."""
        patience = _PATIENCE_BY_HAND if self.manual else _PATIENCE
        attempts: defaultdict[object, StoppingRule] = defaultdict(lambda: StoppingRule(patience))
        while not self._is_finished():
            extracted, posterior = self._tracker.last, self._tracker.posterior
            if len(self.history) >= self.max_sweeps - 1:  # the last is kept for the return to the best state
                return [
                    f"The limits were not met within {self.max_sweeps} sweep{'s' * (self.max_sweeps > 1)}."
                ]
            if extracted is None or self._tracker.refusal:
                if not self._try_again(extracted):
                    return [f"The sweeps cannot be read: {self._tracker.refusal}."]
                continue
            plan = self._planner.plan(posterior, extracted, self.history[-1].verdict, self._faults().broken)
            # Finding a swapped cable, or that the unit faces the other way, is a fresh start.
            stopping = attempts[(*posterior.hypothesis.motors, extracted.extraction.reversed)]
            stopping.note(self.history[-1], plan)
            if (
                stopping.infeasible
                or stopping.stalled
                or not self._drive.go(plan.positions, posterior, plan.moving)
            ):
                return self._explain(plan, extracted)
            self._observe("probe" if plan.probing else "correct")
        return []

    def _is_finished(self) -> bool:
        """A pass by a hair, which the next analyser might not repeat, is worth another move of a motor."""
        step = self.history[-1]
        if not step.verdict.passed:
            return False
        first_pass = next(earlier.number for earlier in self.history if earlier.verdict.passed)
        enough = first_pass == 1 or self.manual or step.number >= first_pass + _POLISHES
        return enough or not is_marginal(step)

    def _try_again(self, last_read: ExtractedSweep | None) -> bool:
        """After a sweep that could not be read, go most of the way back to one that could."""
        unread = len([*takewhile(lambda step: step.extraction is None, reversed(self.history))])
        if unread > (_RETREATS if last_read else 1):
            return False
        if last_read:
            back, here = self._tracker.posterior.positions[[last_read.observation.stop, -1]]
            self._drive.go(back + _RETREAT_SHARE * (here - back), self._tracker.posterior)
        self._observe("retreat" if last_read else "repeat")
        return True

    def _restore_best(self) -> None:
        repeated = {step.number - 1 for step in self.history if step.purpose == "repeat"}
        best = min((step for step in self.history if step.number not in repeated), key=shortfall)
        worse = best.verdict.passed or shortfall(self.history[-1]) > shortfall(best) + _AS_GOOD_DB
        if worse and best.turns != self._drive.turns and len(self.history) < self.max_sweeps:
            posterior = self._tracker.posterior
            self._drive.go(posterior.positions[self._stops[best.number - 1]], posterior)
            self._observe("restore")

    def _explain(self, plan: Plan, extracted: ExtractedSweep) -> list[str]:
        if self._faults().dead.all():
            return []  # the entries are as they came, and the fault is named already
        if plan.clearances is None or plan.clearances.at_target >= 0:
            return [
                "The limits seem within reach, but the moves do not come close enough: look for a loose "
                "screw, more backlash than is stated, steps that are too coarse, drift or noise."
            ]
        reach = self._planner.reach(self._tracker.posterior, extracted, self._faults().broken)
        ideal = self._planner.ideal
        margins = Margins(self.template, extracted, self.history[-1].verdict, ideal)
        return [*describe_shortfall(self.template, self.layout, extracted.extraction, reach, ideal, margins)]

    def _faults(self) -> Faults:
        return Faults.of(self._tracker.posterior)

    def _checkpoint(self) -> None:
        if self.stop_asked():
            raise _StoppedError

    def _observe(self, purpose: Purpose) -> None:
        """Take a sweep, learn from it, and judge it. One that seems stale is taken again."""
        sweep = self._sweep()
        if self._tracker.seems_stale(sweep, self._drive.path) and len(self.history) + 1 < self.max_sweeps:
            self._record(purpose, sweep, None)
            sweep, purpose = self._sweep(), "repeat"
        self._record(purpose, sweep, self._tracker.see(sweep, self._drive.path))

    def _sweep(self) -> Sweep:
        self._checkpoint()
        return Sweep.of(self.analyser.sweep())

    def _record(self, purpose: Purpose, sweep: Sweep, extraction: Extraction | None) -> None:
        verdict = judge(sweep, self.template, extraction=extraction, explain=False)
        step = Step(len(self.history) + 1, purpose, self._drive.turns, sweep, extraction, verdict)
        self.history.append(step)
        self._stops.append(len(self._drive.path) - 1)
        if self.on_step:
            self.on_step(step)
