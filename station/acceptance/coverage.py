"""Whether a sweep can be judged at all: it must cover each limit's band, finely enough."""

import math

import numpy as np
from scipy.linalg import eigvals

from station.errors import SweepError
from station.model.arrays import Complexes, Reals
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.sweep import Sweep
from station.model.units import format_frequency

_LEAST_POINTS = 12
_POINTS_PER_POLE = 3
_ROUNDING = 1e-4  # of the bandwidth: a sweep set to end on an edge may stop this short of it
_MOST_POWER = 1.25  # about 1 dB of gain, which no calibration error explains


def poles(dcm: Dcm) -> Complexes:
    """The poles of the response in Omega, with Md taken as linear. They set the scale of its features."""
    constant = dcm.array(dcm.m0) - 1j * np.diag([1.0, *dcm.loss, 1.0])
    slopes = dcm.array(dcm.slopes) + np.diag([0.0, *[1.0] * dcm.order, 0.0])
    roots = eigvals(constant, -slopes)
    return roots[np.argsort(np.abs(roots))[: dcm.order]]


def feature_width(filter_poles: Complexes, omega: Reals) -> Reals:
    """The distance to the nearest pole: the response cannot change much over less than this."""
    return np.abs(omega[:, None] - filter_poles).min(axis=1)


def check_measured(sweep: Sweep, order: int) -> None:
    """Refuse data that would flatter any unit."""
    if len(sweep.frequency_hz) < max(_LEAST_POINTS, _POINTS_PER_POLE * order):
        raise SweepError(f"the sweep is too coarse to judge: it has {len(sweep.s)} points; take 201 or more")
    for name, row, column in (("S11", 0, 0), ("S21", 1, 0), ("S22", 1, 1)):
        if not sweep.s[:, row, column].any():
            raise SweepError(f"{name} is zero at every point; measure all four S-parameters")
    if not sweep.s.imag.any():
        raise SweepError("the sweep has magnitudes only; save the phase too, to be judged between its points")
    power = np.quantile((np.abs(sweep.s) ** 2).sum(axis=1).max(axis=1), 0.9)
    if power > _MOST_POWER:
        raise SweepError(
            f"the sweep shows {10 * math.log10(power):.1f} dB of gain, which a filter cannot have; "
            "calibrate the analyser, and check the file's number format"
        )


def check_coverage(
    grid: Reals, band: Band, filter_poles: Complexes, low_hz: float, high_hz: float, what: str
) -> None:
    """Refuse a grid that misses part of ``what``, or whose steps there could hide a failure."""
    slack = _ROUNDING * band.bandwidth_hz
    if grid[0] > low_hz + slack or grid[-1] < high_hz - slack:
        raise SweepError(
            f"the sweep, {describe_span(grid[0], grid[-1])}, does not cover {what}, "
            f"{describe_span(low_hz, high_hz)}; widen the sweep"
        )
    slack = min(slack, (high_hz - low_hz) / 4)
    steps = np.flatnonzero((grid[1:] > low_hz + slack) & (grid[:-1] < high_hz - slack))
    starts, ends = band.omega(grid[steps]), band.omega(grid[steps + 1])
    width = np.abs(np.clip(filter_poles.real, starts[:, None], ends[:, None]) - filter_poles).min(axis=1)
    excess = (ends - starts) / _longest_step(width)
    if (excess > 1).any():
        worst = steps[excess.argmax()]
        step_hz = grid[worst + 1] - grid[worst]
        raise SweepError(
            f"the sweep is too coarse to judge {what}: it steps by {_roughly(step_hz)} at "
            f"{format_frequency(grid[worst])}, where {_roughly(0.95 * step_hz / excess.max())} or less is "
            "needed; take more points, or narrow the sweep"
        )


def describe_span(low_hz: float, high_hz: float) -> str:
    low, high = format_frequency(low_hz), format_frequency(high_hz)
    return low if low == high else f"{low.removesuffix(' ' + high.split()[1])} to {high}"


def _longest_step(width: Reals) -> Reals:
    """In Omega: near a pole, what interpolation can bridge; far from one, what leaves no blind stretch."""
    return np.minimum(2.5 * width, 0.12 + width / 4)


def _roughly(hertz: float) -> str:
    return format_frequency(float(f"{hertz:.2g}"))
