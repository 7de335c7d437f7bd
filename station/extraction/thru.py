"""A phase and delay of S21 alone that are too large for the fit to find.

They come of a thru that the calibration took for flush, or of two one-path sweeps whose lines differ: both
reflections then pass the line of port 1. S11 and S21 alone fit whatever the thru is, since the far line
takes it up. What that model then gets wrong in the phase of S22 is twice the thru's.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from station.extraction.fit.error_boxes import ECHO, THRU, THRU_SIGMA
from station.extraction.fit.noise_model import POOR_MISFIT
from station.extraction.report import thru_warning
from station.extraction.result import Extraction
from station.extraction.screening import ExtractionError
from station.extraction.selection.evidence import is_decisively_closer
from station.model.arrays import Reals
from station.model.sweep import Sweep

_WITHIN_REACH = 3 * THRU_SIGMA  # radians: within its prior, so the fit finds it unaided

Fitter = Callable[[Sweep, Extraction | None], Extraction]


@dataclass(frozen=True)
class _Thru:
    """S21 lags by ``radians`` at ``center_hz``, and by ``radians_per_hz`` more above."""

    center_hz: float
    radians: float
    radians_per_hz: float

    def lag(self, frequency_hz: Reals | float) -> Reals | float:
        return self.radians + self.radians_per_hz * (frequency_hz - self.center_hz)

    def applied(self, sweep: Sweep, times: int) -> Sweep:
        s = sweep.s.copy()
        s[:, [0, 1], [1, 0]] *= np.exp(-1j * times * self.lag(sweep.frequency_hz[:, None]))
        return replace(sweep, s=s)

    def added(self, found: Extraction, times: int) -> Extraction:
        coefficients, band = found.ports.coefficients.copy(), found.band
        terms = self.lag(band.center_hz), self.radians_per_hz * band.bandwidth_hz / 2
        coefficients[0, THRU:ECHO] += times * np.array(terms)
        ports = replace(found.ports, coefficients=coefficients)
        return replace(found, ports=ports, sweep=self.applied(found.sweep, times))


def fit_with_any_thru(fit: Fitter, sweep: Sweep, previous: Extraction | None) -> Extraction:
    """The extraction of ``sweep`` by ``fit``, with a long thru taken out first if that explains a poor one.

    A thru that the ``previous`` extraction had is taken out at once. The result's ports include it.
    """
    if sweep.one_path:
        return fit(sweep, previous)
    if previous is not None:
        radians, slope = previous.ports.coefficients[:, THRU:ECHO].sum(axis=0)
        if abs(radians) < _WITHIN_REACH:
            return fit(sweep, previous)
        known = _Thru(previous.band.center_hz, radians, 2 * slope / previous.band.bandwidth_hz)
        return _fit_without(known, fit, sweep, known.added(previous, -1))
    try:
        found = fit(sweep, None)
    except ExtractionError:
        if (other := _fit_with_long_thru(fit, sweep)) and other.residual < POOR_MISFIT:
            return other
        raise
    other = _fit_with_long_thru(fit, sweep) if found.residual > POOR_MISFIT else None
    return other if other and is_decisively_closer(other.residual, found.residual) else found


def _fit_with_long_thru(fit: Fitter, sweep: Sweep) -> Extraction | None:
    if _breaks_orthogonality(sweep):
        forward = sweep.s.copy()
        forward[:, 0, 1], forward[:, 1, 1] = forward[:, 1, 0], 0
        with suppress(ExtractionError):
            thru = _thru_of(fit(replace(sweep, s=forward, one_path=True), None), sweep)
            return _fit_without(thru, fit, sweep, None)
    return None


def _breaks_orthogonality(sweep: Sweep) -> bool:
    """Without loss, -S21^2 has the phase of S11 S22. Each skirt is tested apart, to show a delay."""
    s = sweep.s
    product = -s[:, 1, 0] * s[:, 0, 1] * np.conj(s[:, 0, 0] * s[:, 1, 1])
    # Loss shifts that phase least in the stopband, so the weak points count for more.
    product = np.abs(product) ** 0.25 * np.exp(1j * np.angle(product))
    power = np.cumsum(np.abs(s[:, 1, 0]) ** 2)
    skirts = np.split(product, [np.searchsorted(power, power[-1] / 2)])
    return any(abs(np.angle(skirt.sum())) > 2 * _WITHIN_REACH for skirt in skirts)


def _thru_of(forward: Extraction, sweep: Sweep) -> _Thru:
    """From the model of a sweep's S11 and S21, and the S22 that it was not shown."""
    low_hz, high_hz = forward.ports.span_hz
    fitted = (low_hz <= sweep.frequency_hz) & (sweep.frequency_hz <= high_hz)
    frequency_hz, center_hz = sweep.frequency_hz[fitted], forward.band.center_hz
    ratio = sweep.s[fitted, 1, 1] * np.conj(forward.response(frequency_hz)[:, 1, 1])
    strong = np.abs(ratio) >= np.abs(ratio).max() / 4  # in the passband, S22 is too small to have a phase
    slope, radians = np.polyfit(frequency_hz[strong] - center_hz, np.unwrap(np.angle(ratio[strong])) / 2, 1)
    # Half turns are only the sign of S21, so take as many as a line of that delay has.
    return _Thru(center_hz, radians + np.pi * round((slope * center_hz - radians) / np.pi), slope)


def _fit_without(thru: _Thru, fit: Fitter, sweep: Sweep, previous: Extraction | None) -> Extraction:
    bare = fit(thru.applied(sweep, -1), previous)
    found = thru.added(bare, 1)
    others = (warning for warning in bare.warnings if warning != thru_warning(bare))
    return replace(found, warnings=(*others, thru_warning(found)))
