"""A gantry's head: carrying it over the table, and getting its bit into a screw's recess."""

import cmath
import math
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass

from station.errors import InputError
from station.instruments.controller.axes import FRAME, Axes, Motor
from station.instruments.controller.errors import ControllerError, NothingBelowError
from station.instruments.controller.link import Link
from station.model.gantry import FIND_TURNS_PER_S, Machine
from station.model.lid import Point

# In units of search_mm: the centre and its two nearest rings in a hexagonal grid, which covers best.
_PATTERN = (
    0j,
    *(cmath.rect(1, math.radians(60 * step)) for step in range(6)),
    *(cmath.rect(math.sqrt(3), math.radians(60 * step + 30)) for step in range(6)),
)
SEARCH_POINTS = len(_PATTERN)
SEARCH_RADIUS = max(map(abs, _PATTERN))
_NUDGE_MM = 3.0  # a jog this short stays over the same screw
_FIND_PERIODS = 1.1  # a little more than the recess's period, so that every angle is passed


@dataclass(frozen=True)
class Seat:
    """Where the bit fits a screw: on the table, at what angle in turns, and the Z of the recess's floor."""

    place: Point
    angle: float
    floor_mm: float


@contextmanager
def open_head(port: str, machine: Machine) -> Iterator["Head"]:
    """Connect to a gantry. Nothing is moved and no fault is cleared."""
    with closing(Link("gantry", port)) as link:
        head = Head(machine, link)
        try:
            yield head
        finally:
            head.stop()


