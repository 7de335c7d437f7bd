"""A sweep and its limits as they are drawn, and the formats that need computing: delay and time domain."""

from dataclasses import dataclass, replace

import numpy as np

from station.acceptance import as_specified, effective_limits, judged_band_hz, judged_masks
from station.errors import InputError
from station.model.arrays import Complexes, Reals
from station.model.limits import Limits
from station.model.sweep import Sweep
from station.model.template import Template

_APERTURE = 1 / 100  # of the bandwidth: wide enough to quieten a dense sweep, and far finer than a ripple
_SPAN_BANDWIDTHS = (2.0, 5.0)  # as Agilent's AN 1287-8 asks
_KAISER_BETA = 6.0  # the analysers' "normal" window
_MOST_POINTS = 801  # transformed; the transform is a plain sum, since a grid may be uneven
_RESONATOR_DELAY = 0.9  # of 1 / BW: the spacing of the dips of a Chebyshev filter of high order
_TIMES_PER_RESONATOR = 24


@dataclass(frozen=True)
class TimeResponse:
    """|S11| and |S22| over time, a column each, of the unit and the template. Zero is at the port."""

    time_s: Reals
    measured: Reals
    template: Reals


def as_shown(sweep: Sweep, template: Template) -> Sweep:
    """The sweep as the limits apply to it; or as it came, if the declared fixtures cannot be removed."""
    try:
        return as_specified(sweep, template)
    except InputError:
        return sweep


def limits_as_judged(template: Template) -> Limits:
    """With the derived limits filled in, and the passband and the masks where they are judged."""
    passband_hz, masks = judged_band_hz(template), tuple(judged_masks(template))
    return replace(effective_limits(template), passband_hz=passband_hz, rejection=masks)


def group_delay_s(sweep: Sweep, bandwidth_hz: float) -> Reals:
    """-d(phase of S21) / d(omega), across each point's neighbours or a hundredth of the bandwidth."""
    frequency_hz, phase = sweep.frequency_hz, np.unwrap(np.angle(sweep.s[:, 1, 0]))
    if len(phase) < 2:
        return np.zeros(1)
    half_hz = np.maximum(np.gradient(frequency_hz), _APERTURE * bandwidth_hz / 2)
    low, high = np.clip([frequency_hz - half_hz, frequency_hz + half_hz], frequency_hz[0], frequency_hz[-1])
    lag = np.interp(low, frequency_hz, phase) - np.interp(high, frequency_hz, phase)
    return lag / (2 * np.pi * (high - low))


def time_response(sweep: Sweep, template: Template) -> TimeResponse | None:
    """The band-pass transform of each reflection, by which Agilent's AN 1287-8 tunes coupled resonators.

    Resonator n is on tune when the n-th dip is deepest, and the humps between show the couplings. The
    window is centred on the template's frequency, and each port's line is taken out so that the dips fall
    on the template's. None if the sweep does not reach a bandwidth to each side, or is too coarse.
    """
    band, offset_hz = template.band, sweep.frequency_hz - template.band.center_hz
    least, most = (band.bandwidth_hz * span / 2 for span in _SPAN_BANDWIDTHS)
    half_span = min(-offset_hz[0], offset_hz[-1], most)
    kept = np.flatnonzero(np.abs(offset_hz) <= half_span)
    kept = kept[:: len(kept) // _MOST_POINTS + 1]
    resonator_s = _RESONATOR_DELAY / band.bandwidth_hz
    time_s = resonator_s * np.linspace(-0.7, template.order, _TIMES_PER_RESONATOR * (template.order + 1))
    if half_span < least or len(kept) < 2 or np.diff(offset_hz[kept]).max() * np.ptp(time_s) > 1:
        return None

    offset_hz = offset_hz[kept]
    weights = np.i0(_KAISER_BETA * np.sqrt(1 - (offset_hz / half_span) ** 2)) * np.gradient(offset_hz)
    kernel = np.exp(2j * np.pi * np.outer(time_s, offset_hz)) * weights / weights.sum()
    ideal = template.response(sweep.frequency_hz[kept])[:, [0, 1], [0, 1]]
    measured = sweep.s[kept][:, [0, 1], [0, 1]]
    measured = measured * np.exp(2j * np.pi * np.outer(offset_hz, _line_delays(offset_hz, measured, ideal)))
    return TimeResponse(time_s, np.abs(kernel @ measured), np.abs(kernel @ ideal))


def _line_delays(offset_hz: Reals, measured: Complexes, ideal: Complexes) -> Reals:
    """Each port's round trip, from the phase that its reflection gains on the template's.

    Point by point, and weighted to where both reflect most: a wrong screw changes the stopband least.
    """
    excess = measured * ideal.conj()
    turns = excess[1:] * excess[:-1].conj()
    weights = np.abs(turns) ** 2 * offset_hz[1:, None] ** 2
    steps = 2 * np.pi * np.diff(offset_hz)[:, None]
    return -(weights * np.angle(turns)).sum(axis=0) / np.maximum((weights * steps).sum(axis=0), 1e-300)
