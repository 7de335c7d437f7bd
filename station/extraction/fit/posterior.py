"""The last word on a fit: its unknowns and their errors, once the bench's own errors are allowed for.

The search treats every smooth error alike, and distrusts it. Here the calibration's residual errors become
unknowns of their own, so that each point counts at its full worth. How large they are, and how far the
unit is from its design, is learnt from the sweep (MacKay, "Bayesian interpolation", 1992).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from station.extraction.fit.calibration_errors import calibration_errors
from station.extraction.fit.noise_model import estimate_noise_model
from station.extraction.fit.prior import CONSTANT, Parameters
from station.extraction.fit.problem import State, as_real_rows
from station.extraction.fit.solver import LEAST_LOSS, ROUNDING, Fit
from station.model.arrays import Reals

# The least, first and greatest scale of the prior of each kind of unknown. The last is an rms in S.
_LEAST, _FIRST, _MOST = np.transpose(
    [
        [0.02, 1, 2],  # detunings
        [0.03, 1, 2],  # errors of couplings
        [0.003, 2, 10],  # slopes
        [0.003, 2, 10],  # bends
        [1e-6, 2e-3, 1e-2],  # calibration errors: -120, -54 and -40 dB
    ]
)
_DISPERSION = slice(2, 4)
_BEYOND_THE_CUBIC = 5e-4  # rms in S that bends of the usual size leave; by trial on waveguide cascades
_ROUGH_POINTS = 250  # at most; with six numbers each, they outnumber the causes several times
_INERTIA = 0.3  # of one unknown: it keeps the scale of a kind that the sweep does not see
_MOST_ROUNDS = 6  # of learning, of steps and of linearising; two or three of each are usual

# These make the error bars cover at their nominal rate in tests/benchmarks/extraction_errors.py.
_CAUTION = np.array([2, 1.2, 1.2, 1.2, 1.2])  # a scale is learnt from few unknowns
_EVIDENCE_IF_REAL = 2, 10  # for dispersion or calibration error: what noise often gives, and seldom
_STILL_FALLING = 0.3  # a scale that is truly zero is still about three times too large when learning stops
_UNSEEN_DISPERSION = np.array([0.25, 0.1])  # the scales of slopes and bends that a real unit may hide


@dataclass(frozen=True, eq=False)
class Posterior:
    """``covariance`` is over the whole vector of unknowns; those that are held have none."""

    fit: Fit
    covariance: Reals

    @property
    def sigma(self) -> Parameters:
        return Parameters.of(np.sqrt(np.diag(self.covariance)))

    def about(self, fit: Fit) -> Posterior:
        """With another fit's values, whose distance from these counts as error."""
        apart = fit.values.vector - self.fit.values.vector
        return Posterior(fit, self.covariance + np.outer(apart, apart))


def posterior_of(fit: Fit) -> Posterior:
    """The most probable values near a converged fit, and their covariance, by empirical Bayes."""
    prior = fit.problem.prior
    # A fit with strays comes with its slopes and bends narrowed. Widened, they would take the strays' place.
    kinds, scales = prior.kinds[_DISPERSION], _FIRST.copy()
    scales[_DISPERSION] *= (kinds @ prior.sigma.vector + 1e-30) / (
        kinds @ prior.population_sigma.vector + 1e-30
    )
    for _ in range(_MOST_ROUNDS):
        model = _LinearModel(fit)
        scales = model.learn_scales(scales)
        state, has_arrived = model.descend(scales)
        if state is fit.state:
            break
        fit = Fit.at(fit.problem, state)
        if has_arrived:
            break

    # A real structure on a real bench shows some dispersion or calibration error; a bare matrix shows none.
    bare = np.concatenate([scales[: _DISPERSION.start], _LEAST[_DISPERSION.start :]])
    realness = np.interp(model.evidence(scales) - model.evidence(bare), _EVIDENCE_IF_REAL, [0, 1])
    scales = scales * _CAUTION
    scales[_DISPERSION.start :] *= max(realness, _STILL_FALLING)
    scales[_DISPERSION] = np.maximum(scales[_DISPERSION], realness * _UNSEEN_DISPERSION)
    rescalings = realness * _rescalings(fit)
    covariance = rescalings.T @ rescalings
    covariance[np.ix_(fit.free, fit.free)] += model.covariance(scales)
    return Posterior(fit, covariance)


def _rescalings(fit: Fit) -> Reals:
    """For each resonator, how the unknowns change with one standard deviation of its reactance slope.

    No sweep shows that slope, since the matrix is normalised to it. But a screw alters it, by about
    the share by which it moves the resonance, and a distributed resonator's is never quite the design's.
    """
    prior, table = fit.problem.prior, fit.values.table
    detunings = (table - prior.mean.table)[prior.resonators, CONSTANT]
    shares = 0.75 * fit.problem.samples.band.fractional * np.hypot(detunings, 0.07)
    ends = np.sum(np.array(prior.pattern) == np.arange(1, prior.order + 1)[:, None, None], axis=2)
    tables = (shares[:, None] * ends / 2)[:, :, None] * table
    return np.array([Parameters(change, 0 * fit.values.ports).vector for change in tables])


