"""Newton's method for an exactly equal ripple, on any lossless filter that gives its own derivatives.

S11 / S21 must vanish at N points of the passband and stand at one height, with alternating sign, at
the N + 1 lobe tops and edges: 2N + 1 conditions, for as many unknowns. The points follow the response
as it changes, as in Remez's exchange.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from station.model.arrays import Complexes, Reals
from station.synthesis.chebyshev import ripple_height

_PROBE = 1e-4  # in Omega, for slopes and curvatures along the axis
_DAMPINGS = (1.0, 0.5, 0.2)  # shares of a Newton step; a start that needs less is left to continuation

State = TypeVar("State")


class RippleSolution(NamedTuple):
    values: Reals
    nodes: Reals  # lobe tops and reflection zeros in turn, as from ripple_nodes


@dataclass(frozen=True)
class RippleProblem:
    """A filter as a function of its unknowns and Omega. Each of ``zeros`` adds one condition."""

    response: Callable[[Reals, Reals], Complexes]
    derivatives: Callable[[Reals, Reals], tuple[Complexes, Complexes]]
    return_loss_db: float
    zeros: Reals = field(default_factory=lambda: np.empty(0))
    tolerance: float = 1e-8
    bounded: Callable[[Reals], bool] = lambda _: True


def solve_ripple(problem: RippleProblem, start: RippleSolution, steps: int = 25) -> RippleSolution | None:
    """The unknowns that give ``problem`` an equal ripple, with its lobe tops and reflection zeros.

    Damped Newton steps from ``start`` alternate with an exchange of the nodes. Returns None if they do not
    converge within ``steps``.
    """
    values, nodes = start
    with np.errstate(all="ignore"):  # a wild trial step is simply turned down
        for _ in range(steps):
            nodes, zero_slopes = _exchange_nodes(problem, values, nodes)
            omega = np.concatenate([nodes, problem.zeros])
            s = problem.response(values, omega)
            conditions = _Conditions.at(s, ripple_height(problem.return_loss_db), zero_slopes)
            errors = conditions.errors(s)
            if np.abs(errors).max() < problem.tolerance:
                return RippleSolution(values, nodes)
            jacobian = conditions.jacobian(*problem.derivatives(values, omega))
            if not np.isfinite(jacobian).all():
                return None
            better = _damped_step(problem, RippleSolution(values, nodes), conditions, errors, jacobian)
            if better is None:
                return None
            values = better
    return None


def continuation(
    step: Callable[[float, State], State | None], start: State, shortest: float = 1 / 64
) -> tuple[float, State]:
    """Carry a solution from 0 toward 1 in strides that adapt; gives how far it got, and the last one."""
    reached, stride, state = 0.0, 1.0, start
    while reached < 1 and stride >= shortest:
        stride = min(stride, 1 - reached)
        if (further := step(reached + stride, state)) is None:
            stride /= 2
        else:
            reached, stride, state = reached + stride, stride * 1.5, further
    return reached, state


@dataclass(frozen=True)
class _Conditions:
    """Errors at the nodes in lobe heights, then errors of the transmission zeros in Omega."""

    unit: complex  # S11 / S21 as it should be at the upper edge
    zero_slopes: Complexes

    @classmethod
    def at(cls, s: Complexes, height: float, zero_slopes: Complexes) -> "_Conditions":
        tops = (s[:, 0, 0] / s[:, 1, 0])[: len(s) - len(zero_slopes) : 2]
        alternating = tops * _signs(len(tops))
        leading = alternating.sum() - (alternating[0] + alternating[-1]) / 2
        return cls(height * leading / abs(leading), zero_slopes)

    def errors(self, s: Complexes) -> Reals:
        count = len(s) - len(self.zero_slopes)
        ratio = s[:count, 0, 0] / s[:count, 1, 0] / self.unit
        tops = (ratio[::2] * _headings(ratio[::2])).real
        misses = (s[count:, 1, 0] / self.zero_slopes).real
        return np.concatenate([tops - _signs(len(tops)), ratio[1::2].imag, misses])

    def jacobian(self, s: Complexes, ds: Complexes) -> Reals:
        count = len(s) - len(self.zero_slopes)
        s11, s21 = s[:count, None, 0, 0], s[:count, None, 1, 0]
        change = (ds[:count, :, 0, 0] - s11 / s21 * ds[:count, :, 1, 0]) / s21 / self.unit
        tops = (change[::2] * _headings((s11 / s21 / self.unit)[::2])).real
        misses = (ds[count:, :, 1, 0] / self.zero_slopes[:, None]).real
        return np.vstack([tops, change[1::2].imag, misses])


def _headings(tops: Complexes) -> Complexes:
    """Factors that turn each lobe's complex S11 / S21 real, once the lobe is under 1.5 times its height."""
    angles = np.arctan(tops.imag / tops.real)
    return np.exp(-1j * np.where(np.abs(tops) < 1.5, np.clip(angles, -0.4, 0.4), 0))


def _signs(count: int) -> Reals:
    return np.resize([1.0, -1.0], count)[::-1]


def _damped_step(
    problem: RippleProblem, point: RippleSolution, conditions: _Conditions, errors: Reals, jacobian: Reals
) -> Reals | None:
    """Shorten the step until the next would be shorter still, a test that no scaling of the errors sways."""
    inverse = np.linalg.pinv(jacobian, rcond=1e-12)
    step, omega = inverse @ errors, np.concatenate([point.nodes, problem.zeros])
    for damping in _DAMPINGS:
        trial = point.values - damping * step
        if problem.bounded(trial):
            remaining = inverse @ conditions.errors(problem.response(trial, omega))
            if np.linalg.norm(remaining) < (1 - damping / 4) * np.linalg.norm(step):
                return trial
    return None


def _exchange_nodes(problem: RippleProblem, values: Reals, nodes: Reals) -> tuple[Reals, Complexes]:
    """Move the nodes toward the tops and nulls as they are now, and measure S21's slope at each zero."""
    points = np.concatenate([nodes, problem.zeros])
    s = problem.response(values, (points + _PROBE * np.array([[-1], [0], [1]])).ravel())
    s11, s21 = s[:, 0, 0].reshape(3, -1), s[:, 1, 0].reshape(3, -1)
    zero_slopes = (s21[2] - s21[0])[len(nodes) :] / (2 * _PROBE)

    ratio = (s11 / s21)[:, : len(nodes)]
    if np.abs(np.abs(ratio[1, ::2]) / ripple_height(problem.return_loss_db) - 1).max() > 0.6:
        return nodes, zero_slopes  # there are no lobes yet to follow
    below, power, above = np.abs(ratio) ** 2
    moves = -_PROBE * (above - below) / (2 * (above - 2 * power + below))
    moves[1::2] = -(2 * _PROBE * ratio[1] / (ratio[2] - ratio[0]))[1::2].real
    reach = 0.3 * np.minimum(np.diff(nodes)[:-1], np.diff(nodes)[1:])
    return nodes + np.pad(np.clip(np.nan_to_num(moves[1:-1]), -reach, reach), 1), zero_slopes
