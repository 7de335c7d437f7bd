"""The passband, and the mapping between hertz and the low-pass variable Omega."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from station.errors import InputError
from station.model.arrays import Reals
from station.model.units import format_frequency


@dataclass(frozen=True)
class Band:
    """The passband is |Omega| <= 1, so ``center_hz`` is the geometric mean of its edges."""

    center_hz: float
    bandwidth_hz: float

    def __post_init__(self) -> None:
        if not 1e-6 * self.center_hz <= self.bandwidth_hz < self.center_hz < math.inf:
            raise InputError(
                f"a bandwidth of {format_frequency(self.bandwidth_hz)} does not suit a centre of "
                f"{format_frequency(self.center_hz)}: it must lie between a millionth of the centre and "
                "the centre. A number without a unit is in hertz"
            )

    @classmethod
    def between(cls, lower_hz: float, upper_hz: float) -> Band:
        """The band with these edges."""
        if not 0 < lower_hz < upper_hz:
            raise InputError(
                f"the passband cannot run from {format_frequency(lower_hz)} to {format_frequency(upper_hz)}; "
                "give its lower edge first, and each edge with its unit"
            )
        return cls(math.sqrt(lower_hz * upper_hz), upper_hz - lower_hz)

    @property
    def fractional(self) -> float:
        return self.bandwidth_hz / self.center_hz

    @property
    def edges_hz(self) -> tuple[float, float]:
        lower, upper = self.frequency([-1.0, 1.0])
        return float(lower), float(upper)

    def omega(self, frequency_hz: ArrayLike) -> Reals:
        """Equation (11) of Zhang, Meng and Wu (2020). DC is minus infinity."""
        ratio = np.asarray(frequency_hz, dtype=float) / self.center_hz
        with np.errstate(divide="ignore"):
            return (ratio - 1 / ratio) / self.fractional

    def frequency(self, omega: ArrayLike) -> Reals:
        half = np.asarray(omega, dtype=float) * self.fractional / 2
        return self.center_hz * np.exp(np.arcsinh(half))

    def loss(self, unloaded_q: float) -> float:
        """The normalised loss of a resonator; an infinite Q gives none."""
        return 1 / (self.fractional * unloaded_q)

    def unloaded_q(self, loss: float) -> float:
        return 1 / (self.fractional * loss) if loss else math.inf
