"""Gauss-Newton refinement of the physical model, to the most probable values of its unknowns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from station.extraction.fit.noise_model import NoiseModel, estimate_noise_model
from station.extraction.fit.prior import CONSTANT, LOSS, NEGLIGIBLE, TERMS, Parameters
from station.extraction.fit.problem import Problem, State, as_real_rows
from station.model.arrays import Reals

_SETTLED = 3e-4  # in M0: under the least move that a screw can make
LEAST_LOSS = 1e-9  # keeps a Q positive and finite
ROUNDING = 1e-14  # added to a unit diagonal, so that rounding cannot make a precision singular
_LOSS_SIGMA = 0.3  # assumed scatter of the resonators' losses, as a share of their mean
_DAMPINGS = (0.0, *10.0 ** np.arange(-9, 2))  # Marquardt's, tried in turn


@dataclass(frozen=True, eq=False)
class Fit:
    """A state with its noise model and its prior. Vectors here hold only the unknowns that are not held."""

    problem: Problem
    state: State
    errors: NoiseModel

    @classmethod
    def at(cls, problem: Problem, state: State) -> Fit:
        return cls(problem, state, estimate_noise_model(problem, state))

    def reweighted(self, misfit_correlation: float, allowance: float = 0.0) -> Fit:
        """The same state, with these assumptions about its misfit."""
        problem = replace(self.problem, misfit_correlation=misfit_correlation, allowance=allowance)
        return Fit.at(problem, self.state)

    def without_the_stopband(self) -> Fit:
        """With no more weight on a weak S21 than on the reflections, so that leakage does not count."""
        weights = self.errors.weights.copy()
        weights[1] = np.minimum(weights[1], weights[::2].max(axis=0))
        return replace(self, errors=replace(self.errors, weights=weights))

    @property
    def values(self) -> Parameters:
        return self.state.values

    @property
    def rms(self) -> float:
        return float(np.hypot(self.errors.noise, self.errors.misfit))

    @cached_property
    def free(self) -> np.ndarray:
        return np.flatnonzero(self.problem.prior.sigma.vector)

    def is_term(self, term: int) -> np.ndarray:
        return (self.free % TERMS == term) & (self.free < self.values.table.size)

    @cached_property
    def is_loss(self) -> np.ndarray:
        return self.is_term(LOSS)

    @cached_property
    def prior_precision(self) -> Reals:
        return self.prior_precision_with(self.problem.prior.sigma.vector[self.free])

    @cached_property
    def common_errors(self) -> Reals:
        """The errors that unknowns share, one to a row. The losses share one of any size."""
        return np.vstack([self.problem.common_errors[:, self.free], self.is_loss])

    def own_sigmas(self, sigma: Reals) -> Reals:
        """These sigmas of each unknown's own error, but for the losses, whose own is their scatter."""
        loss = self.values.vector[self.free][self.is_loss].mean()
        return np.where(self.is_loss, _LOSS_SIGMA * loss + self.errors.misfit + NEGLIGIBLE, sigma)

    def prior_precision_with(self, sigma: Reals) -> Reals:
        own, common = self.own_sigmas(sigma) ** -2, self.common_errors
        # Sherman and Morrison's formula, for each common error alone, as no two share an unknown.
        pulls = common * own
        return np.diag(own) - pulls.T @ (pulls / (1 + np.sum(pulls * common, axis=1, keepdims=True)))

    @cached_property
    def jacobian(self) -> Reals:
        return self.problem.jacobian(self.state, self.errors.weights)

    @cached_property
    def information(self) -> Reals:
        return self.jacobian @ self.jacobian.T

    @cached_property
    def precision(self) -> Reals:
        return self.information + self.prior_precision

    @cached_property
    def covariance(self) -> Reals:
        return scaled_inverse(self.precision)

    @cached_property
    def _mean(self) -> Reals:
        return self.problem.prior.mean.vector[self.free]

    def departure(self, state: State) -> Reals:
        return state.values.vector[self.free] - self._mean

    @property
    def prior_cost(self) -> float:
        departure = self.departure(self.state)
        return float(departure @ self.prior_precision @ departure)

    def weighted(self, state: State) -> Reals:
        return as_real_rows(state.residual * self.errors.weights)

    @np.errstate(over="ignore", invalid="ignore")
    def misfit_cost(self, state: State) -> float:
        residual = self.weighted(state)
        return float(residual @ residual)

    def cost(self, state: State) -> float:
        """Chi-squared of data and prior together, by this fit's weights."""
        departure = self.departure(state)
        return self.misfit_cost(state) + float(departure @ self.prior_precision @ departure)

    def downhill(self, state: State) -> Reals:
        """Half the cost's downhill gradient, by this fit's Jacobian."""
        residual = self.weighted(state)
        return self.jacobian @ residual - self.prior_precision @ self.departure(state)


