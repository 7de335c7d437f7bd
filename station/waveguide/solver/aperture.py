"""A thick wall with centred openings: the window and the resonant iris.

The unknown is the electric field in the openings, on one face. The mid-plane is an open or a short
circuit, and the magnetic field is matched across the face by Galerkin's method. Each region's
admittance, times j omega mu, is <curl E, g curl E> - k^2 <E, g E>, where g is 1 / gamma in the guide
and tanh or coth(gamma d / 2) / gamma in an opening.

Ey is a profile in y times the integral of one in x, and Ex the other way round, so that the curl of
either is a product of two profiles.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from station.model.arrays import Complexes, Reals
from station.model.guide import Guide
from station.waveguide.solver.edge_basis import edge_transforms, placed, wavenumbers
from station.waveguide.solver.galerkin import unknowns
from station.waveguide.solver.greens_function import GaussianSum, low_orders
from station.waveguide.solver.modal_field import ModalField
from station.waveguide.solver.modes import Indices, Mode, ModeTable, carrying_modes, propagation

_PROFILES_ACROSS = 7
_PROFILES_UP = 6


@dataclass(frozen=True)
class Opening:
    """It is centred across the guide and touches the bottom wall, or the top one."""

    width_mm: float
    height_mm: float
    at_top: bool = False


@dataclass(frozen=True)
class WallFields:
    """For a unit TE10 voltage that arrives: the field before the face, and that in each opening."""

    outside: ModalField
    insides: Sequence[ModalField]


Fields = Sequence[Sequence[WallFields]]  # with the mid-plane open and shorted, at each frequency
Terms = tuple[int, int]  # how many odd modes across the guide, and how many up it


@dataclass(frozen=True)
class _Axis:
    """Cosine coefficients of profiles (rows), between walls that are ``span`` apart."""

    cosines: Reals
    span: float

    @cached_property
    def wavenumbers(self) -> Reals:
        return wavenumbers(self.span, self.cosines.shape[1])

    @cached_property
    def sines(self) -> Reals:
        """Sine coefficients of the profiles' integrals."""
        sines = self.cosines / self.wavenumbers
        sines[:, 0] = 0
        return sines


class _Region:
    """The guide, or one opening, with the profiles of each opening that looks into it."""

    def __init__(
        self, x: Sequence[_Axis], y: Sequence[_Axis], gaussians: GaussianSum, m: Indices, n: Indices
    ) -> None:
        def grams(axes: Sequence[_Axis], singles: Indices) -> list[Reals]:
            """Of the cosines and of the sines, as (opening, opening, term, profile, profile)."""
            spectra = [np.vstack([axis.cosines for axis in axes]), np.vstack([axis.sines for axis in axes])]
            shape = (-1, *(len(axes), len(axes[0].cosines)) * 2)
            flat = [gaussians.grams(part, axes[0].span, singles) for part in spectra]
            return [part.reshape(shape).transpose(1, 3, 0, 2, 4) for part in flat]

        (x_cosines, x_sines), (y_cosines, y_sines) = grams(x, m), grams(y, n)
        self._factors = [(x_cosines, y_cosines), (x_sines, y_cosines), (x_cosines, y_sines)]
        self._gaussians = gaussians
        self.cutoff = np.hypot(x[0].wavenumbers[m], y[0].wavenumbers[n])

    def integrals(self, k: Reals, kernel: Reals, exact: Reals) -> Reals:
        """Those of the curl, of Ey and of Ex, as (3, frequencies, products, products).

        g is given as a ``kernel`` on the scales, and by its ``exact`` values for the low modes.
        """
        on_scales = self._gaussians.weights(k) * kernel
        weights = np.hstack([on_scales, exact - on_scales @ self._gaussians.decay(self.cutoff).T])
        x, y = self._factors[0]
        openings, _, terms, across, _ = x.shape
        up = y.shape[-1]
        result = np.empty((3, len(k), *(openings, across, up) * 2))
        for part, (x, y) in zip(result, self._factors, strict=True):
            weighted = weights[:, None, None, None, :] * x.reshape(openings, openings, terms, -1).mT
            sums = weighted @ y.reshape(openings, openings, terms, -1)
            part[:] = sums.reshape(*sums.shape[:3], across, across, up, up).transpose(0, 1, 3, 5, 2, 4, 6)
        return result.reshape(3, len(k), openings * across * up, -1)


