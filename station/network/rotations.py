"""The rotations that give a section any pattern of couplings, where no fixed sequence of them is known."""

import numpy as np
from numpy.typing import NDArray

from station.model.arrays import Reals

MOST_INNER_NODES = 10  # a twelve-pole as one section; the search grows as the sixth power

_MOST_STEPS = 80  # a start that has a solution in reach takes 10 to 40
_SETTLED = 1e-11  # radians
_EXACT = 1e-7  # the norm of the forbidden couplings of a true solution, with room for rounding
SAME_MATRIX = 1e-3  # solutions whose entries differ by less are one
_NEARLY_AS_GOOD = 3.0  # of the least norm, when the matrix is measured and no solution is exact


def rotations_into(
    block: Reals, allowed: NDArray[np.bool_], starts: int, like: Reals | None = None
) -> list[Reals]:
    """Orthogonal changes of a section's inner nodes that clear the couplings that it must not have.

    ``block`` is the section's matrix, with its first and last node, and ``allowed`` its pattern.
    Levenberg-Marquardt runs on the rotation group from so many seeded random ``starts``, and from the
    rotation that best aligns the block with ``like``.

    Returns one rotation of the inner nodes for each distinct solution, the most exact first. If none is
    exact, they are those that leave the least. A solution with a small basin can be missed.
    """
    size = len(block) - 2
    rotations = np.linalg.qr(np.random.default_rng(0).normal(size=(starts, size, size)))[0]
    if like is not None:
        rotations[0] = _aligning(block, like)
    rows, columns = np.nonzero(np.triu(~allowed, 1))
    moving = np.arange(starts)
    for _ in range(_MOST_STEPS):
        turns = _turns(_rotated(block, rotations[moving]), rows, columns)
        rotations[moving] @= np.linalg.solve(np.eye(size) - turns / 2, np.eye(size) + turns / 2)  # Cayley
        moving = moving[np.abs(turns).max(axis=(1, 2)) > _SETTLED]
        if not moving.size:
            break

    matrices = _rotated(block, rotations)
    left = np.linalg.norm(matrices[:, rows, columns], axis=1)
    # Turning a node over changes the signs of its couplings, but not of its self-coupling.
    unsigned = np.where(np.eye(len(block), dtype=bool), matrices, np.abs(matrices))
    kept: list[int] = []
    for index in np.argsort(left):
        is_new = (np.abs(unsigned[kept] - unsigned[index]).max(axis=(1, 2)) > SAME_MATRIX).all()
        if is_new and left[index] <= max(_EXACT, _NEARLY_AS_GOOD * left.min()):
            kept.append(index)
    return list(rotations[kept])


def _rotated(block: Reals, rotations: Reals) -> Reals:
    whole = np.tile(np.eye(len(block)), (len(rotations), 1, 1))
    whole[:, 1:-1, 1:-1] = rotations
    return whole.mT @ block @ whole


def _turns(matrices: Reals, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Reals:
    """One damped Gauss-Newton step for each matrix, as the antisymmetric generator of a rotation."""
    size = matrices.shape[1] - 2
    first, second = np.triu_indices(size, 1)
    p, q = first + 1, second + 1
    jacobian = sum(
        matrices[:, i, p] * (j == q) - matrices[:, i, q] * (j == p)
        for i, j in ((rows[:, None], columns[:, None]), (columns[:, None], rows[:, None]))
    )
    assert isinstance(jacobian, np.ndarray)
    errors = matrices[:, rows, columns, None]
    # Damping that falls with the error keeps the last steps quadratic.
    damping = (0.1 * errors.mT @ errors + 1e-14) * np.eye(len(p))
    angles = -np.linalg.solve(jacobian.mT @ jacobian + damping, jacobian.mT @ errors)[..., 0]
    turns = np.zeros((len(matrices), size, size))
    turns[:, first, second] = angles
    return turns - turns.mT


def _aligning(block: Reals, like: Reals) -> Reals:
    """The rotation that carries each mode of the inner nodes onto the same mode of ``like``'s."""
    modes, wanted = (np.linalg.eigh(matrix[1:-1, 1:-1])[1] for matrix in (block, like))
    agreement = (block[0, 1:-1] @ modes) * (like[0, 1:-1] @ wanted)
    return (modes * np.where(agreement < 0, -1, 1)) @ wanted.T
