"""Many frequencies from a few field solutions."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from station.model.arrays import Complexes, Reals

_NODE_COUNTS = (7, 14)
_LAST_COEFFICIENT = 3e-6  # the error is about a tenth of it

Sampler = Callable[[tuple[float, ...]], Complexes]


def interpolated(sample: Sampler, points: Reals) -> Complexes:
    """``sample`` at rising ``points``, along the first axis.

    Chebyshev interpolation spans them if it can. Round a sharp resonance or a mode's cutoff it
    cannot, and the span is halved until it does or holds so few points that each is solved.
    """
    middle, half = (points[0] + points[-1]) / 2, (points[-1] - points[0]) / 2
    for count in _NODE_COUNTS:
        if len(points) <= count:
            return sample(tuple(points.tolist()))
        nodes = chebyshev.chebpts1(count)
        values = sample(tuple((middle + half * nodes).tolist()))
        coefficients = np.linalg.solve(chebyshev.chebvander(nodes, count - 1), values.reshape(count, -1))
        if np.abs(coefficients[-1]).max() < _LAST_COEFFICIENT:
            basis = chebyshev.chebvander((points - middle) / half, count - 1)
            return (basis @ coefficients).reshape(len(points), *values.shape[1:])
    halves = np.split(points, [max(1, int(np.searchsorted(points, middle)))])
    return np.concatenate([interpolated(sample, part) for part in halves])