def refine(problem: Problem, start: State, *, steps: int = 40, roughly: bool = False) -> Fit:
    """The maximum a posteriori fit of ``problem`` near ``start``, by Levenberg-Marquardt.

    It minimises the chi-squared of the weighted residual and of the Gaussian prior together. The weights are
    estimated again from the residual after each step, so a poor start leans on the prior and lets go as the
    fit improves.

    It stops after ``steps``, or when a step would gain less than 1 in chi-squared and, unless ``roughly``,
    would hardly move M0 either. Returns the last fit, converged or not.
    """
    fit, easiest = Fit.at(problem, start), 0
    for _ in range(steps):
        cost, downhill = fit.cost(fit.state), fit.downhill(fit.state)
        for level in range(easiest, len(_DAMPINGS)):
            step = _step(fit, fit.state, downhill, _DAMPINGS[level])
            if step @ downhill < 1 and (roughly or _is_settled(fit, step, downhill)):
                return fit
            trial = _moved(fit, fit.state, step)
            trial_cost = fit.cost(trial)
            if trial_cost > cost - step @ downhill / 2:
                # Near-equivalent circuits lie along curved valleys; a second step returns to the valley.
                again = _moved(fit, trial, _step(fit, trial, fit.downhill(trial), _DAMPINGS[level]))
                if (again_cost := fit.cost(again)) < trial_cost:
                    trial, trial_cost = again, again_cost
            if trial_cost < cost:
                break
        else:
            return fit
        fit, easiest = Fit.at(problem, trial), max(level - 2, 0)
    return fit


def _is_settled(fit: Fit, step: Reals, downhill: Reals) -> bool:
    gain = step @ downhill
    return bool(gain < 1e-5 or (gain < 0.1 and np.abs(step[fit.is_term(CONSTANT)]).max() < _SETTLED))


def scaled_inverse(precision: Reals) -> Reals:
    """The unknowns differ in size by many orders, so they are scaled alike first."""
    scale = np.outer(*[np.diag(precision) ** -0.5] * 2)
    return np.linalg.inv(precision * scale + ROUNDING * np.eye(len(scale))) * scale


def _step(fit: Fit, state: State, downhill: Reals, damping: float) -> Reals:
    """The Levenberg-Marquardt step, with any loss that would turn negative stopped at zero."""
    scale = np.diag(fit.precision) ** -0.5
    system = fit.precision * scale * scale[:, None] + (damping + ROUNDING) * np.eye(len(scale))
    room = np.where(fit.is_loss, LEAST_LOSS - state.values.vector[fit.free], -np.inf) / scale
    target = downhill * scale
    while True:
        _, step, failed = lapack.dposv(system, target)
        if failed:
            return _step(fit, state, downhill, 100 * damping + 1e-12) if damping < 1 else np.zeros_like(scale)
        stopped = step < room
        if not stopped.any():
            return step * scale
        target -= system[:, stopped] @ room[stopped]
        system[stopped], system[:, stopped] = 0, 0
        system[stopped, stopped], target[stopped], room[stopped] = 1, room[stopped], -np.inf


@np.errstate(over="ignore", invalid="ignore")  # a wild trial step may overflow, and is then rejected
def _moved(fit: Fit, state: State, step: Reals) -> State:
    vector = state.values.vector
    vector[fit.free] += step
    return fit.problem.evaluate(Parameters.of(vector))
