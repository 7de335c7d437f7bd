"""Which screw to turn now."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import shortest_path

from station.model.arrays import Reals
from station.model.dcm import Dcm
from station.model.entries import entry_nodes
from station.tuning.layout import Flags, ScrewLayout

ROUGH_TOLERANCE = 0.25  # in M0: twice the error of locating a resonator that is near its band
PASS_SHARE = 0.05  # of the unit's largest error: the turns to come would undo any finer setting
_WELL_OUT = 1.5  # of its tolerance
FAR_OUT = 0.6  # in M0: a resonator is brought in again from here, and not for every pull on it


def distances_from_ports(layout: ScrewLayout, dcm: Dcm) -> Reals:
    """How far each screw lies from the input and from the output, with shape (2, screws).

    A weak coupling counts as a long way, so that a cross coupling is no short cut past a resonator.
    """
    strengths = dcm.array(dcm.m0) ** 2
    lengths = np.divide(1, strengths, out=np.zeros_like(strengths), where=strengths > 0)
    by_node = shortest_path(lengths, indices=[0, dcm.order + 1])
    return by_node[:, [entry_nodes(layout.entry_of(screw), dcm.order) for screw in range(len(layout))]].mean(
        2
    )


def far_resonator(distances: Reals, errors: Reals, resonators: Flags) -> int | None:
    """The nearest to a port of those that are far out or hidden, since each hides those behind it."""
    is_far = resonators & ~(np.abs(errors) <= FAR_OUT)
    return int(np.argmin(np.where(is_far, distances.round(6), np.inf))) if is_far.any() else None


def worst_screw(excess: Reals, on_resonator: Flags) -> int | None:
    """The one with most error over its tolerance. A coupling well out goes first, as it pulls resonators."""
    for outside in (~on_resonator & (excess > _WELL_OUT), excess > 1):
        if outside.any():
            return int(np.argmax(np.where(outside, excess, 0)))
    return None
