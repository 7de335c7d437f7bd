"""Couplings that the design does not have, added one at a time where the sweep demands them."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from station.extraction.fit.prior import CONSTANT, STRAY_SPREAD, Values
from station.extraction.fit.problem import as_real_rows, entry_derivatives
from station.extraction.fit.solver import Fit, refine, scaled_inverse
from station.extraction.selection.evidence import adapted, advantage, faithful_prior
from station.extraction.selection.multistart import Solution
from station.extraction.selection.observability import buried_resonators, is_astray
from station.model.arrays import Reals
from station.model.entries import entry_name
from station.network.equivalents import remoteness

_MOST_STRAYS = 4
_FIRST_PLACES = 3  # tried to learn whether there is a stray
_MOST_PLACES = 8
_LEAST_STRAY = 0.003  # a calibration error can pass for a smaller one, unless that halves the error
_WORTH_TRYING = 4.0  # in chi-squared
_WORTH_KEEPING = 12.0
_NEARLY_ALL = 0.7


def with_strays(solution: Solution, earlier: Collection[str] | None) -> Solution:
    """The adapted fit, with each stray that explains far more than slopes and noise can.

    Strays in different places can give the same response; those not kept count as rivals.
    ``earlier`` are the strays of the unit's last sweep, if there was one. They are tried first.
    """
    fit, rivals, remembered = solution.fit, list(solution.rivals), list(earlier or ())
    best = adapted(fit)
    for _ in range(_MOST_STRAYS):
        entries = [remembered.pop(0)] if remembered else _likeliest(fit, thorough=earlier is None)
        trials = [_Trial.of(fit, entry, best) for entry in entries[:_FIRST_PLACES]]
        if any(trial.gain > _WORTH_KEEPING for trial in trials):  # there is one, so its place matters
            trials += [_Trial.of(fit, entry, best) for entry in entries[_FIRST_PLACES:]]
        top = max([_WORTH_KEEPING, *(trial.gain for trial in trials)])
        # The odds are softened, as they rest on the prior alone.
        rivals += [(trial.matrix, np.exp((trial.gain - top) / 4)) for trial in trials]
        if top == _WORTH_KEEPING:
            break
        fit, best, _ = max(trials, key=lambda trial: trial.gain)
    return replace(solution, fit=best, rivals=tuple(rivals))


class _Trial(NamedTuple):
    """One more stray: the fit under the usual priors and under its own, and what it gains in chi-squared."""

    usual: Fit
    adapted: Fit
    gain: float

    @classmethod
    def of(cls, fit: Fit, entry: str, best: Fit) -> "_Trial":
        problem = fit.problem.with_stray(entry)
        usual = refine(problem, problem.evaluate(fit.values.with_entry(0)), roughly=True)
        richer = adapted(usual)
        return cls(usual, richer, advantage(richer, best) if _matters(richer, best) else -np.inf)

    @property
    def matrix(self) -> Reals:
        return self.adapted.problem.circuit.matrix(self.adapted.values)


def _matters(richer: Fit, plain: Fit) -> bool:
    if buried_resonators(richer) or is_astray(richer):  # a stray can mop up a part of a lost resonance
        return richer.rms < plain.rms / 5
    return abs(richer.values.table[-1, CONSTANT]) > _LEAST_STRAY or richer.rms < plain.rms / 2


def _likeliest(fit: Fit, thorough: bool) -> list[str]:
    circuit = fit.problem.circuit
    size = circuit.order + 2
    pairs = [(row, column) for row in range(size) for column in range(row + 2, size)]
    absent = tuple(pair for pair in pairs if pair not in circuit.pattern)
    if not absent:
        return []
    rows = as_real_rows(entry_derivatives(fit.state, absent, fit.errors.weights))
    # A stray across one resonator can hide wholly in the slopes, so it is also sought with those held.
    ranked = _scored(fit, rows, fit.prior, 0.0)
    if thorough:
        ranked |= _scored(fit, rows, faithful_prior(fit), _NEARLY_ALL)
    nearest = sorted(ranked, key=ranked.__getitem__)[:_MOST_PLACES]
    return [entry_name(*absent[index], circuit.order) for index in nearest]


def _scored(fit: Fit, rows: Reals, prior: Reals, share: float) -> dict[int, float]:
    """The candidates that gain at least this share of chi-squared, each with how remote it leaves M0.

    It is the score test: the gain of each candidate once every other unknown has adjusted to it.
    """
    circuit, residual, departure = fit.problem.circuit, fit.weighted(fit.state), fit.departure(fit.state)
    covariance = scaled_inverse(fit.information + prior)
    descent = fit.jacobian @ residual - prior @ departure
    step = covariance @ descent
    cost = residual @ residual + departure @ prior @ departure - step @ descent

    overlap = rows @ fit.jacobian.T
    adjustment = overlap @ covariance
    pull = rows @ residual - overlap @ step
    unexplained = np.einsum("ij,ij->i", rows, rows) - np.einsum("ij,ij->i", adjustment, overlap)
    values = pull / (np.maximum(unexplained, 0) + STRAY_SPREAD**-2)
    gains = pull * values
    gains[(np.abs(values) < _LEAST_STRAY) & (gains < cost / 2)] = 0

    def distance(index: int) -> float:
        vector = fit.values.vector
        vector[fit.free] += step - values[index] * adjustment[index]
        moved, designed = circuit.matrix(Values.of(vector)), circuit.matrix(circuit.expected)
        return remoteness(circuit.design, moved, designed)

    likely = np.flatnonzero(gains > max(_WORTH_TRYING, gains.max() / 2, share * cost)).tolist()
    # The greatest gain is always tried: a large stray takes the linear estimate of M0 far astray.
    return {index: distance(index) if gains[index] < gains.max() else -np.inf for index in likely}