class _Family:
    """The fields of one symmetry about the guide's centre line: those of odd m, or of even m."""

    def __init__(self, wall: "Wall", parity: int, highest_n: int) -> None:
        guide, gaussians = wall.guide, wall.gaussians
        across = np.arange(parity, 2 * _PROFILES_ACROSS * wall.refinement, 2)
        self._x, x_inside = zip(*(_across(opening, across, wall) for opening in wall.openings), strict=True)
        self._y, y_inside = zip(*(_up(opening, highest_n, wall) for opening in wall.openings), strict=True)
        self._inner_axes = list(zip(x_inside, y_inside, strict=True))
        up, terms = self._y[0].cosines.shape
        m, n = low_orders(guide)
        kept = (m % 2 == parity) & (n < terms)
        self._outside = _Region(self._x, self._y, gaussians, m[kept], n[kept])
        self._inside = [
            _Region([x], [y], gaussians, m[kept], n[kept]) for x, y in zip(x_inside, y_inside, strict=True)
        ]
        # Profile 0 has area, so its integral would not return to zero on the metal.
        _, p, q = np.indices((len(wall.openings), len(across), up)).reshape(3, -1)
        self._ey, self._ex = np.flatnonzero(across[p]), np.flatnonzero(q)
        self._wall, self._shape = wall, (len(wall.openings), len(across), up)

    def solve(self, k: Reals, table: ModeTable) -> tuple[Complexes, Complexes]:
        """The reflections, and the unknowns for a unit voltage of the first mode; open, then shorted."""
        root = table.root_admittance(k)
        radiation = np.where(table.cutoff < k[:, None], root**2, 0)
        overlaps = self._overlaps(table)
        solved = np.array([unknowns(system, overlaps, radiation) for system in self._admittances(k)])
        reflections = 2 * root[:, :, None] * (overlaps.T @ solved) * root[:, None, :] - np.eye(len(table.m))
        return reflections, 2 * root[:, :1] ** 2 * solved[..., 0]

    def fields(self, k: float, solved: Complexes, shorted: bool, terms: Terms) -> WallFields:
        """The fields of one solution."""
        wall = self._wall
        of_ey, of_ex = np.zeros((2, math.prod(self._shape)), dtype=complex)
        of_ey[self._ey], of_ex[self._ex] = solved[: len(self._ey)], -solved[len(self._ey) :]
        of_ey, of_ex = of_ey.reshape(self._shape), of_ex.reshape(self._shape)

        def field(owners: Sequence[int], axes: Sequence[tuple[_Axis, _Axis]]) -> ModalField:
            x, y = axes[0]
            m = np.arange(1, 2 * math.ceil(terms[0] * x.span / wall.guide.width_mm) + 2, 2)
            n = np.arange(min(math.ceil(terms[1] * y.span / wall.guide.height_mm) + 1, y.cosines.shape[1]))
            pairs = list(zip(owners, axes, strict=True))
            ex = np.sum([x.cosines[:, m].T @ of_ex[own] @ y.sines[:, n] for own, (x, y) in pairs], axis=0)
            ey = np.sum([x.sines[:, m].T @ of_ey[own] @ y.cosines[:, n] for own, (x, y) in pairs], axis=0)
            return ModalField(x.span, y.span, k, m, ex, ey)

        outside = field(range(len(wall.openings)), list(zip(self._x, self._y, strict=True)))
        insides = [
            replace(field([own], [axes]), end_mm=wall.thickness_mm / 2, shorted=shorted)
            for own, axes in enumerate(self._inner_axes)
        ]
        return WallFields(outside, insides)

    def _admittances(self, k: Reals) -> Iterator[Reals]:
        """Without the power that leaves, with the mid-plane open and then shorted."""
        wall, ey, ex = self._wall, self._ey, self._ex
        gamma = propagation(self._outside.cutoff, k)
        outside = self._outside.integrals(k, 2 * wall.gaussians.heat(0.0), (1 / gamma).real)
        for kernel, power in zip(wall.kernels, (1, -1), strict=True):
            total = outside.copy()
            for owner, region in enumerate(self._inside):
                gamma = propagation(region.cutoff, k)
                exact = np.tanh(gamma * wall.thickness_mm / 2) ** power / gamma
                inside = region.integrals(k, kernel, exact.real)
                own = slice(owner * inside.shape[-1], (owner + 1) * inside.shape[-1])
                total[:, :, own, own] += inside
            curl, of_ey, of_ex = total
            system = _block(curl, np.concatenate([ey, ex]))
            system[:, : len(ey), : len(ey)] -= k[:, None, None] ** 2 * _block(of_ey, ey)
            system[:, len(ey) :, len(ey) :] -= k[:, None, None] ** 2 * _block(of_ex, ex)
            yield system

    def _overlaps(self, table: ModeTable) -> Reals:
        pairs, m, n = list(zip(self._x, self._y, strict=True)), table.m, table.n
        with_ey = np.reshape([x.sines[:, None, m] * y.cosines[:, n] for x, y in pairs], (-1, len(m)))
        with_ex = np.reshape([x.cosines[:, None, m] * y.sines[:, n] for x, y in pairs], (-1, len(m)))
        # Ex counts as negative, which gives its curl the sign of Ey's.
        return np.vstack([with_ey[self._ey] * table.ey, -with_ex[self._ex] * table.ex])


