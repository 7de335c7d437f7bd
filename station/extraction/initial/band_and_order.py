"""The band, the number of zeros and the order, as the sweep itself shows them."""

import numpy as np

from station.errors import InputError
from station.extraction.fit.prior import SLOPE
from station.extraction.fit.samples import WINDOW, Samples
from station.extraction.fit.solver import Fit
from station.extraction.initial.rational_fit import (
    DeembeddedFit,
    deembedded_fits,
    least_points,
    stopband_emphasis,
)
from station.extraction.screening import ExtractionError, no_transmission, transmits
from station.extraction.selection.multistart import fit_folded
from station.model.arrays import Reals
from station.model.band import Band
from station.model.entries import MAX_ORDER
from station.model.response import response
from station.model.sweep import Sweep
from station.network.mvf import fit_numerator

_FARTHEST_ZERO = 6.5  # in Omega; one beyond it is only a tilt, which the slopes supply
_RATIONAL_MISFIT = 0.01
_TRUE_POLE_GAIN = 15  # a missing pole cuts the error by more than this; one that mops up misfit, by less


def estimate_band(sweep: Sweep, order: int, center_hz: float | None, bandwidth_hz: float | None) -> Band:
    """Fill in what is not given. The band only sets the scale of the matrix, not the quality of the fit."""
    if center_hz is None or bandwidth_hz is None:
        if not transmits(sweep, np.ones(len(sweep.frequency_hz), dtype=bool)):
            raise no_transmission(sweep.s[:, 1, 0])
        low, high = _edges(sweep, order, center_hz)
        center_hz = float(np.sqrt(low * high)) if center_hz is None else center_hz
        bandwidth_hz = high - low if bandwidth_hz is None else bandwidth_hz
    return Band(center_hz, bandwidth_hz)


def settle_band(fit: Fit, center_hz: float | None, bandwidth_hz: float | None) -> Band:
    """The band again, from the fitted filter without the loss that rounds its edges."""
    band, prior = fit.problem.samples.band, fit.problem.prior
    omega = np.linspace(-WINDOW, WINDOW, 2401)
    lossless = response(prior.dcm(fit.values, (-WINDOW, WINDOW)).lossless(), omega)
    if np.median(np.abs(lossless[np.abs(omega) < 0.8, 0, 0])) > 0.5:  # a detuned filter has no edges to find
        return band
    try:
        return estimate_band(Sweep(band.frequency(omega), lossless), prior.order, center_hz, bandwidth_hz)
    except InputError:
        return band


def has_steep_slope(fit: Fit) -> bool:
    """In a folded fit, a steep slope stands in for a cross coupling that was not allowed."""
    return bool(np.abs(fit.values.table[:, SLOPE]).max() > 0.1 + fit.problem.samples.band.fractional)


def estimate_zeros(samples: Samples, order: int) -> int:
    """The fewest with which the circuit fits about as well as with all that S21 might have."""
    most = most_zeros(samples, order)
    fullest = fit_folded(samples, order, most).fit
    for count in range(most):
        fit = fit_folded(samples, order, count).fit
        if fullest.misfit_cost(fit.state) < 2 * fullest.misfit_cost(
            fullest.state
        ) + 10 and not has_steep_slope(fit):
            return count
    return most


def most_zeros(samples: Samples, order: int) -> int:
    """The roots near the band of the lowest numerator of S21 that does about as well as any."""
    deembedded = _best_deembedded_fit(samples, order)
    bare, emphasis = deembedded.samples, stopband_emphasis(deembedded.samples, deembedded.error)
    fits = [
        fit_numerator(bare.omega, bare.traces[1], deembedded.rational.s_poles, degree, emphasis)
        for degree in range(order + 1)
    ]
    enough = max(3 * min(fit.error for fit in fits), 1e-3)
    lowest = next(fit for fit in fits if fit.error <= enough)
    return int(np.sum(np.abs(lowest.roots) < _FARTHEST_ZERO))


def estimate_order(samples: Samples, stated: int) -> int | None:
    """The number of poles past which more gain little, sought from ``stated``; None if none fits."""
    errors: dict[int, float] = {}

    def error(order: int) -> float:
        if order not in errors:
            errors[order] = max(_best_deembedded_fit(samples, order).rational.misfit, 3e-5)
        return errors[order]

    def suffices(order: int) -> bool:
        return error(order) < min(_RATIONAL_MISFIT + 2 * samples.floor, _TRUE_POLE_GAIN * error(order + 1))

    most = min(MAX_ORDER, max(stated + 4, 16))
    possible = [order for order in range(stated, most + 1) if least_points(order) <= len(samples.omega)]
    order = next(filter(suffices, possible), None)
    while order is not None and 1 < order <= stated and suffices(order - 1):
        order -= 1
    return order


def _best_deembedded_fit(samples: Samples, order: int) -> DeembeddedFit:
    tried = []
    for deembedded in deembedded_fits(samples, order, order):
        tried.append(deembedded)
        if deembedded.rational.misfit < 2e-3 + 2 * samples.floor:
            break
    return min(tried, key=lambda deembedded: deembedded.rational.misfit)


def _edges(sweep: Sweep, order: int, center_hz: float | None) -> tuple[float, float]:
    """The equal-ripple edges, or if there are none, those of a Chebyshev filter with these skirts."""
    frequency_hz = sweep.frequency_hz
    first, last = _passband(np.abs(sweep.s[:, 1, 0]), frequency_hz, center_hz)
    ripples = _ripple_edges(np.abs(sweep.s[first : last + 1, 0, 0]))
    has_skirts = 0 < first < last - 1 < len(frequency_hz) - 2
    if not has_skirts and (ripples is None or ripples[0] == 0 or ripples[1] == last - first):
        raise ExtractionError(
            "the band cannot be estimated, as the sweep does not show a passband with both its skirts; "
            "give the centre and bandwidth, or sweep about three times the band"
        )
    low, high = frequency_hz[[first, last]]
    half = (high - low) / 2 / np.cosh(3.2 / max(order, 2))
    if ripples is not None:
        lower, upper = frequency_hz[first + ripples]
        if not has_skirts or 0.85 < (upper - lower) / (2 * half) < 1.5:
            return float(lower), float(upper)
    return float((low + high) / 2 - half), float((low + high) / 2 + half)


def _passband(through: Reals, frequency_hz: Reals, center_hz: float | None) -> tuple[int, int]:
    """The first and last point within 6 dB of the peak, across notches but not up to a spurious band."""
    passing = np.flatnonzero(through > through.max() / 2)
    apart = frequency_hz[passing[1:]] > 1.15 * frequency_hz[passing[:-1]]
    bands = np.split(passing, 1 + np.flatnonzero(apart & (np.diff(passing) > 1)))
    chosen = min(bands, key=lambda part: abs(frequency_hz[part].mean() - (center_hz or 0)))
    return int(chosen[0]), int(chosen[-1])


def _ripple_edges(reflection: Reals) -> np.ndarray | None:
    """Where the reflection last equals its highest ripple, on each side."""
    climbs = [side - np.minimum.accumulate(side) for side in (reflection, reflection[::-1])]
    level = reflection[np.minimum(climbs[0], climbs[1][::-1]) > 0.02].max(initial=0)
    return np.flatnonzero(reflection <= level)[[0, -1]] if 0 < level < 0.4 else None
