"""Rectangular waveguide, and its TE10 mode."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from station.errors import InputError, suggestion
from station.model.arrays import Reals

LIGHT_MM_PER_S = 299_792_458e3

# Inside width and height of the EIA sizes, in inches.
_STANDARD_SIZES = {
    "WR2300": (23.0, 11.5), "WR2100": (21.0, 10.5), "WR1800": (18.0, 9.0), "WR1500": (15.0, 7.5),
    "WR1150": (11.5, 5.75), "WR975": (9.75, 4.875), "WR770": (7.7, 3.85), "WR650": (6.5, 3.25),
    "WR510": (5.1, 2.55), "WR430": (4.3, 2.15), "WR340": (3.4, 1.7), "WR284": (2.84, 1.34),
    "WR229": (2.29, 1.145), "WR187": (1.872, 0.872), "WR159": (1.59, 0.795), "WR137": (1.372, 0.622),
    "WR112": (1.122, 0.497), "WR102": (1.02, 0.51), "WR90": (0.9, 0.4), "WR75": (0.75, 0.375),
    "WR62": (0.622, 0.311), "WR51": (0.51, 0.255), "WR42": (0.42, 0.17), "WR34": (0.34, 0.17),
    "WR28": (0.28, 0.14), "WR22": (0.224, 0.112), "WR19": (0.188, 0.094), "WR15": (0.148, 0.074),
    "WR12": (0.122, 0.061), "WR10": (0.1, 0.05), "WR8": (0.08, 0.04), "WR7": (0.065, 0.0325),
    "WR6": (0.065, 0.0325), "WR5": (0.051, 0.0255), "WR4": (0.043, 0.0215), "WR3": (0.034, 0.017),
}  # fmt: skip

# The British (WG) and IEC (R) names of the same sizes.
_OTHER_NAMES = {
    "WR2300": "WG0.0 WG00 R3", "WR2100": "WG0 R4", "WR1800": "WG1 R5", "WR1500": "WG2 R6",
    "WR1150": "WG3 R8", "WR975": "WG4 R9", "WR770": "WG5 R12", "WR650": "WG6 R14", "WR510": "WG7 R18",
    "WR430": "WG8 R22", "WR340": "WG9A R26", "WR284": "WG10 R32", "WR229": "WG11A R40", "WR187": "WG12 R48",
    "WR159": "WG13 R58", "WR137": "WG14 R70", "WR112": "WG15 R84", "WR90": "WG16 R100", "WR75": "WG17 R120",
    "WR62": "WG18 R140", "WR51": "WG19 R180", "WR42": "WG20 R220", "WR34": "WG21 R260", "WR28": "WG22 R320",
    "WR22": "WG23 R400", "WR19": "WG24 R500", "WR15": "WG25 R620", "WR12": "WG26 R740", "WR10": "WG27 R900",
    "WR8": "WG28 R1200", "WR6": "WG29 R1400", "WR5": "WG30 R1800", "WR4": "WG31 R2200", "WR3": "WG32 R2600",
}  # fmt: skip
_EIA_NAMES = {name: eia for eia in _STANDARD_SIZES for name in (eia, *_OTHER_NAMES.get(eia, "").split())}


@dataclass(frozen=True)
class Guide:
    """Inside dimensions of an air-filled guide; ``name`` is empty for a size that has none."""

    width_mm: float
    height_mm: float
    name: str = ""

    def __post_init__(self) -> None:
        if not 0 < self.height_mm < self.width_mm < math.inf:
            raise InputError("a waveguide's height must be positive and less than its width")

    @classmethod
    def standard(cls, name: str) -> Guide:
        """By EIA, British or IEC name: ``WR75``, ``wr-75``, ``WG17``, ``R120``. It takes the EIA name."""
        key = re.sub(r"[\s_-]", "", name).upper()
        if key not in _EIA_NAMES:
            raise InputError(f"'{name}' is not a standard waveguide; {suggestion(key, _EIA_NAMES)}")
        width, height = _STANDARD_SIZES[_EIA_NAMES[key]]
        return cls(round(width * 25.4, 6), round(height * 25.4, 6), _EIA_NAMES[key])

    @property
    def cutoff_hz(self) -> float:
        return LIGHT_MM_PER_S / (2 * self.width_mm)

    @property
    def second_cutoff_hz(self) -> float:
        """That of TE20 or of TE01, whichever is lower."""
        return LIGHT_MM_PER_S / max(self.width_mm, 2 * self.height_mm)

    def beta(self, frequency_hz: ArrayLike) -> Reals:
        """The phase constant in radians per millimetre, for frequencies above cutoff."""
        frequency = np.asarray(frequency_hz, dtype=float)
        return 2 * np.pi / LIGHT_MM_PER_S * np.sqrt(frequency**2 - self.cutoff_hz**2)