class Wall:
    """The reflections and fields of a wall with these ``openings``, by the module's Galerkin method.

    ``refinement`` multiplies the number of profiles and scales, to test convergence.
    """

    def __init__(
        self, guide: Guide, thickness_mm: float, openings: Sequence[Opening], refinement: int = 1
    ) -> None:
        self.guide, self.thickness_mm = guide, thickness_mm
        self.openings, self.refinement = openings, refinement
        self._is_window = openings[0].height_mm == guide.height_mm
        finest = min(guide.width_mm / 1500, guide.height_mm / 500, thickness_mm / 16)
        self.gaussians = GaussianSum.down_to(finest, guide, refinement)

    @cached_property
    def kernels(self) -> tuple[Reals, Reals]:
        """g of an opening on the scales, with the mid-plane open and shorted: the face and its images."""
        images = np.arange(1, math.ceil(2 * self.guide.width_mm / self.thickness_mm), dtype=np.float64)
        face, heat = self.gaussians.heat(0.0), self.gaussians.heat(images * self.thickness_mm)
        return 2 * face + 4 * heat @ (-1.0) ** images, 2 * face + 4 * heat.sum(axis=1)

    def reflections(self, k: Reals, modes: Sequence[Mode]) -> Complexes:
        """With the mid-plane open and shorted: shape (2, frequencies, modes, modes)."""
        return self.solve(k, modes)[0]

    def fields(self, k: Reals, terms: Terms) -> Fields:
        return self.solve(k, [mode for mode in carrying_modes(self.guide, k) if mode.m % 2])[1](terms)

    def solve(self, k: Reals, modes: Sequence[Mode]) -> tuple[Complexes, Callable[[Terms], Fields]]:
        """The reflections; and a function that gives the fields of the first mode, which is TE10."""
        result = np.zeros((2, len(k), len(modes), len(modes)), dtype=complex)
        highest_n = max(mode.n for mode in modes) if self._is_window else 0
        for parity in sorted({mode.m % 2 for mode in modes}):
            rows = np.array([row for row, mode in enumerate(modes) if mode.m % 2 == parity])
            family, table = (
                _Family(self, parity, highest_n),
                ModeTable([modes[row] for row in rows], self.guide),
            )
            result[:, :, rows[:, None], rows], solved = family.solve(k, table)

        def fields(terms: Terms) -> Fields:
            return [
                [family.fields(*pair, shorted, terms) for pair in zip(k.tolist(), row, strict=True)]
                for shorted, row in zip((False, True), solved, strict=True)
            ]

        return result, fields


def _across(opening: Opening, orders: Indices, wall: Wall) -> tuple[_Axis, _Axis]:
    """An opening's profiles in x, as the guide and as the opening itself see them."""
    width, gaussians = wall.guide.width_mm, wall.gaussians
    if math.isclose(opening.width_mm, width):  # no edges, so the guide's own cosines suit it best
        cosines = _Axis(np.eye(orders[-1] + 1, gaussians.terms(width))[orders], width)
        return cosines, cosines

    def between(span: float) -> _Axis:
        transforms = edge_transforms(orders[-1] + 1, opening.width_mm / 2 / span, gaussians.terms(width))
        return _Axis(placed(transforms[orders, : gaussians.terms(span)], span / 2, span).real, span)

    return between(width), between(opening.width_mm)


def _up(opening: Opening, highest_n: int, wall: Wall) -> tuple[_Axis, _Axis]:
    """The same in y. With its image in the wall that it touches, an opening has two edges."""
    height, gaussians = wall.guide.height_mm, wall.gaussians
    if opening.height_mm == height:  # a window, which does not mix one n with another
        cosines = _Axis(np.eye(highest_n + 1), height)
        return cosines, cosines

    def between(span: float) -> _Axis:
        count = 2 * _PROFILES_UP * wall.refinement - 1
        transforms = edge_transforms(count, opening.height_mm / span, gaussians.terms(height))
        return _Axis(placed(transforms[::2, : gaussians.terms(span)], span * opening.at_top, span).real, span)

    return between(height), between(opening.height_mm)


def _block(matrices: Reals, rows: Indices) -> Reals:
    return matrices.take(rows, axis=1).take(rows, axis=2)
