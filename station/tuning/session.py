"""One unit's tuning, as two calls in turn: ``propose`` what to do before a sweep, and ``observe`` it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from station.extraction import Extraction
from station.model.screw import Screw
from station.model.sweep import Sweep
from station.model.template import Template
from station.tuning.coarse.diagnosis import describe_lost, describe_silent, shows_no_unit
from station.tuning.coarse.entry import is_near, may_be_near
from station.tuning.coarse.stage import CoarseStage
from station.tuning.coarse.survey import from_extraction
from station.tuning.drive import Drive
from station.tuning.estimation.carry_over import expected_screws, remember
from station.tuning.estimation.designed_screws import designed_move, designed_screws
from station.tuning.estimation.posterior import Hypothesis
from station.tuning.estimation.saved_screws import SavedScrews
from station.tuning.findings import NO_UNIT, of_the_ending, out_of_sweeps
from station.tuning.fine import FineStage, GivingUp
from station.tuning.layout import ScrewLayout, resonator_rows
from station.tuning.planning.one_path import may_fail_turned_round
from station.tuning.planning.stopping import MOST_APPROACHES, Progress, is_marginal, shortfall
from station.tuning.profile import MOTORS, ActuatorProfile
from station.tuning.result import Purpose, Step, TuningResult
from station.tuning.steps import next_step, prepared

_AS_GOOD_DB = 0.05  # about the error of returning to a position


@dataclass(frozen=True)
class Proposal:
    """Bring the screws to each of ``commands`` in turn, then sweep: widely, if the unit may be far out."""

    purpose: Purpose
    commands: tuple[Mapping[str, float], ...] = ()
    is_wide: bool = False


class TuningSession:
    """It does no I/O. The coarse stage is entered and left as the sweeps require."""

    def __init__(
        self,
        template: Template,
        screws: Sequence[Screw],
        profile: ActuatorProfile,
        saved: SavedScrews | None,
        max_sweeps: int,
    ) -> None:
        self._template, self._profile, self._saved, self._max_sweeps = template, profile, saved, max_sweeps
        self._layout = layout = ScrewLayout.of(screws, template.dcm)
        self._expected = expected_screws(template, layout, saved)
        self._drive = Drive(layout, profile)
        self._coarse = CoarseStage(template, layout, profile, self._expected)
        self._fine: FineStage | None = None
        self._fine_stages, self._progress = 0, Progress()
        self._stuck = np.zeros(len(layout), dtype=bool)
        self._stops: list[int] = []  # the row of the drive's path, for each step
        self._reasons: Sequence[str] | None = None  # for giving up
        self._is_stale = self._was_sent_to_depths = self._has_restarted = False
        self._proposal = Proposal("start", is_wide=True)
        self.history: list[Step] = []

    def propose(self) -> Proposal | None:
        """What to do before the next sweep, or None when the run is over."""
        if self.history:
            purpose = "repeat" if self._is_stale else self._next_move()
            if purpose is None:
                return None
            is_wide = self._proposal.is_wide if self._is_stale else self._fine is None
            self._proposal = Proposal(purpose, self._drive.take_commands(), is_wide)
        return self._proposal

    def observe(self, measured: Sweep) -> Step:
        """Learn from the sweep that followed the last proposal, and judge it."""
        sweep = prepared(measured, self._template, is_first=not self.history)
        can_repeat = not self._is_stale and len(self.history) + 1 < self._max_sweeps
        self._is_stale = can_repeat and self._seems_stale(sweep)
        extraction = None if self._is_stale else self._read(sweep)
        offset = next((it.offset for it in self._coarse.surveys[-1:] if it.sweep is sweep), None)
        purpose, turns = self._proposal.purpose, self._drive.turns
        step = next_step(self.history, self._template, purpose, turns, sweep, extraction, offset)
        self.history.append(step)
        self._stops.append(len(self._drive.path) - 1)
        return step

    def result(self) -> TuningResult:
        passed, fine = self.history[-1].passed, self._fine
        findings = list(describe_silent(self._coarse, self._layout, self._stuck))
        saved = None
        if fine:
            faults, faulty = fine.findings()
            findings += faults
            came_far = passed and any(step.purpose == "coarse" for step in self.history)
            laws = self._coarse.laws_to_save() if came_far else {}
            saved = remember(self._saved, fine.tracker.posterior, faulty, laws)
        last = fine.tracker.last if fine else None
        is_reversed = last.extraction.reversed if last else self._coarse.is_reversed
        findings += of_the_ending(self.history, self._reasons or (), is_reversed=is_reversed)
        return TuningResult(tuple(self.history), saved, tuple(findings))

    def _seems_stale(self, sweep: Sweep) -> bool:
        if self._fine:
            return self._fine.seems_stale(sweep)
        return bool(self._proposal.commands) and np.array_equal(sweep.s, self.history[-1].sweep.s)

    def _read(self, sweep: Sweep) -> Extraction | None:
        shafts = self._drive.path[-1]
        if not self.history and (found := self._start_near(sweep)):
            return found
        if self._fine is None:
            wiring = (*self._coarse.motors, self._coarse.is_reversed)
            extracted = self._coarse.observe(sweep, shafts).extracted
            if wiring != (*self._coarse.motors, self._coarse.is_reversed):  # a fresh start
                self._progress, self._stuck = Progress(), np.zeros_like(self._stuck)
            return extracted.extraction if extracted else None
        found = self._fine.observe(sweep)
        if found and self._fine.tracker.last:
            self._coarse.record(from_extraction(self._fine.tracker.last, self._template), shafts)
        return found

    def _start_near(self, sweep: Sweep) -> Extraction | None:
        """Begin with the fine stage, if the first sweep shows a unit that it can manage."""
        layout, template = self._layout, self._template
        if not may_be_near(sweep, template, layout):
            return None
        start = Hypothesis(np.arange(len(layout)), self._expected)
        fine = FineStage(self._template, layout, self._profile, self._drive, start, self._stuck)
        found = fine.observe(sweep)
        if found is None or fine.tracker.last is None:
            return None
        first = from_extraction(fine.tracker.last, self._template)
        if not is_near(first, template, layout):
            return None
        self._fine, self._fine_stages = fine, 1
        self._coarse.record(first, self._drive.path[-1])
        return found

    def _next_move(self) -> Purpose | None:
        if self._reasons is not None or self._is_finished():
            return None
        if len(self.history) >= self._max_sweeps - 1:  # the last is kept for the return to the best state
            outcome: Purpose | GivingUp = GivingUp((out_of_sweeps(self._max_sweeps),))
        elif len(self.history) == 1 and self._send_to_designed_depths():
            outcome = "coarse"
        else:
            outcome = self._fine_move() if self._fine else self._coarse_move()
        if not isinstance(outcome, GivingUp):
            return outcome
        self._reasons = outcome.reasons
        return None if self.history[-1].passed else self._restore_best()

    def _send_to_designed_depths(self) -> bool:
        """A design says where its screws belong, and no law learnt at flush would reach so far."""
        coarse, template = self._coarse, self._template
        depths = designed_move(template, self._layout, coarse.surveys[-1].offset[resonator_rows(template)])
        if depths is None or shows_no_unit(coarse, self._layout, template):
            return False
        self._fine, self._fine_stages = None, 0
        self._was_sent_to_depths = self._drive.send(depths, coarse.motors)
        return self._was_sent_to_depths

    def _fine_move(self) -> Purpose | GivingUp:
        assert self._fine is not None
        outcome = self._fine.move(self.history[-1])
        if isinstance(outcome, GivingUp) and outcome.is_lost and self._fine_stages < MOST_APPROACHES:
            if self._fine.tracker.refusal:
                self._coarse.observe(self.history[-1].sweep, self._drive.path[-1])
            self._fine, self._progress = None, Progress()
            return self._coarse_move()
        return outcome

    def _coarse_move(self) -> Purpose | GivingUp:
        coarse = self._coarse
        if shows_no_unit(coarse, self._layout, self._template):
            return "repeat" if len(self.history) == 1 else GivingUp((NO_UNIT,))
        plan = coarse.plan(self._stuck)
        if plan.silent.any():
            self._stuck = self._stuck | plan.silent
            plan = coarse.plan(self._stuck)
        self._progress.note(plan.distance)
        is_slow, is_stalled = (self._progress.idle >= self._profile.patience // part for part in (2, 1))
        is_readable = coarse.surveys[-1].is_near
        if is_readable and (plan.is_near or is_slow):
            return self._hand_over()
        if is_slow and self._start_afresh():
            return "coarse"
        if not is_stalled and self._drive.send(plan.positions, coarse.motors, plan.moving):
            return "coarse"
        if is_readable:
            return self._hand_over()
        if self._start_afresh():
            return "coarse"
        return GivingUp(tuple(describe_lost(coarse, self._layout, self._template, self._stuck)))

    def _start_afresh(self) -> bool:
        """Withdraw every screw and forget what was seen, once: from there a unit is easiest to read.

        False if that is how this attempt began, or if a stuck screw explains the trouble.
        """
        layout, motors = self._layout, self._coarse.motors
        was_withdrawn = (layout.way_in > 0).all()
        if self._has_restarted or self._stuck.any() or (was_withdrawn and not self._expected):
            return False
        self._has_restarted, self._progress = True, Progress()
        self._coarse = CoarseStage(self._template, layout, self._profile, {})
        self._drive.send(layout.travel(motors)[0], motors)
        return True

    def _hand_over(self) -> Purpose | GivingUp:
        """Begin a fine stage from the last sweep, with each screw's law near where it stands."""
        coarse, here = self._coarse, self._drive.path[-1]
        by_motor = np.argsort(coarse.motors)
        highest = self._layout.travel(coarse.motors)[1][by_motor]
        layout = replace(
            self._layout,
            lowest=np.minimum(coarse.bites()[by_motor] - here, 0),
            highest=np.maximum(highest - here, 0),
            engaged=self._drive.engaged[coarse.motors],
        )
        local = coarse.local_screws()
        if self._was_sent_to_depths and len(self.history) == 2:  # one move tells less than the design does
            local |= designed_screws(self._template, self._layout)
        start = Hypothesis(coarse.motors, local)
        self._fine = FineStage(self._template, layout, self._profile, self._drive, start, self._stuck)
        self._fine_stages += 1
        self._fine.observe(coarse.surveys[-1].sweep, coarse.surveys[-1].extracted)
        return self._fine_move()

    def _is_finished(self) -> bool:
        """A pass by a hair, which the next analyser might not repeat, is worth another move of a motor."""
        step = self.history[-1]
        if not step.passed:
            return False
        first_pass = next(earlier.number for earlier in self.history if earlier.passed)
        # A person would rather pass than polish, unless the pass would not survive the turn-round.
        is_one_sided = may_fail_turned_round(step.sweep, step.extraction, self._template)
        polishes = (MOTORS if is_one_sided else self._profile).polishes
        return (
            first_pass == 1 or step.number >= first_pass + polishes or not is_marginal(step, self._template)
        )

    def _restore_best(self) -> Purpose | None:
        repeated = {step.number - 1 for step in self.history if step.purpose == "repeat"}
        best = min((step for step in self.history if step.number not in repeated), key=shortfall)
        worse = best.passed or shortfall(self.history[-1]) > shortfall(best) + _AS_GOOD_DB
        if not worse or best.turns == self._drive.turns or len(self.history) >= self._max_sweeps:
            return None
        stop, motors = self._stops[best.number - 1], self._coarse.motors
        if not (self._fine and self._fine.return_to(stop)):
            self._fine = None
            self._drive.send(self._drive.path[stop][motors], motors)
        return "restore"
