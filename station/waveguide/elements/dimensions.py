"""Naming a filter's dimensions, and the range in which each can be solved for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from station.errors import InputError
from station.model.entries import self_couplings
from station.model.geometry import DIMENSIONS, Element, Geometry
from station.model.guide import Guide

LENGTH = "length_mm"

_LEAST = 0.01  # the smallest opening, gap or bar, as a fraction of the guide's side
_FLATTEST = 0.02  # of the guide's width, like the next three
_THINNEST_WALL = 0.002
_THINNEST_POST = 0.01
_THICKEST_POST = 0.3


class Dimension(NamedTuple):
    """``("2-3", "height_mm")``; a resonator's length is ``("2-2", "length_mm")``."""

    entry: str
    name: str


def all_dimensions(geometry: Geometry) -> dict[Dimension, float]:
    """In order along the filter."""
    lengths = iter(zip(self_couplings(len(geometry.lengths_mm)), geometry.lengths_mm, strict=True))
    values: dict[Dimension, float] = {}
    for entry, element in geometry.elements.items():
        values |= {Dimension(entry, name): element.dimensions[name] for name in DIMENSIONS[element.kind]}
        if resonator := next(lengths, None):
            values[Dimension(resonator[0], LENGTH)] = resonator[1]
    return values


def with_dimensions(geometry: Geometry, values: Mapping[Dimension, float]) -> Geometry:
    """The same filter with some dimensions replaced."""
    merged = all_dimensions(geometry)
    merged |= {dimension: float(value) for dimension, value in values.items()}
    elements = {
        entry: Element(
            element.kind, {name: merged[Dimension(entry, name)] for name in DIMENSIONS[element.kind]}
        )
        for entry, element in geometry.elements.items()
    }
    lengths = tuple(value for dimension, value in merged.items() if dimension.name == LENGTH)
    return replace(geometry, elements=elements, lengths_mm=lengths)


def dimension_range(element: Element, name: str, guide: Guide) -> tuple[float, float]:
    """The least and greatest value of one dimension, given those others that the element has."""
    a, b, known = guide.width_mm, guide.height_mm, element.dimensions
    if element.kind == "post" and name == "thickness_mm":
        return _THINNEST_POST * a, _THICKEST_POST * a
    if name == "thickness_mm":
        return _THINNEST_WALL * a, a
    if name == "offset_mm":
        farthest = (a - known.get("thickness_mm", 0.0)) / 2 - _LEAST * a
        return -farthest, farthest
    if name.endswith("width_mm"):
        return _LEAST * a, a
    other = {"upper_height_mm": "lower_height_mm", "lower_height_mm": "upper_height_mm"}.get(name)
    taken = known.get(other, _LEAST * b) if other else 0.0
    return _LEAST * b, b - taken - _LEAST * b


def check_element(element: Element, guide: Guide) -> None:
    """Refuse a dimension that does not fit the guide, or is too fine for the solver."""
    if guide.height_mm < _FLATTEST * guide.width_mm:
        raise InputError(
            f"a guide of {guide.width_mm:g} x {guide.height_mm:g} mm is too flat to solve; "
            f"its height must be at least {_FLATTEST:.0%} of its width"
        )
    slack = 1e-9 * guide.width_mm  # a full width typed in millimetres may differ by rounding
    for name in DIMENSIONS[element.kind]:
        low, high = dimension_range(element, name, guide)
        if name in element.dimensions and not low - slack <= element.dimensions[name] <= high + slack:
            raise InputError(
                f"a {element.kind}'s {name} of {element.dimensions[name]:g} does not suit a guide of "
                f"{guide.width_mm:g} x {guide.height_mm:g} mm; with its other dimensions as they are, "
                f"it must be from {low:.4g} to {high:.6g}"
            )
