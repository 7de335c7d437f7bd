"""The metal of a filter's walls, as its currents see it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from station.errors import InputError, suggestion
from station.model.arrays import Reals

# Siemens per metre at 20 C: handbook values for direct current. Aluminium is the 6061 that shops mill.
CONDUCTIVITIES = {
    "aluminium": 2.5e7,
    "pure aluminium": 3.77e7,
    "brass": 1.6e7,
    "copper": 5.8e7,
    "gold": 4.1e7,
    "silver": 6.3e7,
    "invar": 1.2e6,
    "stainless steel": 1.4e6,
}
_MU_0 = 4e-7 * np.pi


def material_name(text: str) -> str:
    """The one spelling of a material."""
    name = text.strip().lower().replace("aluminum", "aluminium")
    if name not in CONDUCTIVITIES:
        raise InputError(f"'{text:.60}' is not a known material; {suggestion(name, CONDUCTIVITIES)}")
    return name


@dataclass(frozen=True)
class Conductor:
    """``roughness_um`` is the rms height of the surface."""

    siemens_per_m: float
    roughness_um: float = 0.0

    @classmethod
    def of(cls, material: str, roughness_um: float = 0.0) -> Conductor:
        return cls(CONDUCTIVITIES[material_name(material)], roughness_um)

    def loss_depth_mm(self, frequency_hz: ArrayLike) -> Reals:
        """The skin depth of a smooth wall that loses as much. Roughness is by Hammerstad's formula."""
        skin_um = 1e6 / np.sqrt(np.pi * np.asarray(frequency_hz, dtype=float) * _MU_0 * self.siemens_per_m)
        return skin_um / 1e3 * (1 + 2 / np.pi * np.arctan(1.4 * (self.roughness_um / skin_um) ** 2))
