"""Which screw to turn now."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import shortest_path

from station.model.arrays import Reals
from station.model.dcm import Dcm
from station.tuning.layout import Flags

ROUGH_TOLERANCE = 0.25  # in M0: twice the error of locating a resonator that is near its band
PASS_SHARE = 0.05  # of the unit's largest error: the turns to come would undo any finer setting
# A coupling's error from which its pull matters, by trial: in M0, or as a share of the largest error.
_PULLS_MUCH, _PULL_SHARE = 0.03, 0.3
FAR_OUT = 0.6  # in M0, by trial: a resonator is brought in again from here, and not for every pull


def distances_from_ports(dcm: Dcm) -> Reals:
    """How far each node lies from the input and from the output, with shape (2, N + 2).

    A weak coupling counts as a long way, so that a cross coupling is no short cut past a resonator.
    """
    strengths = dcm.array(dcm.m0) ** 2
    lengths = np.divide(1, strengths, out=np.zeros_like(strengths), where=strengths > 0)
    return np.asarray(shortest_path(lengths, indices=[0, dcm.order + 1]), dtype=float)


def far_resonator(distances: Reals, errors: Reals, resonators: Flags) -> int | None:
    """The nearest to a port of those that are far out or hidden, since each hides those behind it."""
    is_far = resonators & ~(np.abs(errors) <= FAR_OUT)
    return int(np.argmin(np.where(is_far, distances.round(6), np.inf))) if is_far.any() else None


def worst_screw(errors: Reals, excess: Reals, on_resonator: Flags) -> int | None:
    """The one with most ``excess`` of error over tolerance, but first any coupling that would undo it."""
    large = min(_PULLS_MUCH, _PULL_SHARE * np.nanmax(np.abs(errors), initial=0))
    for outside in (~on_resonator & (excess > 1) & (np.abs(errors) > large), excess > 1):
        if outside.any():
            return int(np.argmax(np.where(outside, excess, 0)))
    return None
