"""The field beside an obstacle, summed from its modes, and the integrals of it that perturbations need.

The sums are smoothed, which rounds off a sharp edge over about the finest half wave that they keep.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from station.model.arrays import Complexes, Reals
from station.waveguide.solver.modes import Indices, propagation

# Which of Ex, Ey, Ez and the three components of the curl go as a cosine: in x, and in y.
_COSINE_IN_X = np.array([True, False, False, False, True, True])
_COSINE_IN_Y = np.array([False, True, False, True, False, True])
_AS_SLOPE = (False, False, True, True, True, False)  # and which go as the slope of a mode along z
_CURL = (3, 4, 5)
_DEPTH_POINTS = 14


@cache
def gauss_rule(count: int) -> tuple[Reals, Reals]:
    """Points and weights on 0..1."""
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@dataclass(frozen=True)
class ModalField:
    """``ex`` and ``ey`` are the modes' shares of the electric field at z = 0, by ``m`` and by n from 0.

    Toward positive z the guide ends at ``end_mm``, open or ``shorted``. If it has no end, it is matched, and
    a TE10 wave of unit voltage comes down it.
    """

    width_mm: float
    height_mm: float
    k: float
    m: Indices
    ex: Complexes
    ey: Complexes
    end_mm: float | None = None
    shorted: bool = False

    def at(self, x: Reals, y: Reals, z: Reals, components: Sequence[int] = range(6)) -> Complexes:
        """E and its curl, or some of those six components, as (components, z, x, y).

        ``x`` has a row for each z. If ``x`` and ``y`` have a further axis in front, so has the result.
        """
        across, up = self._waves(x, self._kx, self.width_mm), self._waves(y, self._ky, self.height_mm)
        in_x, in_y = (np.take(cosines, components) * 1 for cosines in (_COSINE_IN_X, _COSINE_IN_Y))
        across, up = np.moveaxis(across[in_x], 0, -4), np.moveaxis(up[in_y], 0, -3)
        return across @ (self._spectra(z, components) @ up.mT[..., None, :, :])

    def on_centre_line(self, component: int, z: Reals) -> Complexes:
        """Ey or the curl's x component, midway across, as a series of cos(n pi y / height): shape (z, n)."""
        across = self._waves(np.array(self.width_mm / 2), self._kx, self.width_mm)[0]
        return (
            across @ self._spectra(z, [component])[0] * self._waves(np.zeros(()), self._ky, self.height_mm)[1]
        )

    def on_walls(self) -> float:
        """The integral of |curl E|^2 over the four walls, less what a cascade allows for in a plain guide."""
        shares, weights = gauss_rule(_DEPTH_POINTS)
        length = self.end_mm or self.width_mm
        z, weights = length * shares**3, 3 * length * shares**2 * weights  # the field is singular at z = 0
        curl = self._spectra(z, _CURL)
        sides = self._waves(np.array([0, self.width_mm]), self._kx, self.width_mm)[1]
        ends = self._waves(np.array([0, self.height_mm]), self._ky, self.height_mm)[1]

        def density(curl: Complexes, count: int | None = None) -> Reals:
            kept = curl[..., :count, :count]
            on_sides, on_ends = sides[:, :count] @ kept[1:], kept[::2] @ ends[:, :count].T
            return np.sum([(np.abs(part) ** 2).sum(axis=(0, 2, 3)) for part in (on_sides, on_ends)], axis=0)

        if self.end_mm:
            return float(weights @ density(curl))
        # A cascade counts each travelling wave's own loss, but not their interference, which ends here.
        a, b, kx = self.width_mm, self.height_mm, np.pi / self.width_mm
        beta = np.sqrt(self.k**2 - kx**2)
        standing = self.ey[0, 0].imag / beta * (2 * (kx**2 - beta**2) / b + 4 * kx**2 / a)
        return float(weights @ (density(curl) - density(curl, 1)) + standing)

    @property
    def _kx(self) -> Reals:
        return np.pi / self.width_mm * self.m.astype(float)

    @property
    def _ky(self) -> Reals:
        return np.pi / self.height_mm * np.arange(self.ey.shape[1], dtype=np.float64)

    @staticmethod
    def _waves(points: Reals, wavenumbers: Reals, span: float) -> Reals:
        """Sines and cosines of unit norm, with the modes along the last axis."""
        phase = points[..., None] * wavenumbers
        return np.array([np.sin(phase), np.cos(phase)]) * np.sqrt(np.where(wavenumbers, 2, 1) / span)

    @cached_property
    def _gamma(self) -> Complexes:
        cutoff = np.hypot(self._kx[:, None], self._ky)
        return propagation(cutoff.ravel(), np.array([self.k])).reshape(cutoff.shape)

    @cached_property
    def _amplitudes(self) -> Complexes:
        """Of each component's modes, smoothed. Each multiplies a mode's value along z, or its slope."""
        kx, ky, ex, ey = self._kx[:, None], self._ky, self.ex, self.ey
        axial = (kx * ex + ky * ey) / self._gamma**2
        smoothing = np.outer(*(np.exp(-3 * (np.arange(count) / count) ** 4) for count in ey.shape))
        return smoothing * np.array([ex, ey, axial, ky * axial - ey, ex - kx * axial, kx * ey - ky * ex])

    def _spectra(self, z: Reals, components: Sequence[int]) -> Complexes:
        """With shape (components, z, m, n)."""
        gamma, z = self._gamma, z[:, None, None]
        forward = _decayed(gamma, z)
        value, slope = forward, -gamma * forward
        if self.end_mm:
            sign = -1 if self.shorted else 1
            back = sign * _decayed(gamma, 2 * self.end_mm - z)
            at_face = 1 / (1 + sign * np.exp(-2 * gamma * self.end_mm))
            value, slope = (forward + back) * at_face, (back - forward) * (gamma * at_face)
        spectra = np.array(
            [self._amplitudes[each] * (slope if _AS_SLOPE[each] else value) for each in components]
        )
        if not self.end_mm:
            phase, standing = gamma[0, 0] * z[:, 0, 0], np.zeros((6, len(z)), dtype=complex)
            standing[1::2] = np.sinh(phase), -gamma[0, 0] * np.cosh(phase), self._kx[0] * np.sinh(phase)
            spectra[:, :, 0, 0] += 2 * standing[list(components)]
        return spectra


def _decayed(gamma: Complexes, z: Reals) -> Complexes:
    """exp(-gamma z). Few modes carry power, and for the others a real exponential is far quicker."""
    values, carries = np.exp(-gamma.real * z).astype(complex), gamma.imag != 0
    values[:, carries] = np.exp(-gamma[carries] * z[:, 0])
    return values
