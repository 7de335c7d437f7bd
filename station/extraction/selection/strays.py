"""Couplings that the design does not have, added one at a time where the sweep demands them."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from station.extraction.fit.prior import CONSTANT, STRAY_SIGMA, Parameters
from station.extraction.fit.problem import as_real_rows, entry_derivatives
from station.extraction.fit.solver import Fit, refine, scaled_inverse
from station.extraction.selection.evidence import (
    design_dispersion_prior,
    log_bayes_factor,
    refit_empirical_bayes,
)
from station.extraction.selection.multistart import Estimate
from station.extraction.selection.observability import misses_a_resonance, unobservable_resonators
from station.model.arrays import Reals
from station.model.entries import entry_name
from station.network.equivalents import prior_distance

_MOST_STRAYS = 4
_FIRST_PLACES = 3  # tried to learn whether there is a stray
_MOST_PLACES = 8
_LEAST_STRAY = 0.003  # a calibration error can pass for a smaller one, unless that halves the error
_SCORE_TO_TRY = 4.0  # in chi-squared
_EVIDENCE_TO_KEEP = 12.0
_NEARLY_ALL = 0.7


def with_strays(estimate: Estimate, earlier: Collection[str] | None) -> Estimate:
    """The empirical-Bayes fit, with each stray that explains far more than slopes and noise can.

    Strays in different places can give the same response; those not kept count as alternatives.
    ``earlier`` are the strays of the unit's last sweep, if there was one. They are tried first.
    """
    fit, alternatives, remembered = estimate.fit, list(estimate.alternatives), list(earlier or ())
    best = refit_empirical_bayes(fit)
    for _ in range(_MOST_STRAYS):
        entries = [remembered.pop(0)] if remembered else _likeliest(fit, thorough=earlier is None)
        trials = [_Trial.of(fit, entry, best) for entry in entries[:_FIRST_PLACES]]
        if any(trial.gain > _EVIDENCE_TO_KEEP for trial in trials):  # there is one, so its place matters
            trials += [_Trial.of(fit, entry, best) for entry in entries[_FIRST_PLACES:]]
        top = max([_EVIDENCE_TO_KEEP, *(trial.gain for trial in trials)])
        # The odds are softened, as they rest on the prior alone.
        alternatives += [(trial.matrix, np.exp((trial.gain - top) / 4)) for trial in trials]
        if top == _EVIDENCE_TO_KEEP:
            break
        fit, best, _ = max(trials, key=lambda trial: trial.gain)
    return replace(estimate, fit=best, alternatives=tuple(alternatives))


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
    if unobservable_resonators(richer) or misses_a_resonance(
        richer
    ):  # a stray can mop up a part of a lost resonance
        return richer.rms < plain.rms / 5
    return abs(richer.values.table[-1, CONSTANT]) > _LEAST_STRAY or richer.rms < plain.rms / 2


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
    """The candidates that gain at least this share of chi-squared, each with the prior distance of its M0.

    It is the score test: the gain of each candidate once every other unknown has adjusted to it.
    """
    prior, residual, departure = fit.problem.prior, fit.weighted(fit.state), fit.departure(fit.state)
    covariance = scaled_inverse(fit.information + prior_precision)
    downhill = fit.jacobian @ residual - prior_precision @ departure
    step = covariance @ downhill
    cost = residual @ residual + departure @ prior_precision @ departure - step @ downhill

    overlap = rows @ fit.jacobian.T
    adjustment = overlap @ covariance
    pull = rows @ residual - overlap @ step
    unexplained = np.einsum("ij,ij->i", rows, rows) - np.einsum("ij,ij->i", adjustment, overlap)
    values = pull / (np.maximum(unexplained, 0) + STRAY_SIGMA**-2)
    gains = pull * values
    gains[(np.abs(values) < _LEAST_STRAY) & (gains < cost / 2)] = 0

    def distance(index: int) -> float:
        vector = fit.values.vector
        vector[fit.free] += step - values[index] * adjustment[index]
        moved, designed = prior.matrix(Parameters.of(vector)), prior.matrix(prior.mean)
        return prior_distance(prior.design, moved, designed)

    likely = np.flatnonzero(gains > max(_SCORE_TO_TRY, gains.max() / 2, share * cost)).tolist()
    # The greatest gain is always tried: a large stray takes the linear estimate of M0 far off.
    return {index: distance(index) if gains[index] < gains.max() else -np.inf for index in likely}
