"""Many frequencies from a few field solutions."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from station.model.arrays import Complexes, Reals

EXACT = 3e-6  # the last Chebyshev coefficient that is let pass; the error is about a tenth of it

_FEW, _MANY = 7, 14
_WIDE = 0.15  # half a span over its middle; past it, the few nodes are not worth a try

Sampler = Callable[[tuple[float, ...]], Complexes]


def interpolated(
    sample: Sampler, points: Reals, span: tuple[float, float] | None = None, tolerance: float = EXACT
) -> Complexes:
    """``sample`` at rising ``points``, along the first axis.

    Chebyshev interpolation spans them if it can. Round a sharp resonance or a mode's cutoff it
    cannot, and the span is halved until it does or holds so few points that each is solved. Calls that
    give the same ``span`` ask for the same nodes, which the sampler can keep.
    """
    low, high = span or (points[0], points[-1])
    middle, half = (low + high) / 2, (high - low) / 2
    for count in (_MANY,) if half > _WIDE * middle else (_FEW, _MANY):
        if len(points) <= (_FEW if span else count):
            return sample(tuple(points.tolist()))
        nodes = chebyshev.chebpts1(count)
        values = sample(tuple((middle + half * nodes).tolist()))
        coefficients = np.linalg.solve(
            chebyshev.chebvander(nodes, count - 1), values.reshape(count, values[0].size)
        )
        if (np.abs(coefficients[-1]) < tolerance * np.maximum(np.abs(coefficients[0]), 1)).all():
            basis = chebyshev.chebvander((points - middle) / half, count - 1)
            return (basis @ coefficients).reshape(len(points), *values.shape[1:])
    split = int(np.searchsorted(points, middle))
    halves = ((points[:split], (low, middle)), (points[split:], (middle, high)))
    return np.concatenate(
        [interpolated(sample, part, span and ends, tolerance) for part, ends in halves if len(part)]
    )
