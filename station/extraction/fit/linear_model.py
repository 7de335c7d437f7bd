"""A fit linearised, with the calibration's residual errors among its unknowns.

The search gives little weight to a smooth residual. With the calibration's errors as unknowns of their own,
each point can count as independent. How large they are, and how far the unit is from its design, is learnt
from the sweep (MacKay, "Bayesian interpolation", 1992).
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from station.extraction.fit.calibration_errors import calibration_errors
from station.extraction.fit.noise_model import estimate_noise_model
from station.extraction.fit.prior import Parameters
from station.extraction.fit.problem import State, as_real_rows
from station.extraction.fit.solver import LEAST_LOSS, ROUNDING, Fit
from station.model.arrays import Complexes, Reals

# The least, first and greatest factor on the prior's sigma, for each kind of unknown. They are assumed
# bounds, between which the sweep decides. The last kind's is an rms in S.
LEAST_SCALES, FIRST_SCALES, MOST_SCALES = np.transpose(
    [
        [0.02, 1, 2],  # detunings
        [0.03, 1, 2],  # errors of couplings
        [0.003, 2, 10],  # slopes
        [0.003, 2, 10],  # bends
        [1e-6, 2e-3, 1e-2],  # calibration errors: -120, -54 and -40 dB
    ]
)
DISPERSION = slice(2, 4)
_BEYOND_THE_CUBIC = 1e-3  # rms in S that bends of the usual size leave; by trial on waveguide cascades
_ROUGH_POINTS = 250  # at most; with six numbers each, they outnumber the causes several times
_PSEUDO_COUNT = 0.3  # weight of the last scale, in unknowns: it keeps that of a kind that does not show
MOST_ROUNDS = 6  # of learning, of steps and of linearising; two or three of each are usual


class LinearModel:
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
        self._kinds = np.zeros((len(FIRST_SCALES), len(rows)))
        self._kinds[:-1, :count] = problem.prior.kinds[:, fit.free]
        self._kinds[-1, self._bench] = 1
        self._start = np.pad(fit.departure(state) / sigma, (0, len(rows) - count))

        # The weights come from what is left after a first, rough solution.
        errors = estimate_noise_model(replace(problem, misfit_correlation=0), state, 0)
        self._weigh(rows, errors.weights, every=1 + len(state.traces.T) // _ROUGH_POINTS)
        step = self._step(self._root(FIRST_SCALES), FIRST_SCALES, self._start, self._pull(self._start, state))
        explained = (step @ rows).view(complex).reshape(state.traces.shape)
        left = replace(state, residual=(state.residual - explained) * problem.samples.measured[:, None])
        bends = np.sqrt(self._kinds[3] @ (self._start + step) ** 2 / max(self._kinds[3].sum(), 1))
        self._weigh(rows, estimate_noise_model(problem, left, _BEYOND_THE_CUBIC * min(bends, 1) ** 2).weights)

    def learn_scales(self, scales: Reals) -> Reals:
        """MacKay's fixed point: a kind's variance is its sum of squares over its well-determined count."""
        pull = self._pull(self._start, self._fit.state)
        for _ in range(MOST_ROUNDS):
            root = self._root(scales)
            causes = self._start + self._step(root, scales, self._start, pull)
            seen = self._kinds @ (1 - np.sum(root**2, axis=0) * self._prior_precision(scales))
            variances = (self._kinds @ causes**2 + _PSEUDO_COUNT * scales**2) / (
                np.maximum(seen, 0) + _PSEUDO_COUNT
            )
            scales, last = np.clip(np.sqrt(variances), LEAST_SCALES, MOST_SCALES), scales
            if np.allclose(scales, last, rtol=0.2, atol=0):
                break
        return scales

    def evidence(self, scales: Reals) -> float:
        """Twice the log of the probability of the sweep under these scales, but for a constant."""
        return self.project(scales, np.zeros((0, *self._weights.shape), dtype=complex))[0]

    def project(self, scales: Reals, changes: Complexes) -> tuple[float, Reals, Reals]:
        """The evidence, and how further changes of the traces would bear on it.

        With ``changes`` added to the model in amounts x, the evidence gains 2 x . pull - x . curvature . x,
        once every cause has adjusted. Gives the evidence, the pull and the curvature.
        """
        root, precision = self._root(scales), self._prior_precision(scales)
        step = self._step(root, scales, self._start, self._pull(self._start, self._fit.state))
        left = self._residual(self._start, self._fit.state) - step @ self._weighted
        cost = left @ left + precision @ (self._start + step) ** 2
        rows = (changes * self._weights).reshape(len(changes), self._weights.size).view(float)
        absorbed = root @ (self._weighted @ rows.T)
        evidence = float(np.log(np.diag(root) ** 2 * precision).sum() - cost)
        return evidence, rows @ left, rows @ rows.T - absorbed.T @ absorbed

    @np.errstate(over="ignore", invalid="ignore")  # a step that diverges is dropped
    def descend(self, scales: Reals) -> tuple[State, bool]:
        """Where steps with this Jacobian lead, and whether they arrive there.

        If they diverge, as in a curved valley, it is where the first step leads.
        """
        fit, root, precision = self._fit, self._root(scales), self._prior_precision(scales)
        causes, states, last_gain = self._start, [fit.state], np.inf
        for _ in range(MOST_ROUNDS):
            step = self._step(root, scales, causes, self._pull(causes, states[-1]))
            gain = float(step @ self._information @ step + precision @ step**2)
            if gain < 1:
                return states[-1], True
            if len(states) > 2 and not gain < last_gain:
                break
            vector, losses = states[-1].values.vector, fit.free[fit.is_loss]
            vector[fit.free] += step[: self._bench.start] @ self._to_unknowns
            vector[losses] = np.maximum(vector[losses], LEAST_LOSS)
            causes, last_gain = causes + step, gain
            states.append(fit.problem.evaluate(Parameters.of(vector)))
        return states[1], False

    def covariance(self, scales: Reals) -> Reals:
        """Of the fit's free unknowns."""
        half = self._root(scales)[:, : self._bench.start] @ self._to_unknowns
        return half.T @ half

    def _weigh(self, rows: Reals, weights: Reals, every: int = 1) -> None:
        """Form the information matrix from the samples, or from only one in ``every`` of them."""
        self._every, self._weights = every, weights[:, ::every]
        by_point = rows.view(complex).reshape(len(rows), *weights.shape)
        self._weighted = as_real_rows(by_point[:, :, ::every] * self._weights)
        self._information = self._weighted @ self._weighted.T
        self._roots: dict[bytes, Reals] = {}

    def _prior_precision(self, scales: Reals) -> Reals:
        return (1 + (scales - 1) @ self._kinds) ** -2

    def _root(self, scales: Reals) -> Reals:
        """R such that R^T R is the causes' covariance. It is kept, as steps and evidence ask for the same."""
        if (root := self._roots.get(scales.tobytes())) is not None:
            return root
        diagonal = self._prior_precision(scales) + len(self._start) * ROUNDING * np.diag(self._information)
        factor, failed = lapack.dpotrf(self._information + np.diag(diagonal), lower=True)
        if failed:
            raise np.linalg.LinAlgError("the precision is not positive definite")
        return self._roots.setdefault(scales.tobytes(), lapack.dtrtri(factor, lower=True)[0])

    def _residual(self, causes: Reals, state: State) -> Reals:
        weighted = as_real_rows(state.residual[:, :: self._every] * self._weights)
        return weighted - causes[self._bench] @ self._weighted[self._bench]

    def _pull(self, causes: Reals, state: State) -> Reals:
        return self._weighted @ self._residual(causes, state)

    def _step(self, root: Reals, scales: Reals, causes: Reals, pull: Reals) -> Reals:
        return root.T @ (root @ (pull - self._prior_precision(scales) * causes))
