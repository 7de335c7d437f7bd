"""An obstacle that looks the same at every height, with or without a round screw in it.

Such walls do not mix one vertical order n with another. For each n, Ey and Hy are scalar waves in the plan,
with kappa^2 = k^2 - ky^2; Ey vanishes on the walls, and so does the normal slope of Hy. Finite elements give
their response between the port and a circle, once for all n and all frequencies. The screw then closes
the circle, so a new depth needs no new mesh.

On the port and on the circle, the field is u (Ey) and e (E along the boundary, in the plan), as series of
cosines and sines. Admittances are times j omega mu, as for an aperture.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh, qr
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from station.model.arrays import Complexes, Reals
from station.waveguide.solver.modes import Indices, Mode, ModeTable, propagation
from station.waveguide.solver.plan_mesh import Mesh, Side
from station.waveguide.solver.plans import Plan
from station.waveguide.solver.screw import Gap, off_cutoff

_HIGHEST_M = 12  # at the port; a higher mode is taken to pass the obstacle by
_HARMONICS = 6  # round the circle
_WALLS_UNSEEN = 14.0  # from this ky, in units of pi / a, the screw's field dies before it meets a wall
_DECAY = 1.0  # in that unit: the one value of j kappa at which the mesh is solved
_KRYLOV_STEPS = 4  # twice as many change S by under 1e-6


class _ScalarWave:
    """Boundary values for boundary slopes, as a sum of poles in kappa^2.

    The mesh is reduced to a block Krylov space, which makes the sum a Pade approximant of its response.
    """

    def __init__(self, mesh: Mesh, zero_on: Sequence[Side], moments: Reals, width_mm: float) -> None:
        is_zero = mesh.is_on(zero_on)
        solve = _solver(mesh, (_DECAY * np.pi / width_mm) ** 2, is_zero)
        loads, blocks = moments[:, moments.any(axis=0)], []
        for _ in range(_KRYLOV_STEPS):
            blocks.append(solve(loads * ~is_zero[:, None]))
            loads = mesh.mass @ blocks[-1]
        basis = np.zeros((mesh.size, _KRYLOV_STEPS * loads.shape[1]))
        basis[~is_zero] = qr(np.hstack(blocks)[~is_zero], mode="economic", check_finite=False)[0]
        self._poles, shapes = eigh(
            basis.T @ (mesh.stiffness @ basis), basis.T @ (mesh.mass @ basis), check_finite=False
        )
        self._residues = moments.T @ basis @ shapes

    def __call__(self, kappa2: Reals) -> Reals:
        return (self._residues / (self._poles - kappa2[..., None, None])) @ self._residues.T


def _solver(mesh: Mesh, decay2: float, is_zero: NDArray[np.bool_]) -> Callable[[Reals], Reals]:
    """The inverse of stiffness + decay2 mass. A node that is held at zero keeps only its diagonal entry."""
    rows, starts = mesh.mass.indices, mesh.mass.indptr  # the stiffness has the same pattern
    columns = np.repeat(np.arange(mesh.size), np.diff(starts))
    is_kept = ~(is_zero[rows] | is_zero[columns]) | (rows == columns)
    system = csc_array((is_kept * (mesh.stiffness.data + decay2 * mesh.mass.data), rows, starts))
    # It is positive definite, so it needs no pivots, and a symmetric ordering keeps the factors sparse.
    factors = splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factors.solve


@dataclass(frozen=True)
class _Loaded:
    """What is left when the port is matched: the voltages of the modes with the circle shorted; what the
    modes drive on the circle; and its admittance. The last two have an axis for n, after frequency.
    """

    voltages: Complexes
    drives: Complexes
    admittance: Complexes


class _Symmetry:
    """The fields with the mid-plane open or shorted, and in a halved plan, with odd or with even m."""

    def __init__(self, plan: Plan, mesh: Mesh, shorted: bool, parity: int | None) -> None:
        self._plan, self._mesh = plan, mesh
        step = 1 if parity is None else 2
        self._m = np.arange(parity or 0, _HIGHEST_M + 1, step)
        first = 0 if parity is None else (parity + shorted + 1) % 2
        self.harmonics = np.arange(first, _HARMONICS if plan.radius_mm else 0, step)
        self._kx = np.pi * self._m / plan.guide.width_mm
        # Along a boundary, the slope of each u is this multiple of its e.
        self._slopes = np.concatenate([self._kx, self.harmonics / (plan.radius_mm or 1)])
        self._shorted = shorted
        self._moments = [self._boundary_moments(own) for own in (0, 1)]
        self.present = np.concatenate([part.any(axis=0) for part in self._moments])
        self.on_circle = self.present[np.tile(np.arange(len(self._slopes)) >= len(self._m), 2)]
        self._zero_on: tuple[list[Side], list[Side]] = (["wall"], [])
        self._zero_on[not shorted].append("mid")
        self._zero_on[parity or 0].append("axis")
        self._waves: dict[int, _ScalarWave] = {}

    def _boundary_moments(self, own: int) -> Reals:
        """With the series of u (0) or of e (1): those of the port, then those of the circle."""
        plan = self._plan

        def on_port(points: Complexes) -> Reals:
            phase = np.outer(points.real + plan.guide.width_mm / 2, self._kx)
            return np.cos(phase) if own else np.sin(phase)

        def on_circle(points: Complexes) -> Reals:
            phase = np.outer(np.angle(points - plan.offset_mm), self.harmonics)
            series = (np.sin(phase), np.cos(phase)) if self._shorted else (np.cos(phase), -np.sin(phase))
            return series[own]

        return np.hstack([self._mesh.moments("port", on_port), self._mesh.moments("circle", on_circle)])

    def _wave(self, own: int) -> _ScalarWave:
        if own not in self._waves:
            width_mm = self._plan.guide.width_mm
            self._waves[own] = _ScalarWave(self._mesh, self._zero_on[own], self._moments[own], width_mm)
        return self._waves[own]

    @lru_cache(maxsize=256)  # noqa: B019 - it is bounded, and a turn of the screw must find it
    def loaded(self, wavenumbers: tuple[float, ...], modes: tuple[Mode, ...], orders: int) -> _Loaded:
        guide, size, ports = self._plan.guide, len(self._slopes), len(self._m)
        k, ky = np.array(wavenumbers)[:, None], np.pi * np.arange(orders) / guide.height_mm
        kappa2 = off_cutoff(k, ky)
        matched = np.zeros((*kappa2.shape, size), dtype=complex)
        matched[..., :ports] = propagation(np.hypot(ky[:, None], self._kx).ravel(), k[:, 0]).reshape(
            *kappa2.shape, ports
        )
        absent = np.diag(~self.present).astype(float)
        of_ey = np.linalg.inv(self._wave(0)(kappa2) + absent[:size, :size]) + matched[..., None] * np.eye(
            size
        )
        of_hy = np.zeros_like(of_ey)
        of_hy[..., range(ports), range(ports)] = 1 / matched[..., :ports]
        if orders > 1:
            of_hy += self._wave(1)(kappa2)

        # The normal slope of Hy is ky du/ds + kappa^2 e.
        rates = np.concatenate(np.broadcast_arrays(ky[:, None] * self._slopes, kappa2[..., None]), axis=-1)
        system = -rates[..., :, None] * np.tile(of_hy, (2, 2)) * rates[..., None, :]
        system[..., :size, :size] += k[..., None, None] ** 2 * of_ey
        system = system / kappa2[..., None, None] * np.outer(self.present, self.present) + absent

        on_port = np.tile(np.arange(size) < ports, 2)
        port, circle = np.flatnonzero(on_port), np.flatnonzero(~on_port)
        fields = self._port_fields(ModeTable(modes, guide), orders)
        between = system[..., port[:, None], circle]
        loads = np.concatenate([np.broadcast_to(fields, (len(k), *fields.shape)), between], axis=-1)
        reduced = loads.mT @ np.linalg.solve(system[..., port[:, None], port], loads)
        count = len(modes)
        return _Loaded(
            reduced[..., :count, :count].sum(axis=1),
            reduced[..., count:, :count],
            system[..., circle[:, None], circle] - reduced[..., count:, count:],
        )

    def _port_fields(self, table: ModeTable, orders: int) -> Reals:
        """Each mode's u and e, with shape (orders, port functions, modes)."""
        own = (self._m[:, None] == table.m) & (np.arange(orders)[:, None, None] == table.n)
        return np.concatenate([own * table.ey, own * table.ex], axis=1)


