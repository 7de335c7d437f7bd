"""The one estimator of the noise on a measured trace."""

import numpy as np
from numpy.typing import NDArray

from station.model.arrays import Complexes, Reals

LEAST_NOISE = 1e-9  # -180 dB, under any analyser's floor, so that exact data still have finite weights
_RUN = 7  # points in a sixth difference; a filter's trace has next to none outside its passband
_MOST_RUNS = 400  # enough to know the quartile to 5%
_RAYLEIGH_QUARTILE = np.sqrt(-np.log(0.75))  # of |complex Gaussian noise|, in its rms
# Rms, -54 dB. An untouched unit repeats better than this. Two units tuned to 20 dB or 26 dB each reflect
# 0.03 to 0.07 in their own way, and differ by ten times as much.
_UNTOUCHED = 0.002
_MOST_NOISE = 0.005  # rms: in more, a difference of _UNTOUCHED cannot be told from none
_FEWEST_TO_COMPARE = 10


def noise_rms(frequency_hz: Reals, traces: Complexes) -> Reals:
    """The rms of the complex white noise on each trace, in the units of S.

    ``traces`` has frequency on its first axis and the result has the other axes, so ``sweep.s`` gives a
    2 x 2 array. The grid may be uneven, and the port lines need not be taken out. A smooth trace has
    almost no sixth divided differences, and their lower quartile ignores the passband, spurs and bad points.
    """
    if len(frequency_hz) < _RUN:
        return np.full(traces.shape[1:], LEAST_NOISE)
    scatter = roughness(frequency_hz, traces.reshape(len(traces), -1), _starts(len(traces)))
    return _rms_of(scatter).reshape(traces.shape[1:])


def jitter_rms(frequency_hz: Reals, reflection: Complexes) -> float:
    """The noise on a full-scale trace. Jitter goes with the signal, so `noise_rms` can miss most of it."""
    if len(frequency_hz) < _RUN:
        return LEAST_NOISE
    starts = _starts(len(reflection))
    size = np.maximum(np.abs(reflection[starts + _RUN // 2]), LEAST_NOISE)
    return float(_rms_of(roughness(frequency_hz, reflection[:, None], starts)[:, 0] / size))


def _starts(points: int) -> NDArray[np.intp]:
    return np.unique(np.linspace(0, points - _RUN, _MOST_RUNS).astype(np.intp))


def _rms_of(scatter: Reals) -> Reals:
    return np.maximum(np.sort(scatter, axis=0)[len(scatter) // 4] / _RAYLEIGH_QUARTILE, LEAST_NOISE)


def roughness(frequency_hz: Reals, traces: Complexes, starts: NDArray[np.intp]) -> Reals:
    """Each column's sixth divided difference from each start, scaled so that noise keeps its rms."""
    runs = starts[:, None] + np.arange(_RUN)
    offsets_hz = frequency_hz[runs] - frequency_hz[starts, None]
    nodes = offsets_hz / offsets_hz[:, -1:]
    taps = 1 / (nodes[:, :, None] - nodes[:, None, :] + np.eye(_RUN)).prod(axis=2)
    taps /= np.linalg.norm(taps, axis=1, keepdims=True)
    # A line's spin is read from the next run: read from this one, it would cancel some of the noise too.
    beside = np.where(
        runs[:, -1:] + _RUN < len(frequency_hz), runs + _RUN, np.maximum(runs - _RUN, runs - runs[:, :1])
    )
    turns = (traces[beside[:, 1:]] * traces[beside[:, :-1]].conj()).sum(axis=1)
    spin = np.angle(turns) / np.diff(frequency_hz[beside]).mean(axis=1, keepdims=True)
    steady = traces[runs] * np.exp(-1j * offsets_hz[:, :, None] * spin[:, None, :])
    return np.abs(taps[:, None, :] @ steady)[:, 0]


def is_same_reflection(first: Complexes, second: Complexes) -> bool:
    """Whether a passband's reflection, a tuned filter's fingerprint, differs only by noise and drift."""
    if len(first) < _FEWEST_TO_COMPARE or np.abs(first).min() ** 2 > 0.5:  # untuned units all reflect alike
        return False
    difference = first - second
    noise = np.mean(np.abs(np.diff(difference, 2)) ** 2) / 6  # a second difference has six times its power
    return bool(noise < _MOST_NOISE**2 and np.mean(np.abs(difference) ** 2) - noise < _UNTOUCHED**2)
