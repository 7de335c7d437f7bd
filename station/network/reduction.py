"""Exact reductions of a coupling matrix to a topology, with its response unchanged.

Matrices are symmetric, real or complex, on the nodes S, 1..N, L.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from station.model.arrays import Reals
from station.model.entries import entry_nodes

Matrix = TypeVar("Matrix", bound=NDArray[Any])


@dataclass(frozen=True)
class Section:
    """A stretch of the main line, from node ``first`` to node ``last``, and the zeros that it makes.

    Two nodes are a linear coupling, three a triplet, four a quadruplet, and more a folded block.
    Its diagonal couplings lean toward ``last``, or toward ``first`` if it is ``mirrored``.
    """

    first: int
    last: int
    zeros: tuple[complex, ...] = ()
    mirrored: bool = False

    @property
    def is_dispersive(self) -> bool:
        """Whether it has one zero more than inner resonators, so that the coupling of its ends must slope."""
        return len(self.zeros) == self.last - self.first

    def holds(self, row: int, column: int) -> bool:
        """Whether the section's folded form has this cross coupling."""
        lean = row + column - self.first - self.last
        return self.first <= row < column <= self.last and lean in (0, -1 if self.mirrored else 1)


def sections_of(order: int, cross_couplings: Iterable[str]) -> list[Section]:
    """Group the cross couplings that overlap; the zeros are left for the caller to share out."""
    pairs = sorted(entry_nodes(entry, order) for entry in cross_couplings)
    sections: list[Section] = []
    for row, column in pairs:
        if sections and row < sections[-1].last:
            sections[-1] = replace(sections[-1], last=max(column, sections[-1].last))
        else:
            sections.append(Section(row, column))

    def held(section: Section) -> int:
        return sum(section.holds(*pair) for pair in pairs)

    return [max(section, replace(section, mirrored=True), key=held) for section in sections]


def zero_count(
    section: Section, cross_couplings: Iterable[str], order: int, absent: Iterable[str] = ()
) -> int:
    """The most zeros that a section can make: the resonators that its shortest path leaves out."""
    pairs = [entry_nodes(entry, order) for entry in cross_couplings]
    gaps = [entry_nodes(entry, order)[0] for entry in absent]
    pairs += [(node, node + 1) for node in range(section.first, section.last) if node not in gaps]
    reached, steps = {section.first}, 0
    while section.last not in reached:
        reached |= {node for pair in pairs if reached.intersection(pair) for node in pair}
        steps += 1
    return section.last - section.first - steps


def match_signs(constant: NDArray[Any], reference: Reals) -> Reals:
    """The sign to give each node so that the main line has the signs of ``reference``'s.

    Past a gap in that main line, a node takes its sign through the strongest coupling that reaches it.
    """
    flips = np.where((constant.real < 0) != (reference < 0), -1.0, 1.0)
    if np.diag(reference, 1).all():
        return np.cumprod([1.0, *np.diag(flips, 1)])
    strength = np.triu(np.abs(reference), 1)
    strength += strength.max() * np.eye(len(reference), k=1) * (strength > 0)
    signs = np.eye(len(reference))[0]
    while not signs.all():  # Prim's spanning tree
        onward = np.where(np.outer(signs != 0, signs == 0), strength + strength.T, -1)
        known, new = np.unravel_index(np.argmax(onward), onward.shape)
        signs[new] = signs[known] * flips[min(known, new), max(known, new)]
    return signs


def folded(matrix: Matrix, *, mirrored: bool = False) -> Matrix:
    """Reduce any N + 2 coupling matrix to the folded canonical form, by similarity.

    The diagonal couplings lean toward L, or toward S if ``mirrored``. The result has the same response, and
    a positive main line as far as resonator N. The form is that of Cameron, IEEE T-MTT 51 (2003),
    doi 10.1109/TMTT.2002.806937; Householder reflections stand in for his plane rotations.
    """
    result = matrix.copy()
    _fold(result, Section(0, len(matrix) - 1, mirrored=mirrored))
    result *= _positive_main_line(result)
    return result


def cascaded(matrix: Matrix, sections: Sequence[Section]) -> tuple[Matrix, Matrix]:
    """Reduce any N + 2 coupling matrix to a cascade in which each of ``sections`` makes its own zeros.

    Returns ``constant`` and ``slopes`` of the pencil ``constant + Omega (U + slopes)``, which has the same
    response. Each section is folded, and only a dispersive one has a slope.

    At a section's zero no signal gets past it, so the filter's state there lies wholly in the nodes
    before its end. That picks the nodes one by one from the source, by congruence. Where the zeros
    are not exactly the matrix's own, the remainder appears as stray couplings to L.
    """
    size = len(matrix)
    basis = np.eye(size, dtype=np.result_type(matrix, *(np.poly(part.zeros) for part in sections)))
    basis[1:-1, 1:-1] = _nodes(matrix[1:-1, 1:-1], matrix[1:-1, 0], sections)
    constant = basis.T @ matrix @ basis
    slopes = np.triu(basis.T @ basis, 1)
    slopes += slopes.T
    for section in sections:
        _fold(constant, section)
    signs = _positive_main_line(constant)
    return constant * signs, slopes * signs


