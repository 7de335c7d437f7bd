"""A sweep as continuous functions of frequency, so that a limit can be judged between its points.

A filter's S-parameters are rational, and near a band edge its poles lie closer to the axis than the
points of an ordinary sweep lie to each other. A spline is then wrong by decibels. So each interval
gets a small rational interpolant of its own, after the spin of the port lines is taken out.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from station.model.arrays import Complexes, Reals
from station.model.noise import jitter_rms, noise_rms
from station.model.port_delay import without_spin
from station.model.sweep import Sweep

Indices = NDArray[np.intp]

S11, S22, S21 = range(3)

_WINDOW = 12  # points behind each interpolant
_POLES = 6  # degree of its denominator
_CONDITIONS = 4  # leading coefficients of each numerator that the denominator is chosen to cancel
_SUBDIVISIONS = 32
_MOST_INTERVALS = 48  # searched for a peak; a sweep that has more of them hides less in each


@dataclass(frozen=True, eq=False)
class Traces:
    """S11, S22 and S21 as the columns of ``values``, each without its port delay.

    ``noise`` is the rms scatter of each column where it is quietest, and ``jitter`` that of a strong trace.
    """

    frequency_hz: Reals
    values: Complexes
    noise: Reals
    jitter: float

    @classmethod
    def of(cls, sweep: Sweep, filter_phase: Reals) -> Traces:
        """``filter_phase`` is the phase that the filter's own poles are expected to give at each point."""
        values = without_spin(sweep.frequency_hz, sweep.s[:, [0, 1, 1], [0, 1, 0]], filter_phase)
        grid = sweep.frequency_hz
        return cls(grid, values, noise_rms(grid, values), jitter_rms(grid, values[:, S11]))

    def within(self, low_hz: float, high_hz: float) -> slice:
        """The measured points from low to high, both included."""
        grid = self.frequency_hz
        return slice(int(np.searchsorted(grid, low_hz)), int(np.searchsorted(grid, high_hz, side="right")))

    def at(self, frequency_hz: Reals) -> Complexes:
        """All three traces, with shape (frequencies, 3)."""
        return self._interpolate(self._interval_of(frequency_hz), frequency_hz[:, None])[:, 0]

    def around_extremes(self, low_hz: float, high_hz: float) -> tuple[Reals, Complexes]:
        """Frequencies from low to high, both included, and the traces there, in no order.

        They are the measured points, and many more in each interval that may hide an extreme.
        """
        grid = self.frequency_hz
        first, last = self._interval_of(np.array([low_hz, high_hz]))
        intervals = np.unique([first, last, *self._suspects(first, last)])
        starts = np.where(intervals == first, low_hz, grid[intervals])
        ends = np.where(intervals == last, high_hz, grid[intervals + 1])
        between = np.linspace(starts, ends, _SUBDIVISIONS + 1, axis=1)
        inside = slice(first + 1, last + 1)
        return (
            np.concatenate([between.ravel(), grid[inside]]),
            np.concatenate([self._interpolate(intervals, between).reshape(-1, 3), self.values[inside]]),
        )

    def filled(self, frequency_hz: Reals) -> tuple[Reals, Complexes]:
        """The measured points within a rising grid, and the grid's own points where those are sparser."""
        grid = self.frequency_hz
        inside = (frequency_hz[0] < grid) & (grid < frequency_hz[-1])
        sparse = np.diff(grid)[self._interval_of(frequency_hz)] > np.gradient(frequency_hz)
        sparse[[0, -1]] = True
        added = frequency_hz[sparse]
        merged, order = np.unique(np.concatenate([grid[inside], added]), return_index=True)
        return merged, np.concatenate([self.values[inside], self.at(added)])[order]

    def _interval_of(self, frequency_hz: Reals) -> Indices:
        return np.clip(np.searchsorted(self.frequency_hz, frequency_hz) - 1, 0, len(self.frequency_hz) - 2)

    def _suspects(self, first: int, last: int) -> Indices:
        """The intervals in which a trace, bending as it does nearby, could come highest or S21 lowest."""
        intervals = np.arange(first, last + 1)
        if len(intervals) <= _MOST_INTERVALS:
            return intervals
        before, start, end, after = (
            self.values.take(intervals + k, axis=0, mode="clip") for k in range(-1, 3)
        )
        bend = np.abs(before - 2 * start + end) + np.abs(start - 2 * end + after)
        highest = np.maximum(np.abs(start), np.abs(end)) + bend
        lowest = np.minimum(np.abs(start), np.abs(end)) - bend
        ranks = np.argsort(np.column_stack([-highest, lowest[:, S21]]), axis=0)
        return intervals[ranks[: _MOST_INTERVALS // 2].ravel()]

    def _interpolate(self, intervals: Indices, frequency_hz: Reals) -> Complexes:
        """The barycentric formula, for one row of frequencies in each interval.

        See Berrut and Trefethen, "Barycentric Lagrange Interpolation", SIAM Review 46 (2004), section 9.
        """
        grid = self.frequency_hz
        window = _windows(grid, intervals)
        middle = (grid[intervals] + grid[intervals + 1])[:, None] / 2
        reach = np.abs(grid[window] - middle).max(axis=1, keepdims=True)
        nodes, values = (grid[window] - middle) / reach, self.values[window]
        distance = ((frequency_hz - middle) / reach)[:, :, None] - nodes[:, None, :]
        distance[distance == 0] = 1e-100
        terms = _weights(nodes, values, np.maximum(self.noise, self.jitter))[:, None, :] * (1 / distance)
        return terms @ values / terms.sum(axis=2, keepdims=True)


def _windows(grid: Reals, intervals: Indices) -> Indices:
    """Points around each interval, skipping those so close together that they would magnify noise."""
    size, last = min(_WINDOW, len(grid)), len(grid) - 1
    stride = 0.7 * (grid[intervals + 1] - grid[intervals])
    below, above = [intervals], [intervals + 1]
    for _ in range(size - 2):
        below.append(np.searchsorted(grid, grid[below[-1].clip(0)] - stride, side="right") - 1)
        above.append(np.searchsorted(grid, grid[above[-1].clip(max=last)] + stride))
    outwards = np.stack([below, above], axis=1).reshape(-1, len(intervals)).T
    missing = (outwards < 0) | (outwards > last)
    chosen = np.argsort(missing, axis=1, kind="stable")[:, :size]
    too_few = np.take_along_axis(missing, chosen, axis=1).any(axis=1, keepdims=True)
    adjacent = np.clip(intervals + 1 - size // 2, 0, len(grid) - size)[:, None] + np.arange(size)
    return np.where(too_few, adjacent, np.take_along_axis(outwards, chosen, axis=1))


def _weights(nodes: Reals, values: Complexes, noise: Reals) -> Complexes:
    """Polynomial weights, times the denominator D that leaves the smoothest numerators S D.

    With D(0) = 1, the penalty for noise keeps spurious poles away from the interval.
    """
    size = nodes.shape[1]
    polynomial = 1 / (nodes[:, :, None] - nodes[:, None, :] + np.eye(size)).prod(axis=2)
    powers = nodes[:, :, None] ** np.arange(_POLES + 1)
    # These rows give zero on any polynomial of low degree.
    rough = np.linalg.qr(polynomial[:, :, None] * powers[:, :, :_CONDITIONS]).Q.swapaxes(1, 2)
    roughness = np.concatenate([rough @ (values[:, :, [trace]] * powers) for trace in range(3)], axis=1)
    penalty = max(np.linalg.norm(noise), 1e-9) * np.linalg.norm(rough, axis=1)[:, :, None] * powers
    system = np.concatenate([roughness, penalty], axis=1)
    triangle = np.asarray(np.linalg.qr(system[:, :, ::-1], mode="r"))
    coefficients = np.linalg.solve(triangle[:, :-1, :-1], -triangle[:, :-1, -1:])
    return polynomial * (1 + powers[:, :, :0:-1] @ coefficients)[:, :, 0]
