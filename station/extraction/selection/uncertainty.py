"""How well each entry of M0 is known, and which entries the sweep cannot see."""

from dataclasses import replace

import numpy as np

from station.extraction.fit.prior import CONSTANT, COUPLING_SIGMA, DETUNING_SIGMA, ParameterPrior
from station.extraction.fit.problem import MISFIT_CORRELATION
from station.extraction.fit.solver import Fit, scaled_inverse
from station.extraction.selection.multistart import Estimate
from station.extraction.selection.observability import unobservable_resonators
from station.model.arrays import Reals

# An entry is unseen if it is known little better than that of any unit before it is measured.
_UNSEEN_DETUNING = DETUNING_SIGMA / 5
_UNSEEN_COUPLING = COUPLING_SIGMA * 2 / 3


def m0_covariance(estimate: Estimate) -> Reals:
    """Over the design's entries, in their order: the spread about this fit, and that to its alternatives.

    A prior that was narrowed to suit this unit helps the estimate, but is not trusted for its error.
    Nor are the short misfit correlation of a folded fit.
    """
    fit = estimate.fit
    if fit.problem.misfit_correlation < MISFIT_CORRELATION:
        fit = Fit.at(replace(fit.problem, misfit_correlation=MISFIT_CORRELATION), fit.state)
    prior, count = fit.problem.prior, len(fit.problem.prior.design.m0)
    refitted, population_sigma = prior.sigma.vector[fit.free], prior.population_sigma.vector[fit.free]
    covariance = scaled_inverse(
        fit.information + fit.prior_precision_with(np.maximum(refitted, population_sigma))
    )
    constants = np.flatnonzero(fit.is_term(CONSTANT))[:count]
    covariance = covariance[np.ix_(constants, constants)]

    first, second = np.array(prior.pattern[:count]).T
    total = sum(odds for _, odds in estimate.alternatives)
    for matrix, odds in estimate.alternatives:
        apart = matrix[first, second] - fit.values.table[:count, CONSTANT]
        covariance += odds / max(total, 1) * np.outer(apart, apart)

    unobservable = unobservable_resonators(fit, unresolved_resonators(prior, covariance))
    is_unobservable = np.isin(first, unobservable) | np.isin(second, unobservable)
    is_beside = (first == second) & (np.isin(first + 1, unobservable) | np.isin(first - 1, unobservable))
    guess = np.where(first == second, 1.5 * DETUNING_SIGMA, 1.5 * COUPLING_SIGMA)
    return covariance + np.diag(np.where(is_unobservable, guess, is_beside * 0.1) ** 2)


def unresolved_resonators(prior: ParameterPrior, covariance: Reals) -> list[int]:
    """Those whose tuning is known no better than before the sweep."""
    return [node for node, row in enumerate(prior.resonators, 1) if covariance[row, row] > DETUNING_SIGMA**2]


def unseen_entries(prior: ParameterPrior, covariance: Reals) -> tuple[str, ...]:
    limits = np.full(len(covariance), _UNSEEN_COUPLING)
    limits[prior.resonators] = _UNSEEN_DETUNING
    return tuple(prior.entries[row] for row in np.flatnonzero(~(np.diag(covariance) < limits**2)))
