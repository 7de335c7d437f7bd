"""Two-port data over frequency, checked once so that the numerical code can trust it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from station.errors import InputError
from station.model.arrays import Complexes, Reals

if TYPE_CHECKING:
    import skrf

MAX_POINTS = 500_001


@dataclass(frozen=True, eq=False)
class Sweep:
    """``s`` has shape (frequencies, 2, 2); the frequencies are positive and strictly rising.

    In a ``one_path`` sweep only S11 and S21 were measured: S12 repeats S21, and S22 is zero and means
    nothing. ``header`` holds the comment lines at the top of the file that it came from.
    """

    frequency_hz: Reals
    s: Complexes
    one_path: bool = False
    header: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        points = len(self.frequency_hz)
        if self.s.shape != (points, 2, 2):
            raise InputError("the sweep is not two-port data; measure S11, S21, S12 and S22")
        if not 0 < points <= MAX_POINTS:
            raise InputError(f"the sweep has {points:,} points; it may have from 1 to {MAX_POINTS:,}")
        if not (np.isfinite(self.s).all() and np.isfinite(self.frequency_hz).all()):
            raise InputError("the sweep holds a value that is not a finite number")
        if self.frequency_hz[0] <= 0 or (np.diff(self.frequency_hz) <= 0).any():
            raise InputError("the sweep's frequencies must be positive, and each must appear once")

    @classmethod
    def of(cls, data: Sweep | skrf.Network) -> Sweep:
        """Copy a scikit-rf network in rising order, without a DC point, which has no Omega."""
        if isinstance(data, Sweep):
            return data
        if not (hasattr(data, "f") and hasattr(data, "s")):
            raise InputError(f"a sweep must be a skrf.Network, not {type(data).__name__}")
        frequency_hz = np.asarray(data.f, dtype=float)
        rising = np.argsort(frequency_hz)
        rising = rising[frequency_hz[rising] != 0]
        return cls(frequency_hz[rising], np.asarray(data.s, dtype=complex)[rising])

    def to_network(self) -> skrf.Network:
        import skrf  # takes most of a second, and many commands never need it

        return skrf.Network(frequency=skrf.Frequency.from_f(self.frequency_hz, unit="Hz"), s=self.s, z0=50)

    def flipped(self) -> Sweep:
        """The same unit with its ports exchanged."""
        return Sweep(self.frequency_hz, self.s[:, ::-1, ::-1])
