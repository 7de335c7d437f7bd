"""The offset partial-height post.

The unknown is the current on the post's five faces, and Galerkin's method sets the tangential
electric field there to zero. The impedance, over j omega mu, is <J, G J> - <div J, G div J> / k^2,
with G the guide's Green's function. Currents even and odd about the mid-plane are solved apart.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from scipy.sparse import csr_array, kron

from station.model.arrays import Complexes, Reals
from station.model.guide import Guide
from station.waveguide.solver.galerkin import reactions
from station.waveguide.solver.greens_function import GaussianSum, low_orders
from station.waveguide.solver.modes import Indices, Mode, ModeTable
from station.waveguide.solver.post_currents import (
    CHARGE,
    EVEN_ENDS,
    NODES,
    ODD_ENDS,
    Orders,
    components,
    node_weights,
    spectra,
)

_PROFILES_ACROSS = 4
_PROFILES_UP = 6
_PROFILES_ALONG = 4


class Post:
    """The reflections of a square post on the bottom wall, by the module's Galerkin method.

    ``refinement`` multiplies the number of profiles and scales, to test convergence.

    Each axis has a pair of arrays, for its charges and its currents. A component of J is a current along
    its own axis and a charge along the other two, so ``pair[axis == own]`` picks the one that it needs.
    """

    def __init__(
        self, guide: Guide, thickness_mm: float, offset_mm: float, height_mm: float, refinement: int = 1
    ) -> None:
        a, b, half = guide.width_mm, guide.height_mm, thickness_mm / 2
        gaussians = GaussianSum.down_to(min(thickness_mm, b / 4) / 150, guide, refinement)
        across = (*range(_PROFILES_ACROSS * refinement), EVEN_ENDS, ODD_ENDS)
        # With its image in the bottom wall the post has two ends, and opposite charges on them.
        up = (*range(1, 2 * _PROFILES_UP * refinement, 2), ODD_ENDS)
        self._axes = [
            (across, up, (*range(parity, _PROFILES_ALONG * refinement, 2), ends))
            for parity, ends in enumerate((EVEN_ENDS, ODD_ENDS))
        ]
        self._guide, self._half, self._gaussians = guide, half, gaussians
        self._x = spectra(across, half, a / 2 + offset_mm, a, gaussians.terms(a))
        self._y = spectra(up, height_mm, 0.0, b, gaussians.terms(b))
        m, n = low_orders(guide)
        self._cutoff = np.pi * np.hypot(m / a, n / b)
        x = [gaussians.grams(part, a, m) for part in self._x]
        y = [gaussians.grams(part, b, n) for part in self._y]
        self._planes = [
            np.einsum("tab,tcd->acbdt", x[axis == 0], y[axis == 1], order="C").reshape(-1, len(x[0]))
            for axis in range(3)
        ]

    def reflections(self, k: Reals, modes: Sequence[Mode]) -> Complexes:
        """With the mid-plane open and shorted: shape (2, frequencies, modes, modes)."""
        table = ModeTable(modes, self._guide)
        gamma, root = table.gamma(k), table.root_admittance(k)
        through = np.exp(-2 * self._half * gamma)[:, :, None] * np.eye(len(modes))
        remainder = self._gaussians.remainder(k, self._cutoff, self._half * np.abs(NODES[:, None] - NODES))
        result = []
        for parity, wave in enumerate((1 / root, gamma / root)):
            sign = (-1) ** parity
            radiation = np.where(table.cutoff < k[:, None], sign * wave**2 / 2, 0)
            system, overlaps = self._impedance(k, parity, remainder), self._overlaps(gamma, table, parity)
            at_face = wave * np.exp(-self._half * gamma)
            scattered = at_face[:, :, None] * reactions(system, overlaps, radiation) * at_face[:, None, :]
            result.append(sign * through - scattered)
        return np.array(result)

    def _node_weights(self, parity: int) -> tuple[Reals, Reals]:
        charges, currents = node_weights(self._axes[parity][2])
        return charges, self._half * currents

    def _impedance(self, k: Reals, parity: int, remainder: Reals) -> Reals:
        """Without the power that leaves."""
        along = self._axes[parity][2]
        weights = self._gaussians.weights(k)[:, :, None, None]
        grams = _unbounded_grams(along, self._half, 2 * self._guide.width_mm, self._gaussians)
        z = [
            np.concatenate([weights * on_scales, nodal @ remainder @ nodal.T], axis=1)
            for on_scales, nodal in zip(grams, self._node_weights(parity), strict=True)
        ]
        total = np.zeros(())
        for axis, (needed, assembly) in enumerate(_assemblies(self._axes[parity])):
            terms = z[0] / -(k[:, None, None, None] ** 2) if axis == CHARGE else z[axis == 2]
            plane = self._planes[min(axis, 2)]  # in x and y the charge is like Jz
            by_z_pair = terms.reshape(*terms.shape[:2], -1).T
            products = [plane[pairs] @ factors for pairs, factors in zip(needed, by_z_pair, strict=True)]
            total = total + assembly @ np.concatenate(products)
        return total.T.reshape(len(k), math.isqrt(len(total)), -1)

    def _overlaps(self, gamma: Complexes, table: ModeTable, parity: int) -> Reals:
        """Of each unknown with each mode's standing wave. The odd wave is divided by gamma, to be real."""
        charges, currents = self._node_weights(parity)
        gamma = gamma[:, None, :]
        phase = gamma * self._half * NODES[:, None]
        cosh, sinh = np.cosh(phase), np.sinh(phase) / gamma
        transverse, axial = (sinh, cosh / gamma**2) if parity else (cosh, sinh)
        across = charges @ transverse.real
        fields = (across * table.ex, across * table.ey, currents @ axial.real * table.is_tm * table.cutoff)
        overlaps = []
        for axis, part in enumerate(components(self._axes[parity])[:CHARGE]):
            x, y, z = part.rows
            plane = self._x[axis == 0][x[:, None], table.m] * self._y[axis == 1][y[:, None], table.n]
            overlaps.append(part.shares.T @ (plane * fields[axis][:, z]))
        return np.sum(overlaps, axis=0)


@cache
def _assemblies(axes: tuple[Orders, Orders, Orders]) -> list[tuple[list[Indices], csr_array]]:
    """For each component: the pairs of functions of x and y that it needs with each pair of functions of z,
    and the matrix that takes the integrals of those, in that order, to the flattened impedance matrix.
    """
    across, up, along = map(len, axes)
    found = []
    for part in components(axes):
        x_row, y_row, z_row = part.rows
        in_plane, in_z = _pairs(x_row * up + y_row, across * up).ravel(), _pairs(z_row, along).ravel()
        shares = kron(*[csr_array(part.shares.T)] * 2, format="csr")
        needed = [in_plane[in_z == pair] for pair in range(along**2)]
        found.append((needed, shares[:, np.argsort(in_z, kind="stable")]))
    return found


def _pairs(rows: Indices, size: int) -> Indices:
    """Where each pair of rows lies in a flattened square matrix."""
    return rows[:, None] * size + rows


@lru_cache(maxsize=16)
def _unbounded_grams(orders: Orders, half: float, span: float, gaussians: GaussianSum) -> list[Reals]:
    """Along the guide there are no walls; these stand so far apart that no scale reaches them."""
    terms = gaussians.terms(span)
    return [gaussians.grams(part, span) for part in spectra(orders, half, span / 2, span, terms)]
