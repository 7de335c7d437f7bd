"""The sizes of the body and the lid, and where their holes go."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from station.model.geometry import Geometry
from station.waveguide.elements import kind_of
from station.waveguide.elements.dimensions import faces_mm, screw_positions_mm
from station.waveguide.elements.kind import Outline
from station.waveguide.housing import contours
from station.waveguide.housing.contours import Contour, Vertex
from station.waveguide.housing.flanges import PIN_HOLE_MM, Flange, Place, flange_of
from station.waveguide.housing.threads import Thread

# The proportions are a designer's usual ones, not the results of a calculation.
_BOLTS = ((8, "M2"), (13, "M2.5"), (26, "M3"), (50, "M4"), (90, "M5"), (170, "M6"), (math.inf, "M8"))
_BOLT_PITCH = 0.8  # of the guide's width: under half a wavelength, since current crosses the joint
_PORT = 0.75  # of that width: TE30 falls by 40 dB or more on its way to the flange
_WALL = 0.2  # of that width, for the floor and the lid
_SEAT = 0.05  # of that width: how far an insert's flat reaches into each side wall
_LEAST_WEB_MM = 1.0  # between a hole and anything else
_PIN_DEPTH_MM = 4.0


class Feature(NamedTuple):
    """An element in its place."""

    entry: str
    front_mm: float
    back_mm: float
    outline: Outline

    @property
    def middle(self) -> Place:
        offset = self.outline.pillar.offset_mm if self.outline.pillar else 0.0
        return (self.front_mm + self.back_mm) / 2, -offset + 0.0

    @property
    def is_insert(self) -> bool:
        """An opening with metal above it cannot be reached from the split plane."""
        return len(self.outline.openings) > 1

    @property
    def is_rod(self) -> bool:
        return bool(self.outline.pillar and self.outline.pillar.is_round)


@dataclass(frozen=True)
class Holes:
    """Like holes in one face. A tapped one has its tap drill's diameter. With no depth, they go through."""

    purpose: str
    callout: str
    diameter_mm: float
    depth_mm: float | None
    places: tuple[Place, ...]
    is_element: bool = False  # if so, its place bears on the response


