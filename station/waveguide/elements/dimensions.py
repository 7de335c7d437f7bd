"""Naming a filter's dimensions, and the range in which each can be solved for."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

from station.errors import InputError
from station.model.entries import self_couplings
from station.model.geometry import DIMENSIONS, SCREW_KEYS, Element, Geometry, Plunger
from station.model.guide import Guide
from station.waveguide.elements import kind_of
from station.waveguide.rounding import rounded_down, rounded_up

LENGTH = "length_mm"

_FLATTEST = 0.02  # of the guide's width, like the next three
_THINNEST_SCREW, _THICKEST_SCREW = 0.01, 0.5
_LARGEST_FILLET = 0.25
_DEEPEST_SCREW = 0.95  # of the guide's height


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
    return kind_of(element).dimension_range(element, name, guide)


def faces_mm(geometry: Geometry) -> list[float]:
    """Both faces of each element, measured from the first."""
    outlines = (kind_of(part).outline(part, geometry.guide) for part in geometry.elements.values())
    steps = [
        step
        for each, length in zip(outlines, (*geometry.lengths_mm, 0.0), strict=True)
        for step in (each.thickness_mm, length)
    ]
    return list(accumulate(steps[:-1], initial=0.0))


def screw_positions_mm(geometry: Geometry) -> dict[str, float]:
    """Each screw's axis, measured from the first face."""
    cavities = self_couplings(len(geometry.lengths_mm))
    along = [entry for pair in zip(geometry.elements, [*cavities, ""], strict=True) for entry in pair]
    return {
        entry: start + geometry.screws[entry].position * (end - start)
        for entry, (start, end) in zip(along, pairwise(faces_mm(geometry)), strict=False)
        if entry in geometry.screws
    }


def check_plunger(plunger: Plunger, guide: Guide) -> None:
    low, high = _THINNEST_SCREW * guide.width_mm, _THICKEST_SCREW * guide.width_mm
    if not low <= plunger.diameter_mm <= high:
        raise InputError(
            f"a screw's diameter_mm of {plunger.diameter_mm:g} does not suit a guide {guide.width_mm:g} mm "
            f"wide; it must be from {rounded_up(low):g} to {rounded_down(high):g}"
        )
    if not 0 <= plunger.depth_mm <= _DEEPEST_SCREW * guide.height_mm:
        raise InputError(
            f"a screw's depth_mm of {plunger.depth_mm:g} does not suit a guide {guide.height_mm:g} mm high; "
            f"it must be from 0 to {rounded_down(_DEEPEST_SCREW * guide.height_mm):g}"
        )


def check_element(element: Element, guide: Guide) -> None:
    """Refuse a dimension that does not fit the guide, or is too fine for the solver."""
    if guide.height_mm < _FLATTEST * guide.width_mm:
        raise InputError(
            f"a guide of {guide.width_mm:g} x {guide.height_mm:g} mm is too flat to solve; "
            f"its height must be at least {_FLATTEST:.0%} of its width"
        )
    if element.corner_radius_mm > (largest := _LARGEST_FILLET * guide.width_mm):
        raise InputError(
            f"a corner_radius_mm of {element.corner_radius_mm:g} is too large for a guide "
            f"{guide.width_mm:g} mm wide; it must be at most {rounded_down(largest):g}"
        )
    if element.plunger:
        if element.kind not in SCREW_KEYS:
            raise InputError(f"a {element.kind} takes no screw")
        check_plunger(element.plunger, guide)
    slack = 1e-9 * guide.width_mm  # a full width typed in millimetres may differ by rounding
    for name in DIMENSIONS[element.kind]:
        low, high = dimension_range(element, name, guide)
        if name in element.dimensions and not low - slack <= element.dimensions[name] <= high + slack:
            raise InputError(
                f"a {element.kind}'s {name} of {element.dimensions[name]:g} does not suit a guide of "
                f"{guide.width_mm:g} x {guide.height_mm:g} mm; with its other dimensions as they are, "
                f"it must be from {rounded_up(low, 4):g} to {rounded_down(high, 6):g}"
            )