class _LinearModel:
    """The residual as a sum of independent causes, each with a unit Gaussian prior times its kind's scale.

    The causes are each unknown's own error, the errors that unknowns share, and then the calibration's.
    """

    def __init__(self, fit: Fit) -> None:
        problem, state, count = fit.problem, fit.state, len(fit.free)
        sigma = fit.own_sigmas(problem.prior.population_sigma.vector[fit.free])
        self._fit = fit
        self._to_unknowns = np.vstack([np.diag(sigma), fit.common_errors])
        self._bench = slice(len(self._to_unknowns), None)
        jacobian = problem.jacobian(state, np.ones(state.traces.shape))
        bench = calibration_errors(problem.samples, state.traces) / np.sqrt(2)
        rows = np.vstack(
            [jacobian, fit.common_errors @ jacobian, as_real_rows(bench), as_real_rows(1j * bench)]
        )
        rows[:count] *= sigma[:, None]
        self._kinds = np.zeros((len(_FIRST), len(rows)))
        self._kinds[:-1, :count] = problem.prior.kinds[:, fit.free]
        self._kinds[-1, self._bench] = 1
        self._start = np.pad(fit.departure(state) / sigma, (0, len(rows) - count))

        # The weights come from what is left after a first, rough solution.
        errors = estimate_noise_model(replace(problem, misfit_correlation=0), state, 0)
        self._weigh(rows, errors.weights, every=1 + len(state.traces.T) // _ROUGH_POINTS)
        step = self._step(self._root(_FIRST), _FIRST, self._start, self._pull(self._start, state))
        explained = (step @ rows).view(complex).reshape(state.traces.shape)
        left = replace(state, residual=(state.residual - explained) * problem.samples.measured[:, None])
        bends = np.sqrt(self._kinds[3] @ (self._start + step) ** 2 / max(self._kinds[3].sum(), 1))
        self._weigh(rows, estimate_noise_model(problem, left, _BEYOND_THE_CUBIC * bends**2).weights)

    def learn_scales(self, scales: Reals) -> Reals:
        """MacKay's fixed point: a kind's variance is its sum of squares over the number that are seen."""
        pull = self._pull(self._start, self._fit.state)
        for _ in range(_MOST_ROUNDS):
            root = self._root(scales)
            causes = self._start + self._step(root, scales, self._start, pull)
            seen = self._kinds @ (1 - np.sum(root**2, axis=0) * self._prior_precision(scales))
            variances = (self._kinds @ causes**2 + _INERTIA * scales**2) / (np.maximum(seen, 0) + _INERTIA)
            scales, last = np.clip(np.sqrt(variances), _LEAST, _MOST), scales
            if np.allclose(scales, last, rtol=0.2, atol=0):
                break
        return scales

    def evidence(self, scales: Reals) -> float:
        """Twice the log of the probability of the sweep under these scales, but for a constant."""
        root, precision = self._root(scales), self._prior_precision(scales)
        causes = self._start + self._step(root, scales, self._start, self._pull(self._start, self._fit.state))
        left = self._residual(self._start, self._fit.state) - (causes - self._start) @ self._weighted
        return float(np.log(np.diag(root) ** 2 * precision).sum() - left @ left - precision @ causes**2)

    @np.errstate(over="ignore", invalid="ignore")  # a step that diverges is dropped
    def descend(self, scales: Reals) -> tuple[State, bool]:
        """The best state that steps with this Jacobian reach, and whether nothing is left to gain."""
        fit, root, precision = self._fit, self._root(scales), self._prior_precision(scales)
        causes, state, visited = self._start, fit.state, []
        for _ in range(_MOST_ROUNDS):
            visited.append((np.sum(self._residual(causes, state) ** 2) + precision @ causes**2, state))
            step = self._step(root, scales, causes, self._pull(causes, state))
            if step @ self._information @ step + precision @ step**2 < 1:
                return state, True
            if not visited[-1][0] < 100 * visited[0][0]:  # it diverges
                break
            vector, losses = state.values.vector, fit.free[fit.is_loss]
            vector[fit.free] += step[: self._bench.start] @ self._to_unknowns
            vector[losses] = np.maximum(vector[losses], LEAST_LOSS)
            causes, state = causes + step, fit.problem.evaluate(Parameters.of(vector))
        return min(visited, key=lambda visit: visit[0])[1], False

    def covariance(self, scales: Reals) -> Reals:
        """Of the fit's free unknowns."""
        half = self._root(scales)[:, : self._bench.start] @ self._to_unknowns
        return half.T @ half

    def _weigh(self, rows: Reals, weights: Reals, every: int = 1) -> None:
        """Take in the samples, or only one in ``every`` of them."""
        self._every, self._weights = every, weights[:, ::every]
        by_point = rows.view(complex).reshape(len(rows), *weights.shape)
        self._weighted = as_real_rows(by_point[:, :, ::every] * self._weights)
        self._information = self._weighted @ self._weighted.T

    def _prior_precision(self, scales: Reals) -> Reals:
        return (1 + (scales - 1) @ self._kinds) ** -2

    def _root(self, scales: Reals) -> Reals:
        """R such that R^T R is the causes' covariance."""
        diagonal = self._prior_precision(scales) + len(self._start) * ROUNDING * np.diag(self._information)
        factor, failed = lapack.dpotrf(self._information + np.diag(diagonal), lower=True)
        if failed:
            raise np.linalg.LinAlgError("the precision is not positive definite")
        return lapack.dtrtri(factor, lower=True)[0]

    def _residual(self, causes: Reals, state: State) -> Reals:
        weighted = as_real_rows(state.residual[:, :: self._every] * self._weights)
        return weighted - causes[self._bench] @ self._weighted[self._bench]

    def _pull(self, causes: Reals, state: State) -> Reals:
        return self._weighted @ self._residual(causes, state)

    def _step(self, root: Reals, scales: Reals, causes: Reals, pull: Reals) -> Reals:
        return root.T @ (root @ (pull - self._prior_precision(scales) * causes))
