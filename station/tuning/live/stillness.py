"""Whether the screws stood still during a sweep, judged by the sweeps before it."""

from __future__ import annotations

from collections import deque
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from station.model.sweep import Sweep
from station.model.traces import to_traces

_LEAST_CHANGE = 0.004  # in S: what a resonator does when it moves by about 0.001 of M0
_MOST_JITTER = 0.04  # in S: a bench that wavers by more cannot tell 20 dB of return loss from 24
_WINDOW = 3  # points: the narrowest resonance of a detuned unit is no wider
_NOISE_PEAKS = 4.0  # times the median of the noise; a few thousand windows stay under it
_REMEMBERED = 5  # sweeps: over four steps a screw's changes add up to more than twice one of them


class Stillness:
    """A sweep is still if it repeats the one before, or if the last few only waver about one trace."""

    def __init__(self) -> None:
        self._recent: deque[Sweep] = deque(maxlen=_REMEMBERED)

    def is_still(self, sweep: Sweep) -> bool:
        recent = self._recent
        if recent and not same_points(recent[-1], sweep):
            recent.clear()
        recent.append(sweep)
        if len(recent) < 2:
            return False
        if not change(recent[-2], sweep):
            return True
        if len(recent) < _REMEMBERED:
            return False
        # A screw's changes add up from sweep to sweep, and those of a jittery analyser do not.
        steps = [change(*pair) for pair in pairwise(recent)]
        return max(*steps, change(recent[0], sweep)) < min(2 * float(np.median(steps)), _MOST_JITTER)


def same_points(one: Sweep, other: Sweep) -> bool:
    return one.one_path == other.one_path and np.array_equal(one.frequency_hz, other.frequency_hz)


def change(before: Sweep, after: Sweep) -> float:
    """The largest local difference in S between two sweeps of the same points; zero if noise explains it."""
    difference = to_traces(after.s - before.s)
    local = np.sqrt(uniform_filter1d(np.abs(difference) ** 2, _WINDOW).clip(0))
    noise = np.median(np.abs(np.diff(difference)), axis=1, keepdims=True) / np.sqrt(2)
    return float(np.max(local * (local > np.maximum(_LEAST_CHANGE, _NOISE_PEAKS * noise))))
