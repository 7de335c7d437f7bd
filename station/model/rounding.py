"""How much of the scatter on a trace is only the rounding of its file."""

import numpy as np

from station.model.arrays import Complexes, Reals
from station.model.noise import noise_rms

_MOST_DIGITS = 6  # with more, rounding is far under any analyser's noise
_SLACK = 2.0  # the estimate of the noise scatters, and is made for Gaussian noise; rounding is uniform


def is_only_rounded(frequency_hz: Reals, trace: Complexes) -> bool:
    """Whether its numbers were written with so few digits, as RI, MA or DB, that no other noise shows."""
    size = np.maximum(np.abs(trace), 1e-30)
    across = size * np.radians(_last_digit(np.angle(trace, deg=True)))
    steps = (
        np.hypot(_last_digit(trace.real), _last_digit(trace.imag)),
        np.hypot(_last_digit(size), across),
        np.hypot(_last_digit(20 * np.log10(size)) * size * np.log(10) / 20, across),
    )
    rounding_rms = np.median(steps, axis=1).max() / np.sqrt(12)
    return bool(noise_rms(frequency_hz, trace) < _SLACK * rounding_rms)


def _last_digit(values: Reals) -> Reals:
    """What it is worth in each value, if all have few decimals or few significant digits; otherwise zero."""
    leading = 10 ** np.floor(np.log10(np.maximum(np.abs(values), 1e-30)))
    for digits in range(_MOST_DIGITS + 1):
        for step in (np.full_like(values, 10.0**-digits), leading / 10**digits):
            if np.abs(values / step - np.round(values / step)).max() < 1e-3:
                return step
    return np.zeros_like(values)
