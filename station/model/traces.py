"""The one order of a reciprocal two-port's traces: S11, S21, S22. Reversing them turns the unit round."""

import numpy as np

from station.model.arrays import Complexes

# Each trace's row and column in S.
ROWS, COLUMNS = np.array([0, 1, 1]), np.array([0, 0, 1])


def to_traces(s: Complexes) -> Complexes:
    """S11, the mean of S21 and S12, and S22, with shape (3, frequencies)."""
    return np.array([s[:, 0, 0], (s[:, 1, 0] + s[:, 0, 1]) / 2, s[:, 1, 1]])


def from_traces(traces: Complexes) -> Complexes:
    """S, with shape (frequencies, 2, 2). Any axes before the traces' own come after the frequencies."""
    return np.moveaxis(traces[..., [[0, 1], [1, 2]], :], -1, 0)
