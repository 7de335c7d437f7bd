"""The dimensions of a waveguide filter, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from station.model.guide import Guide

ElementKind = Literal["window", "resonant-iris", "post"]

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
}


@dataclass(frozen=True)
class Element:
    """A coupling element. In a spec, ``dimensions`` lacks those that the design is to solve."""

    kind: ElementKind
    dimensions: Mapping[str, float]


@dataclass(frozen=True)
class Manufacture:
    """How the part is to be made. ``tolerance_mm`` is the most by which a dimension may be out."""

    tolerance_mm: float | None = None


@dataclass(frozen=True)
class Rework:
    """The dimension that sets an entry of M0, and how much the entry grows per millimetre of it."""

    dimension: str
    per_mm: float


@dataclass(frozen=True)
class Geometry:
    """Elements by main-line entry, from S to L, and the face-to-face lengths between them."""

    guide: Guide
    elements: Mapping[str, Element]
    lengths_mm: tuple[float, ...]
    rework: Mapping[str, Rework] = field(default_factory=dict)
    te10_only: bool = False


def in_words(dimension: str) -> str:
    """``lower_height_mm`` as a person reads it: "lower height"."""
    return dimension.removesuffix("_mm").replace("_", " ")


def machining_error(geometry: Geometry | None, entry: str, deviation: float) -> tuple[str, float] | None:
    """The dimension, in words, whose error would give an entry this deviation, and that error in mm."""
    rework = geometry.rework.get(entry) if geometry else None
    if rework is None or not rework.per_mm:
        return None
    return in_words(rework.dimension), deviation / rework.per_mm
