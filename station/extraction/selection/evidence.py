"""Learning from the sweep how far this unit is from its design, and comparing competing models.

A unit whose couplings all look right is unlikely to hide a large error in the one combination of them
that the sweep barely sees. So each kind of unknown has the width of its prior set by the evidence
(MacKay, "Bayesian interpolation", 1992).
"""

from dataclasses import replace

import numpy as np

from station.extraction.fit.prior import CONSTANT, CUBIC, CURVATURE, SLOPE, ParameterPrior, Parameters
from station.extraction.fit.solver import Fit, refine, scaled_inverse
from station.model.arrays import Reals

# The least and most by which the prior of each kind is scaled: detuning, coupling, slope, bend.
_SCALES = np.array([[0.02, 2.0], [0.03, 2.0], [0.1, 10.0], [0.1, 10.0]])
_CLEAN_SCALES = np.array([[0.02, 2.0], [0.03, 2.0], [0.01, 1.0], [0.01, 1.0]])
_ROUNDS = 4
_BEYOND_CALIBRATION = 8e-4


def refit_empirical_bayes(fit: Fit) -> Fit:
    """The fit again, under priors as wide as this unit's errors."""
    fit = _rescaled(fit, _best_scales(fit))
    if fit.errors.misfit > _BEYOND_CALIBRATION:
        # A misfit loosens the data's hold, so a dispersion far from the design's can go unfound.
        loose = _rescaled(fit, np.array([1, 1, *_SCALES[2:, 1]]))
        if loose.rms < fit.rms / 4:
            return _rescaled(loose, _best_scales(loose))
    return fit


def refit_noise(fit: Fit) -> Fit:
    """If the empirical-Bayes fit leaves only noise, the fit that takes every point at its full worth.

    Only cross couplings gain by it: their zeros may lie close together, and under the noise.
    """
    if fit.errors.misfit > 0 or not fit.problem.prior.design.cross_couplings:
        return fit
    clean = Fit.at(replace(fit.problem, is_clean=True), fit.state)
    sharp = _rescaled(clean, _best_scales(clean, _CLEAN_SCALES))
    violates_prior = sharp.prior_cost > 2 * len(sharp.free)  # its dispersion is not the design's after all
    return fit if violates_prior or sharp.errors.misfit > 0 else sharp


def _best_scales(fit: Fit, bounds: Reals = _SCALES) -> Reals:
    """MacKay's fixed-point iteration, on the linearised problem."""
    kinds, population_sigma = (
        _kinds(fit.problem.prior)[:, fit.free],
        fit.problem.prior.population_sigma.vector[fit.free],
    )
    pull = fit.jacobian @ fit.weighted(fit.state) + fit.information @ fit.departure(fit.state)
    scales = np.array([1, 1, *bounds[2:, 1] / 10])
    for _ in range(_ROUNDS):
        sigma = population_sigma * (1 + (scales - 1) @ kinds)
        prior_precision = fit.prior_precision_with(sigma)
        gain = prior_precision @ scaled_inverse(fit.information + prior_precision)
        own_errors = sigma**2 * (gain @ pull)
        seen = kinds @ (sigma**2 * (np.diag(prior_precision) - np.sum(gain * prior_precision, axis=1)))
        squares = kinds @ (own_errors / population_sigma) ** 2 + bounds[:, 0] ** 2
        scales = np.clip(np.sqrt(squares / np.maximum(seen, 0.5)), *bounds.T)
    return scales


def design_dispersion_prior(fit: Fit) -> Reals:
    """The prior's precision for a unit whose dispersion is all but exactly the design's."""
    prior = fit.problem.prior
    is_dispersion = _kinds(prior)[2:, fit.free].any(axis=0)
    strict = (_SCALES[2, 0] * prior.population_sigma.vector[fit.free]) ** -2
    return fit.prior_precision + np.diag(strict * is_dispersion)


def _rescaled(fit: Fit, scales: Reals) -> Fit:
    prior = fit.problem.prior
    sigma = Parameters.of(prior.population_sigma.vector * (1 + (scales - 1) @ _kinds(prior)))
    return refine(replace(fit.problem, prior=replace(prior, sigma=sigma)), fit.state)


def _occam_penalty(fit: Fit) -> float:
    """Minus twice the log of the evidence, but for the part that the residual plays."""
    return float(
        fit.prior_cost + np.linalg.slogdet(fit.precision)[1] - np.linalg.slogdet(fit.prior_precision)[1]
    )


def log_bayes_factor(one: Fit, other: Fit) -> float:
    """Twice the log of the Bayes factor of the first fit over the second, on the same samples."""
    judge = min(one, other, key=lambda fit: fit.rms)
    one, other = (fit if fit is judge else replace(fit, errors=judge.errors) for fit in (one, other))
    ours, theirs = one.misfit_cost(one.state), other.misfit_cost(other.state)
    # The size of the errors is itself unknown, which turns a difference of squares into a logarithm.
    return float(min(ours, theirs) * np.log(theirs / ours) + _occam_penalty(other) - _occam_penalty(one))


def _kinds(prior: ParameterPrior) -> Reals:
    """A row for each kind of unknown, with a one for each unknown of that kind."""
    tables = np.zeros((len(_SCALES), *prior.sigma.table.shape))
    tables[1, : len(prior.design.m0), CONSTANT] = 1
    tables[:2, prior.resonators, CONSTANT] = [[1], [0]]
    tables[2, :, SLOPE] = tables[3, :, CURVATURE] = tables[3, :, CUBIC] = 1
    return np.array([Parameters(table, np.zeros_like(prior.sigma.ports)).vector for table in tables])
