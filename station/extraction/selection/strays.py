"""Couplings that the design does not have, added one at a time where the sweep demands them."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from station.extraction.fit.prior import CONSTANT, STRAY_SIGMA, Parameters
from station.extraction.fit.problem import as_real_rows, entry_derivatives
from station.extraction.fit.solver import Fit, refine
from station.extraction.selection.evidence import (
    DECISIVE,
    OVERWHELMING,
    ScoreTest,
    design_dispersion_prior,
    log_bayes_factor,
    log_likelihood_ratio,
    refit_empirical_bayes,
    softened_odds,
)
from station.extraction.selection.multistart import Estimate
from station.extraction.selection.observability import misses_a_resonance, unobservable_resonators
from station.model.arrays import Reals
from station.model.entries import entry_name
from station.network.equivalents import prior_distance

_MOST_STRAYS = 4  # with more, the template is the wrong one
_FIRST_PLACES = 3  # fitted to learn whether there is a stray at all; each costs several refits
_MOST_PLACES = 8  # one across each resonator of a ten-pole
_LEAST_STRAY = 0.003  # a calibration error can pass for a smaller one, unless that halves the error
_NEARLY_ALL = 0.7  # of chi-squared: with the slopes held, a true stray explains this and more


def with_strays(estimate: Estimate, earlier: Collection[str] | None) -> Estimate:
    """Add stray couplings to ``estimate`` by forward selection, while their Bayes factor is decisive.

    A score test ranks the absent entries, and the best few are fitted. Strays in different places can give
    the same response, so those not kept become alternatives. ``earlier`` are the strays of the unit's last
    sweep, if there was one. They are tried first.
    """
    fit, alternatives, remembered = estimate.fit, list(estimate.alternatives), list(earlier or ())
    best = None
    for _ in range(_MOST_STRAYS):
        entries = [remembered.pop(0)] if remembered else _likeliest(fit, thorough=earlier is None)
        if not entries:
            break
        best = best or refit_empirical_bayes(fit)
        trials = [_Trial.of(fit, entry, best) for entry in entries[:_FIRST_PLACES]]
        if any(trial.gain > DECISIVE for trial in trials):  # there is one, so its place matters
            trials += [_Trial.of(fit, entry, best) for entry in entries[_FIRST_PLACES:]]
        top = max([DECISIVE, *(trial.gain for trial in trials)])
        alternatives += [(trial.matrix, softened_odds(trial.gain - top)) for trial in trials]
        if top == DECISIVE:
            break
        fit, best, _ = max(trials, key=lambda trial: trial.gain)
    return replace(
        estimate, fit=best if best and fit is not estimate.fit else fit, alternatives=tuple(alternatives)
    )


class _Trial(NamedTuple):
    """One more stray: the fit under the usual priors and under its own, and what it gains in chi-squared."""

    usual: Fit
    refitted: Fit
    gain: float

    @classmethod
    def of(cls, fit: Fit, entry: str, best: Fit) -> "_Trial":
        problem = fit.problem.with_stray(entry)
        usual = refine(problem, problem.evaluate(fit.values.with_entry(0)), roughly=True)
        richer = refit_empirical_bayes(usual)
        return cls(usual, richer, log_bayes_factor(richer, best) if _matters(richer, best) else -np.inf)

    @property
    def matrix(self) -> Reals:
        return self.refitted.problem.prior.matrix(self.refitted.values)


def _matters(richer: Fit, plain: Fit) -> bool:
    """Whether the last stray is more than a calibration's error, or a part of a lost resonance, could be."""
    if unobservable_resonators(richer) or misses_a_resonance(richer):
        score = log_likelihood_ratio(richer.without_the_stopband(), plain.without_the_stopband())
        return score > OVERWHELMING
    is_large = abs(richer.values.table[-1, CONSTANT]) > _LEAST_STRAY
    return is_large or log_likelihood_ratio(richer, plain) > 2 * DECISIVE


def _likeliest(fit: Fit, thorough: bool) -> list[str]:
    prior = fit.problem.prior
    size = prior.order + 2
    pairs = [(row, column) for row in range(size) for column in range(row + 2, size)]
    absent = tuple(pair for pair in pairs if pair not in prior.pattern)
    if not absent:
        return []
    rows = as_real_rows(entry_derivatives(fit.state, absent, fit.errors.weights))
    # A stray across one resonator can hide wholly in the slopes, so it is also sought with those held.
    ranked = _scored(fit, rows, fit.prior_precision, 0.0)
    if thorough:
        ranked |= _scored(fit, rows, design_dispersion_prior(fit), _NEARLY_ALL)
    nearest = sorted(ranked, key=ranked.__getitem__)[:_MOST_PLACES]
    return [entry_name(*absent[index], prior.order) for index in nearest]


def _scored(fit: Fit, rows: Reals, prior_precision: Reals, share: float) -> dict[int, float]:
    """The candidates that gain at least this share of chi-squared, each with the prior distance of its M0."""
    prior, test = fit.problem.prior, ScoreTest.of(fit, rows[:, None], STRAY_SIGMA, prior_precision)
    gains, values, cost = test.gains.copy(), test.values[:, 0], test.cost
    gains[(np.abs(values) < _LEAST_STRAY) & (gains < cost / 2)] = 0

    def distance(index: int) -> float:
        vector = fit.values.vector
        vector[fit.free] += test.steps[index]
        moved, designed = prior.matrix(Parameters.of(vector)), prior.matrix(prior.mean)
        return prior_distance(prior.design, moved, designed)

    likely = np.flatnonzero(gains > max(DECISIVE / 3, gains.max() / 2, share * cost)).tolist()
    # The greatest gain is always tried: a large stray takes the linear estimate of M0 far off.
    return {index: distance(index) if gains[index] < gains.max() else -np.inf for index in likely}
