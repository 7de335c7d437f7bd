"""Where the screws are: on the lid, and on the gantry's table once two of them have been taught."""

from __future__ import annotations

import cmath
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, runtime_checkable

from station.errors import InputError
from station.model.entries import entry_nodes, main_line
from station.model.geometry import Geometry
from station.model.screw import Screw

Point = tuple[float, float]

CAVITY_PITCH_MM = 30.0  # of a made-up lid; usual for combline cavities near 2 GHz
_LEAST_BASELINE_MM = 5.0  # closer screws say little about the lid's angle
_MOST_MISFIT_MM = 1.0  # twice what a person can judge by eye, and less than any two screws are apart


@dataclass(frozen=True)
class Lid:
    """A unit's screws and their places, as seen from above. ``pitches_mm`` has those that are stated."""

    screws: tuple[Screw, ...]
    places_mm: Mapping[str, Point]
    pitches_mm: Mapping[str, float] = field(default_factory=dict)

    def mirror_witness(self, first: str, second: str) -> str | None:
        """The screw whose mirror image in the line through two others lies furthest from every screw.

        None if the lid is symmetric about that line.
        """
        places = {name: complex(*place) for name, place in self.places_mm.items()}
        start, along = places[first], places[second] - places[first]

        def gap(name: str) -> float:
            image = start + along * ((places[name] - start) / along).conjugate()
            return min(abs(image - place) for place in places.values())

        witness = max(places, key=gap)
        return witness if gap(witness) > 2 * _MOST_MISFIT_MM else None


@dataclass(frozen=True)
class ScrewState:
    """Where a screw stands, in turns from its zero. The two bounds differ once a move has been cut short."""

    least_turns: float = 0.0
    most_turns: float = 0.0
    locked: bool | None = False  # None if the socket was stopped at work

    @property
    def turns(self) -> float:
        return (self.least_turns + self.most_turns) / 2

    def after(self, change: float) -> ScrewState:
        return replace(self, least_turns=self.least_turns + change, most_turns=self.most_turns + change)

    def on_the_way(self, change: float) -> ScrewState:
        """Anywhere from here to the end of a move."""
        least, most = self.least_turns + min(change, 0), self.most_turns + max(change, 0)
        return replace(self, least_turns=least, most_turns=most)


@dataclass(frozen=True)
class Placement:
    """The lid on the table: its origin, its angle, and the Z at which the bit touches a screw at its zero."""

    origin_mm: Point
    angle_deg: float
    top_mm: float

    def on_table(self, on_lid: Point) -> Point:
        point = complex(*self.origin_mm) + complex(*on_lid) * self._rotation
        return point.real, point.imag

    def on_lid(self, on_table: Point) -> Point:
        point = (complex(*on_table) - complex(*self.origin_mm)) / self._rotation
        return point.real, point.imag

    @property
    def _rotation(self) -> complex:
        return cmath.rect(1, math.radians(self.angle_deg))


@runtime_checkable
class OverLid(Protocol):
    """An actuator with one head, real or simulated."""

    places_mm: dict[str, Point]
    visits: Counter[str]
    seated_on: str | None

    @property
    def head_mm(self) -> Point | None: ...
    @property
    def locked(self) -> set[str]: ...
    @property
    def seconds(self) -> float: ...


def lid_drawing(actuator: object) -> dict[str, Any] | None:
    """The lid and the head as they are now, ready for JSON; None for an actuator without a head.

    It asks nothing of the hardware, so any thread may call it at any time.
    """
    if not isinstance(actuator, OverLid):
        return None
    locked = actuator.locked
    screws = [
        {"name": name, "x_mm": x, "y_mm": y, "visits": actuator.visits[name], "locked": name in locked}
        for name, (x, y) in actuator.places_mm.items()
    ]
    head = {"head_mm": actuator.head_mm, "seated_on": actuator.seated_on, "seconds": actuator.seconds}
    return {"screws": screws, **head}


def place_lid(places_mm: Mapping[str, Point], taught_mm: Mapping[str, Point], top_mm: float) -> Placement:
    """The rotation and shift that bring two screws of the lid nearest to where they were found on the table.

    Their distance apart is the check: it shows a wrong screw, a wrong drawing or a wrong steps_per_mm.
    """
    first, second = taught_mm
    drawn = complex(*places_mm[second]) - complex(*places_mm[first])
    found = complex(*taught_mm[second]) - complex(*taught_mm[first])
    if abs(drawn) < _LEAST_BASELINE_MM:
        raise InputError(f"{first} and {second} are only {abs(drawn):.1f} mm apart; teach two far apart")
    if not abs(abs(found) - abs(drawn)) <= _MOST_MISFIT_MM:
        raise InputError(
            f"{first} and {second} are {abs(drawn):.1f} mm apart on the lid, but were taught "
            f"{abs(found):.1f} mm apart; check that they are the right screws, their positions, "
            "and the axes' steps_per_mm"
        )
    angle = cmath.phase(found / drawn)
    middle_on_lid = complex(*places_mm[first]) + drawn / 2
    origin = complex(*taught_mm[first]) + found / 2 - middle_on_lid * cmath.rect(1, angle)
    return Placement((origin.real, origin.imag), math.degrees(angle), top_mm)


def waveguide_places(geometry: Geometry) -> dict[str, Point]:
    """By entry, where a screw stands in each cavity and element: along the axis, from the first face.

    That is the middle, unless the design has put a cavity's screw elsewhere.
    """
    places, along = {}, 0.0
    for number, entry in enumerate(main_line(len(geometry.lengths_mm))):
        if number:
            cavity, length = f"{number}-{number}", geometry.lengths_mm[number - 1]
            share = geometry.screws[cavity].position if cavity in geometry.screws else 0.5
            places[cavity] = (along + share * length, 0.0)
            along += length
        sizes = geometry.elements[entry].dimensions
        thickness = sizes["thickness_mm"] if "thickness_mm" in sizes else sizes["diameter_mm"]
        places[entry] = (along + thickness / 2, 0.0)
        along += thickness
    return places


def folded_places(screws: Sequence[Screw], order: int) -> dict[str, Point]:
    """A made-up lid for a simulation: cavities in two rows, out and back, with each coupling's screw between.

    A screw whose place is taken moves aside.
    """
    columns = math.ceil(order / 2)
    pitch = min(CAVITY_PITCH_MM, 180 / (columns + 1))  # so that it fits a printer's bed

    def cavity(node: int) -> complex:
        column, row = (node, 0) if node <= columns else (2 * columns + 1 - node, 1)
        return complex(column, row) * pitch

    places: dict[str, complex] = {}
    for screw in screws:
        first, second = entry_nodes(screw.entry, order)
        place = (cavity(first) + cavity(second)) / 2
        while any(abs(place - taken) < pitch / 4 for taken in places.values()):
            place += 0.3j * pitch
        places[screw.name] = place
    return {name: (place.real, place.imag) for name, place in places.items()}
