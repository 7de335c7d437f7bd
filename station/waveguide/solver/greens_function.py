"""A guide's Green's function as a short sum of Gaussians.

exp(-gamma |z|) / (2 gamma) is the integral over s of exp(-gamma^2 s) heat(z, s), and
gamma^2 = kx^2 + ky^2 - k^2. At each s the double sum over millions of modes therefore splits into
two single sums, neither of which depends on frequency. The trapezoid rule in log s needs about
twenty values of s, the scales. It fails only for the few lowest modes, which are put right one by one.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from station.model.arrays import Reals
from station.model.guide import Guide
from station.waveguide.solver.edge_basis import wavenumbers
from station.waveguide.solver.modes import Indices, guide_modes, propagation

_SCALE_COUNT = 20
_LOW_REACH = 6.0  # modes with a cutoff up to this many times TE10's are treated exactly
_LARGEST_SCALE = 0.04  # in squared guide widths; by then every other mode has died out
_DECAYED = 13.0  # exp(-13) is negligible
_SHORT = 64  # terms; sums no longer than this are quicker all at once
_TAIL_POWERS = np.array([0, 1 / 6, 1 / 3]) + 1 / 2  # how an integral over square edges vanishes with s


@dataclass(frozen=True)
class GaussianSum:
    """``count`` scales from ``lowest``, in square millimetres, at a constant ``step`` in log s."""

    lowest: float
    step: float
    count: int

    @classmethod
    def down_to(cls, finest_mm: float, guide: Guide, refinement: int) -> "GaussianSum":
        """Detail finer than ``finest_mm`` is extrapolated from the edge condition."""
        lowest, count = (finest_mm / refinement**2) ** 2, _SCALE_COUNT * refinement
        return cls(lowest, math.log(_LARGEST_SCALE * guide.width_mm**2 / lowest) / (count - 1), count)

    @cached_property
    def scales(self) -> Reals:
        return self.lowest * np.exp(self.step * np.arange(self.count))

    def terms(self, span: float) -> int:
        """How long a Fourier series over ``span`` must be for the lowest scale."""
        return math.ceil(span / math.pi * math.sqrt(_DECAYED / self.lowest)) + 32

    def weights(self, k: Reals) -> Reals:
        """For each wavenumber and scale. The lowest scales also stand in for all those below them."""
        return self._shares * np.exp(k[:, None] ** 2 * self.scales)

    @cached_property
    def _shares(self) -> Reals:
        ratios = np.exp(self.step * _TAIL_POWERS)
        tail = np.linalg.solve(np.vander(ratios, increasing=True), 1 / (ratios - 1))
        shares = np.ones(self.count)
        shares[: len(tail)] += tail
        return self.step * self.scales * shares

    def heat(self, z: Reals | float) -> Reals:
        """The heat kernel at each distance, with the scales along a new first axis."""
        scales = self.scales.reshape(-1, *[1] * np.ndim(z))
        return np.exp(-np.square(z) / (4 * scales)) / np.sqrt(4 * np.pi * scales)

    def decay(self, cutoff: Reals) -> Reals:
        """exp(-cutoff^2 s) for each cutoff and scale."""
        return np.exp(-np.outer(cutoff**2, self.scales))

    def remainder(self, k: Reals, cutoff: Reals, distance: Reals) -> Reals:
        """The real part of what the scales leave out of exp(-gamma distance) / (2 gamma).

        It is smooth in distance. The shape is (wavenumbers, cutoffs, *distances).
        """
        # Extrapolation holds for integrals over profiles, not at a point, so go down until nothing is left.
        below = math.ceil(24 / self.step)
        deep = GaussianSum(self.lowest * math.exp(-below * self.step), self.step, self.count + below)
        gamma = propagation(cutoff, k)[:, :, None]
        weights = deep.step * deep.scales * np.exp(-(gamma**2).real * deep.scales)
        distinct, positions = np.unique(distance, return_inverse=True)
        left = (np.exp(-gamma * distinct) / (2 * gamma)).real - weights @ deep.heat(distinct)
        return left[:, :, positions.reshape(distance.shape)]

    def grams(self, spectra: Reals, span: float, singles: Indices | None = None) -> Reals:
        """Products of pairs of spectra over ``span``: summed under each Gaussian, then at single terms."""
        terms, count = spectra.shape[1], len(spectra)
        long, short = _gaussians(self, span, terms)
        sums = [(spectra[:, : len(row)] * row) @ spectra[:, : len(row)].T for row in long]
        first = spectra[:, : short.shape[1]].T
        parts = [np.reshape(sums, (-1, count, count)), np.tensordot(short, _products(first), 1)]
        return np.concatenate(parts if singles is None else [*parts, _products(spectra[:, singles].T)])


@lru_cache(maxsize=16)
def _gaussians(scales: GaussianSum, span: float, terms: int) -> tuple[list[Reals], Reals]:
    """Each over a Fourier series, until it has decayed: the long ones, then the short ones as one matrix."""
    k = wavenumbers(span, terms)
    ends = np.minimum(np.searchsorted(k, np.sqrt(_DECAYED / scales.scales)) + 2, terms)
    is_long, first = ends > _SHORT, k[:_SHORT]
    long = [np.exp(-scale * k[:end] ** 2) for scale, end in zip(scales.scales, ends[is_long], strict=False)]
    return long, (scales.decay(first).T * (np.arange(len(first)) < ends[:, None]))[~is_long]


def _products(rows: Reals) -> Reals:
    return rows[:, :, None] * rows[:, None, :]


@lru_cache(maxsize=8)
def low_orders(guide: Guide) -> tuple[Indices, Indices]:
    """m and n of the modes that the sum of Gaussians does not describe."""
    m, n = np.array([(mode.m, mode.n) for mode in guide_modes(guide, _LOW_REACH) if mode.kind == "TE"]).T
    return m, n
