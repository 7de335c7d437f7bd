"""Group delay over the passband, smoothed as far as the filter's own features allow."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_lsq_spline

from station.acceptance.coverage import feature_width
from station.acceptance.interpolation import S21, Traces
from station.model.arrays import Complexes, Reals
from station.model.band import Band
from station.model.response import passband_grid

_DEGREE = 5  # so that the delay itself still has a smooth curvature
_KNOT_SPACINGS = (0.4, 0.2, 0.1, 0.05)  # in the template's feature widths
_POINTS_PER_KNOT = 6  # the spline's order, the least that fixes each piece
_CLOSE_ENOUGH = 1e-5  # radians: under any analyser's trace noise


@dataclass(frozen=True)
class GroupDelay:
    """Up to a constant, since the port lines are taken out. ``scatter_ns`` is the rms effect of noise."""

    frequency_hz: Reals
    delay_ns: Reals
    scatter_ns: float


@dataclass(frozen=True)
class _PhaseFit:
    """``misfit`` and ``noise`` are rms, in radians."""

    knots: Reals
    slope: Callable[[Reals], Reals]
    misfit: float
    noise: float


def group_delay(
    traces: Traces, band: Band, filter_poles: Complexes, span_hz: tuple[float, float]
) -> GroupDelay:
    """The group delay over ``span_hz``: the slope of a least-squares spline through the phase of S21.

    Differences of neighbouring points would magnify noise on a fine sweep, and flatten the peaks at the
    edges on a coarse one. The spline's aperture follows the distance to the template's nearest pole
    instead, and narrows only if this unit has sharper features that stand clear of the noise.
    """
    swept, edges = band.omega(traces.frequency_hz[[0, -1]]), band.omega(span_hz)
    fits = (
        _fit(traces, band.frequency(_knots(swept, edges, filter_poles, spacing)))
        for spacing in _KNOT_SPACINGS
    )
    fit = next(fits)
    for finer in fits:
        if fit.misfit < max(1.5 * fit.noise, _CLOSE_ENOUGH) or finer.misfit > 0.6 * fit.misfit:
            break
        fit = finer
    passband = band.frequency(np.interp(passband_grid(100 * len(filter_poles) + 1), [-1, 1], edges))
    points = np.maximum(np.diff(np.searchsorted(traces.frequency_hz, fit.knots)), 1)
    scatter = (max(fit.noise, fit.misfit) / np.sqrt(points) / np.diff(fit.knots)).max()
    nanoseconds = 1e9 / (2 * np.pi)
    return GroupDelay(passband, -fit.slope(passband) * nanoseconds, float(scatter * nanoseconds))


def _fit(traces: Traces, knots: Reals) -> _PhaseFit:
    places = np.linspace(0, len(knots) - 1, _POINTS_PER_KNOT * (len(knots) - 1) + 1)
    frequency_hz, values = traces.filled(np.interp(places, np.arange(len(knots)), knots))
    phase = np.unwrap(np.angle(values[:, S21]))
    spline = make_lsq_spline(frequency_hz, phase, np.pad(knots, _DEGREE, mode="edge"), _DEGREE)
    noise = traces.noise[S21] / np.maximum(np.abs(values[:, S21]), 1e-15) / np.sqrt(2)
    return _PhaseFit(knots, spline.derivative(), _rms(spline(frequency_hz) - phase), _rms(noise))


def _knots(swept: Reals, edges: Reals, filter_poles: Complexes, spacing: float) -> Reals:
    """In Omega, and a little beyond the edges where the sweep allows, since a fit is poorest at its ends."""
    beyond = 0.7 * feature_width(filter_poles, edges)
    low, high = np.clip(swept, [edges[0] - beyond[0], edges[1]], [edges[0], edges[1] + beyond[1]])
    omega = low + (high - low) * (passband_grid(801) + 1) / 2
    widths = np.cumsum(np.gradient(omega) / feature_width(filter_poles, omega))
    count = int(np.ceil((widths[-1] - widths[0]) / spacing))
    return np.interp(np.linspace(widths[0], widths[-1], count + 1), widths, omega)


def _rms(values: Reals) -> float:
    return float(np.sqrt(np.mean(values**2)))
