"""The one score by which any two fits are compared, and priors as wide as a unit's own errors.

The score is twice the log of a Bayes factor, so it reads as a difference in chi-squared. A misfit counts as
about 15 independent values, so that a score of ``DECISIVE`` is about a misfit smaller by a third.
The method is that of MacKay, "Bayesian interpolation", 1992.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from station.extraction.fit.linear_model import DISPERSION, LEAST_SCALES, MOST_SCALES
from station.extraction.fit.noise_model import CALIBRATION_MISFIT
from station.extraction.fit.problem import MISFIT_CORRELATION
from station.extraction.fit.solver import ROUNDING, Fit, refine, scaled_inverse
from station.model.arrays import Reals

DECISIVE = 12.0  # twice the log of odds of 400 to 1: what one more unknown must score to be kept
OVERWHELMING = 4 * DECISIVE  # no Occam factor makes up for so much, so a chi-squared alone settles it

_LEAST_DISPERSION = 0.1  # of the usual; until the calibration's errors are unknowns, less cannot be shown
_ROUNDS = 4  # a comparison needs the scales only roughly


def refit_empirical_bayes(fit: Fit) -> Fit:
    """The fit again, with the prior of each kind of unknown rescaled to maximise the evidence."""
    fit = _rescaled(fit, _best_scales(fit))
    if fit.errors.misfit > CALIBRATION_MISFIT:
        # A misfit lowers the weights, so the prior can hide a dispersion that is far from the design's.
        loose = _rescaled(fit, np.array([1, 1, *MOST_SCALES[DISPERSION]]))
        if log_bayes_factor(loose, fit) > DECISIVE:
            return _rescaled(loose, _best_scales(loose))
    return fit


def _best_scales(fit: Fit) -> Reals:
    """MacKay's fixed-point iteration, on the linearised problem."""
    kinds, population_sigma = (
        fit.problem.prior.kinds[:, fit.free],
        fit.problem.prior.population_sigma.vector[fit.free],
    )
    pull = fit.jacobian @ fit.weighted(fit.state) + fit.information @ fit.departure(fit.state)
    scales, least = np.ones(len(kinds)), LEAST_SCALES[: len(kinds)].copy()
    least[DISPERSION] = _LEAST_DISPERSION
    for _ in range(_ROUNDS):
        sigma = population_sigma * (1 + (scales - 1) @ kinds)
        prior_precision = fit.prior_precision_with(sigma)
        gain = prior_precision @ scaled_inverse(fit.information + prior_precision)
        own_errors = sigma**2 * (gain @ pull)
        seen = kinds @ (sigma**2 * (np.diag(prior_precision) - np.sum(gain * prior_precision, axis=1)))
        squares = kinds @ (own_errors / population_sigma) ** 2 + least**2
        scales = np.clip(np.sqrt(squares / np.maximum(seen, 0.5)), least, MOST_SCALES[: len(kinds)])
    return scales


def design_dispersion_prior(fit: Fit) -> Reals:
    """The prior's precision for a unit whose dispersion is all but exactly the design's."""
    prior = fit.problem.prior
    is_dispersion = prior.kinds[DISPERSION, fit.free].any(axis=0)
    strict = (_LEAST_DISPERSION * prior.population_sigma.vector[fit.free]) ** -2
    return fit.prior_precision + np.diag(strict * is_dispersion)


def _rescaled(fit: Fit, scales: Reals) -> Fit:
    return refine(replace(fit.problem, prior=fit.problem.prior.rescaled(scales)), fit.state, steps=25)


def _occam_penalty(fit: Fit) -> float:
    """Minus twice the log of the evidence, but for the part that the residual plays."""
    return float(
        fit.prior_cost + np.linalg.slogdet(fit.precision)[1] - np.linalg.slogdet(fit.prior_precision)[1]
    )


def log_bayes_factor(one: Fit, other: Fit) -> float:
    """Twice the log of the Bayes factor of ``one`` fit over the ``other``, on the same samples.

    Each evidence is a Laplace approximation: the likelihood at the fit, times an Occam factor for the share
    of the prior that the sweep leaves. A positive score favours ``one``.
    """
    one, other = _weighted_alike(one, other)
    return log_likelihood_ratio(one, other) + _occam_penalty(other) - _occam_penalty(one)


def log_likelihood_ratio(one: Fit, other: Fit) -> float:
    """The part of that score which the residuals give, whatever the priors think of either fit."""
    one, other = _weighted_alike(one, other)
    allowed = one.problem.allowance**2 * np.sum(one.errors.weights[::2] ** 2)
    ours, theirs = (fit.misfit_cost(fit.state) + allowed + ROUNDING for fit in (one, other))
    # The size of the errors is itself unknown, which turns a difference of squares into a logarithm.
    return float(min(ours, theirs) * np.log(theirs / ours))


def is_decisively_closer(rms: float, other_rms: float) -> bool:
    """The same test for two fits with the same unknowns, of which only the rms errors are known."""
    values = 6 / MISFIT_CORRELATION  # the real and imaginary parts of three traces
    return bool(values * np.log(other_rms**2 / rms**2) > DECISIVE)


def softened_odds(score: float) -> float:
    """The square root of the odds that a score implies, since the priors behind it are rough."""
    return float(np.exp(score / 4))


def _weighted_alike(one: Fit, other: Fit) -> list[Fit]:
    """Both with the weights of the closer."""
    errors = min(one, other, key=lambda fit: fit.rms).errors
    return [fit if fit.errors is errors else replace(fit, errors=errors) for fit in (one, other)]


@dataclass(frozen=True, eq=False)
class ScoreTest:
    """What each of some candidates would gain, to first order, once every other unknown had adjusted to it.

    A candidate is a few more unknowns, which would take ``values``. ``gains`` and ``cost`` are chi-squared.
    """

    gains: Reals
    values: Reals
    steps: Reals  # of the fit's own unknowns, for each candidate
    cost: float  # with no candidate

    @classmethod
    def of(cls, fit: Fit, rows: Reals, sigma: float, prior_precision: Reals) -> ScoreTest:
        """``rows`` of the weighted Jacobian have shape (candidates, unknowns of each, residuals)."""
        residual, departure = fit.weighted(fit.state), fit.departure(fit.state)
        covariance = scaled_inverse(fit.information + prior_precision)
        downhill = fit.jacobian @ residual - prior_precision @ departure
        step = covariance @ downhill
        cost = residual @ residual + departure @ prior_precision @ departure - step @ downhill

        overlap = (rows.reshape(-1, len(residual)) @ fit.jacobian.T).reshape(*rows.shape[:2], -1)
        adjustment = overlap @ covariance
        pull = rows @ residual - overlap @ step
        unexplained = rows @ rows.swapaxes(1, 2) - adjustment @ overlap.swapaxes(1, 2)
        sizes, axes = np.linalg.eigh(unexplained)  # rounding can leave a size under zero
        along = np.einsum("cij,ci->cj", axes, pull) / (np.maximum(sizes, 0) + sigma**-2)
        values = np.einsum("cij,cj->ci", axes, along)
        steps = step - np.einsum("ci,cij->cj", values, adjustment)
        return cls(np.sum(pull * values, axis=1), values, steps, float(cost))
