"""What a machining error in each dimension costs."""

from contextlib import suppress
from functools import partial

from station.errors import InputError
from station.model.band import Band
from station.model.geometry import Geometry
from station.waveguide.cascade import filter_return_loss_db
from station.waveguide.elements.dimensions import Dimension, all_dimensions, with_dimensions

_ERROR_MM = 0.01


def sensitivities(geometry: Geometry, band: Band, *, te10_only: bool = False) -> dict[Dimension, float]:
    """Decibels of return loss lost when one dimension is 10 micrometres out, in the worse direction.

    Each changed filter is solved in full, since in a small guide or a narrow band such an error is
    too large for a derivative. A direction in which the element no longer fits the guide is left out.
    """
    level = partial(filter_return_loss_db, band=band, te10_only=te10_only, points_per_lobe=8)
    nominal = level(geometry)
    lost = {}
    for dimension, value in all_dimensions(geometry).items():
        worst = nominal
        for error in (-_ERROR_MM, _ERROR_MM):
            with suppress(InputError):
                worst = min(worst, level(with_dimensions(geometry, {dimension: value + error})))
        lost[dimension] = nominal - worst
    return lost
