"""Which way round the unit is mounted.

An equal-ripple response looks the same from both ends. A reversed unit shows in its loss and dispersion.
It also shows when detuned: read forwards, it needs errors in the couplings as well as in the resonators.
"""

from dataclasses import replace
from itertools import tee

import numpy as np

from station.extraction.fit.posterior import posterior_of
from station.extraction.fit.prior import ParameterPrior
from station.extraction.fit.problem import Problem
from station.extraction.fit.samples import Samples
from station.extraction.initial.rational_fit import deembedded_fits
from station.extraction.selection.evidence import (
    DECISIVE,
    log_bayes_factor,
    log_likelihood_ratio,
    refit_empirical_bayes,
)
from station.extraction.selection.multistart import Estimate, Multistart, design_attempts, nearest_equivalent
from station.extraction.selection.observability import unobservable_resonators, unresolved_resonators
from station.extraction.selection.strays import with_strays
from station.extraction.selection.uncertainty import m0_covariance
from station.model.dcm import Dcm
from station.network.equivalents import design_zeros

_CLEARLY_REVERSED = DECISIVE + 2  # odds of a thousand to one, since most units are mounted as designed


def fit_either_orientation(prior: ParameterPrior, samples: Samples) -> Estimate:
    """Fit a first sweep in the form of the ``prior``'s design, strays included, mounted either way round.

    The two searches run in step, and their Bayes factor decides. Unless the reversed fit wins clearly, it is
    kept as an alternative to the forward one, with its odds.
    """
    rational_fits, same_fits = tee(deembedded_fits(samples, prior.order, len(design_zeros(prior.design))))
    forward = Multistart(design_attempts(Problem.of(prior, samples), rational_fits, None))
    if _is_symmetric(prior.design):
        return with_strays(nearest_equivalent(forward.finish().estimate(), None), None)

    mirrored = (each.flipped() for each in same_fits)
    backward = Multistart(design_attempts(Problem.of(prior, samples.flipped()), mirrored, None))
    while not (forward.is_done or backward.is_good):
        forward.advance()
        backward.advance()
    ahead = with_strays(nearest_equivalent(forward.finish().estimate(), None), None)
    if log_likelihood_ratio(forward.best, backward.best) > 2 * DECISIVE or unobservable_resonators(
        backward.best
    ):
        return ahead

    behind = nearest_equivalent(backward.estimate(), None)
    refitted = refit_empirical_bayes(ahead.fit)
    score = log_bayes_factor(refit_empirical_bayes(behind.fit), refitted)
    if score > _CLEARLY_REVERSED or ahead.fit.problem.prior.entries != prior.entries:
        behind = with_strays(behind, None)
        score = log_bayes_factor(refit_empirical_bayes(behind.fit), refitted)
    if score > _CLEARLY_REVERSED and not _has_lost_a_resonator(behind):
        return replace(behind, is_reversed=True)
    odds = float(np.exp(min(score - _CLEARLY_REVERSED / 2, 0) / 2))
    return replace(
        ahead, alternatives=(*ahead.alternatives, (behind.fit.problem.prior.matrix(behind.fit.values), odds))
    )


def _has_lost_a_resonator(estimate: Estimate) -> bool:
    """Where one is lost either way round, the better fit is only the luckier search."""
    covariance = m0_covariance(estimate, posterior_of(estimate.fit))
    return bool(unresolved_resonators(estimate.fit.problem.prior, covariance))


def _is_symmetric(design: Dcm) -> bool:
    """Whether the design is the same from both ends, but for the signs of its nodes."""
    matrices = design.at(np.array([-1.0, 0.0, 1.0]))
    matrices = np.where(np.eye(design.order + 2, dtype=bool), matrices, np.abs(matrices))
    return bool(np.allclose(matrices, matrices[:, ::-1, ::-1], atol=1e-3))
