"""Parts as a shop makes them: every dimension out by up to the tolerance."""

import math
from dataclasses import replace

import numpy as np

from station.model.geometry import Geometry
from station.waveguide.elements.dimensions import (
    Dimension,
    all_dimensions,
    dimension_range,
    with_dimensions,
)


def machined_dimensions(geometry: Geometry) -> dict[Dimension, float]:
    """Those that have an error of their own. An opening as wide as the guide is the guide's own walls."""
    return {
        dimension: size
        for dimension, size in all_dimensions(geometry).items()
        if not (dimension.entry in geometry.elements and math.isclose(size, geometry.guide.width_mm))
    }


def with_guide_width(geometry: Geometry, width_mm: float) -> Geometry:
    """The same part between other side walls."""
    full_width = all_dimensions(geometry).keys() - machined_dimensions(geometry).keys()
    wider = replace(geometry, guide=replace(geometry.guide, width_mm=width_mm))
    return with_dimensions(wider, dict.fromkeys(full_width, width_mm))


def machined(geometry: Geometry, tolerance_mm: float, rng: np.random.Generator) -> Geometry:
    """One part, with independent errors spread evenly within the tolerance; the guide's width has one too."""
    geometry = with_guide_width(geometry, geometry.guide.width_mm + rng.uniform(-tolerance_mm, tolerance_mm))
    for dimension, size in machined_dimensions(geometry).items():
        made = size + rng.uniform(-tolerance_mm, tolerance_mm)
        if dimension.entry in geometry.elements:
            element = geometry.fitted(dimension.entry)
            made = float(np.clip(made, *dimension_range(element, dimension.name, geometry.guide)))
        geometry = with_dimensions(geometry, {dimension: made})
    return geometry
