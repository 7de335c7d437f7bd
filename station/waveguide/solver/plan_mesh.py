"""Finite elements for a scalar wave in the plan of the guide: x across it from the centre line, z along it.

A mesh is a few curved quadrilateral blocks, each with polynomials of high degree that are graded toward
a sharp edge. The blocks never change in number or order, so results are smooth in every dimension.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy.linalg import block_diag
from scipy.sparse import csc_array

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
        rows, columns, *values = map(np.concatenate, zip(*_cell_matrices(blocks, grids), strict=True))
        self.stiffness, self.mass = (csc_array((each, (rows, columns))) for each in values)
        self._edges: list[tuple[Side, Spacing, Indices, Complexes]] = []
        for block, grid in zip(blocks, grids, strict=True):
            edges: tuple[Any, ...] = (np.s_[0], np.s_[-1], np.s_[:, 0], np.s_[:, -1])
            spacings = (block.outward, block.outward, block.along, block.along)
            self._edges += [
                (side, spacing, grid[edge], block.points[edge])
                for side, spacing, edge in zip(block.sides, spacings, edges, strict=True)
            ]

    def is_on(self, sides: Sequence[Side]) -> NDArray[np.bool_]:
        """For each node, whether it lies on one of these sides."""
        found = np.zeros(self.size, dtype=bool)
        for side, _, numbers, _ in self._edges:
            if side in sides:
                found[numbers] = True
        return found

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


def _cell_matrices(
    blocks: Sequence[Block], grids: Sequence[Indices]
) -> Iterator[tuple[Indices, Indices, Reals, Reals]]:
    """Rows, columns, stiffness and mass, flat, for each set of cells that have the same degrees."""
    alike = defaultdict(list)
    for block, grid in zip(blocks, grids, strict=True):
        for rows, first in _pieces(block.along.degrees):
            for columns, second in _pieces(block.outward.degrees):
                alike[first, second].append(
                    (block.points[rows, columns].ravel(), grid[rows, columns].ravel())
                )
    for degrees, cells in alike.items():
        weights, values, by_first, by_second = _cell(*degrees)
        points, numbers = map(np.array, zip(*cells, strict=True))
        along, outward = (points @ by_first.T)[:, None], (points @ by_second.T)[:, None]
        area = np.abs((along.conj() * outward).imag)
        # Each polynomial's gradient, times the area and turned by a right angle.
        turned = outward * by_first.T - along * by_second.T
        stiffness = ((turned * (weights / area)) @ turned.conj().mT).real
        mass = (values.T * (weights * area)) @ values
        count = numbers.shape[1]
        yield numbers.repeat(count), np.tile(numbers, count).ravel(), stiffness.ravel(), mass.ravel()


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
