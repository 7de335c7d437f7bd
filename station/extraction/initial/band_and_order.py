"""The band, the number of zeros and the order, as the sweep itself shows them."""

import numpy as np

from station.errors import InputError
from station.extraction.fit.noise_model import FOLDED_MISFIT, POOR_MISFIT
from station.extraction.fit.prior import SLOPE
from station.extraction.fit.samples import WINDOW, Samples
from station.extraction.fit.solver import Fit
from station.extraction.initial.rational_fit import (
    DeembeddedFit,
    deembedded_fits,
    least_points,
    stopband_emphasis,
)
from station.extraction.screening import ExtractionError, check_span, no_transmission, transmits
from station.model.arrays import Reals
from station.model.band import Band
from station.model.entries import MAX_ORDER
from station.model.response import response
from station.model.sweep import Sweep
from station.model.units import format_frequency
from station.network.mvf import RationalModel, fit_numerator

_FARTHEST_ZERO = WINDOW + 0.5  # in Omega; one farther outside the fitted span only tilts S21, as slopes do
_USUAL_ORDER = 8  # to find the band by; from order 3 up, it is then within 50%
_STEEP = 0.1  # a slope that puts a zero within six half bandwidths
_TRUE_POLE_GAIN = 15  # rule of thumb: a true pole cuts the rms error by more, and a spare one by less


def estimate_band(sweep: Sweep, order: int, center_hz: float | None, bandwidth_hz: float | None) -> Band:
    """The band, with the centre or bandwidth that is not given taken from the passband's edges.

    The band only sets the scale of the matrix, not the quality of the fit.
    """
    if center_hz is None or bandwidth_hz is None:
        if not transmits(sweep, np.ones(len(sweep.frequency_hz), dtype=bool)):
            raise no_transmission(sweep.s[:, 1, 0])
        low, high = _edges(sweep, order, center_hz)
        center_hz = float(np.sqrt(low * high)) if center_hz is None else center_hz
        bandwidth_hz = high - low if bandwidth_hz is None else bandwidth_hz
        if bandwidth_hz >= center_hz:
            raise ExtractionError(
                f"the passband, {format_frequency(low)} to {format_frequency(high)}, is too wide for a "
                "coupling matrix, which holds only for a bandwidth that is less than the centre frequency"
            )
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


def guess_order(sweep: Sweep, center_hz: float | None, bandwidth_hz: float | None) -> int:
    """The number of resonances that the sweep shows near its passband."""
    band = estimate_band(sweep, _USUAL_ORDER, center_hz, bandwidth_hz)
    check_span(sweep, band, 1)
    if order := estimate_order(Samples.of(sweep, band, _USUAL_ORDER), 1):
        return order
    raise ExtractionError(
        "the order cannot be estimated, as no number of resonators explains the sweep; "
        "give the order, and check the calibration"
    )


def has_steep_slope(fit: Fit) -> bool:
    """In a folded fit, a steep slope stands in for a cross coupling that was not allowed."""
    return bool(np.abs(fit.values.table[:, SLOPE]).max() > _STEEP + fit.problem.samples.band.fractional)


def most_zeros(samples: Samples, order: int) -> int:
    """An upper bound on the zeros: the near roots of the lowest numerator that fits S21 about as well."""
    deembedded = _best_deembedded_fit(samples, order)
    bare, emphasis = deembedded.samples, stopband_emphasis(deembedded.samples, deembedded.error)
    fits = [
        fit_numerator(bare.omega, bare.traces[1], deembedded.rational.s_poles, degree, emphasis)
        for degree in range(order + 1)
    ]
    enough = max(3 * min(fit.error for fit in fits), 1e-3)
    lowest = next(fit for fit in fits if fit.error <= enough)
    return int(np.sum(np.abs(lowest.roots) < _FARTHEST_ZERO))


def estimate_order(samples: Samples, stated: int, *, least: int = 1) -> int | None:
    """The filter's order, as the number of poles past which a rational fit gains little.

    The search begins at ``stated``, and goes no lower than ``least``. Returns None if no order fits. It is
    only a first count, which the evidence for the circuits may overrule.
    """
    fits: dict[int, RationalModel] = {}

    def error(order: int) -> float:
        if order not in fits:
            fits[order] = _best_deembedded_fit(samples, order).rational
        return max(fits[order].misfit, 3e-5)

    def suffices(order: int) -> bool:
        misfit, rational = error(order), fits[order]
        signal = min(np.abs(rational.traces(samples.omega) - rational.direct[:, None]).max(), 1)
        return bool(
            misfit < POOR_MISFIT * signal + 2 * samples.floor and misfit < _TRUE_POLE_GAIN * error(order + 1)
        )

    most = min(MAX_ORDER, max(stated + 4, 16)) if stated > 1 else MAX_ORDER
    possible = [order for order in range(stated, most + 1) if least_points(order) <= len(samples.omega)]
    order = next(filter(suffices, possible), None)
    while order is not None and least < order <= stated and suffices(order - 1):
        order -= 1
    return order


def _best_deembedded_fit(samples: Samples, order: int) -> DeembeddedFit:
    tried = []
    for deembedded in deembedded_fits(samples, order, order):
        tried.append(deembedded)
        if deembedded.rational.misfit < FOLDED_MISFIT + 2 * samples.floor:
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
    # 6 dB down, a filter of 23 dB return loss has |T| = cosh(3.2).
    half = (high - low) / 2 / np.cosh(3.2 / order)
    if ripples is not None:
        lower, upper = frequency_hz[first + ripples]
        if not has_skirts or 0.85 < (upper - lower) / (2 * half) < 1.5:
            return float(lower), float(upper)
    if order <= 2:  # such a band is a small part of the response, so these get their 3 dB width
        half = (high - low) / 2 / 3 ** (1 / (2 * order))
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