class Head:
    """Heights are values of Z, so greater is lower. A touch is at the height where the seat switch opens."""

    def __init__(self, machine: Machine, link: Link) -> None:
        self.machine = machine
        self.stopped = threading.Event()
        self.axes = Axes(machine, link, self.stopped)
        self._clear_mm = 0.0
        self._last_offset = 0j

    @property
    def position(self) -> tuple[float, float, float] | None:
        """X, Y and Z in the last reply; None until the head is homed."""
        x, y, z = map(self.axes.at, FRAME)
        return (x, y, z) if self.axes.homed else None

    def make_ready(self) -> None:
        """Lift a stop, and clear a fault."""
        self.stopped.clear()
        self.axes.clear_fault()

    def stop(self) -> None:
        """Brake, and refuse to move until ``make_ready``. Any thread may call this, and it does not raise."""
        self.stopped.set()
        with suppress(ControllerError):
            self.axes.halt()

    def ensure_homed(self) -> bool:
        """Home the head unless it is homed, and say whether that had to be done."""
        self.axes.status()
        if self.axes.homed:
            return False
        self.axes.home()
        return True

    def set_clear_height(self, z_mm: float) -> None:
        self._clear_mm = max(z_mm, 0.0)
        self.axes.set_clear_z(self._clear_mm)

    def check_reach(self, what: str, *position: float) -> None:
        for motor, axis, value in zip(FRAME, self.machine.axes, position, strict=False):
            if not 0 <= value <= axis.length:
                raise InputError(
                    f"{what} is at {motor.name} = {value:.1f} mm, "
                    f"outside the gantry's 0 to {axis.length:g} mm"
                )

    def lift(self) -> None:
        self.axes.move({Motor.Z: min(self.axes.at(Motor.Z), self._clear_mm)})

    def travel(self, place: Point, angle: float | None = None) -> None:
        """Lift, then go over a place. On the way, the bit turns to fit a recess at ``angle``."""
        self.lift()
        bit = self.axes.at(Motor.BIT)
        turn = 0.0 if angle is None else math.remainder(angle - bit, self.machine.recess_period)
        self.axes.move({Motor.X: place[0], Motor.Y: place[1], Motor.BIT: bit + turn})

    def rise(self) -> None:
        """Go to the top, and let the head travel only there. For when the unit's height is not known."""
        self.set_clear_height(0.0)
        self.lift()

    def jog(self, x_mm: float, y_mm: float, z_mm: float) -> None:
        """Move by hand. The head goes sideways at the top, or ``lift_mm`` higher for a nudge.

        It stops short of ``z_mm`` if the bit meets something.
        """
        self.check_reach("that position", x_mm, y_mm, z_mm)
        sideways = math.dist((x_mm, y_mm), (self.axes.at(Motor.X), self.axes.at(Motor.Y)))
        if sideways > 0.5 / self.machine.x.steps_per_unit:
            self.set_clear_height(
                self.axes.at(Motor.Z) - self.machine.lift_mm if sideways <= _NUDGE_MM else 0.0
            )
            self.travel((x_mm, y_mm))
        if z_mm <= self.axes.at(Motor.Z):
            self.axes.move({Motor.Z: z_mm})
        elif (touched := self.touch(z_mm)) is not None:
            self.axes.move({Motor.Z: max(touched - self.machine.hop_mm, 0.0)})

    def seat_below(self) -> Seat | None:
        """Seat on a screw of unknown height, about where the head is."""
        touched = self.touch(math.inf)
        if touched is None:
            return None
        self.set_clear_height(touched - self.machine.lift_mm)
        seat = self.search((self.axes.at(Motor.X), self.axes.at(Motor.Y)), touched + self.machine.hop_mm, 1)
        self._last_offset = 0j  # it was the person's error, and says nothing of the other screws
        return seat

    def touch(self, lowest_mm: float) -> float | None:
        """Descend until the bit is pushed up, and give the height of that; None if it met nothing."""
        return self.axes.seek(Motor.Z, min(lowest_mm, self.machine.z.length), Motor.BIT, opens=True)

    def reseat(self, seat: Seat) -> Seat | None:
        """Go back into a recess as it was left, without turning the bit on the screw."""
        self.travel(seat.place, seat.angle)
        floor = self.touch(seat.floor_mm + self.machine.recess_mm)
        fits = floor is not None and abs(floor - seat.floor_mm) < self.machine.recess_mm / 2
        return self._settle(floor) if fits else None

    def search(self, centre: Point, lowest_mm: float, direction: float) -> Seat | None:
        """Seat on a screw, trying points around its nominal centre. The bit turns the way of ``direction``.

        A unit that sits askew moves all its screws alike, so the offset that last served is tried first.
        """
        offsets = [self.machine.search_mm * point for point in _PATTERN]
        offsets.sort(key=lambda offset: abs(offset - self._last_offset))
        for offset in offsets:
            self.travel((centre[0] + offset.real, centre[1] + offset.imag))
            touched = self.touch(lowest_mm)
            if touched is None and offset == offsets[0]:  # with a dead switch, each further try is a crash
                raise NothingBelowError("the bit met nothing")
            if touched is not None and (seat := self._settle(self._find_recess(touched, direction))):
                self._last_offset = offset
                return seat
        self.lift()
        return None

    def _find_recess(self, first: float, direction: float) -> float | None:
        """Get a bit that has touched at height ``first`` into the recess, and give the height of its floor.

        One touch cannot tell a recess's floor from the top of a lower screw, and turning a bit that is
        already in would turn the screw. So there are two, half a period apart: at most one of them fits.
        """
        depth, angle = self.machine.recess_mm, self.axes.at(Motor.BIT)
        period = math.copysign(self.machine.recess_period, direction)
        second = self._touch_again(first, angle + period / 2)
        if second is None:
            return None
        if second - first > depth / 2:
            return second
        if first - second > depth / 2:
            return self._touch_again(second, angle)
        self.axes.move({Motor.Z: second})  # undoes the braking, for the lightest pressure
        end = angle + period * (0.5 + _FIND_PERIODS)
        if self.axes.seek(Motor.BIT, end, Motor.BIT, opens=False, speed=FIND_TURNS_PER_S) is None:
            return None
        floor = self.touch(second + 2 * depth)  # a bit that only slid off the screw's edge finds none
        return floor if floor is not None and floor - second > depth / 2 else None

    def _touch_again(self, height_mm: float, angle: float) -> float | None:
        self.axes.move({Motor.Z: max(height_mm - self.machine.hop_mm, 0.0)})
        self.axes.move({Motor.BIT: angle})
        return self.touch(height_mm + 2 * self.machine.recess_mm)

    def _settle(self, floor_mm: float | None) -> Seat | None:
        if floor_mm is None:
            return None
        self.axes.move({Motor.Z: floor_mm - self.machine.back_off_mm})
        return Seat((self.axes.at(Motor.X), self.axes.at(Motor.Y)), self.axes.at(Motor.BIT), floor_mm)
