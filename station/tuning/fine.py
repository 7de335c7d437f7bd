"""The fine stage: extract, learn the screws, plan and move, until the limits are met."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from station.acceptance import Verdict
from station.extraction import Extraction
from station.model.arrays import Reals
from station.model.sweep import Sweep
from station.model.template import Template
from station.tuning.drive import Drive
from station.tuning.estimation.errors import OUTLIER_SIGMAS
from station.tuning.estimation.extracted_sweep import RETREAT_SHARE, ExtractedSweep
from station.tuning.estimation.faults import Faults, describe_faults, slipping_screws
from station.tuning.estimation.posterior import Hypothesis
from station.tuning.estimation.tracker import Tracker
from station.tuning.findings import unreadable
from station.tuning.layout import Flags, ScrewLayout
from station.tuning.planning.diagnosis import describe_shortfall
from station.tuning.planning.margins import Margins
from station.tuning.planning.planner import Plan, Planner
from station.tuning.planning.stopping import StoppingRule
from station.tuning.profile import ActuatorProfile
from station.tuning.result import Purpose, Step

_NEGLIGIBLE_TURNS = 1e-6  # rounding
_RETREATS = 3  # in a row; by then 4% of the move is left


@dataclass(frozen=True)
class GivingUp:
    """Why the fine stage can do no more. If it ``is_lost``, the coarse stage may."""

    reasons: tuple[str, ...]
    is_lost: bool = False


class FineStage:
    """Its model of the screws is local: its ``layout`` counts turns from where they stood when it began.

    ``stuck`` are the screws that are already known to do nothing.
    """

    def __init__(
        self,
        template: Template,
        layout: ScrewLayout,
        profile: ActuatorProfile,
        drive: Drive,
        start: Hypothesis,
        stuck: Flags,
    ) -> None:
        self._template, self._layout, self._profile, self._drive = template, layout, profile, drive
        self._first_stop, self._stuck = len(drive.path) - 1, stuck
        self._planner = Planner(template, layout, profile)
        self._attempts: defaultdict[object, StoppingRule] = defaultdict(
            lambda: StoppingRule(profile.patience)
        )
        self._unread, self._known_motors = 0, start.motors
        self._silent = np.zeros(len(layout), dtype=bool)
        self.tracker = Tracker(template, layout, profile, start)

    @property
    def _path(self) -> Reals:
        path = self._drive.path[self._first_stop :]
        return path - path[0]

    @property
    def faults(self) -> Faults:
        return Faults.of(self.tracker.posterior)

    @property
    def _broken(self) -> Flags:
        return self.faults.broken | self._stuck

    def seems_stale(self, sweep: Sweep) -> bool:
        return self.tracker.seems_stale(sweep, self._path)

    def observe(self, sweep: Sweep, extracted: ExtractedSweep | None = None) -> Extraction | None:
        """The matrix that the planner will use, or None. ``extracted`` is this sweep's, if there is one."""
        found = self.tracker.see(sweep, self._path, extracted)
        self._unread = 0 if found else self._unread + 1
        return found

    def move(self, step: Step) -> Purpose | GivingUp:
        """Send the next move to the drive, after the sweep of ``step``."""
        extracted, posterior = self.tracker.last, self.tracker.posterior
        if extracted is None or self.tracker.refusal:
            return self._try_again(extracted)
        if self._has_begun_to_bite():
            return GivingUp((), is_lost=True)
        plan = self._planner.plan(posterior, extracted, step.verdict, self._broken)
        # Finding a swapped cable, or that the unit faces the other way, is a fresh start.
        stopping = self._attempts[(*posterior.hypothesis.motors, extracted.extraction.reversed)]
        stopping.note(step, plan)
        if stopping.infeasible or stopping.stalled or not self._go(plan.positions, plan.moving):
            is_lost = stopping.stalled and plan.clearances is None and not self._broken.any()
            return GivingUp(tuple(self._explain(plan, extracted, step.verdict)), is_lost)
        return "probe" if plan.probing else "correct"

    def return_to(self, stop: int) -> bool:
        """Bring the screws back to a row of the drive's path. False, unless that row is of this stage."""
        return stop >= self._first_stop and self._go(
            self.tracker.posterior.positions[stop - self._first_stop]
        )

    def findings(self) -> tuple[list[str], Flags]:
        """What is wrong with the screws, and which of them are at fault."""
        posterior, faults = self.tracker.posterior, self.faults
        faults = replace(faults, dead=faults.dead & ~self._stuck)
        slipping = slipping_screws(posterior, self.tracker.history)
        return list(describe_faults(faults, slipping, posterior, self._known_motors)), self._broken | slipping

    def _has_begun_to_bite(self) -> bool:
        """Whether a screw that did nothing for a while now acts, which no local law describes."""
        posterior = self.tracker.posterior
        if not len(posterior.delivered):
            return False
        acts = np.abs(posterior.delivered[-1]) > 2 * OUTLIER_SIGMAS * posterior.sigma[-1]
        was_silent, self._silent = self._silent, self.faults.silent
        return bool((was_silent & acts & ~posterior.hypothesis.miswired & ~self._profile.is_person).any())

    def _try_again(self, last_read: ExtractedSweep | None) -> Purpose | GivingUp:
        """After a sweep that could not be read, go most of the way back to one that could."""
        if self._unread > (_RETREATS if last_read else 1):
            return GivingUp((unreadable(self.tracker.refusal),), is_lost=True)
        if last_read is None:
            return "repeat"
        back, here = self.tracker.posterior.positions[[last_read.observation.stop, -1]]
        self._go(back + RETREAT_SHARE * (here - back))
        return "retreat"

    def _go(self, positions: Reals, first: Sequence[int] = ()) -> bool:
        """From where the screws should stand to where their shafts must. False, if that takes no move."""
        posterior = self.tracker.posterior
        model, motors = posterior.model, posterior.hypothesis.motors
        change = positions - posterior.positions[-1]
        downwards = change < -_NEGLIGIBLE_TURNS
        lowest, highest = (limit + posterior.lag for limit in posterior.shaft_limits)
        goal = positions + model.lead + posterior.lag - self._profile.is_person * downwards * model.backlash
        # The backlash is only an estimate; go right to the end, and learn it.
        goal = np.where(downwards & (positions <= posterior.position_limits[0] + 1e-9), lowest, goal)
        origin, here = self._drive.path[[self._first_stop, -1]][:, motors]
        shafts = np.where(np.abs(change) > _NEGLIGIBLE_TURNS, origin + goal.clip(lowest, highest), here)
        return self._drive.send(shafts, motors, first, downwards=downwards, backlash=model.backlash)

    def _explain(self, plan: Plan, extracted: ExtractedSweep, verdict: Verdict) -> list[str]:
        if self.faults.dead.all():
            return []  # the entries are as they came, and the fault is named already
        if plan.clearances is None or plan.clearances.at_target >= 0:
            return [
                "The limits seem within reach, but the moves do not come close enough: look for a loose "
                "screw, more backlash than is stated, steps that are too coarse, drift or noise."
            ]
        reach = self._planner.reach(self.tracker.posterior, extracted, self._broken)
        ideal = self._planner.ideal.m0
        margins = Margins(self._template, extracted, verdict, ideal)
        return [
            *describe_shortfall(self._template, self._layout, extracted.extraction, reach, ideal, margins)
        ]
