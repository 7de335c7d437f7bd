"""What the measured S21 itself shows: its bandwidths, and which of a model's zeros are nulls in it."""

from collections.abc import Callable

import numpy as np

from station.extraction.fit.samples import CLEAR_OF_NOISE
from station.model.arrays import Complexes, Reals, loss_db

BANDWIDTH_LEVELS_DB = (3, 20, 40, 60)  # those that datasheets quote

_NULL_REACH = 0.25  # in Omega: the width of a null's flanks, short enough for the skirt to be near straight
_DIP = 0.7  # a null lies 3 dB or more under its flanks
_AGREEMENT = 0.1  # of the power on the flanks: the model's error there must be 10 dB under it


def bandwidths_hz(
    frequency_hz: Reals, through: Complexes, near: np.ndarray, noise: float
) -> dict[int, float]:
    """The width of the passband at each level under its peak, where the sweep shows both skirts that deep.

    The passband is sought among the points ``near`` the band. Each skirt is followed outward from the
    last point that passes within 3 dB, so a dip inside a detuned passband does not end it.
    """
    loss = loss_db(through)
    least = loss[near].min()
    first, last = np.flatnonzero(near & (loss < least + BANDWIDTH_LEVELS_DB[0]))[[0, -1]]
    widths = {}
    for level in BANDWIDTH_LEVELS_DB:
        low = _crossing(frequency_hz[first::-1], loss[first::-1], least + level)
        high = _crossing(frequency_hz[last:], loss[last:], least + level)
        if low and high and least + level < loss_db(np.asarray(CLEAR_OF_NOISE * noise)):
            widths[level] = high - low
    return widths


def _crossing(frequency_hz: Reals, loss: Reals, level: float) -> float | None:
    beyond = int(np.argmax(loss >= level))
    pair = slice(beyond - 1, beyond + 1)
    return float(np.interp(level, loss[pair], frequency_hz[pair])) if beyond else None


def confirmed_nulls(
    zeros: Complexes,
    omega: Reals,
    through: Complexes,
    model: Callable[[Reals], Complexes],
    noise: float,
    loss: float,
) -> Reals:
    """The Omega of each zero at which the measured ``through`` has a null.

    The ``model`` must dip there, and follow the sweep on the flanks, and those must stand clear of the
    ``noise``. A pair just off the axis, or closer together than two points, is one null. ``loss`` is a
    resonator's, which widens a null.
    """
    nulls: list[float] = []
    for zero in zeros[(zeros.imag >= 0) & (omega[0] < zeros.real) & (zeros.real < omega[-1])]:
        above = np.searchsorted(omega, zero.real)
        step = omega[above] - omega[above - 1]
        reach = max(_NULL_REACH, 4 * loss, 2 * step)
        if zero.imag > reach / 4 or (nulls and zero.real - nulls[-1] < step):
            continue
        curve = np.abs(model(zero.real + reach * np.linspace(-1, 1, 17)))
        flanks = np.sqrt(np.sort(curve[:8]) * np.sort(curve[9:]))  # the skirt's own slope cancels
        near = np.abs(omega - zero.real) <= reach
        expected = model(omega[near])
        dips = abs(expected[np.argmin(np.abs(omega[near] - zero.real))]) < _DIP * np.median(flanks)
        power, missed = (np.mean(np.abs(part) ** 2) for part in (expected, through[near] - expected))
        if dips and flanks[-1] > CLEAR_OF_NOISE * noise and missed < _AGREEMENT * power + 2 * noise**2:
            nulls.append(float(zero.real))
    return np.array(nulls)
