"""Where the transmission zeros lie, read from S21 itself rather than from a fitted matrix.

A fit holds a zero that is lost in noise at the template's value, and that would always pass.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import linear_sum_assignment

from station.acceptance.coverage import feature_width
from station.acceptance.interpolation import S21, Traces
from station.model.arrays import Complexes, Reals
from station.model.band import Band

_SPARE_DEGREE = 4  # for what is smooth: the other zeros, the unit's own poles, the rest of the port lines
_NARROWER = (0.5, 0.25)  # of the reach
_BEYOND_NOISE = 4.0  # standard deviations


@dataclass(frozen=True)
class Null:
    """``scatter_hz`` is the rms effect of noise. A null that is not ``found`` is put at the search's end."""

    frequency_hz: float
    scatter_hz: float
    found: bool


def find_null(
    traces: Traces,
    band: Band,
    filter_poles: Complexes,
    zeros_hz: Sequence[float],
    which: int,
    reach_hz: float,
) -> Null:
    """The null that belongs to one of the template's zeros, sought at least ``reach_hz`` to each side.

    S21 times the template's denominator is nearly a polynomial, whose roots are the zeros. A resonance
    that the template lacks bends it, so a narrower fit is taken if it differs by more than its noise.
    """
    expected = zeros_hz[which]
    width_hz = feature_width(filter_poles, band.omega([expected]))[0] * band.bandwidth_hz / 2
    reach_hz = max(2 * reach_hz, 0.5 * width_hz)
    nearby = [index for index, zero in enumerate(zeros_hz) if abs(zero - expected) <= 1.5 * reach_hz]
    degree = len(nearby) + _SPARE_DEGREE
    targets = (np.array(zeros_hz)[nearby] - expected) / reach_hz
    fit = partial(_fitted_null, traces, band, filter_poles, degree)
    null = fit(expected, reach_hz, targets, nearby.index(which))

    for share in _NARROWER:
        if not null.found or _points_within(traces, null.frequency_hz, share * reach_hz) < 2 * degree:
            break
        closer = fit(null.frequency_hz, share * reach_hz, np.zeros(1), 0)
        if closer.found and abs(closer.frequency_hz - null.frequency_hz) > _BEYOND_NOISE * closer.scatter_hz:
            null = closer
    return null


def _points_within(traces: Traces, middle_hz: float, reach_hz: float) -> int:
    return int(np.ptp(np.searchsorted(traces.frequency_hz, [middle_hz - reach_hz, middle_hz + reach_hz])))


def _fitted_null(
    traces: Traces,
    band: Band,
    filter_poles: Complexes,
    degree: int,
    middle_hz: float,
    reach_hz: float,
    targets: Reals,
    which: int,
) -> Null:
    """``targets`` are where nulls are expected, from the middle and in units of the reach."""
    low, high = np.clip([middle_hz - reach_hz, middle_hz + reach_hz], *traces.frequency_hz[[0, -1]])
    frequency_hz, values = traces.filled(np.linspace(low, high, 25))
    offset = (frequency_hz - middle_hz) / reach_hz
    denominator = (band.omega(frequency_hz)[:, None] - filter_poles).prod(axis=1)
    solver = np.linalg.pinv(np.vander(offset, degree + 1, increasing=True) / denominator[:, None])
    numerator = Polynomial(solver @ values[:, S21])

    root = _own_root(numerator, targets, which)
    noise = traces.noise[S21] * np.sqrt(len(offset) / max(_points_within(traces, middle_hz, reach_hz), 1))
    found = abs(root) <= 1 and abs(root.imag) <= 0.5
    place = root if found else 0j
    level = noise * np.linalg.norm(place ** np.arange(len(solver)) @ solver)
    swing = np.abs(numerator(place + np.array([-0.25, 0.25]))).min() / 0.25  # a double zero has no slope
    scatter_hz = float(reach_hz * level / max(swing, 1e-300))
    shift = root.real if found else math.copysign(1, root.real)
    return Null(float(middle_hz + reach_hz * shift), scatter_hz, found)


def _own_root(numerator: Polynomial, targets: Reals, which: int) -> complex:
    """Share the roots among neighbouring zeros, so that one null cannot answer for two."""
    roots = np.concatenate([numerator.roots(), np.full(len(targets), 1e3)])
    _, chosen = linear_sum_assignment(np.abs(targets[:, None] - roots) ** 2)
    return complex(roots[chosen[which]])
