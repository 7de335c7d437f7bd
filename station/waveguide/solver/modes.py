"""The modes of a rectangular guide. x runs across its width from a side wall, y up from the bottom."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from station.model.arrays import Complexes, Reals
from station.model.guide import LIGHT_MM_PER_S, Guide

Indices = NDArray[np.intp]


class Mode(NamedTuple):
    """It has m half waves across the width and n across the height."""

    kind: Literal["TE", "TM"]
    m: int
    n: int

    def __str__(self) -> str:
        return f"{self.kind}{self.m}{',' if max(self.m, self.n) > 9 else ''}{self.n}"


TE10 = Mode("TE", 1, 0)


def guide_modes(guide: Guide, reach: float) -> tuple[Mode, ...]:
    """The modes whose cutoff is at most ``reach`` times that of TE10, which comes first."""
    aspect = guide.width_mm / guide.height_mm
    pairs = [(m, n) for m in range(int(reach) + 1) for n in range(int(reach / aspect) + 1)]
    cutoffs = {(m, n): math.hypot(m, n * aspect) for m, n in pairs}
    modes = [Mode("TE", m, n) for m, n in pairs if m or n] + [Mode("TM", m, n) for m, n in pairs if m and n]
    kept = [mode for mode in modes if cutoffs[mode.m, mode.n] <= reach]
    return tuple(sorted(kept, key=lambda mode: cutoffs[mode.m, mode.n]))


def carrying_modes(guide: Guide, k: Reals) -> tuple[Mode, ...]:
    """Those that carry power at the highest of these wavenumbers."""
    return guide_modes(guide, k.max() * guide.width_mm / np.pi * (1 + 1e-9))


def wavenumber(frequency_hz: Reals) -> Reals:
    """In free space, in radians per millimetre."""
    return 2 * np.pi / LIGHT_MM_PER_S * frequency_hz


def propagation(cutoff: Reals, k: Reals) -> Complexes:
    """Gamma for each wavenumber (rows) and cutoff (columns): real under cutoff, j beta above.

    It is kept just clear of zero, where a TM mode's admittance is infinite.
    """
    square = cutoff**2 - k[:, None] ** 2
    least = 1e-10 * k[:, None] ** 2
    return np.sqrt(np.where(np.abs(square) < least, least, square) + 0j)


class ModeTable:
    """Arrays over a list of modes.

    With cosines and sines of unit norm, a mode's transverse electric field is
    ``(ex cos(kx x) sin(ky y), ey sin(kx x) cos(ky y))``.
    """

    def __init__(self, modes: Sequence[Mode], guide: Guide) -> None:
        self.m: Indices = np.array([mode.m for mode in modes])
        self.n: Indices = np.array([mode.n for mode in modes])
        self.is_tm = np.array([mode.kind == "TM" for mode in modes])
        kx, ky = np.pi * self.m / guide.width_mm, np.pi * self.n / guide.height_mm
        self.cutoff: Reals = np.hypot(kx, ky)
        self.ex: Reals = np.where(self.is_tm, kx, -ky) / self.cutoff
        self.ey: Reals = np.where(self.is_tm, ky, kx) / self.cutoff

    def gamma(self, k: Reals) -> Complexes:
        return propagation(self.cutoff, k)

    def root_admittance(self, k: Reals) -> Complexes:
        """The root of j omega mu times the wave admittance, which normalises a wave to its power."""
        root = np.sqrt(self.gamma(k))
        return np.where(self.is_tm, 1j * k[:, None] / root, root)
