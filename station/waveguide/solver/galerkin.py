"""The last step that the aperture and post solvers share."""

import numpy as np

from station.model.arrays import Complexes, Reals


def reactions(system: Reals, overlaps: Reals, radiation: Complexes) -> Complexes:
    """V^T (A + V C V^T)^-1 V at each frequency, where C is diagonal.

    The power that leaves in propagating modes, C, is the only complex part of a lossless element's
    equations. Keeping it apart leaves a real system, which is solved three times as fast.
    """
    return overlaps.swapaxes(-1, -2) @ unknowns(system, overlaps, radiation)


def unknowns(system: Reals, overlaps: Reals, radiation: Complexes) -> Complexes:
    """(A + V C V^T)^-1 V: the solution for each mode's drive."""
    closed = np.linalg.solve(system, overlaps)
    loaded = np.eye(radiation.shape[1]) + radiation[:, :, None] * (overlaps.swapaxes(-1, -2) @ closed)
    return np.asarray(closed @ np.linalg.inv(loaded), dtype=complex)
