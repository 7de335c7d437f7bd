"""The posterior of a fit: its unknowns and their covariance, with the calibration's errors allowed for."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from station.extraction.fit.linear_model import (
    DISPERSION,
    FIRST_SCALES,
    LEAST_SCALES,
    MOST_ROUNDS,
    LinearModel,
)
from station.extraction.fit.noise_model import GROSS_MISFIT
from station.extraction.fit.prior import CONSTANT, SLOPE, Parameters
from station.extraction.fit.solver import Fit
from station.model.arrays import Reals

# These make the error bars cover at their nominal rate in tests/benchmarks/extraction_errors.py.
_EVIDENCE_IF_REAL = 2, 10  # from a score that noise often gives to one that it seldom does
_PRIOR_WIDENING = np.array([2, 1, 1.2, 1.5, 1])  # by kind: errors that do not show may exceed those that do
_UNSEEN_DISPERSION = np.array([0.2, 0.1])  # the scales of slopes and bends that a real unit may hide


@dataclass(frozen=True, eq=False)
class Posterior:
    """``covariance`` is over the whole vector of unknowns; those that are held have none."""

    fit: Fit
    covariance: Reals

    @property
    def sigma(self) -> Parameters:
        return Parameters.of(np.sqrt(np.diag(self.covariance)))


def posterior_of(fit: Fit) -> Posterior:
    """The posterior mode near a converged ``fit``, and its covariance, by empirical Bayes.

    The calibration's residual errors join the unknowns, and the width of each kind's prior is the one that
    maximises the evidence (MacKay, "Bayesian interpolation", 1992). The covariance is the Laplace
    approximation under somewhat wider priors, plus the effect of the reactance slopes, which no sweep shows.
    """
    model, scales, fit = _converged(fit)

    # A real structure on a real bench shows some dispersion or calibration error; a bare matrix shows none.
    bare = np.concatenate([scales[: DISPERSION.start], LEAST_SCALES[DISPERSION.start :]])
    real_weight = np.interp(model.evidence(scales) - model.evidence(bare), _EVIDENCE_IF_REAL, [0, 1])
    scales = scales * _PRIOR_WIDENING
    scales[DISPERSION] = np.maximum(scales[DISPERSION], real_weight * _UNSEEN_DISPERSION)
    rescalings = real_weight * _reactance_slope_errors(fit)
    covariance = rescalings.T @ rescalings
    covariance[np.ix_(fit.free, fit.free)] += model.covariance(scales)
    return Posterior(fit, covariance)


def posterior_about(fit: Fit) -> Posterior:
    """For a folded ``fit``: its own values, with the errors of a model whose entries may all bend.

    A structure with slopes has bends too. If the fit leaves them out, M0 makes up for them, so the
    distance to the fuller model's values counts as error.
    """
    prior = fit.problem.prior
    if prior.sigma.table[:, SLOPE].any():
        prior = prior.with_bends(fit.problem.samples.band, of_couplings=True)
    fuller = posterior_of(replace(fit, problem=replace(fit.problem, prior=prior)))
    apart = fit.values.vector - fuller.fit.values.vector
    return Posterior(fit, fuller.covariance + np.outer(apart, apart))


def _converged(start: Fit) -> tuple[LinearModel, Reals, Fit]:
    """Gauss-Newton, with the scales learnt anew each time. If it fails, the start stands."""
    prior = start.problem.prior
    # A fit with strays comes with its slopes and bends narrowed. Widened, they would take the strays' place.
    narrowed, usual = (
        prior.kinds[DISPERSION] @ sigma.vector for sigma in (prior.sigma, prior.population_sigma)
    )
    scales = FIRST_SCALES.copy()
    scales[DISPERSION] *= np.divide(narrowed, usual, out=np.ones(2), where=usual > 0)

    fit, first = start, None
    for _ in range(MOST_ROUNDS):
        model = LinearModel(fit)
        scales = model.learn_scales(scales)
        first = first or (model, scales, start)
        state, has_arrived = model.descend(scales)
        if not np.std(state.residual) < np.std(start.state.residual) + GROSS_MISFIT:
            break  # it has diverged; overshooting a curved valley adds less
        fit = Fit.at(fit.problem, state)
        if has_arrived:
            return model, scales, fit
    assert first is not None
    return first


def _reactance_slope_errors(fit: Fit) -> Reals:
    """For each resonator, how the unknowns change with one standard deviation of its reactance slope.

    No sweep shows that slope, since the matrix is normalised to it. But a screw alters it, by about
    the share by which it moves the resonance, and a distributed resonator's is never quite the design's.
    """
    prior, table = fit.problem.prior, fit.values.table
    detunings = (table - prior.mean.table)[prior.resonators, CONSTANT]
    shares = fit.problem.samples.band.fractional * np.hypot(detunings, 0.1) / 2
    ends = np.sum(np.array(prior.pattern) == np.arange(1, prior.order + 1)[:, None, None], axis=2)
    tables = (shares[:, None] * ends / 2)[:, :, None] * table
    return np.array([Parameters(change, 0 * fit.values.ports).vector for change in tables])