@dataclass(frozen=True)
class Housing:
    """A block with the flange's outline, split along the top wall of the guide.

    Between its two ends the lid is cut down to a plate, which the tuning screws and the bolts go through.
    """

    geometry: Geometry

    @cached_property
    def features(self) -> list[Feature]:
        guide, faces = self.geometry.guide, faces_mm(self.geometry)
        return [
            Feature(entry, front, back, kind_of(element).outline(element, guide))
            for (entry, element), front, back in zip(
                self.geometry.elements.items(), faces[::2], faces[1::2], strict=True
            )
        ]

    @property
    def flange(self) -> Flange | None:
        return flange_of(self.geometry.guide)

    @property
    def bolt(self) -> Thread:
        return Thread.named(next(name for most, name in _BOLTS if self.geometry.guide.width_mm < most))

    @property
    def tuning_threads(self) -> dict[str, Thread]:
        return {entry: Thread(it.diameter_mm, it.pitch_mm) for entry, it in self.geometry.screws.items()}

    @property
    def lid_mm(self) -> float:
        """The thickness of the plate. It gives each screw a diameter and a half of thread."""
        thickest = max(each.diameter_mm for each in (self.bolt, *self.tuning_threads.values()))
        return float(math.ceil(max(1.5 * thickest, _WALL * self.geometry.guide.width_mm)))

    @property
    def collar_mm(self) -> float:
        """The length at each end over which the lid keeps its whole height, to take the flange's screws."""
        return (self.flange.thread if self.flange else self.bolt).drilled_mm + 2 * _LEAST_WEB_MM

    @property
    def ends_mm(self) -> tuple[float, float]:
        """x of the two flanges' faces."""
        clear = self.collar_mm + max(self.bolt.head_mm, self._nut_mm)
        port = math.ceil(max(_PORT * self.geometry.guide.width_mm, clear))
        return -port, self.features[-1].back_mm + port

    @property
    def width_mm(self) -> float:
        least = math.ceil(2 * self._bolt_line_mm + self.bolt.head_mm)
        return max(least, self.flange.width_mm if self.flange else 0.0)

    @property
    def levels_mm(self) -> tuple[float, float]:
        """z of the underside and of the top. The guide's axis lies midway."""
        b = self.geometry.guide.height_mm
        floor = self.bolt.drilled_mm + _LEAST_WEB_MM - b
        height = max(math.ceil(b + 2 * max(self.lid_mm, floor)), self.flange.height_mm if self.flange else 0)
        return (b - height) / 2, (b + height) / 2

    @property
    def seat_mm(self) -> float:
        """How deep an insert reaches into each side wall."""
        flat = max(_SEAT * self.geometry.guide.width_mm, _LEAST_WEB_MM / 2)
        return math.ceil(2 * (self.geometry.machining.corner_radius_mm + flat)) / 2

    @property
    def rod_seat_mm(self) -> float:
        """How deep a rod reaches into the floor."""
        return round(0.6 * self.lid_mm, 1)

    @property
    def pocket(self) -> Contour:
        """What is milled out of the body, to the guide's height, but for any square posts."""
        wall, radius = self.geometry.guide.width_mm / 2, self.geometry.machining.corner_radius_mm
        side = [Vertex(self.ends_mm[0], wall)]
        for feature in self.features:
            _, front, back, outline = feature
            if feature.is_insert:
                side += contours.seat(front, back, wall, self.seat_mm, radius)
            elif outline.openings:
                side += contours.window_jamb(front, back, wall, outline.openings[0].width_mm / 2, radius)
        return contours.closed_by_mirror([*side, Vertex(self.ends_mm[1], wall)])

    def insert_contour(self, feature: Feature) -> Contour:
        wall, radius = self.geometry.guide.width_mm / 2, self.geometry.machining.corner_radius_mm
        return contours.insert(feature.front_mm, feature.back_mm, wall, self.seat_mm, radius)

    @property
    def body_holes(self) -> list[Holes]:
        """Down from the split plane, at (x, y)."""
        bolt, rod_mm = self.bolt, self.geometry.guide.height_mm + self.rod_seat_mm
        pressed = f"Ø{bolt.diameter_mm:g} H7, {bolt.tapped_mm:g} deep"
        return [
            Holes("lid bolts", _blind(bolt), bolt.tap_drill_mm, bolt.drilled_mm, self._bolt_places),
            Holes("dowels", pressed, bolt.diameter_mm, bolt.tapped_mm, self._dowel_places),
            *self._rod_holes(f"{self.rod_seat_mm:g} into the floor", rod_mm),
        ]

    @property
    def lid_holes(self) -> list[Holes]:
        """Through the plate, at (x, y)."""
        bolt, along, threads = self.bolt, screw_positions_mm(self.geometry), self.tuning_threads
        tuning = [
            Holes(
                "tuning screws",
                f"{thread.name} through (drill Ø{thread.tap_drill_mm:g}), no countersink inside",
                thread.tap_drill_mm,
                None,
                tuple((x, 0.0) for entry, x in along.items() if threads[entry] == thread),
            )
            for thread in dict.fromkeys(threads.values())
        ]
        return [
            Holes("lid bolts", f"Ø{bolt.clearance_mm:g} through", bolt.clearance_mm, None, self._bolt_places),
            Holes("dowels", f"Ø{bolt.diameter_mm:g} F8 through", bolt.diameter_mm, None, self._dowel_places),
            *tuning,
            *self._rod_holes("through", None),
        ]

    @property
    def flange_holes(self) -> list[Holes]:
        """Into each end, at (y, z) from the guide's axis."""
        if (flange := self.flange) is None:
            return []
        thread, pins = flange.thread, f"Ø{PIN_HOLE_MM:g}, {_PIN_DEPTH_MM:g} deep"
        holes = [
            Holes("flange screws", _blind(thread), thread.tap_drill_mm, thread.drilled_mm, flange.screws),
            Holes("the mating flange's pins", pins, PIN_HOLE_MM, _PIN_DEPTH_MM, flange.pins),
        ]
        return [each for each in holes if each.places]

    @property
    def cutter_mm(self) -> float:
        """The largest that forms the fillets and passes every gap in the body; 0 for sharp corners."""
        a, gaps = self.geometry.guide.width_mm, [2 * self.geometry.machining.corner_radius_mm]
        for feature in self.features:
            gaps += [opening.width_mm for opening in feature.outline.openings]
            if (pillar := feature.outline.pillar) and not pillar.is_round:
                gaps.append((a - pillar.size_mm) / 2 - abs(pillar.offset_mm))
        has_corners = any(feature.outline.openings for feature in self.features)
        return min(gaps[not has_corners :], default=a)

    @property
    def cautions(self) -> list[str]:
        """What the designer must settle before the shop can start."""
        guide, found = self.geometry.guide, []
        if self.flange is None:
            size = guide.name or f"a guide of {guide.width_mm:g} x {guide.height_mm:g} mm"
            found.append(
                f"no flange is known for {size}, so the ends are plain; add the mating flange's holes"
            )
        if not self.cutter_mm:
            found.append(
                "the design has sharp inside corners, which need spark erosion; for a milled part, give "
                "corner_radius_mm in [machining] and design it again"
            )
        along = screw_positions_mm(self.geometry).values()
        nearest = min((second - first for first, second in pairwise(along)), default=math.inf)
        if nearest < self._nut_mm:
            found.append(
                f"two tuning screws are only {nearest:.3g} mm apart, too close for ordinary lock nuts; use "
                "self-locking screws, or thinner ones"
            )
        return found

    @property
    def _nut_mm(self) -> float:
        return max((thread.head_mm for thread in self.tuning_threads.values()), default=0.0)

    @property
    def _bolt_line_mm(self) -> float:
        """As near to the guide as the seats and the lock nuts allow."""
        seat = self.seat_mm if any(feature.is_insert for feature in self.features) else 0.0
        wall = self.geometry.guide.width_mm / 2 + seat + _LEAST_WEB_MM + self.bolt.clearance_mm / 2
        return math.ceil(2 * max(wall, (self._nut_mm + self.bolt.head_mm) / 2)) / 2

    @property
    def _bolt_stations_mm(self) -> list[float]:
        """Evenly from collar to collar, with room for a dowel between any two."""
        inset = self.collar_mm + self.bolt.head_mm / 2
        first, last = self.ends_mm[0] + inset, self.ends_mm[1] - inset
        wanted = math.ceil((last - first) / (_BOLT_PITCH * self.geometry.guide.width_mm))
        most = math.floor((last - first) / (self.bolt.head_mm + 1.5 * self.bolt.diameter_mm))
        spans = max(min(wanted, most), 1)
        return [round(first + (last - first) * n / spans, 1) for n in range(spans + 1)]

    @property
    def _bolt_places(self) -> tuple[Place, ...]:
        return tuple((x, side * self._bolt_line_mm) for x in self._bolt_stations_mm for side in (1, -1))

    @property
    def _dowel_places(self) -> tuple[Place, ...]:
        """Never symmetric, so that the lid cannot go on end for end."""
        stations = self._bolt_stations_mm
        first, last = (round(sum(pair) / 2, 1) for pair in (stations[:2], stations[-2:]))
        line = self._bolt_line_mm
        return (first, line), (last, line if first != last else -line - _LEAST_WEB_MM / 2)

    def _rod_holes(self, how_far: str, depth_mm: float | None) -> list[Holes]:
        return [
            Holes(
                f"the rod at {feature.entry}",
                f"Ø{feature.outline.thickness_mm:.3f} reamed to fit, {how_far}",
                feature.outline.thickness_mm,
                depth_mm,
                (feature.middle,),
                is_element=True,
            )
            for feature in self.features
            if feature.is_rod
        ]


def _blind(thread: Thread) -> str:
    drill = f"drill Ø{thread.tap_drill_mm:g}, {thread.drilled_mm:g} deep"
    return f"{thread.name}, {thread.tapped_mm:g} deep ({drill})"
