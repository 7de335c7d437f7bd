"""The one evaluator of a DCM: S-parameters and their derivatives.

With A = M(Omega) + Omega U - jR, S11 = 1 + 2j [A^-1]_SS and S21 = -2j [A^-1]_LS. A is symmetric,
so the two port columns of its inverse give the response and every derivative of it.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from station.model.arrays import Complexes, Reals, loss_db
from station.model.dcm import Dcm
from station.model.entries import entry_nodes
from station.model.traces import from_traces

_TRACE_FACTORS = np.array([[2j], [-2j], [2j]])
_BLOCK = 2048  # frequencies solved at once, which bounds the memory of a long sweep
_LEAST_PIVOT = 1e-6  # under this, elimination in a fixed order would lose too many digits

Pattern = tuple[tuple[int, int], ...]


def port_columns(matrices: Reals | Complexes, loss: ArrayLike, omega: Reals | Complexes) -> Complexes:
    """Columns S and L of A^-1, with shape (frequencies, N + 2, 2), from M at each frequency."""
    size = matrices.shape[-1]
    resonators, ports = np.arange(1, size - 1), [0, size - 1]
    system = matrices.astype(complex)
    system[:, resonators, resonators] += omega[:, None] - 1j * np.asarray(loss)
    system[:, ports, ports] -= 1j
    return np.linalg.solve(system, np.eye(size, dtype=complex)[None, :, ports])


def sparse_port_columns(
    order: int, pattern: Pattern, values: Complexes, omega: Reals | Complexes
) -> Complexes:
    """The same columns, from one row of ``values`` for each (row, column) of M that is not zero.

    Loss goes in the values. A filter has few couplings, so eliminating its nodes one by one, at all
    frequencies together, is several times faster than a dense solution.
    """
    size = order + 2
    system: dict[tuple[int, int], Complexes] = {(k, k): omega.astype(complex) for k in range(1, size - 1)}
    system[0, 0] = system[size - 1, size - 1] = np.full(len(omega), -1j)
    for (row, column), value in zip(pattern, values, strict=True):
        system[row, column] = system[row, column] + value if row == column else value

    columns = np.zeros((size, 2, len(omega)), dtype=complex)
    columns[0, 0] = columns[-1, 1] = 1
    factors = []
    with np.errstate(all="ignore"):
        for node, links, updates in _elimination(size, pattern):
            inverse = 1 / system[node, node]
            ratios = {other: system[link] * inverse for other, link in links}
            for target, other, link in updates:
                system[target] = system.get(target, 0) - ratios[other] * system[link]
            for other, ratio in ratios.items():
                columns[other] -= ratio * columns[node]
                factors.append((node, other, ratio))
            columns[node] *= inverse
        for node, other, ratio in reversed(factors):
            columns[node] -= ratio * columns[other]
        unsafe = ~(np.abs([system[node, node] for node in range(size)]).min(axis=0) > _LEAST_PIVOT)

    solved = columns.transpose(2, 0, 1)
    if unsafe.any():
        matrices = np.zeros((unsafe.sum(), size, size), dtype=complex)
        first, second = np.array(pattern).T
        matrices[:, first, second] = matrices[:, second, first] = values[:, unsafe].T
        solved[unsafe] = port_columns(matrices, 0, omega[unsafe])
    return solved


_Link = tuple[int, int]
_Step = tuple[int, list[tuple[int, _Link]], list[tuple[_Link, int, _Link]]]


@lru_cache(maxsize=256)
def _elimination(size: int, pattern: Pattern) -> list[_Step]:
    """For each node in turn: its links to the nodes that remain, and the entries that losing it alters.

    It works inward from both ports. Their damping keeps the pivots from zero, and a folded filter stays thin.
    """

    def link(one: int, other: int) -> _Link:
        return min(one, other), max(one, other)

    present, steps = set(pattern), []
    remaining = sorted(range(size), key=lambda node: min(node, size - 1 - node))
    while remaining:
        node = remaining.pop(0)
        links = [(other, link(node, other)) for other in remaining if link(node, other) in present]
        updates = [((one, other), one, to) for one, _ in links for other, to in links if one <= other]
        present.update(target for target, _, _ in updates)
        steps.append((node, links, updates))
    return steps


def scattering(columns: Complexes) -> Complexes:
    """S, with shape (frequencies, 2, 2)."""
    return from_traces(scattering_traces(columns))


def scattering_traces(columns: Complexes) -> Complexes:
    """S11, S21 and S22, with shape (3, frequencies)."""
    return _TRACE_FACTORS * columns[:, [0, -1, -1], [0, 0, 1]].T + [[1], [0], [1]]


def sensitivities(columns: Complexes, entries: Sequence[str]) -> Complexes:
    """dS/dM for each entry, with shape (frequencies, entries, 2, 2).

    Times Omega it is the derivative by the entry's slope; times -j, by a resonator's loss.
    """
    order = columns.shape[1] - 2
    return from_traces(trace_sensitivities(columns, tuple(entry_nodes(entry, order) for entry in entries)))


def trace_sensitivities(columns: Complexes, pattern: Pattern, factors: Complexes | float = 1.0) -> Complexes:
    """d(trace)/dM for each (row, column), times ``factors``, with shape (entries, 3, frequencies).

    dA^-1 = -A^-1 dA A^-1, and both of its outer factors are among the two port columns.
    """
    (first, second), by_node = np.array(pattern).T, columns.transpose(1, 2, 0)
    one, other = by_node[first], by_node[second]
    one[first != second] *= 2
    derivatives = np.empty((len(pattern), 3, len(columns)), dtype=complex)
    np.multiply(one, other, out=derivatives[:, ::2])
    derivatives[:, 1] = (one[:, 0] * other[:, 1] + one[:, 1] * other[:, 0]) / 2
    derivatives *= -_TRACE_FACTORS * factors
    return derivatives


def driven_columns(columns: Complexes, waves: Complexes) -> Complexes:
    """The columns for which dS becomes X^T dS X, where ``waves`` is X with shape (2, 2, frequencies)."""
    by_node, signed = columns.transpose(1, 2, 0), waves * np.array([[1, -1], [-1, 1]])[:, :, None]
    return (by_node[:, :1] * signed[0] + by_node[:, 1:] * signed[1]).transpose(2, 0, 1)


def response(dcm: Dcm, omega: ArrayLike) -> Complexes:
    """S at each Omega, with shape (frequencies, 2, 2)."""
    points = np.atleast_1d(np.asarray(omega, dtype=float))
    blocks = np.split(points, range(_BLOCK, len(points), _BLOCK))
    return np.concatenate([scattering(_columns_of(dcm, block)) for block in blocks])


def response_and_jacobian(dcm: Dcm, omega: Reals, entries: Sequence[str]) -> tuple[Complexes, Complexes]:
    """S, and its derivatives by the named entries of M0."""
    columns = _columns_of(dcm, omega)
    return scattering(columns), sensitivities(columns, entries)


def _columns_of(dcm: Dcm, omega: Reals) -> Complexes:
    pattern = tuple(entry_nodes(entry, dcm.order) for entry in dcm.m0)
    values = np.empty((len(pattern), len(omega)), dtype=complex)
    for value, (entry, constant), (row, column) in zip(values, dcm.m0.items(), pattern, strict=True):
        value[:] = constant + dcm.md[entry](omega) if entry in dcm.md else constant
        if 0 < row == column <= dcm.order:
            value -= 1j * dcm.loss[row - 1]
    return sparse_port_columns(dcm.order, pattern, values, omega)


def passband_grid(points: int) -> Reals:
    """Omega from -1 to 1, both included, closer together at the edges as the ripples are."""
    return -np.cos(np.linspace(0, np.pi, points))


def worst_reflection(s: Complexes) -> Reals:
    """The larger of |S11| and |S22| at each frequency."""
    return np.maximum(np.abs(s[:, 0, 0]), np.abs(s[:, 1, 1]))


def return_loss_db(dcm: Dcm) -> float:
    """The least return loss in the passband, at either port."""
    return float(loss_db(worst_reflection(response(dcm, passband_grid(60 * dcm.order + 1)))).min())
