"""Whether a sweep is really that of the unit whose serial number it bears."""

import numpy as np

from station.files.provenance import provenance
from station.model.arrays import Complexes
from station.model.band import Band
from station.model.sweep import Sweep
from station.records import Run, Store, folded

_SAME_FREQUENCY = 1e-6  # relative: files keep seven digits or more
_SAME_VALUE = 2e-5  # rms: what saving with five digits changes, and less than the noise of most sweeps
# Rms, -54 dB. An untouched unit repeats better than this. Two units tuned to 20 dB or 26 dB each reflect
# 0.03 to 0.07 in their own way, and differ by ten times as much.
_UNTOUCHED = 0.002
_MOST_NOISE = 0.005  # rms: in more, a difference of _UNTOUCHED cannot be told from none
_LEAST_POINTS = 10


def doubts_of_identity(store: Store, run: Run, sweep: Sweep, band: Band) -> tuple[str, ...]:
    """Sentences that flag a file of another unit, a copied sweep, or a unit that was left connected."""
    if not run.serial:
        return ()
    doubts = []
    stated = provenance(sweep.header).serial
    if folded(stated) not in folded(run.serial):  # a file's name often holds more than the serial number
        doubts.append(f"The file's header gives the serial number {stated}, not {run.serial}.")
    copies = [other for other in store.lookalike_sweeps(run, sweep) if is_copy(sweep, other.sweep)]
    if copies:
        first = min(copies, key=lambda other: other.run_id)
        doubts.append(
            f"This sweep is identical to that of {first.serial} in run {first.run_id}: "
            "one measurement has been given two serial numbers."
        )
    elif (before := store.preceding_sweep(run)) and is_same_unit(sweep, before.sweep, band):
        doubts.append(
            f"This sweep repeats that of {before.serial} in run {before.run_id} more closely than two units "
            "can: that unit seems to have been left connected."
        )
    return tuple(doubts)


def is_copy(sweep: Sweep, other: Sweep) -> bool:
    """The same numbers, noise and all, in whatever format they were saved."""
    return _same_grid(sweep, other) and _power(sweep.s[:, :, 0] - other.s[:, :, 0]) <= _SAME_VALUE**2


def is_same_unit(sweep: Sweep, other: Sweep, band: Band) -> bool:
    """Whether the passband's S11, a tuned filter's fingerprint, differs by no more than noise and drift."""
    passband = np.abs(band.omega(sweep.frequency_hz)) <= 1
    if not _same_grid(sweep, other) or passband.sum() < _LEAST_POINTS:
        return False
    # Units with their screws out all reflect alike.
    if np.abs(sweep.s[passband, 0, 0]).min() ** 2 > 0.5:
        return False
    difference = (sweep.s - other.s)[passband, 0, 0]
    noise = _power(np.diff(difference, 2)) / 6  # a second difference has six times the power of white noise
    return noise < _MOST_NOISE**2 and _power(difference) - noise < _UNTOUCHED**2


def _same_grid(sweep: Sweep, other: Sweep) -> bool:
    ours, theirs = sweep.frequency_hz, other.frequency_hz
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=_SAME_FREQUENCY, atol=0)


def _power(values: Complexes) -> float:
    return float(np.mean(np.abs(values) ** 2))
