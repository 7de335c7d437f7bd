"""A simulated technician, who sees only the marked bar: slow, inexact, and at times on the wrong screw."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from station.simulation.hand import Hand

_FIRST_TURNS = 0.15  # of a screw whose feel is not yet known
_BLIND_TURNS = 0.5  # while the bar does not answer
_EASING_TURNS = 0.004
_MOST_TURNS = 1.0
_NO_TURN = None, 0.0
_CAUTION = 0.85  # people stop a little short


@dataclass(frozen=True)
class Habits:
    """Assumptions, not measurements. Times are in sweeps."""

    reaction_sweeps: int = 2  # of looking at a still bar, before the next turn
    error_share: float = 0.2  # rms, of each turn
    tremor_turns: float = 0.001  # rms, added to each turn
    wrong_screw_chance: float = 0.1  # of taking a neighbour, on going to another screw


class Technician:
    """Call ``watch`` after each sweep. They judge each turn by what the last one did to the bar."""

    def __init__(
        self, hand: Hand, screws: Sequence[str], seed: int = 0, habits: Habits | None = None
    ) -> None:
        self._hand, self._screws, self._habits = hand, list(screws), habits or Habits()
        self._random = np.random.default_rng(seed)
        self._feel: dict[str, float] = {}  # how far each bar goes in a turn
        self._screw: str | None = None
        self._last: tuple[float | None, float] = _NO_TURN  # the bar before the last turn, and that turn
        self._waited = self.turns_made = self.wrong_screws = 0

    def watch(self, screw: str | None, offset: float | None, tolerance: float, arrow: int) -> None:
        """The marked screw with its bar, None if out of view, and its arrow: 1, -1, or 0 for none."""
        self._waited = 0 if self._hand.is_turning else self._waited + 1
        if screw is None or self._waited <= self._habits.reaction_sweeps:
            return
        if offset is not None and abs(offset) <= tolerance:
            return
        is_new, self._screw = screw != self._screw, screw
        if is_new:
            self._last = _NO_TURN
        turns = (arrow or 1) * self._amount(screw, offset, tolerance)
        self._last = offset, turns
        if is_new and len(self._screws) > 1 and self._random.random() < self._habits.wrong_screw_chance:
            place = self._screws.index(screw)
            screw, self._last = self._screws[place - 1 if place else 1], _NO_TURN
            self.wrong_screws += 1
        error, tremor = self._random.normal(size=2) * (self._habits.error_share, self._habits.tremor_turns)
        self._hand.turn(screw, float(turns * (1 + error) + tremor))
        self._waited, self.turns_made = 0, self.turns_made + 1

    def _amount(self, screw: str, offset: float | None, tolerance: float) -> float:
        if offset is None:
            return _BLIND_TURNS
        before, turns = self._last
        if before is not None:
            felt, known = abs((offset - before) / turns), self._feel.get(screw, 0.0)
            if abs(offset - before) < 0.1 * abs(offset) and not known:  # still behind the wall
                return min(2 * abs(turns), _MOST_TURNS)
            if abs(offset - before) < 0.02 * abs(offset):  # in the backlash: ease through it
                return max(abs(turns), _EASING_TURNS)
            self._feel[screw] = max(felt, 0.9 * known)
        if not self._feel.get(screw):
            return _FIRST_TURNS * min(abs(offset) / (10 * tolerance), 1)
        return min(_CAUTION * abs(offset) / self._feel[screw], _MOST_TURNS)
