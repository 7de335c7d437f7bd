"""Shewhart's chart for individual values: is the process still the one that made the earlier units?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from station.model.arrays import Reals

_D2 = 2 / math.sqrt(math.pi)  # the mean range of two normal values, in sigmas: 1.128
_RUN = 8  # the Western Electric rule: so many in a row on one side of the centre line
_LEAST_UNITS = 5  # of fewer, no value can lie outside the limits that they set themselves


@dataclass(frozen=True)
class ControlChart:
    """``values`` has one for each unit, or None. ``signals`` are the places in it that are out of control."""

    values: tuple[float | None, ...]
    center: float
    lower: float | None = None
    upper: float | None = None
    signals: tuple[int, ...] = ()


def control_chart(values: Sequence[float | None]) -> ControlChart:
    """The individuals chart of values in the order of manufacture.

    The limits are three sigmas from the mean. Sigma comes from the mean moving range of two, so that a
    shift or a trend does not widen them. A signal is a value beyond them, or the eighth in a row on one side.
    """
    places = np.flatnonzero([value is not None for value in values])
    known: Reals = np.array([value for value in values if value is not None])
    center = float(known.mean())
    if len(known) < _LEAST_UNITS or not np.ptp(known):
        return ControlChart(tuple(values), center)
    reach = 3 * float(np.abs(np.diff(known)).mean()) / _D2
    same_side = np.abs(np.convolve(np.sign(known - center), np.ones(_RUN))[: len(known)]) == _RUN
    signals = places[(np.abs(known - center) > reach) | same_side]
    return ControlChart(tuple(values), center, center - reach, center + reach, tuple(signals.tolist()))