class HPlaneRegion:
    """The air of a plan. A circle in it is a metal rod, or holds a screw of any depth."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._symmetries: dict[tuple[bool, int | None], _Symmetry] = {}

    def reflections(self, k: Reals, modes: Sequence[Mode], gap: Gap | None = None) -> Complexes:
        """At the face, with the mid-plane open and shorted: shape (2, frequencies, modes, modes)."""
        guide = self.plan.guide
        table = ModeTable(modes, guide)
        orders = 1 + max(
            int(table.n.max()), math.floor(_WALLS_UNSEEN * guide.height_mm / guide.width_mm) if gap else 0
        )
        result = np.zeros((2, len(k), len(modes), len(modes)), dtype=complex)
        root = table.root_admittance(k)
        for parity, rows in self._families(table):
            for shorted, reflection in zip((False, True), result, strict=True):
                symmetry = self._symmetries[shorted, parity]
                loaded = symmetry.loaded(tuple(k.tolist()), tuple(modes[row] for row in rows), orders)
                voltages = loaded.voltages
                if gap:
                    voltages = voltages + gap.voltages(
                        k, symmetry.harmonics, symmetry.on_circle, loaded.drives, loaded.admittance
                    )
                scaled = 2 * root[:, rows, None] * voltages * root[:, None, rows]
                reflection[:, rows[:, None], rows] = scaled - np.eye(len(rows))
        to_face = np.exp(table.gamma(k) * (self.plan.port_mm - self.plan.face_mm))
        return to_face[:, :, None] * result * to_face[:, None, :]

    def _families(self, table: ModeTable) -> list[tuple[int | None, Indices]]:
        """The modes that couple to one another, with their symmetries set up."""
        resolved = table.m <= _HIGHEST_M
        families: list[tuple[int | None, Indices]] = [(None, np.flatnonzero(resolved))]
        if self.plan.halved:
            families = [(odd, np.flatnonzero(resolved & (table.m % 2 == odd))) for odd in (0, 1)]
        families = [(parity, rows) for parity, rows in families if len(rows)]
        if missing := [parity for parity, _ in families if (False, parity) not in self._symmetries]:
            mesh = Mesh(self.plan.blocks)
            for parity in missing:
                for shorted in (False, True):
                    self._symmetries[shorted, parity] = _Symmetry(self.plan, mesh, shorted, parity)
        return families
