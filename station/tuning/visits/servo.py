"""One visit: turn a screw and sweep, again and again, until it is where the screws still to come need it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from station.extraction import ExtractionError
from station.model.arrays import Reals
from station.model.entries import entry_name
from station.model.sweep import Sweep
from station.tuning.coarse.stage import CoarseStage
from station.tuning.coarse.survey import from_extraction
from station.tuning.estimation.errors import PLAIN_SIGMAS
from station.tuning.estimation.extracted_sweep import RETREAT_SHARE
from station.tuning.estimation.saved_screws import SavedScrew
from station.tuning.layout import STRONG_PULL
from station.tuning.ranges import NOTICEABLE, RESOLUTION, SERIOUS
from station.tuning.result import Purpose
from station.tuning.run import Run
from station.tuning.visits.approach import stage_for
from station.tuning.visits.head import MOST_MOVES, Head
from station.tuning.visits.response import ScrewResponse
from station.tuning.visits.unit_model import Aim, UnitModel

DETUNED = 1.2  # in M0, by trial: a resonator that is farther off spoils the view of the couplings
_SEATING_TURNS = 0.003  # by which a bit may disturb a screw as it drops in; an assumption
_FINEST_TURNS = 5e-4  # a microstep or two
_BY_HAND = 3.0  # times a motor's tolerance, as a hand's least move is
_AIM_ERROR = 0.02  # of the largest move that is still to come: a motor's precision
_SAME_AIM = 0.03  # in M0, by trial: a smaller change leaves the aim as good as it was
_SERVO_RANGE = 0.025  # in M0, by trial: a coupling this near needs no law of its screw's whole travel


class LostError(Exception):
    """No matrix fits the sweeps any more."""


class Servo:
    """It keeps the model of the unit and of its screws up to date with every sweep."""

    def __init__(self, run: Run, head: Head, screws: Sequence[ScrewResponse], unit: UnitModel) -> None:
        self.run, self.head, self.screws, self.unit = run, head, screws, unit
        self.finest_turns = run.profile.precision.turns if run.profile.is_person else _FINEST_TURNS
        self._may_be_reversed = True
        self._suspects: set[tuple[int, str]] = set()
        self._aims: dict[tuple[int, frozenset[int]], Aim] = {}

    def aim(self, free: Sequence[int]) -> Aim:
        sound = frozenset(screw for screw in free if not self.screws[screw].fault)
        step = self.head.history[-1]
        if (step.number, sound) not in self._aims:
            self._aims[step.number, sound] = self.unit.aim(sound, self.head.positions, step.verdict)
        return self._aims[step.number, sound]

    def tolerance(self, screw: int, aim: Aim) -> float:
        """The error in a screw's own entry that is not worth another move."""
        it = self.screws[screw]
        to_come = np.abs(np.delete(aim.effects, screw)).max(initial=0)
        allowed = max(np.clip(0.5 * abs(aim.clearance or 1), RESOLUTION, NOTICEABLE), _AIM_ERROR * to_come)
        allowed *= _BY_HAND if self.run.profile.is_person else 1
        return float(max(allowed / np.linalg.norm(it.direction), abs(it.gain) * self.finest_turns))

    def settle(self, screw: int, later: Sequence[int], aim_off: float = 0.0) -> float:
        """Set a screw so that the ``later`` ones can finish the unit, once it has changed by ``aim_off``.

        The result is the change of its own entry that is still wanted, which is then about ``aim_off``.
        """
        it, aim = self.screws[screw], self.aim([screw, *later])
        wanted = aim.effects[screw]
        for _ in range(MOST_MOVES):
            effect = self._within_view(screw, wanted - aim_off)
            if it.fault or abs(effect) < self.tolerance(screw, aim) or self._has_detuned(screw):
                break
            goal = it.position_for(effect, self.head.positions[screw])
            made = self.open_nut(screw) if self.head.locked[screw] else self.turn(screw, goal)
            if made is None:
                break
            wanted -= made
            if abs(made) * np.linalg.norm(it.direction) > _SAME_AIM or not it.is_known:
                aim = self.aim([screw, *later])
                wanted = aim.effects[screw]
        return float(wanted)

    def approach(self, screw: int, saved: Mapping[int, SavedScrew]) -> CoarseStage:
        """Bring a coupling's screw from afar, by the coarse stage's law of a screw that may not yet bite."""
        stage, it, head = stage_for(self.run, [screw], saved)[0], self.screws[screw], self.head
        stage.record(from_extraction(self.unit.last, self.run.template), head.positions[[screw]])
        for _ in range(MOST_MOVES):
            is_near = abs(self.unit.offsets[screw]) < _SERVO_RANGE and stage.laws.responds[0]
            if is_near or it.fault or self._has_detuned(screw):
                break
            if self.turn(screw, stage.plan(np.array([False])).positions[0], "coarse") is None:
                break
            stage.record(from_extraction(self.unit.last, self.run.template), head.positions[[screw]])
            if stage.laws.responds[0] and (local := stage.local_screws().get(0)):
                it.expect(local)
        return stage

    def turn(self, screw: int, position: float, purpose: Purpose | None = None) -> float | None:
        """Turn, sweep and learn. The result is the change of its own entry, or None without a move."""
        it, head, start = self.screws[screw], self.head, self.head.positions[screw]
        purpose = purpose or ("correct" if it.is_known else "probe")
        turns, slack = self.move(screw, position)
        if not turns:
            return None
        expected = it.direction * it.effect(turns) * (it.has_acted or abs(turns) < 1)
        try:
            change, sigma = self._look(head.sweep(), purpose, expected)
        except ExtractionError:
            turns += self.move(screw, start + RETREAT_SHARE * turns)[0]
            change, sigma = self.look("retreat", RETREAT_SHARE * expected, tries=1)
        if not self._moves_another(screw, change, sigma) and turns:
            it.learn(turns, head.positions[screw], change, sigma, slack)
        return float(change[it.own])

    def move(self, screw: int, position: float) -> tuple[float, float]:
        """Turn without a sweep. The turns that should have reached the screw, and how many may not have."""
        head, backlash = self.head, self.run.layout.most_backlash[screw]
        heading, sense = head.headings[screw], np.sign(position - head.positions[screw])
        slack = _SEATING_TURNS * (head.seated_on != screw) + backlash / 2 * (heading == 0)
        # A motor takes a run-up. A hand that turns back is told to go farther instead.
        allowance = sense * backlash / 2 * (self.run.profile.is_person and heading == -sense)
        turns = head.turn(screw, position + allowance)
        return turns and turns - allowance, float(slack + abs(allowance) / 2)

    def open_nut(self, screw: int) -> float:
        """The change of the screw's own entry."""
        self.head.unlock(screw)
        return float(self.look("unlock")[0][self.screws[screw].own])

    def look(self, purpose: Purpose, expected: Reals | float = 0.0, tries: int = 2) -> tuple[Reals, Reals]:
        """Sweep, and return the change of M0 with its error."""
        for _ in range(tries):
            try:
                return self._look(self.head.sweep(), purpose, expected)
            except ExtractionError as error:
                purpose, refusal = "repeat", str(error)
        raise LostError(refusal)

    def _look(self, sweep: Sweep, purpose: Purpose, expected: Reals | float) -> tuple[Reals, Reals]:
        try:
            change, sigma = self.unit.read(sweep, expected)
        except ExtractionError:
            self.head.judge(purpose, sweep, None)
            raise
        self.head.judge(purpose, sweep, self.unit.last.extraction)
        self._tell_of_locked_screws(change, sigma)
        return change, sigma

    def _tell_of_locked_screws(self, change: Reals, sigma: Reals) -> None:
        """Name each locked screw whose entry has changed, unless the screw in hand may have pulled it."""
        layout, seated = self.run.layout, self.head.seated_on
        has_moved = np.abs(change) > np.maximum(PLAIN_SIGMAS * sigma, SERIOUS)
        if seated is not None:
            has_moved &= layout.pull_sigma[:, seated] < STRONG_PULL
            has_moved[layout.own[seated]] = False
        for screw in np.flatnonzero(self.head.locked & has_moved[layout.own]):
            self.head.tell(f"{layout.names[screw]} has moved since it was locked.")

    def _within_view(self, screw: int, effect: float) -> float:
        """A resonator is aimed off for the couplings to come, but only as far as leaves them in view."""
        if not self.run.layout.on_resonator[screw]:
            return effect
        offset, limit = self.unit.offsets[screw], 0.7 * DETUNED
        return float(np.clip(offset + effect, -limit, limit) - offset)

    def _has_detuned(self, screw: int) -> bool:
        """Whether a coupling's screw has pulled a resonator so far that this must be set first."""
        layout = self.run.layout
        is_pulled = layout.on_resonator & (layout.pull_sigma[layout.own, screw] == STRONG_PULL)
        is_sound = np.array([not it.fault for it in self.screws])
        return bool((np.abs(self.unit.offsets[is_pulled & is_sound]) > 1.5 * DETUNED).any())

    def _moves_another(self, screw: int, change: Reals, sigma: Reals) -> bool:
        """Whether a move plainly changed an entry that is not the screw's, and hardly changed its own.

        If that entry is its mirror image, the unit faces the other way. If it recurs, the screw is at fault.
        """
        it, layout, order = self.screws[screw], self.run.layout, self.run.template.order
        sizes = np.abs(change)
        is_plain = sizes > np.maximum(2 * PLAIN_SIGMAS * sigma, max(2 * SERIOUS, 0.3 * sizes.max()))
        is_foreign = is_plain & (layout.pull_sigma[:, screw] < STRONG_PULL)
        if it.has_acted or not is_foreign.any() or sizes[it.own] > 0.1 * sizes[is_foreign].max():
            return False
        nodes = [order + 1 - node for node in layout.nodes[:, screw].tolist()]
        mirrored = {entry_name(one, other, order) for one in nodes for other in nodes}
        moved = layout.entries[int((sizes * is_foreign).argmax())]
        if moved in mirrored and self._may_be_reversed:
            self._may_be_reversed = False
            self.unit.exchange_ports()
        elif (screw, moved) not in self._suspects:  # once may be a poor extraction
            self._suspects.add((screw, moved))
        else:
            it.fault = (
                f"{layout.names[screw]} moves entry {moved}, not {layout.entries[it.own]}. "
                "Check its entry and its place in the bench file."
            )
        return True