def _nodes(block: NDArray[Any], drive: NDArray[Any], sections: Sequence[Section]) -> NDArray[Any]:
    """The new resonators, as columns in terms of the old."""
    starting = {section.first: section for section in sections}
    order = len(block)
    rest = np.eye(order)  # spans the resonators still to be picked
    picked: list[NDArray[Any]] = []
    while True:
        section = starting.get(len(picked))
        if section is not None and section.last - section.first > 1 and not section.is_dispersive:
            inner = _states(block, rest, drive, section.zeros, section.last - section.first - 1)
            picked += list(inner.T)
            rest = _unlinked(rest, inner)
            links = np.column_stack([drive, block @ inner])
            drive = links[:, np.argmax(np.linalg.norm(rest.T @ links, axis=0))]
        if len(picked) == order:
            return np.column_stack(picked)
        onward = starting.get(len(picked) + 1)
        if onward is not None and onward.is_dispersive and rest.shape[1] > len(onward.zeros):
            node, inner = _split(_states(block, rest, drive, onward.zeros, len(onward.zeros)), drive)
            picked += [node, *inner.T]
            rest, drive = _unlinked(rest, np.column_stack([drive, inner])), node
        else:
            picked.append(_unit(_state(block, rest, drive, ())))
            rest, drive = _unlinked(rest, drive[:, None]), block @ picked[-1]


def _split(states: NDArray[Any], drive: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """A dispersive section's first resonator, which alone is driven, and its inner ones, from their span."""
    nodes = _unit(states @ (states.T @ drive))[:, None]
    while nodes.shape[1] < states.shape[1]:
        nodes = np.column_stack([nodes, _unit(_unlinked(states, nodes)[:, 0])])
    return nodes[:, 0], nodes[:, 1:]


def _state(
    block: NDArray[Any], rest: NDArray[Any], drive: NDArray[Any], zeros: Sequence[complex]
) -> NDArray[Any]:
    """The drive's direction among the remaining resonators, divided by (M + zero) for each zero."""
    gram = rest.T @ rest
    state = np.linalg.solve(gram, rest.T @ drive)
    for zero in zeros:
        state = np.linalg.solve(rest.T @ block @ rest + zero * gram, gram @ state)
    is_real = not (np.iscomplexobj(rest) or np.iscomplexobj(drive) or np.iscomplexobj(np.poly(zeros)))
    return rest @ (state.real if is_real and not np.iscomplexobj(block) else state)


def _states(
    block: NDArray[Any], rest: NDArray[Any], drive: NDArray[Any], zeros: Sequence[complex], count: int
) -> NDArray[Any]:
    """``count`` orthonormal resonators that span the states at the zeros, by Arnoldi's process."""
    nodes = _unit(_state(block, rest, drive, zeros))[:, None]
    for _ in range(count - 1):
        node = _state(block, _unlinked(rest, nodes), block @ nodes[:, -1], ())
        nodes = np.column_stack([nodes, _unit(node)])
    return nodes


def _unlinked(space: NDArray[Any], vectors: NDArray[Any]) -> NDArray[Any]:
    """The part of ``space`` whose plain dot product with each of ``vectors`` is zero."""
    complete, _ = np.linalg.qr((space.T @ vectors).conj(), mode="complete")
    return space @ complete[:, vectors.shape[1] :]


def _unit(vector: NDArray[Any]) -> NDArray[Any]:
    return vector / np.sqrt(vector @ vector)


def _fold(matrix: NDArray[Any], section: Section) -> None:
    """Fold a section in place: gather the couplings of its two ends in turn, working inward."""
    chain = list(range(section.first, section.last + 1))
    near, far, inner = chain[0], chain[-1], chain[1:-1]
    if section.mirrored:
        near, far, inner = far, near, inner[::-1]
    while len(inner) > 1:
        _gather(matrix, near, inner)
        near, far, inner = far, inner[0], inner[:0:-1]


def _gather(matrix: NDArray[Any], node: int, among: list[int]) -> None:
    """A Householder reflection that leaves ``node`` coupled to only the first of ``among``."""
    normal = matrix[node, among]
    length = np.sqrt(normal @ normal)
    if length == 0:
        return
    normal[0] += length if (length.conjugate() * normal[0]).real >= 0 else -length
    reflection = np.eye(len(among)) - 2 * np.outer(normal, normal) / (normal @ normal)
    matrix[among] = reflection @ matrix[among]
    matrix[:, among] = matrix[:, among] @ reflection


def _positive_main_line(matrix: NDArray[Any]) -> Reals:
    signs = match_signs(matrix, np.ones(matrix.shape))
    signs[-1] = 1  # turning L over would change the sign of S21
    return np.outer(signs, signs)
