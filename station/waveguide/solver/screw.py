"""A round, flat-ended screw from the top wall, by radial mode matching.

The unknown is the electric field on the cylinder that continues the screw down to the bottom wall. Inside
it is a radial line as high as the gap. Outside, the low vertical orders meet the walls of the guide, and
the rest decay as in open space.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import kve

from station.model.arrays import Complexes, Reals
from station.waveguide.solver.edge_basis import edge_transforms, unit_norms, wavenumbers
from station.waveguide.solver.modes import Indices

_PROFILES = 6
_TERMS = 240
_FRACTION_STEPS = 8  # beyond the argument; the error is then under 1e-9
_TAIL_POWER = 4 / 3  # the sums over a square edge converge as terms^(-4/3)
_ASYMPTOTIC = 8.0  # from this argument, Debye's expansion gives a ratio of Bessel functions to 0.003


def off_cutoff(k: Reals, ky: Reals) -> Reals:
    """kappa^2, kept clear of zero, where Ey and Hy no longer fix the field."""
    square, least = k**2 - ky**2, 1e-4 * k**2
    return np.where(np.abs(square) < least, least, square)


@dataclass(frozen=True)
class Gap:
    """The air under a screw's tip. ``height_mm`` is the guide's; ``refinement`` scales the resolution."""

    height_mm: float
    radius_mm: float
    depth_mm: float
    refinement: int = 1

    @property
    def _terms(self) -> int:
        return _TERMS * self.refinement**2

    @cached_property
    def _outside(self) -> tuple[Reals, Reals]:
        return self._spectra(self.height_mm)

    @cached_property
    def _inside(self) -> tuple[Reals, Reals]:
        return self._spectra(self.height_mm - self.depth_mm)

    def _spectra(self, span: float) -> tuple[Reals, Reals]:
        """Cosine coefficients of the profiles of Ey, and sine coefficients of those of E round the screw.

        A uniform Ey is among them, so that a screw which is flush scatters nothing.
        """
        share, ky = (self.height_mm - self.depth_mm) / span, wavenumbers(span, self._terms)
        edged = edge_transforms(2 * _PROFILES * self.refinement - 1, share, self._terms)[::2].real
        cosines = np.vstack([edged, np.sinc(share * np.arange(self._terms))]) * unit_norms(span, self._terms)
        sines = cosines[1:-1] / ky
        sines[:, 0] = 0
        return cosines, sines

    def voltages(
        self,
        k: Reals,
        harmonics: Indices,
        present: NDArray[np.bool_],
        drives: Complexes,
        admittance: Complexes,
    ) -> Complexes:
        """What the open gap adds to the modes' voltages, as (frequencies, modes, modes).

        ``drives`` and ``admittance`` are the surroundings' for the low orders, on the harmonics of Ey and
        then those of the other component. ``present`` says which of these exist.
        """
        orders, count = drives.shape[1], len(harmonics)
        sizes = [len(part) for part in self._outside]
        # Each unknown is one profile of one boundary function.
        owners = np.repeat(np.arange(2 * count), np.repeat(sizes, count))
        low = np.vstack([np.tile(part[:, :orders], (count, 1)) for part in self._outside]).T
        spread = (low[:, None, :] * (np.arange(2 * count)[:, None] == owners)).reshape(-1, len(owners))
        system = spread.T @ (admittance @ spread.reshape(orders, 2 * count, -1)).reshape(
            len(k), *spread.shape
        )
        radial = self._radial(tuple(k.tolist()), tuple(harmonics.tolist()), orders)
        for place in range(count):
            own = np.flatnonzero(owners % count == place)
            system[:, own[:, None], own] += radial[:, place]
        kept = np.flatnonzero(present[owners])
        loads = spread.T[kept] @ drives.reshape(len(k), len(spread), -1)
        return loads.mT @ np.linalg.solve(system[:, kept[:, None], kept], loads)

    @lru_cache(maxsize=128)  # noqa: B019 - it is bounded, and serves the same screw in any window
    def _radial(self, ks: tuple[float, ...], numbers: tuple[int, ...], orders: int) -> Reals:
        """The admittance of the gap and of the high orders outside, for each frequency and harmonic."""
        k, harmonics, gap_mm = np.array(ks), np.array(numbers), self.height_mm - self.depth_mm
        exact = min(math.ceil(_ASYMPTOTIC * self.height_mm / (np.pi * self.radius_mm)) + 1, self._terms)
        # Richardson's extrapolation: the last half of the terms stands in for all that follow.
        weights = np.where(np.arange(self._terms) < self._terms // 2, 1, 1 + 1 / (2**_TAIL_POWER - 1))
        total = np.zeros(())
        regions = ((gap_mm, self._inside, 0, True), (self.height_mm, self._outside, orders, False))
        for span, (cosines, sines), first, is_inside in regions:
            ky = np.arange(first, self._terms, dtype=np.float64) * (np.pi / span)
            kappa2 = off_cutoff(k[:, None, None], ky)
            slope = _log_slopes(harmonics, -kappa2 * self.radius_mm**2, max(exact - first, 0), is_inside)
            slope, turning = slope / self.radius_mm, ky * harmonics[:, None] / self.radius_mm
            of_ey = (k[:, None, None] ** 2 * slope - turning**2 / slope) / kappa2
            u, e = cosines[:, first:], sines[:, first:]
            uu, ue, ee = (
                (left * (weights[first:] * terms)[:, :, None, :]) @ right.T
                for left, terms, right in ((u, of_ey, u), (u, -turning / slope, e), (e, -kappa2 / slope, e))
            )
            total = total + np.block([[uu, ue], [ue.mT, ee]])
        return total


def _log_slopes(harmonics: Indices, squares: Reals, exact: int, is_inside: bool) -> Reals:
    """x I'(x) / I(x) inside, or -x K'(x) / K(x) outside, from x^2, which is negative for a wave that spreads.

    The first ``exact`` terms are not asymptotic.
    """
    order = harmonics[:, None]
    near, far = squares[..., :exact], squares[..., exact:]
    total = order**2 + far
    if is_inside:
        low = np.zeros(())
        for step in range(_FRACTION_STEPS + int(np.sqrt(np.abs(near).max())), 0, -1):
            low = near / (2 * (order + step) + low)  # Gauss's continued fraction, which holds for either sign
        low = order + low
    else:
        x = np.sqrt(near)
        low = x * kve(order + 1, x) / kve(order, x) - order
    return np.concatenate([low, np.sqrt(total) + (-1) ** is_inside * far / (2 * total)], axis=-1)
