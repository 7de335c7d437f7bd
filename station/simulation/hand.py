"""A hand on a simulated unit: turns take time, so a sweep taken meanwhile is smeared."""

from __future__ import annotations

import threading

import numpy as np

from station.errors import InputError, suggestion
from station.model.arrays import Reals
from station.model.sweep import Sweep
from station.simulation.unit import SimulatedUnit

SWEEP_S = 0.1  # of the hand's own time, in which it moves and the unit drifts
_STEPWISE_SWEEP_S = (
    40.0  # between the sweeps of a public series tuned by hand; drift is stated per such sweep
)
_FASTEST_TURNS_PER_S = 1.5
_SHORTEST_MOVE_SWEEPS = 2  # fingers take this long over even the least turn
_SEGMENTS = 4  # of a sweep, between which a moving screw advances


class Hand:
    """Sweep through ``measure``. ``turn`` may be called from another thread."""

    def __init__(self, unit: SimulatedUnit) -> None:
        self._unit, self._lock = unit, threading.Lock()
        self._screws = {screw.name: screw for screw in unit.screws}
        self._screw, self._goal, self._stride = "", 0.0, 0.0
        self.seconds = 0.0

    @property
    def is_turning(self) -> bool:
        return bool(self._screw)

    def turn(self, name: str, turns: float) -> None:
        """Turn a screw clockwise by this much more, as far as its thread goes. Any other is let go."""
        if name not in self._screws:
            raise InputError(f"the simulated unit has no screw '{name}'; {suggestion(name, self._screws)}")
        with self._lock:
            screw, here = self._screws[name], self._unit.turns[name]
            # A held key must not run ahead of the fingers, or the screw would go on after its release.
            ahead = self._goal - here if self._screw == name else 0.0
            wanted = here + np.clip(ahead + turns, -2 * abs(turns), 2 * abs(turns))
            self._screw, self._goal = name, float(np.clip(wanted, screw.min_turns, screw.max_turns))
            stride = min(abs(self._goal - here) / _SHORTEST_MOVE_SWEEPS, _FASTEST_TURNS_PER_S * SWEEP_S)
            self._stride = stride / _SEGMENTS

    def measure(self, frequency_hz: Reals) -> Sweep:
        with self._lock:
            self.seconds += SWEEP_S
            segments = np.array_split(frequency_hz, min(_SEGMENTS, len(frequency_hz)) if self._screw else 1)
            parts = []
            for segment in segments:
                self._advance()
                parts.append(self._unit.measure(segment, SWEEP_S / _STEPWISE_SWEEP_S / len(segments)).s)
            return Sweep(frequency_hz, np.concatenate(parts))

    def _advance(self) -> None:
        if self._screw:
            to_go = self._goal - self._unit.turns[self._screw]
            self._unit.turn_by({self._screw: float(np.clip(to_go, -self._stride, self._stride))})
            if abs(to_go) <= self._stride * (1 + 1e-9):
                self._screw = ""
