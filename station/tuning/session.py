"""One unit's tuning, as two calls in turn: ``propose`` what to do before a sweep, and ``observe`` it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from station.acceptance import SweepError, as_specified, assess, check_grid
from station.extraction import Extraction
from station.model.screw import Screw
from station.model.sweep import Sweep
from station.model.template import Template
from station.tuning.coarse.diagnosis import describe_lost, describe_silent, shows_no_unit
from station.tuning.coarse.stage import CoarseStage
from station.tuning.coarse.survey import (
    NEAR,
    from_extraction,
    may_be_near,
    resonator_rows,
    transmits,
)
from station.tuning.drive import Drive
from station.tuning.estimation.carry_over import recall, remember
from station.tuning.estimation.designed_screws import designed_move, designed_screws
from station.tuning.estimation.posterior import Hypothesis
from station.tuning.estimation.saved_screws import SavedScrews
from station.tuning.fine import FineStage, GivingUp
from station.tuning.layout import ScrewLayout
from station.tuning.planning.stopping import is_marginal, shortfall
from station.tuning.profile import ActuatorProfile
from station.tuning.result import PORT_2_UNSEEN, Purpose, Step, TuningResult

_AS_GOOD_DB = 0.05  # about the error of returning to a position
_MOST_FINE_STAGES = 3  # a unit that is lost so often has a fault
_END_OF_TRAVEL = 0.15  # a screw that starts within this share of an end was withdrawn, or run in
_NEARLY_TUNED = 1.0  # in M0; from here the fine stage does well wherever the screws stand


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
        designed = designed_screws(template, layout)
        # A unit that did not come from afar, or did not pass, saves no law; the design's then still holds.
        self._expected = designed | {
            screw: it for screw, it in recall(saved, layout).items() if it.law or screw not in designed
        }
        self._drive = Drive(layout, profile)
        self._coarse = CoarseStage(template, layout, profile, self._expected)
        self._fine: FineStage | None = None
        self._fine_stages = self._idle_sweeps = 0
        self._least_distance = np.inf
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
        sweep = as_specified(measured, self._template)
        if not self.history:
            check_grid(sweep.frequency_hz, self._template)
        can_repeat = not self._is_stale and len(self.history) + 1 < self._max_sweeps
        self._is_stale = can_repeat and self._seems_stale(sweep)
        extraction = None if self._is_stale else self._read(sweep)
        found = assess(sweep, self._template, extraction=extraction)
        if found.bench_fault and (not self.history or self.history[-1].doubt):  # once may be a knocked cable
            raise SweepError(f"the sweep cannot be judged: {found.doubt}")
        number, purpose = len(self.history) + 1, self._proposal.purpose
        step = Step(
            number,
            purpose,
            self._drive.turns,
            sweep,
            extraction,
            found.verdict,
            found.doubt,
            self._resonators_hz(sweep),
        )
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
        if not passed:
            findings += self._reasons or ()
        if doubt := self.history[-1].doubt:
            findings.append(f"The last sweep decides nothing: {doubt}.")
        if passed and self.history[-1].sweep.one_path:
            findings.append(PORT_2_UNSEEN)
        last = fine.tracker.last if fine else None
        if (last.extraction.reversed if last else self._coarse.is_reversed) and len(self.history) > 1:
            findings.append("The unit is connected the other way round, with port 1 at its output.")
        return TuningResult(tuple(self.history), saved, tuple(findings))

    def _resonators_hz(self, sweep: Sweep) -> dict[int, float]:
        surveys, template = self._coarse.surveys, self._template
        if not surveys or surveys[-1].sweep is not sweep:
            return {}
        m0 = (self._layout.vector(template.dcm) + surveys[-1].offset)[resonator_rows(template)]
        return {
            node: float(template.band.frequency(-value))
            for node, value in enumerate(m0, 1)
            if np.isfinite(value)
        }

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
                self._least_distance, self._stuck = np.inf, np.zeros_like(self._stuck)
            return extracted.extraction if extracted else None
        found = self._fine.observe(sweep)
        if found and self._fine.tracker.last:
            self._coarse.record(from_extraction(self._fine.tracker.last, self._template), shafts)
        return found

    def _start_near(self, sweep: Sweep) -> Extraction | None:
        """Begin with the fine stage, if the first sweep shows a unit that it can manage."""
        layout, template = self._layout, self._template
        place = (-layout.lowest / (layout.highest - layout.lowest))[layout.on_resonator]
        at_an_end = len(place) and np.median(np.minimum(place, 1 - place)) < _END_OF_TRAVEL
        if not (transmits(sweep, template, 0.5) if at_an_end else may_be_near(sweep, template)):
            return None
        start = Hypothesis(np.arange(len(layout)), self._expected)
        fine = FineStage(self._template, layout, self._profile, self._drive, start, self._stuck)
        found = fine.observe(sweep)
        if found is None or fine.tracker.last is None:
            return None
        first = from_extraction(fine.tracker.last, self._template)
        rows = resonator_rows(template)
        detuning = np.nanmax(np.abs(first.offset[rows]), initial=0)
        if np.isnan(first.offset[[rows[0], rows[-1]]]).any():  # nothing screens these, so they are far out
            return None
        if detuning > (_NEARLY_TUNED if at_an_end or not first.fits else NEAR):
            return None
        self._fine, self._fine_stages = fine, 1
        self._coarse.record(first, self._drive.path[-1])
        return found

    def _next_move(self) -> Purpose | None:
        if self._reasons is not None or self._is_finished():
            return None
        if len(self.history) >= self._max_sweeps - 1:  # the last is kept for the return to the best state
            sweeps = f"{self._max_sweeps} sweep{'s' * (self._max_sweeps > 1)}"
            outcome: Purpose | GivingUp = GivingUp((f"The limits were not met within {sweeps}.",))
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
        if isinstance(outcome, GivingUp) and outcome.is_lost and self._fine_stages < _MOST_FINE_STAGES:
            if self._fine.tracker.refusal:
                self._coarse.observe(self.history[-1].sweep, self._drive.path[-1])
            self._fine, self._idle_sweeps, self._least_distance = None, 0, np.inf
            return self._coarse_move()
        return outcome

    def _coarse_move(self) -> Purpose | GivingUp:
        coarse = self._coarse
        if shows_no_unit(coarse, self._layout, self._template):
            reason = "The sweeps cannot be read: neither port shows a resonator. Check both cables."
            return "repeat" if len(self.history) == 1 else GivingUp((reason,))
        plan = coarse.plan(self._stuck)
        if plan.silent.any():
            self._stuck = self._stuck | plan.silent
            plan = coarse.plan(self._stuck)
        self._idle_sweeps = 0 if plan.distance < self._least_distance - 0.2 else self._idle_sweeps + 1
        self._least_distance = min(self._least_distance, plan.distance)
        is_stalled = self._idle_sweeps >= self._profile.patience
        is_readable = coarse.surveys[-1].is_near
        if is_readable and (plan.is_near or self._idle_sweeps >= self._profile.patience // 2):
            return self._hand_over()
        if self._idle_sweeps >= self._profile.patience // 2 and self._start_afresh():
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
        was_withdrawn = (layout.lowest > -_END_OF_TRAVEL * (layout.highest - layout.lowest)).all()
        if self._has_restarted or self._stuck.any() or (was_withdrawn and not self._expected):
            return False
        self._has_restarted, self._least_distance = True, np.inf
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
        return (
            first_pass == 1
            or step.number >= first_pass + self._profile.polishes
            or not is_marginal(step, self._template)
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
