"""What one screw does near where it stands.

While the head is seated, every change in the sweep is that screw's. So each screw is learnt alone, by
scalar Kalman filters, at a cost that does not grow with the length of the run.
"""

from __future__ import annotations

import math

import numpy as np

from station.model.arrays import Reals
from station.tuning import findings
from station.tuning.estimation.errors import GAIN_SIGMA, PLAIN_SIGMAS, PULL_VARIATION
from station.tuning.estimation.faults import MOVES_TO_BLAME
from station.tuning.estimation.saved_screws import UNIT_SCATTER, SavedScrew
from station.tuning.layout import BLIND_TRAVEL, SAFE_STEP_TURNS, ScrewLayout
from station.tuning.profile import ActuatorProfile

_CURVATURE_SIGMA = 0.25  # per turn; field solutions of screws give 0.1 to 0.5
_PROBE_GROWTH = 3.0  # by trial: each probe that shows nothing is followed by one this much longer
_NEAR_TURNS = 0.3  # a screw that acted at some depth acts this much farther out too; by trial


class ScrewResponse:
    """``gain`` is the change of its own entry per turn; ``direction``, of every entry as a ratio to that.

    ``shifts`` are the changes of its own entry that tightening its nut has made on this unit.
    """

    def __init__(self, layout: ScrewLayout, screw: int, profile: ActuatorProfile) -> None:
        self._layout, self._screw, self._profile = layout, screw, profile
        self.own = int(layout.own[screw])
        self.lowest, self.highest = float(layout.lowest[screw]), float(layout.highest[screw])
        self.gain, self._gain_sigma, self._curvature = 0.0, GAIN_SIGMA, 0.0
        self.direction: Reals = np.eye(len(layout.entries))[self.own]
        self._pull_sigma = layout.pull_sigma[:, screw].copy()
        self._acts_from = math.inf  # the least position at which it was seen to act
        self._wall = self.lowest  # up to here it was seen to do nothing
        self._unclear_turns = self._unclear_effect = 0.0  # since the last move that showed anything
        self._idle_turns, self._idle_moves = 0.0, 0
        self.shifts: list[float] = []
        self.fault = ""

    @property
    def is_known(self) -> bool:
        """Whether its direction is sure, and its strength near enough to correct with."""
        return abs(self.gain) > 2 * self._gain_sigma

    @property
    def has_acted(self) -> bool:
        return self._acts_from < math.inf

    def expect(self, saved: SavedScrew, position: float | None = None) -> None:
        """Begin from an earlier unit's screw, or from the law of one that was seen to act at ``position``."""
        self.gain, self._curvature = saved.per_turn, saved.curvature
        self._gain_sigma = abs(saved.per_turn) * min(saved.scatter, 0.4)
        if position is not None:
            self._acts_from = min(self._acts_from, position)

    def expect_pulls(self, saved: SavedScrew) -> None:
        for row, entry in enumerate(self._layout.entries):
            if entry in saved.pulls and self._pull_sigma[row]:
                self.direction[row], sigma = saved.pulls[entry]
                self._pull_sigma[row] = math.hypot(sigma, UNIT_SCATTER * self._pull_sigma[row])

    def reach(self, position: float) -> tuple[float, float]:
        """The least and greatest effect that is left in its travel, if it is known."""
        ends = [self.effect(end - position) for end in (min(self._wall, position), self.highest)]
        return min(ends), max(ends)

    def effect(self, turns: float) -> float:
        return self.gain * turns * math.exp(np.clip(self._curvature * turns / 2, -1, 1))

    def position_for(self, effect: float, position: float) -> float:
        """Where to turn it next for this effect: a correction if it is known, and else a probe."""
        if self.is_known:
            turns = effect / self.gain
            turns *= math.exp(np.clip(-self._curvature * turns / 2, -0.5, 0.5))
            turns = math.copysign(max(abs(turns), self._idle_turns), turns)
            position = max(position, self._wall) if turns > 0 else position
            turns = max(turns, min(self._wall - position, 0))
        else:
            turns = self._probe(effect, position)
        deepest = self.highest if self.has_acted else max(self._blind_limit, position)
        turns = np.clip(turns, -SAFE_STEP_TURNS, SAFE_STEP_TURNS)
        return float(np.clip(position + turns, self.lowest, deepest))

    def learn(self, turns: float, position: float, change: Reals, sigma: Reals, slack: float) -> None:
        """From a move to ``position`` that changed M0. ``slack`` turns of it may have gone astray."""
        effect, noise = float(change[self.own]), float(sigma[self.own])
        if abs(effect) > PLAIN_SIGMAS * noise:
            self._learn_pulls(change / effect, sigma / abs(effect))
            self._learn_gain(turns, effect, noise, slack)
        self._unclear_turns += turns
        self._unclear_effect += effect
        span = abs(self._unclear_turns)
        if abs(self._unclear_effect) > PLAIN_SIGMAS * noise:
            self._acts_from = min(self._acts_from, max(position, position - self._unclear_turns))
            self._unclear_turns = self._unclear_effect = self._idle_turns = self._idle_moves = 0
        elif not self.is_known or abs(self.gain) * (span - 2 * slack) > 2 * PLAIN_SIGMAS * noise:
            self._idle_turns = max(span, abs(turns))
            outer, inner = sorted([position, position - turns])
            if outer > self._acts_from - _NEAR_TURNS:
                self._idle_moves += 1
            elif self.has_acted and not self._profile.is_person:  # who may just have skipped the move
                self._wall = max(self._wall, min(inner, self._acts_from - _NEAR_TURNS))
            self._note_fault(position)

    def as_saved(self) -> SavedScrew:
        entries = self._layout.entries
        pulls = {
            entries[row]: (float(self.direction[row]), float(self._pull_sigma[row]))
            for row in np.flatnonzero(self._pull_sigma)
        }
        return SavedScrew(entries[self.own], self.gain, self._curvature, pulls)

    @property
    def _blind_limit(self) -> float:
        return self.lowest + BLIND_TRAVEL * (self.highest - self.lowest)

    def _probe(self, effect: float, position: float) -> float:
        """Inward, since only that tells a screw behind the wall from a stuck one; longer each time."""
        layout, screw = self._layout, self._screw
        first = self._profile.first_probe_turns[int(layout.on_resonator[screw])]
        turns = max(first, 1.5 * layout.most_backlash[screw], _PROBE_GROWTH * self._idle_turns)
        if self.has_acted:
            return math.copysign(turns, effect * self.gain)
        is_cramped = position + first > self._blind_limit
        return float(-turns if is_cramped else turns)

    def _learn_gain(self, turns: float, effect: float, noise: float, slack: float) -> None:
        """A move measures the gain at its middle."""
        measured, precision = effect / turns, self._profile.precision
        astray = math.hypot(slack, precision.turns, precision.share * turns)
        error = math.hypot(noise, astray * max(abs(measured), abs(self.gain))) / abs(turns)
        self._advance(turns / 2)
        surprise = measured - self.gain
        variance = max(self._gain_sigma**2, (surprise / 2) ** 2 - error**2)
        share = variance / (variance + error**2)
        self.gain, self._gain_sigma = self.gain + share * surprise, math.sqrt(variance * (1 - share))
        self._advance(turns / 2)

    def _advance(self, turns: float) -> None:
        self.gain *= math.exp(self._curvature * turns)
        self._gain_sigma = math.hypot(self._gain_sigma, _CURVATURE_SIGMA * self.gain * turns)

    def _learn_pulls(self, ratios: Reals, sigma: Reals) -> None:
        variance = self._pull_sigma**2 + (self._pull_sigma > 0) * (PULL_VARIATION * self.direction) ** 2
        share = variance / (variance + sigma**2 + (ratios * sigma[self.own]) ** 2)
        self.direction = self.direction + share * (ratios - self.direction)
        self._pull_sigma = np.sqrt(variance * (1 - share))

    def _note_fault(self, position: float) -> None:
        name, entry = self._layout.names[self._screw], self._layout.entries[self.own]
        is_spent = position >= self._blind_limit - 1e-6 or position <= self.lowest
        if self._idle_moves >= MOVES_TO_BLAME:
            self.fault = findings.jammed(name, entry)
        elif not self.has_acted and is_spent and self._idle_turns > 1:
            self.fault = findings.stuck(name, entry, self._idle_turns)
