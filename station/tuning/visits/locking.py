"""Tightening one nut so that the screw ends where it is needed.

A nut pulls its screw out through the thread's play, by a shift that differs a little each time. The screw
is aimed off by the mean shift. What is left is made up by the screws that are still loose, or, if they
cannot, the nut is opened and tightened again.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from station.tuning.estimation.saved_screws import MOST_LOCK_TURNS
from station.tuning.planning.stopping import is_marginal
from station.tuning.visits.servo import Servo

# By trial on simulated units.
_TRIES = (12, 4)  # at one nut in one visit, for a machine and for a person
_SMALL_TURNS = 0.1  # a correction that can be made without a sweep before the nut is tightened again
_SAVED_WEIGHT = 2  # a saved shift counts as this many tightenings on this unit
_KEPT_RANGE = (0.45, 0.85)  # the share of the best clearance that must be left, at the last nut and the first


class Locking:
    """``saved_turns`` holds the shifts of earlier units, by screw."""

    def __init__(self, servo: Servo, saved_turns: Mapping[int, float]) -> None:
        self._servo, self._saved_turns = servo, saved_turns

    def shift_turns(self) -> dict[int, float]:
        """The mean shift of each nut that was tightened on this unit, in turns of its screw."""
        shifts = {
            screw: float(np.mean(it.shifts)) / it.gain
            for screw, it in enumerate(self._servo.screws)
            if it.shifts and it.is_known and not it.fault
        }
        return {screw: turns for screw, turns in shifts.items() if abs(turns) < MOST_LOCK_TURNS}

    def lock(self, screw: int, later: Sequence[int], best_clearance: float) -> None:
        """Set a screw and lock it, so that the ``later`` ones can still bring the unit within its limits."""
        servo, it = self._servo, self._servo.screws[screw]
        tries = _TRIES[servo.run.profile.is_person] if servo.head.can_unlock and not it.fault else 1
        aim = servo.aim([screw, *later])
        share = np.interp(len(later), [0, len(servo.screws)], _KEPT_RANGE)
        share *= 0.5 if servo.run.profile.is_person else 1  # who would rather pass than polish
        left = aim.clearance or 0.0
        needed = min(share * best_clearance, left - (1 - _KEPT_RANGE[1]) * max(abs(left), best_clearance))
        wanted, clearances = float(aim.effects[screw]), []
        for attempt in range(1, tries + 1):
            wanted = self._tighten(screw, later, wanted)
            if abs(wanted) < servo.tolerance(screw, aim):
                return
            clearances.append(servo.aim(later).clearance or 0.0)
            # A tightening cannot be had back. As the tries run out, ask only for one among the better so far.
            is_good = clearances[-1] >= needed or (
                2 * attempt > tries and clearances[-1] >= np.quantile(clearances, 1.4 - attempt / tries)
            )
            step = servo.head.history[-1]
            if is_good and (later or not aim.passes):
                return
            if not later and step.passed and (is_good or not is_marginal(step, servo.run.template)):
                return

    def _tighten(self, screw: int, later: Sequence[int], wanted: float) -> float:
        """``wanted`` is a change of the screw's own entry. The result is what is still wanted once locked."""
        servo, it, head = self._servo, self._servo.screws[screw], self._servo.head
        if head.locked[screw] and it.shifts and it.is_known and abs(wanted / it.gain) < _SMALL_TURNS:
            loosening = -it.shifts[-1]
            head.unlock(screw)
            turns = (wanted - loosening - self._expected_shift(screw)) / it.gain
            unseen = loosening
            if abs(turns) > servo.finest_turns:
                unseen += it.effect(servo.move(screw, head.positions[screw] + turns)[0])
        else:
            if head.locked[screw]:
                servo.open_nut(screw)
            wanted, unseen = servo.settle(screw, later, self._expected_shift(screw)), 0.0
        head.lock(screw)
        change = float(servo.look("lock", it.direction * (unseen + self._expected_shift(screw)))[0][it.own])
        it.shifts.append(change - unseen)
        return wanted - change

    def _expected_shift(self, screw: int) -> float:
        """In its own entry: from this nut, from earlier units, or else from the unit's other nuts."""
        it = self._servo.screws[screw]
        shifts = list(it.shifts)
        if screw in self._saved_turns and it.is_known:
            shifts += [it.effect(self._saved_turns[screw])] * _SAVED_WEIGHT
        if shifts:
            return float(np.mean(shifts))
        others = list(self.shift_turns().values())
        return it.effect(float(np.median(others))) if others and it.is_known else 0.0
