"""Whether a sweep is really that of the unit whose serial number it bears."""

import numpy as np

from station.files.provenance import provenance
from station.model.band import Band
from station.model.noise import is_same_reflection, noise_rms
from station.model.sweep import Sweep
from station.records import Run, Store, folded

_SAME_FREQUENCY = 1e-6  # relative: files keep seven digits or more
_RESAVED = (2e-5, 5e-4)  # rms: what saving changes with five digits, and with three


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
    if not _same_grid(sweep, other):
        return False
    apart = np.sqrt(np.mean(np.abs(sweep.s - other.s)[:, :, 0] ** 2))
    # Two measurements differ by more than the noise of either. A copy differs by its rounding alone.
    noise = noise_rms(sweep.frequency_hz, sweep.s[:, :, 0]).min()
    return bool(apart <= np.clip(noise, *_RESAVED))


def is_same_unit(sweep: Sweep, other: Sweep, band: Band) -> bool:
    passband = np.abs(band.omega(sweep.frequency_hz)) <= 1
    return _same_grid(sweep, other) and is_same_reflection(sweep.s[passband, 0, 0], other.s[passband, 0, 0])


def _same_grid(sweep: Sweep, other: Sweep) -> bool:
    ours, theirs = sweep.frequency_hz, other.frequency_hz
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=_SAME_FREQUENCY, atol=0)
