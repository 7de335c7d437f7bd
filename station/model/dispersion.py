"""One entry of Md: a smooth function of Omega that vanishes at the centre."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from station.errors import InputError
from station.model.arrays import Reals


@dataclass(frozen=True)
class Dispersion:
    """A cubic spline through samples, less its value at Omega = 0.

    Beyond the samples it follows its end tangents, so that a wide sweep stays tame.
    Two samples make a straight line.
    """

    omega: tuple[float, ...]
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 2 <= len(self.omega) == len(self.values):
            raise InputError("a dispersion needs two or more samples, with one value for each Omega")
        if not np.isfinite([self.omega, self.values]).all() or (np.diff(self.omega) <= 0).any():
            raise InputError("a dispersion's samples must be finite and in rising order of Omega")

    @classmethod
    def linear(cls, slope: float) -> Dispersion:
        return cls((-1.0, 1.0), (-float(slope), float(slope)))

    @classmethod
    def sampled(cls, omega: Reals, values: Reals) -> Dispersion:
        """From samples of a whole entry M(Omega); its value at the centre is dropped."""
        return cls(tuple(omega.tolist()), tuple(values.tolist()))

    @property
    def is_linear(self) -> bool:
        return len(self.omega) == 2

    @property
    def span(self) -> tuple[float, float]:
        """The range of Omega in which the curve is known rather than continued."""
        return (-math.inf, math.inf) if self.is_linear else (self.omega[0], self.omega[-1])

    @cached_property
    def slope(self) -> float:
        """dM/dOmega at the centre."""
        if self.is_linear:
            return (self.values[1] - self.values[0]) / (self.omega[1] - self.omega[0])
        return float(self.derivative(0.0))

    def __call__(self, omega: ArrayLike) -> Reals:
        points = np.asarray(omega, dtype=float)
        return self.slope * points if self.is_linear else self._continued(points) - self._at_center

    def derivative(self, omega: ArrayLike) -> Reals:
        if self.is_linear:
            return np.full(np.shape(omega), self.slope)
        return self._spline(np.clip(omega, *self.span), 1)

    def scaled(self, factor: float) -> Dispersion:
        return Dispersion(self.omega, tuple(factor * value for value in self.values))

    def tilted(self, extra_slope: float) -> Dispersion:
        """The same curvature with another slope."""
        omega = np.array(self.omega)
        return Dispersion.sampled(omega, self.values + extra_slope * omega)

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(self.omega, self.values)

    @cached_property
    def _at_center(self) -> float:
        return float(self._continued(np.zeros(())))

    @cached_property
    def _end_slopes(self) -> Reals:
        return self._spline(self.span, 1)

    def _continued(self, omega: Reals) -> Reals:
        inside = np.clip(omega, *self.span)
        below, above = self._end_slopes
        return self._spline(inside) + np.where(omega < inside, below, above) * (omega - inside)
