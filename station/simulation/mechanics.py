"""What lies between a motor's shaft and the tip of a screw."""

import numpy as np

from station.model.screw import Screw
from station.simulation.settings import UnitSettings

_STOP_CLEARANCE_TURNS = 0.1  # a careful bench file leaves some room before the metal
_MOST_LOST_TURNS = 0.01
_LOCKING_SCATTER = 0.15  # of the shift, from one tightening to the next


class DriveTrain:
    """A loose coupler, a thread and a lock nut. Positions are in turns from the start.

    A tightened nut pulls the screw out by about ``thread_play_turns``.
    """

    def __init__(
        self, screw: Screw, settings: UnitSettings, random: np.random.Generator, thread_play_turns: float
    ) -> None:
        self._screw, self._settings, self._random = screw, settings, random
        self._play = settings.backlash_turns * random.uniform(0.3, 1) / 2
        self.shaft_turns = self._tip = 0.0
        self._coupler = random.uniform(-self._play, self._play)
        self._heading = 0.0
        self._grip, self._turns_to_lose = 1.0, 0.0
        self._thread_play, self._locking_shift = thread_play_turns, 0.0
        self.locked = self.overtravelled = False

    @property
    def tip_turns(self) -> float:
        return self._tip + self._locking_shift

    def turn_shaft_to(self, turns: float) -> None:
        """The shaft may arrive in one call or pulse by pulse."""
        travel, self.shaft_turns = turns - self.shaft_turns, turns
        if not self._screw.min_turns - 1e-9 <= turns <= self._screw.max_turns + 1e-9:
            self.overtravelled = True
        if not travel or self.locked or self._screw.name in self._settings.stuck:
            return
        if np.sign(travel) != self._heading:
            self._begin_move(np.sign(travel))
        lost = min(abs(travel), self._turns_to_lose)
        self._turns_to_lose -= lost
        lowest = self._screw.min_turns - _STOP_CLEARANCE_TURNS - self._play
        highest = self._screw.max_turns + _STOP_CLEARANCE_TURNS + self._play
        driven = self._coupler + self._heading * self._grip * (abs(travel) - lost)
        self._coupler = min(max(driven, lowest), highest)  # the motor stalls at an end stop
        self._tip = min(max(self._tip, self._coupler - self._play), self._coupler + self._play)

    def rest(self) -> None:
        """Whatever the shaft does next is a new move."""
        self._heading = 0.0

    def seat(self) -> None:
        """A bit drops into the slot, and nudges a screw that is not locked."""
        if not self.locked and self._screw.name not in self._settings.stuck:
            nudge = self._settings.seating_turns * self._random.normal()
            self._tip, self._coupler = self._tip + nudge, self._coupler + nudge

    def lock(self) -> None:
        if not self.locked:
            self._locking_shift = -self._thread_play * (1 + _LOCKING_SCATTER * self._random.uniform(-1, 1))
        self.locked = True

    def unlock(self) -> None:
        self.locked, self._locking_shift = False, 0.0

    def _begin_move(self, heading: float) -> None:
        self._heading = heading
        self._grip = self._random.uniform(0.1, 0.7) if self._screw.name in self._settings.slipping else 1.0
        stalls = self._random.random() < self._settings.lost_step_chance
        self._turns_to_lose = self._random.uniform(0, _MOST_LOST_TURNS) if stalls else 0.0
