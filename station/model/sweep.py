"""Two-port data over frequency, checked once so that the numerical code can trust it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from station.errors import InputError
from station.model.arrays import Complexes, Reals

if TYPE_CHECKING:
    import skrf

MAX_POINTS = 500_001
USUAL_LOAD_MATCH = 10 ** (-30 / 20)  # of a NanoVNA's port 2


@dataclass(frozen=True, eq=False)
class Sweep:
    """``s`` has shape (frequencies, 2, 2); the frequencies are positive and strictly rising.

    In a ``one_path`` sweep only S11 and S21 were measured: S12 repeats S21, and S22 is zero and means
    nothing. ``header`` holds the comment lines at the top of the file that it came from.
    ``load_match`` is the most that the analyser's receiving port may reflect, if that is not corrected.
    """

    frequency_hz: Reals
    s: Complexes
    one_path: bool = False
    header: tuple[str, ...] = ()
    mirrored: bool = False  # one-path data that came with S22 filled by a copy of S11
    ohms: float = 50.0  # what ``s`` is referred to
    file_ohms: float | None = None  # what its file was referred to, if the reader renormalised it
    deembedded: bool = False  # already the unit's own: a template's pads and fixtures are not in it
    load_match: float = 0.0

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
        stated = np.unique(getattr(data, "z0", 50.0))
        ohms = float(stated[0].real) if len(stated) == 1 and stated[0].real > 0 else 50.0
        return cls(frequency_hz[rising], np.asarray(data.s, dtype=complex)[rising], ohms=ohms)

    def to_network(self) -> skrf.Network:
        import skrf  # takes most of a second, and many commands never need it

        frequency = skrf.Frequency.from_f(self.frequency_hz, unit="Hz")
        return skrf.Network(frequency=frequency, s=self.s, z0=self.ohms)

    def flipped(self) -> Sweep:
        """The same unit with its ports exchanged. Of a one-path sweep, S11 then means nothing."""
        return replace(self, s=self.s[:, ::-1, ::-1])


def both_ways(forward: Sweep, turned: Sweep) -> Sweep:
    """All four S-parameters, from S11 and S21 of a unit and of the same unit turned round."""
    if not forward.one_path:
        raise InputError("the first has all four S-parameters already, so it needs no reversed sweep")
    same_points = len(forward.s) == len(turned.s) and np.allclose(
        forward.frequency_hz, turned.frequency_hz, rtol=1e-9, atol=0
    )
    if not same_points or forward.ohms != turned.ohms:
        raise InputError("they differ in frequencies or impedance; take both with the same settings")
    if np.array_equal(forward.s[:, 0, 0], turned.s[:, 0, 0]):
        raise InputError("they hold the same sweep; turn the unit round, and sweep it again")
    s = np.stack([forward.s[:, :, 0], turned.s[:, ::-1, 0]], axis=2)
    header = tuple(dict.fromkeys(forward.header + turned.header))
    load_match = max(forward.load_match, turned.load_match) or USUAL_LOAD_MATCH
    return Sweep(forward.frequency_hz, s, header=header, ohms=forward.ohms, load_match=load_match)
