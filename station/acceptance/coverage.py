"""Whether a sweep can be judged at all: it must cover each limit's band, finely enough."""

import numpy as np
from scipy.linalg import eigvals

from station.errors import SweepError
from station.model.arrays import Complexes, Reals
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.units import format_frequency, format_span

_LEAST_POINTS = 12  # behind one interpolant
_POINTS_PER_POLE = 3  # a pole and its residue take two, and one more shows that they fit
_ROUNDING = 1e-4  # of the bandwidth: a sweep set to end on an edge may stop this short of it


def poles(dcm: Dcm) -> Complexes:
    """The poles of the response in Omega, with Md taken as linear. They set the scale of its features."""
    constant = dcm.array(dcm.m0) - 1j * np.diag([1.0, *dcm.loss, 1.0])
    slopes = dcm.array(dcm.slopes) + np.diag([0.0, *[1.0] * dcm.order, 0.0])
    roots = eigvals(constant, -slopes)
    return roots[np.argsort(np.abs(roots))[: dcm.order]]


def feature_width(filter_poles: Complexes, omega: Reals) -> Reals:
    """The distance to the nearest pole: the response cannot change much over less than this."""
    return np.abs(omega[:, None] - filter_poles).min(axis=1)


def check_points(grid: Reals, order: int) -> None:
    if len(grid) < max(_LEAST_POINTS, _POINTS_PER_POLE * order):
        raise SweepError(f"the sweep is too coarse to judge: it has {len(grid)} points; take 201 or more")


def check_span(grid: Reals, band: Band, low_hz: float, high_hz: float, what: str) -> None:
    """Refuse a grid that misses part of ``what``. A span from 0 Hz starts where the grid does."""
    slack = _ROUNDING * band.bandwidth_hz
    if grid[0] > (low_hz or high_hz) + slack or grid[-1] < high_hz - slack:
        raise SweepError(
            f"the sweep, {format_span(grid[0], grid[-1])}, does not cover {what}, "
            f"{format_span(low_hz, high_hz)}; widen the sweep"
        )


def too_coarse(
    grid: Reals, band: Band, filter_poles: Complexes, low_hz: float, high_hz: float, what: str
) -> str:
    """Why the grid's steps from low to high could hide a failure; empty if they could not."""
    slack = min(_ROUNDING * band.bandwidth_hz, (high_hz - low_hz) / 4)
    steps = np.flatnonzero((grid[1:] > low_hz + slack) & (grid[:-1] < high_hz - slack))
    starts, ends = grid[steps], grid[steps + 1]
    # Omega runs to infinity at DC, where nothing happens, so a step is also measured in plain frequency.
    half_width = band.bandwidth_hz / 2
    poles_hz = band.center_hz * np.exp(np.arcsinh(filter_poles * band.fractional / 2))
    excess = np.minimum(
        _excess(band.omega(starts), band.omega(ends), filter_poles),
        _excess(starts / half_width, ends / half_width, (poles_hz / half_width).astype(complex)),
    )
    if not (excess > 1).any():
        return ""
    worst = excess.argmax()
    step_hz = ends[worst] - starts[worst]
    return (
        f"the sweep is too coarse to judge {what}: it steps by {_roughly(step_hz)} at "
        f"{format_frequency(starts[worst])}, where {_roughly(0.95 * step_hz / excess.max())} or less is "
        "needed; take more points, or narrow the sweep"
    )


def _excess(starts: Reals, ends: Reals, filter_poles: Complexes) -> Reals:
    """Each step over the longest allowed, all in half bandwidths.

    Near a pole that is what interpolation can bridge; far from one, what leaves no blind stretch.
    """
    width = np.abs(np.clip(filter_poles.real, starts[:, None], ends[:, None]) - filter_poles).min(axis=1)
    return (ends - starts) / np.minimum(2.5 * width, 0.12 + width / 4)


def _roughly(hertz: float) -> str:
    return format_frequency(float(f"{hertz:.2g}"))
