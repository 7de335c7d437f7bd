"""A gantry as plain data: five axes, the screws that its bit fits, and how long its moves take."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from station.errors import InputError
from station.model.lid import Point

Recess = Literal["slot", "cross", "hex", "torx"]

MAX_STEPS_PER_S = 4000  # the firmware's
COMMAND_S = 0.02  # the host polls every 10 ms, and each exchange takes 5 ms at 115200 baud
FIND_TURNS_PER_S = 0.25  # slow enough to brake within 1.5 degrees, which is inside a slot's play
_FITS_PER_TURN = {"slot": 2, "cross": 4, "hex": 6, "torx": 6}


@dataclass(frozen=True)
class Axis:
    """One motor. Its unit is the millimetre for X, Y and Z, and the turn for the bit and the socket."""

    steps_per_unit: float
    speed: float
    acceleration: float
    length: float = math.inf
    reversed: bool = False

    def __post_init__(self) -> None:
        if not all(0 < value < math.inf for value in (self.steps_per_unit, self.speed, self.acceleration)):
            raise InputError("an axis's steps, speed and acceleration must be positive numbers")

    @property
    def top_speed(self) -> float:
        return min(self.speed, MAX_STEPS_PER_S / self.steps_per_unit)


@dataclass(frozen=True)
class Machine:
    """The frame, its head, and the screws' hardware.

    The frame's defaults are those of a common printer with 16 microsteps: GT2 belts on 20 teeth, and a
    lead screw of 8 mm a turn. The rest are assumptions for M3 screws, with the socket geared down 3 to 1.
    """

    x: Axis = Axis(80, 50, 500, 220)
    y: Axis = Axis(80, 50, 500, 220)
    z: Axis = Axis(400, 8, 200, 250)  # counted downward from its switch
    bit: Axis = Axis(3200, 1, 10)  # positive is clockwise from above, which drives a screw inward
    socket: Axis = Axis(9600, 0.4, 5)
    recess: Recess = "slot"
    recess_mm: float = 0.8  # its depth
    pitch_mm: float = 0.5  # of the screws that state none of their own
    lift_mm: float = 12.0  # the head travels this far above touching the highest screw
    search_mm: float = 0.5  # between the points that are tried around a screw's nominal centre
    nuts: bool = False
    open_turns: float = 0.25  # by which a nut is loosened

    @property
    def axes(self) -> tuple[Axis, ...]:
        """In the order of the controller's sockets."""
        return self.x, self.y, self.z, self.bit, self.socket

    @property
    def hop_mm(self) -> float:
        """The lift that frees a bit from a recess, if the seat switch opens within 1.5 mm of stroke."""
        return self.recess_mm + 2

    @property
    def recess_period(self) -> float:
        """The turn after which the bit fits the recess again."""
        return 1 / _FITS_PER_TURN[self.recess]

    @property
    def back_off_mm(self) -> float:
        """How far a seated head stands above the point where the seat switch opens.

        That closes the switch and leaves the spring loaded; a bit that climbs out opens it again.
        """
        return min(self.recess_mm / 2, 0.5)


@dataclass(frozen=True)
class GantryFaults:
    """What is wrong with a simulated gantry. The lists name screws, or switches: x, y, z, seat, torque."""

    offset_mm: Point = (0.0, 0.0)  # of the unit, from where it was taught
    seized: tuple[str, ...] = ()
    worn: tuple[str, ...] = ()  # the bit slips out once for each time that a screw is named
    blocked: tuple[str, ...] = ()  # the recess is full of paint
    missing_nuts: tuple[str, ...] = ()
    stuck_nuts: tuple[str, ...] = ()  # once tight, they do not open
    dead_switches: tuple[str, ...] = ()  # they never open
    broken_wires: tuple[str, ...] = ()  # these read as open


@dataclass(frozen=True)
class GantrySettings:
    """A bench's gantry. The places and pitches are those that its file gives for single screws."""

    port: str = ""
    machine: Machine = Machine()
    places_mm: Mapping[str, Point] = field(default_factory=dict)
    pitches_mm: Mapping[str, float] = field(default_factory=dict)
    faults: GantryFaults | None = None


def pace(legs: Sequence[tuple[Axis, float]]) -> tuple[float, float]:
    """The speed and acceleration of a straight move, in whole moves a second, that every axis allows.

    Each leg is an axis and the distance that it goes; at least one must go somewhere.
    """
    moving = [(axis, abs(distance)) for axis, distance in legs if distance]
    return (
        min(axis.top_speed / distance for axis, distance in moving),
        min(axis.acceleration / distance for axis, distance in moving),
    )


def move_seconds(*legs: tuple[Axis, float]) -> float:
    """How long one command takes that moves these axes together, on a trapezoid of speed."""
    if not any(distance for _, distance in legs):
        return 0.0
    speed, acceleration = pace(legs)
    reaches_top_speed = speed**2 < acceleration
    return COMMAND_S + (1 / speed + speed / acceleration if reaches_top_speed else 2 / acceleration**0.5)
