"""The dimensions of a waveguide filter, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from station.model.conductor import Conductor
from station.model.guide import Guide

ElementKind = Literal["window", "resonant-iris", "post", "round-post"]

DIMENSIONS: Mapping[ElementKind, tuple[str, ...]] = {
    "window": ("thickness_mm", "width_mm"),
    "resonant-iris": (
        "thickness_mm",
        "upper_width_mm",
        "upper_height_mm",
        "lower_width_mm",
        "lower_height_mm",
    ),
    "post": ("thickness_mm", "offset_mm", "height_mm"),
    "round-post": ("diameter_mm", "offset_mm"),
}

# The kinds that can hold a screw, and the key of a spec that asks for it.
SCREW_KEYS: Mapping[ElementKind, str] = {"window": "couplings", "resonant-iris": "irises"}

# The pitch of the ISO metric coarse thread, by diameter.
COARSE_PITCH_MM: Mapping[float, float] = {
    1: 0.25, 1.2: 0.25, 1.4: 0.3, 1.6: 0.35, 2: 0.4, 2.5: 0.45, 3: 0.5, 4: 0.7, 5: 0.8, 6: 1.0, 8: 1.25,
    10: 1.5, 12: 1.75,
}  # fmt: skip

_USUAL_TOLERANCE_MM = 0.02  # what a careful shop holds on a milled pocket; used when a spec states none


@dataclass(frozen=True)
class Plunger:
    """The part of a screw that stands in the guide: a flat-ended cylinder, from the top wall."""

    diameter_mm: float
    depth_mm: float


@dataclass(frozen=True)
class Element:
    """A coupling element. In a spec, ``dimensions`` lacks those that the design is to solve.

    A geometry holds bare elements; ``Geometry.fitted`` gives them their fillets and their screw.
    """

    kind: ElementKind
    dimensions: Mapping[str, float]
    corner_radius_mm: float = 0.0
    plunger: Plunger | None = None

    def __hash__(self) -> int:
        return hash((self.kind, frozenset(self.dimensions.items()), self.corner_radius_mm, self.plunger))

    def resized(self, **sizes: float) -> "Element":
        return replace(self, dimensions={**self.dimensions, **sizes})


@dataclass(frozen=True)
class Machining:
    """``tolerance_mm`` is the most by which a dimension may be out; ``roughness_um`` is an rms height."""

    corner_radius_mm: float = 0.0
    tolerance_mm: float | None = None
    material: str | None = None
    roughness_um: float = 0.0

    @property
    def held_mm(self) -> float:
        return self.tolerance_mm or _USUAL_TOLERANCE_MM

    @property
    def conductor(self) -> Conductor | None:
        return Conductor.of(self.material, self.roughness_um) if self.material else None


@dataclass(frozen=True)
class ScrewRequest:
    """A screw in each cavity, with ``couplings`` in each window, and with ``irises`` in each resonant iris.

    The design picks a depth that is left out.
    """

    diameter_mm: float
    pitch_mm: float
    depth_mm: float | None = None
    couplings: bool = False
    irises: bool = False
    depths_mm: Mapping[str, float] = field(default_factory=dict)  # for single screws, by entry

    @property
    def kinds(self) -> list[ElementKind]:
        """Of the elements that get a screw."""
        return [kind for kind, key in SCREW_KEYS.items() if getattr(self, key)]

    def depth_of(self, entry: str) -> float | None:
        return self.depths_mm.get(entry, self.depth_mm)


@dataclass(frozen=True)
class Manufacture:
    """How a spec wants its part made."""

    machining: Machining = Machining()
    screws: ScrewRequest | None = None


@dataclass(frozen=True)
class ScrewLaw:
    """How far entries of M0 stand from the template's at each depth, with the other screws at nominal.

    ``changes`` has the screw's own entry, and those that it pulls.
    """

    depths_mm: tuple[float, ...] = ()
    changes: Mapping[str, tuple[float, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class TuningScrew:
    """It enters by the top wall, on the centre line. Depths are counted from flush with that wall.

    A nominal part is tuned at ``depth_mm``. ``position`` is the share of its cavity's length that lies
    toward port 1; an element's screw stands on its mid-plane.
    """

    diameter_mm: float
    pitch_mm: float
    depth_mm: float
    safe_depth_mm: float
    position: float = 0.5
    law: ScrewLaw = field(default_factory=ScrewLaw)

    @property
    def plunger(self) -> Plunger:
        return Plunger(self.diameter_mm, self.depth_mm)


@dataclass(frozen=True)
class Rework:
    """The dimension that sets an entry of M0, and how much the entry grows per millimetre of it."""

    dimension: str
    per_mm: float


@dataclass(frozen=True)
class Geometry:
    """Elements by main-line entry, from S to L, and the face-to-face lengths between them.

    ``screws`` are by the entry that each tunes: ``2-2`` for a cavity, ``2-3`` for an element.
    """

    guide: Guide
    elements: Mapping[str, Element]
    lengths_mm: tuple[float, ...]
    rework: Mapping[str, Rework] = field(default_factory=dict)
    te10_only: bool = False
    machining: Machining = Machining()
    screws: Mapping[str, TuningScrew] = field(default_factory=dict)

    @property
    def is_bare(self) -> bool:
        """With sharp corners and no screws."""
        return not (self.screws or self.machining.corner_radius_mm)

    def fitted(self, entry: str) -> Element:
        """An element as it is made: with its fillets, and its screw if it has one."""
        plunger = self.screws[entry].plunger if entry in self.screws else None
        element = self.elements[entry]
        return replace(element, corner_radius_mm=self.machining.corner_radius_mm, plunger=plunger)

    def with_depths(self, depths_mm: Mapping[str, float]) -> "Geometry":
        """The same part with some screws moved. One drawn back into its hole counts as flush."""
        moved = {
            entry: replace(self.screws[entry], depth_mm=max(float(depth), 0.0))
            for entry, depth in depths_mm.items()
        }
        return replace(self, screws={**self.screws, **moved})


def in_words(dimension: str) -> str:
    """``lower_height_mm`` as a person reads it: "lower height"."""
    return dimension.removesuffix("_mm").replace("_", " ")


def machining_error(geometry: Geometry | None, entry: str, deviation: float) -> tuple[str, float] | None:
    """The dimension, in words, whose error would give an entry this deviation, and that error in mm."""
    rework = geometry.rework.get(entry) if geometry else None
    if rework is None or not rework.per_mm:
        return None
    return in_words(rework.dimension), deviation / rework.per_mm
