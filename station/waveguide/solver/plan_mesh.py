"""Finite elements for a scalar wave in the plan of the guide: x across it from the centre line, z along it.

A mesh is a few curved quadrilateral blocks, each with polynomials of high degree that are graded toward
a sharp edge. The blocks never change in number or order, so results are smooth in every dimension.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import block_diag
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from station.model.arrays import Complexes, Reals
from station.waveguide.solver.modes import Indices

# "axis" is the centre line and "mid" the mid-plane, z = 0. None is a side that another block shares.
Side = Literal["wall", "port", "circle", "axis", "mid"] | None
Curve = Callable[[Reals], Complexes]  # from 0..1 to x + jz

_SAME_POINT = np.pi * 1e-9  # of the mesh's size; irrational, so that no round dimension falls on a tie


@dataclass(frozen=True)
class Spacing:
    """Continuous polynomials on 0..1: the ends of the pieces, and the degree of each."""

    breaks: tuple[float, ...]
    degrees: tuple[int, ...]

    def reversed(self) -> "Spacing":
        return Spacing(tuple(1 - end for end in self.breaks[::-1]), self.degrees[::-1])

    @cached_property
    def nodes(self) -> Reals:
        pieces = zip(self.breaks, np.diff(self.breaks), self.degrees, strict=False)
        inner = [start + size * _piece(degree)[0][1:] for start, size, degree in pieces]
        return np.concatenate([[0.0], *inner])


@dataclass(frozen=True)
class Block:
    """``points`` are the nodes as x + jz, with shape (along, outward).

    ``sides`` names its edges: the first and last along, then the first and last outward.
    """

    along: Spacing
    outward: Spacing
    points: Complexes
    sides: tuple[Side, Side, Side, Side]

    @classmethod
    def ruled(
        cls,
        inner: Curve,
        outer: Curve,
        along: Spacing,
        outward: Spacing,
        sides: tuple[Side, Side, Side, Side],
    ) -> "Block":
        """Straight lines from one curve to the other."""
        start, end = inner(along.nodes)[:, None], outer(along.nodes)[:, None]
        return cls(along, outward, start + (end - start) * outward.nodes, sides)

    @classmethod
    def fan(
        cls,
        centre: float,
        radius: float,
        outer: Curve,
        along: Spacing,
        outward: Spacing,
        sides: tuple[Side, Side, Side],
    ) -> "Block":
        """Rays from a circle to a curve. Radii grow in proportion, as suits the field round a thin rod."""
        rays = outer(along.nodes)[:, None] - centre
        points = centre + rays * (radius / np.abs(rays)) ** (1 - outward.nodes)
        return cls(along, outward, points, (sides[0], sides[1], "circle", sides[2]))


def line(start: complex, end: complex) -> Curve:
    return lambda share: start + (end - start) * share.astype(complex)


class Mesh:
    """The stiffness and mass matrices of the blocks, joined where their nodes coincide."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        points = np.concatenate([block.points.ravel() for block in blocks])
        rounded = np.round(points / (_SAME_POINT * np.abs(points).max()))
        distinct, numbers = np.unique(rounded, return_inverse=True)
        self.size = len(distinct)
        ends = np.cumsum([block.points.size for block in blocks])
        owns = zip(blocks, np.split(numbers, ends[:-1]), strict=True)
        grids = [own.reshape(block.points.shape) for block, own in owns]
        cells = [
            cell for block, grid in zip(blocks, grids, strict=True) for cell in _cell_matrices(block, grid)
        ]
        rows, columns, *values = (np.concatenate(part) for part in zip(*cells, strict=True))
        stiffness, mass = (csr_array((each, (rows, columns))) for each in values)
        order = reverse_cuthill_mckee(mass, symmetric_mode=True)  # which makes the matrices narrow bands
        self.stiffness, self.mass = stiffness[order][:, order], mass[order][:, order]
        places = np.argsort(order)
        self._edges: list[tuple[Side, Spacing, Indices, Complexes]] = []
        for block, grid in zip(blocks, grids, strict=True):
            edges: tuple[Any, ...] = (np.s_[0], np.s_[-1], np.s_[:, 0], np.s_[:, -1])
            spacings = (block.outward, block.outward, block.along, block.along)
            self._edges += [
                (side, spacing, places[grid[edge]], block.points[edge])
                for side, spacing, edge in zip(block.sides, spacings, edges, strict=True)
            ]

    def nodes_off(self, sides: Sequence[Side]) -> Indices:
        """The nodes that lie on none of these sides."""
        free = np.ones(self.size, dtype=bool)
        for side, _, numbers, _ in self._edges:
            if side in sides:
                free[numbers] = False
        return np.flatnonzero(free)

    def moments(self, side: Side, functions: Callable[[Complexes], Reals]) -> Reals:
        """Each node's integral along a side with each function (columns), scaled to unit norm there.

        A function that vanishes on the side gives a column of zeros.
        """
        parts, squares = [], np.zeros(0)
        for _, spacing, numbers, points in (edge for edge in self._edges if edge[0] == side):
            weights, values, slopes = _edge_rule(spacing.degrees)
            sampled = functions(values @ points)
            weighted = (weights * np.abs(slopes @ points))[:, None] * sampled
            parts.append((numbers, values.T @ weighted))
            squares = (squares if len(squares) else 0) + (weighted * sampled).sum(axis=0)
        total = np.zeros((self.size, np.size(squares)))
        for numbers, part in parts:
            total[numbers] += part
        return total / np.sqrt(np.maximum(squares, 1e-300))


