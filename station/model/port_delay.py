"""The spin that port lines give a trace, found without a model so that the trace can be made smooth."""

import numpy as np

from station.model.arrays import Complexes, Reals


def without_spin(frequency_hz: Reals, values: Complexes, own_phase: Reals | float = 0.0) -> Complexes:
    """Each column less its delay. ``own_phase`` is what the filter is expected to give, and stays in."""
    spin = phase_slope(frequency_hz, values * np.exp(-1j * np.reshape(own_phase, (-1, 1))))
    return values * np.exp(-1j * np.outer(frequency_hz - frequency_hz[0], spin))


def phase_slope(frequency_hz: Reals, values: Complexes) -> Reals:
    """The median slope of each column's phase, weighted towards the points that stand above the noise.

    A long line can spin a whole turn in one step of a coarse segment, so the finest steps count the turns.
    """
    steps, turns = np.diff(frequency_hz)[:, None], values[1:] * values[:-1].conj()

    def median_slope(turns: Complexes, steps: Reals) -> Reals:
        weights = np.abs(turns) + 1e-300
        return np.quantile(np.angle(turns) / steps, 0.5, axis=0, weights=weights, method="inverted_cdf")

    fine = steps[:, 0] <= 1.01 * np.median(steps)
    rough = median_slope(turns[fine], steps[fine])
    return rough if fine.all() else rough + median_slope(turns * np.exp(-1j * rough * steps), steps)
