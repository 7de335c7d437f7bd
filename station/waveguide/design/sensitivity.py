"""What a machining error in each dimension costs."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial

import numpy as np

from station.errors import InputError
from station.model.arrays import Reals
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.geometry import Geometry
from station.model.response import return_loss_db
from station.waveguide.cascade import filter_return_loss_db
from station.waveguide.center import Center, change_with_errors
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


def changes_of_m0(geometry: Geometry, bare: Geometry, band: Band) -> dict[Dimension, Reals]:
    """Per millimetre of each dimension. They are those of the bare design, but for the resonators' slopes."""
    slower = Center.of(bare, band).slopes / Center.of(geometry, band).slopes
    scales = np.concatenate([np.ones(len(geometry.elements)), slower])
    return {dimension: scales * change for dimension, change in change_with_errors(bare, band).items()}


def sensitivities_by_matrix(
    geometry: Geometry, dcm: Dcm, changes: Mapping[Dimension, Reals]
) -> dict[Dimension, float]:
    """The same decibels as ``sensitivities``, from the changes of M0: for parts that are slow to solve."""
    dcm, lost = dcm.lossless(), dict.fromkeys(all_dimensions(geometry), 0.0)
    m0, nominal = np.array(list(dcm.m0.values())), return_loss_db(dcm)
    for dimension in lost.keys() & changes.keys():
        moved = (
            dict(zip(dcm.m0, m0 + error * changes[dimension], strict=True))
            for error in (-_ERROR_MM, _ERROR_MM)
        )
        lost[dimension] = max(nominal - min(return_loss_db(dcm.with_m0(each)) for each in moved), 0.0)
    return lost
