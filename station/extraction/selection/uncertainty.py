"""How well each entry of M0 is known."""

import numpy as np

from station.extraction.fit.posterior import Posterior
from station.extraction.fit.prior import CONSTANT, COUPLING_SIGMA, DETUNING_SIGMA, TERMS
from station.extraction.selection.multistart import Estimate
from station.extraction.selection.observability import unobservable_resonators, unresolved_resonators
from station.model.arrays import Reals

_GUESS = 1.5  # times the prior's sigma: an entry that is lost from view is more likely to be far out
_BESIDE_A_GUESS = 0.1  # in M0: what a lost resonator's pull on its neighbour may be wrong by


def m0_covariance(estimate: Estimate, posterior: Posterior) -> Reals:
    """Over the design's entries, in their order.

    It adds the posterior's spread, that to the search's alternatives, and the prior's where the sweep
    has lost a resonator, since no error found by linearising means anything there.
    """
    fit = estimate.fit
    prior, count = fit.problem.prior, len(fit.problem.prior.design.m0)
    constants = slice(CONSTANT, count * TERMS, TERMS)
    covariance = posterior.covariance[constants, constants].copy()

    first, second = np.array(prior.pattern[:count]).T
    total = sum(odds for _, odds in estimate.alternatives)
    for matrix, odds in estimate.alternatives:
        apart = matrix[first, second] - fit.values.table[:count, CONSTANT]
        covariance += odds / max(total, 1) * np.outer(apart, apart)

    unobservable = unobservable_resonators(fit, unresolved_resonators(prior, covariance))
    is_unobservable = np.isin(first, unobservable) | np.isin(second, unobservable)
    is_beside = (first == second) & (np.isin(first + 1, unobservable) | np.isin(first - 1, unobservable))
    guess = _GUESS * np.where(first == second, DETUNING_SIGMA, COUPLING_SIGMA)
    return covariance + np.diag(np.where(is_unobservable, guess, is_beside * _BESIDE_A_GUESS) ** 2)
