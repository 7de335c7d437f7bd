"""A gantry without firmware or wire, for studies over many units. It keeps the real one's time."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from station.errors import InputError, suggestion
from station.model.gantry import FIND_TURNS_PER_S, Machine, move_seconds
from station.model.lid import Point
from station.model.screw import Screw
from station.simulation.unit import SimulatedUnit

_TIGHTENING_TURNS = 1 / 12  # on average, before the socket drops over the nut's hexagon


class DirectHead:
    """One screwdriver for all of a simulated unit's screws, with the interface of the real ``Gantry``.

    ``seconds`` is the time that a gantry would have taken if every screw seated at its nominal centre.
    It leaves out homing, which is done once for a run, and the sweeps.
    """

    one_at_a_time = True

    def __init__(
        self,
        unit: SimulatedUnit,
        places_mm: Mapping[str, Point],
        machine: Machine | None = None,
        screws: Sequence[Screw] | None = None,
    ) -> None:
        self._unit, self._machine = unit, machine or Machine(nuts=True)
        self.screws = tuple(screws or unit.screws)
        self.places_mm = dict(places_mm)
        self.has_nuts = self._machine.nuts
        self.visits: Counter[str] = Counter()
        self.seconds = 0.0
        self.seated_on: str | None = None
        self._screws = {screw.name: screw for screw in self.screws}
        self._origin = unit.turns
        self._turns = dict.fromkeys(self._screws, 0.0)
        self.head_mm = next(iter(self.places_mm.values()))
        self._highest_turns = min(screw.min_turns for screw in self.screws)

    @property
    def locked(self) -> set[str]:
        return self._unit.locked

    def move_to(self, turns: Mapping[str, float]) -> None:
        """Visit, in the mapping's order, the screws whose position changes. A locked nut is opened first."""
        for name, position in turns.items():
            if not self._screw(name).min_turns <= position <= self._screw(name).max_turns:
                raise InputError(f"screw {name}: {position:g} turns is outside its travel")
        machine = self._machine
        for name, position in turns.items():
            change = position - self._turns[name]
            if abs(change) * machine.bit.steps_per_unit < 0.5:
                continue
            self._seat(name)
            if name in self.locked:
                self.unlock(name)
            self.seconds += move_seconds((machine.bit, change), (machine.z, change * machine.pitch_mm))
            self._turns[name] = position
            self._unit.move_to({name: self._origin[name] + position})

    def lock(self, name: str) -> None:
        self._seat(name)
        slack = 0.0 if name in self.locked else self._machine.open_turns
        self.seconds += move_seconds((self._machine.socket, _TIGHTENING_TURNS + slack))
        self._unit.lock(name)

    def unlock(self, name: str) -> None:
        self.lock(name)
        self.seconds += move_seconds((self._machine.socket, self._machine.open_turns))
        self._unit.unlock(name)

    def park(self) -> None:
        if self.seated_on is not None:
            self.seconds += move_seconds((self._machine.z, self._depth_mm(self.seated_on)))
            self.seated_on = None

    def stop(self) -> None:
        """A move takes no real time, so none is ever under way."""

    def _screw(self, name: str) -> Screw:
        if name not in self._screws:
            raise InputError(f"there is no screw '{name}'; {suggestion(name, self._screws)}")
        return self._screws[name]

    def _depth_mm(self, name: str) -> float:
        """From the height of travel down to the seated bit."""
        machine = self._machine
        below_highest = (self._turns[name] - self._highest_turns) * machine.pitch_mm
        return machine.lift_mm + below_highest + machine.recess_mm

    def _seat(self, name: str) -> None:
        if self._screw(name).name == self.seated_on:
            return
        self.park()
        machine, (x, y) = self._machine, self.places_mm[name]
        self.seconds += move_seconds((machine.x, x - self.head_mm[0]), (machine.y, y - self.head_mm[1]))
        self.seconds += move_seconds((machine.z, self._depth_mm(name)))
        self.seconds += move_seconds((machine.z, machine.back_off_mm))
        self.seconds += 0.0 if self.visits[name] else _finding_seconds(machine)
        self.head_mm, self.seated_on = (x, y), name
        self.visits[name] += 1
        self._unit.seat(name)


def _finding_seconds(machine: Machine) -> float:
    """What a first visit adds: a second touch at another angle, then on average half a period of turning."""
    half_period = machine.recess_period / 2
    hop = move_seconds((machine.z, machine.hop_mm))
    turning = move_seconds((replace(machine.bit, speed=FIND_TURNS_PER_S), half_period))
    return 2 * hop + move_seconds((machine.bit, half_period)) + turning + 2 * move_seconds((machine.z, 0.5))