def _cell_matrices(block: Block, grid: Indices) -> Iterator[tuple[Indices, Indices, Reals, Reals]]:
    """Rows, columns, stiffness and mass, flat, for each cell."""
    for rows, first in _pieces(block.along.degrees):
        for columns, second in _pieces(block.outward.degrees):
            weights, values, by_first, by_second = _cell(first, second)
            points, numbers = block.points[rows, columns].ravel(), grid[rows, columns].ravel()
            along, outward = by_first @ points, by_second @ points
            area = np.abs((along.conj() * outward).imag)
            # Each polynomial's gradient, times the area and turned by a right angle.
            turned = outward * by_first.T - along * by_second.T
            stiffness = ((turned * (weights / area)) @ turned.conj().T).real
            mass = (values.T * (weights * area)) @ values
            yield (
                numbers.repeat(len(numbers)),
                np.tile(numbers, len(numbers)),
                stiffness.ravel(),
                mass.ravel(),
            )


def _pieces(degrees: tuple[int, ...]) -> list[tuple[slice, int]]:
    ends = np.cumsum(degrees).tolist()
    return [(slice(end - degree, end + 1), degree) for end, degree in zip(ends, degrees, strict=True)]


@cache
def _piece(degree: int, extra: int = 2) -> tuple[Reals, Reals, Reals, Reals]:
    """On 0..1: Lobatto nodes; then Gauss weights, and the nodal polynomials and their slopes there."""
    nodes = np.concatenate([[-1], legendre.Legendre.basis(degree).deriv().roots().real, [1]])
    points, weights = legendre.leggauss(degree + extra)
    nodal = np.linalg.inv(legendre.legvander(nodes, degree))
    slopes = legendre.legvander(points, degree - 1) @ legendre.legder(nodal)
    return (nodes + 1) / 2, weights / 2, legendre.legvander(points, degree) @ nodal, 2 * slopes


@cache
def _cell(first: int, second: int) -> tuple[Reals, ...]:
    """Weights, values and both slopes on a square."""
    (_, weights, values, slopes), (_, other_weights, others, other_slopes) = _piece(first), _piece(second)
    pairs = ((weights, other_weights), (values, others), (slopes, others), (values, other_slopes))
    return tuple(np.kron(*pair).astype(float) for pair in pairs)


@cache
def _edge_rule(degrees: tuple[int, ...]) -> tuple[Reals, Reals, Reals]:
    """Weights, values and slopes along a whole edge, with points enough for a high mode."""
    _, weights, values, slopes = zip(*(_piece(degree, degree + 4) for degree in degrees), strict=True)
    joined = np.vstack([np.eye(sum(degrees) + 1)[nodes] for nodes, _ in _pieces(degrees)])
    return np.concatenate(weights), block_diag(*values) @ joined, block_diag(*slopes) @ joined
