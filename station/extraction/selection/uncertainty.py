"""How well each entry of M0 is known."""

import numpy as np

from station.extraction.fit.posterior import Posterior
from station.extraction.fit.prior import CONSTANT, TERMS
from station.extraction.selection.multistart import Estimate
from station.extraction.selection.observability import unobservable_variances
from station.model.arrays import Reals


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

    return covariance + np.diag(unobservable_variances(fit, covariance))
