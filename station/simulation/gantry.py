"""A gantry's frame, bit, socket and switches over a simulated unit: step pulses in, switch states out.

The dimensions are assumptions for M3 screws and common microswitches, not measurements.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from station.errors import InputError, suggestion
from station.model.gantry import GantryFaults, Machine
from station.model.lid import Lid, Placement, Point

if TYPE_CHECKING:
    from station.simulation.unit import SimulatedUnit

SWITCHES = ("x", "y", "z", "seat", "torque")
X, Y, Z, BIT, SOCKET = range(5)

_HOME_OPENS_MM, _HOME_CLOSES_MM, _END_STOP_MM = -3.3, -3.0, -5.0
_SEAT_OPENS_MM, _SEAT_CLOSES_MM, _STROKE_MM = 1.0, 0.85, 4.0  # of the bit's spring
_SOCKET_OVERHANG_MM = 6.0  # it hangs this far below the bit's tip
_CAPTURE_MM = 0.35  # a chamfered bit enters from this far off centre
_SCREW_RADIUS_MM = 1.5
_PLACE_ERROR_MM, _HEIGHT_ERROR_MM = 0.1, 0.7  # of each screw, at most
_PLAY = 0.005  # turns either way, of the bit in a recess and of the socket on a nut
_CHAMFER = 0.003  # turns beyond the play from which a descending bit still enters
_CAM_OUT = 0.02  # turns of twist at which the bit climbs out of a screw that will not turn
_NUT_WIND_UP = 0.03  # turns from touching the lid to full torque
_CLUTCH_OPENS, _CLUTCH_SLIPS = 0.005, 0.02  # turns of twist


@dataclass
class _Screw:
    name: str
    place: Point
    top_mm: float  # with ``turns`` at zero
    pitch_mm: float
    angle: float  # of the recess, likewise
    nut_angle: float
    nut_turns: float  # from touching the lid; negative is loose
    locked: bool
    slips: int  # times that the bit has yet to slip out
    turns: float = 0.0

    @property
    def height_mm(self) -> float:
        return self.top_mm + self.turns * self.pitch_mm


class SimulatedGantry:
    """``placement`` is what a careful person would teach, and ``collisions`` lists what the head did wrong.

    Heights count downward, as Z does. The motors stall at the frame's end stops.
    """

    def __init__(
        self,
        unit: SimulatedUnit,
        lid: Lid,
        machine: Machine,
        faults: GantryFaults | None = None,
        seed: int = 0,
    ) -> None:
        self._unit, self._machine, self._lock = unit, machine, threading.Lock()
        self.faults = faults or GantryFaults()
        _check_names(self.faults, lid)
        self.collisions: list[str] = []
        random = np.random.default_rng([seed, 2])
        self.placement = _mount(lid, machine, random)
        self._origin = unit.turns
        self._screws = [self._make_screw(name, lid, random) for name in lid.places_mm]
        travel_mm = max(
            screw.max_turns * lid.pitches_mm.get(screw.name, machine.pitch_mm) for screw in lid.screws
        )
        self._lid_mm = self.placement.top_mm + travel_mm + 3

        self._pulses = [0] * len(SWITCHES)
        self._at = [*random.uniform(5, 25, 2), random.uniform(0, 2), *random.uniform(0, 1, 2)]
        self._open = [False] * len(SWITCHES)
        self._engaged: _Screw | None = None
        self._on_nut = False
        self._bit_twist = self._socket_twist = 0.0  # from the middle of the play

    def on_pulses(self, counts: Sequence[int]) -> None:
        """Take the net pulses on each axis so far."""
        with self._lock:
            before = list(self._at)
            for motor, axis in enumerate(self._machine.axes):
                steps, self._pulses[motor] = counts[motor] - self._pulses[motor], counts[motor]
                self._at[motor] += (-steps if axis.reversed else steps) / axis.steps_per_unit
                if motor <= Z:
                    self._at[motor] = max(self._at[motor], _END_STOP_MM)
            self._move_bit(self._at[BIT] - before[BIT], descending=self._at[Z] > before[Z])
            self._move_socket(self._at[SOCKET] - before[SOCKET])
            self._check_clearance(before)

    def sense(self) -> tuple[list[bool], list[int]]:
        """Which switches are open, and how many pulses each axis may make before any can change."""
        with self._lock:
            pushed = self._at[Z] - self._surface_mm()
            for motor in (X, Y, Z):
                self._open[motor] = self._at[motor] <= self._home_threshold(motor)
            self._open[BIT] = pushed >= (_SEAT_CLOSES_MM if self._open[BIT] else _SEAT_OPENS_MM)
            self._open[SOCKET] = self._on_nut and abs(self._socket_twist) >= _PLAY + _CLUTCH_OPENS

            free = [abs(self._at[motor] - self._home_threshold(motor)) for motor in (X, Y, Z)]
            free[Z] = min(free[Z], abs(pushed - _SEAT_OPENS_MM), abs(pushed - _SEAT_CLOSES_MM))
            free += [self._free_turns() if pushed > 0 else 1.0, _PLAY]
            wired = [
                (is_open or name in self.faults.broken_wires) and name not in self.faults.dead_switches
                for name, is_open in zip(SWITCHES, self._open, strict=True)
            ]
            steps = [room * axis.steps_per_unit for room, axis in zip(free, self._machine.axes, strict=True)]
            return wired, [max(1, int(0.7 * count)) for count in steps]

    def _make_screw(self, name: str, lid: Lid, random: np.random.Generator) -> _Screw:
        nominal = np.add(self.placement.on_table(lid.places_mm[name]), self.faults.offset_mm)
        x, y = nominal + random.uniform(-_PLACE_ERROR_MM, _PLACE_ERROR_MM, 2)
        locked = name in self._unit.locked
        return _Screw(
            name=name,
            place=(x, y),
            top_mm=self.placement.top_mm - _SEAT_OPENS_MM + random.uniform(-1, 1) * _HEIGHT_ERROR_MM,
            pitch_mm=lid.pitches_mm.get(name, self._machine.pitch_mm),
            angle=random.uniform(0, 1),
            nut_angle=random.uniform(0, 1),
            nut_turns=_NUT_WIND_UP if locked else -random.uniform(0.1, 0.4),
            locked=locked,
            slips=self.faults.worn.count(name),
        )

    def _home_threshold(self, motor: int) -> float:
        return _HOME_CLOSES_MM if self._open[motor] else _HOME_OPENS_MM

    def _below(self, within_mm: float) -> _Screw | None:
        return next(
            (screw for screw in self._screws if math.dist(screw.place, self._at[:2]) <= within_mm), None
        )

    def _surface_mm(self) -> float:
        """The height of whatever the bit's tip would rest on."""
        if self._engaged:
            return self._engaged.height_mm + self._machine.recess_mm
        screw = self._below(_SCREW_RADIUS_MM)
        return screw.height_mm if screw else self._lid_mm

    def _misalignment(self, screw: _Screw) -> float:
        return math.remainder(self._at[BIT] - screw.angle - screw.turns, self._machine.recess_period)

    def _free_turns(self) -> float:
        """How far a bit that is touching may turn before it could drop in, or climb out."""
        if screw := self._engaged:
            return _PLAY if self._holds(screw) or screw.slips else 0.1
        screw = self._below(_CAPTURE_MM)
        return abs(self._misalignment(screw)) - _PLAY if screw else 1.0

    def _holds(self, screw: _Screw) -> bool:
        return screw.locked or screw.name in self.faults.seized

    def _move_bit(self, turn: float, *, descending: bool) -> None:
        if screw := self._engaged:
            self._drive(screw, turn)
            if self._at[Z] <= screw.height_mm:
                self._engaged = None
            return
        screw = self._below(_CAPTURE_MM)
        if not screw or screw.name in self.faults.blocked or self._at[Z] <= screw.height_mm:
            return
        if abs(self._misalignment(screw)) <= _PLAY + (_CHAMFER if descending else 0):
            self._engaged, self._bit_twist = screw, min(max(self._misalignment(screw), -_PLAY), _PLAY)
            self._unit.seat(screw.name)  # which includes the chamfer's nudge

    def _drive(self, screw: _Screw, turn: float) -> None:
        self._bit_twist += turn
        excess = _beyond(self._bit_twist, _PLAY)
        catches = screw.slips and abs(screw.turns) > 0.1  # a worn recess lets go once the screw is under way
        if not self._holds(screw) and not catches:
            self._bit_twist -= excess
            screw.turns += excess
            self._unit.move_to({screw.name: self._origin[screw.name] + screw.turns})
        elif abs(excess) >= _CAM_OUT:
            screw.slips = max(screw.slips - 1, 0)
            self._engaged = None

    def _move_socket(self, turn: float) -> None:
        screw = self._engaged
        if not screw or screw.name in self.faults.missing_nuts:
            self._on_nut = False
            return
        if not self._on_nut:  # it rides on top until the hexagons meet
            self._socket_twist = math.remainder(self._at[SOCKET] - screw.nut_angle - screw.nut_turns, 1 / 6)
            self._on_nut = abs(self._socket_twist) <= _PLAY
            return
        self._socket_twist += turn
        stuck = screw.locked and screw.name in self.faults.stuck_nuts
        taken = 0.0 if stuck else min(_beyond(self._socket_twist, _PLAY), _NUT_WIND_UP - screw.nut_turns)
        screw.nut_turns += taken
        self._socket_twist -= taken
        self._socket_twist -= _beyond(self._socket_twist, _PLAY + _CLUTCH_SLIPS)
        if not screw.locked and math.isclose(screw.nut_turns, _NUT_WIND_UP):
            screw.locked = True
            self._unit.lock(screw.name)
        elif screw.locked and screw.nut_turns < 0:
            screw.locked = False
            self._unit.unlock(screw.name)

    def _check_clearance(self, before: Sequence[float]) -> None:
        where = f"at X = {self._at[X]:.1f}, Y = {self._at[Y]:.1f}"
        lowest = max(before[Z], self._at[Z]) + _SOCKET_OVERHANG_MM
        if before[:2] != self._at[:2] and lowest > min(screw.height_mm for screw in self._screws):
            self.collisions.append(f"the head dragged across the lid {where}")
        if self._at[Z] - self._surface_mm() > _STROKE_MM:
            self.collisions.append(f"the bit's spring bottomed out {where}")


def _beyond(value: float, bound: float) -> float:
    return value - min(max(value, -bound), bound)


def _mount(lid: Lid, machine: Machine, random: np.random.Generator) -> Placement:
    """A little askew, in the corner of the table by the switches, and low enough for the head to clear it."""
    turned = Placement((0.0, 0.0), random.uniform(-2, 2), 0.0)
    corner = np.min([turned.on_table(place) for place in lid.places_mm.values()], axis=0)
    x, y = random.uniform(10, 15, 2) - corner
    rise = max(-screw.min_turns * lid.pitches_mm.get(screw.name, machine.pitch_mm) for screw in lid.screws)
    return Placement((x, y), turned.angle_deg, rise + machine.lift_mm + 5)


def _check_names(faults: GantryFaults, lid: Lid) -> None:
    screws = (*faults.seized, *faults.worn, *faults.blocked, *faults.missing_nuts, *faults.stuck_nuts)
    for names, known in ((screws, lid.places_mm), ((*faults.dead_switches, *faults.broken_wires), SWITCHES)):
        for name in names:
            if name not in known:
                raise InputError(f"a simulated fault of the gantry names '{name}'; {suggestion(name, known)}")
