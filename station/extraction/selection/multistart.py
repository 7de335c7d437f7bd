"""From samples to the best fit: when to stop trying, and which twin to keep."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from station.extraction.fit.prior import CONSTANT, Circuit, Values
from station.extraction.fit.problem import BOLD, Problem
from station.extraction.fit.samples import Samples
from station.extraction.fit.solver import Fit, refine
from station.extraction.initial.initial_guess import design_starts, folded_start, signed
from station.extraction.initial.rational_fit import Outline, outlines
from station.extraction.selection.observability import is_astray
from station.model.arrays import Reals
from station.network.equivalents import design_zeros, remoteness, twins

Attempt = tuple[Fit, float]  # with the least error that a model of its sweep could have

_WARM_ENOUGH = 0.15  # rms error of the last fit on the new sweep
_SMALL_MOVE = 0.1  # in M0; a twin cannot have come nearer
_FOLDED_MISFIT = 2e-3  # what real couplings in another form than the filter's own commonly leave


@dataclass(frozen=True, eq=False)
class Solution:
    """``rivals`` are other values of M0 that the sweep allows, each with its odds against this one."""

    fit: Fit
    rivals: tuple[tuple[Reals, float], ...] = ()
    is_reversed: bool = False


def fit_folded(samples: Samples, order: int, zeros: int) -> Solution:
    """The folded form, for a filter with no template."""
    thinned = samples.thinned(120 + 16 * order)  # misfit sets its error, and more points do not lessen that

    def attempts() -> Iterator[Attempt]:
        for outline in outlines(samples, order, zeros):
            circuit, start = folded_start(outline)
            problem = Problem.of(circuit, thinned, coherence=BOLD)
            yield refine(problem, problem.evaluate(start)), _FOLDED_MISFIT

    return Solution(Search(attempts()).finish().best)


def fit_again(circuit: Circuit, samples: Samples, last: Values, last_error: float) -> Solution:
    """The fit to a later sweep of a unit whose last fit, of rms ``last_error``, is known."""
    problem = Problem.of(circuit, samples)

    def attempts() -> Iterator[Attempt]:
        state = problem.evaluate(last)
        if np.std(state.residual) < _WARM_ENOUGH:
            yield refine(problem, state, steps=12, roughly=True), min(last_error, 3e-3) / 2
        views = outlines(samples, circuit.order, len(design_zeros(circuit.design)), last.ports)
        yield from design_attempts(problem, views, last)

    return nearest_twin(Search(attempts()).finish().solution(), last)


class Search:
    """Attempts, taken until one is about as good as the sweep allows or a second confirms the best."""

    def __init__(self, attempts: Iterator[Attempt]) -> None:
        self._attempts = attempts
        self.best, self._attainable = next(attempts)
        self.tried = [self.best]
        self.is_done = self.is_good

    @property
    def is_good(self) -> bool:
        noise = self.best.problem.samples.floor
        allowed = 1.5 * noise**2 + 9 * max(self._attainable**2 - noise**2, 0) + 1e-8
        return self.best.rms**2 < min(allowed, 2 * noise**2 + 1e-4) and not is_astray(self.best)

    def advance(self) -> None:
        attempt = None if self.is_done else next(self._attempts, None)
        if attempt is None:
            self.is_done = True
            return
        fit, attainable = attempt
        apart = np.std(fit.state.traces - self.best.state.traces)
        is_confirmed = apart < 0.2 * min(fit.rms, self.best.rms)
        self._attainable = min(self._attainable, attainable)
        self.tried.append(fit)
        if _lead(fit, self.best) > 0:
            self.best = fit
        self.is_done = self.is_good or bool(
            is_confirmed and self.best.rms < 0.02 and not is_astray(self.best)
        )

    def finish(self) -> "Search":
        while not self.is_done:
            self.advance()
        return self

    def solution(self) -> Solution:
        """The best fit so far, with those that are nearly as good as its rivals."""
        close = [fit for fit in self.tried if fit is not self.best and fit.rms < 1.5 * self.best.rms]
        return Solution(self.best, tuple((fit.problem.circuit.matrix(fit.values), 0.5) for fit in close))


def nearest_twin(solution: Solution, last: Values | None) -> Solution:
    """The twin that is nearest the design and the last sweep. The others become its rivals."""
    fit, circuit = solution.fit, solution.fit.problem.circuit
    anchors = [circuit.matrix(values) for values in (circuit.expected, last) if values is not None]
    constant = circuit.matrix(fit.values)
    if last is not None and np.abs(constant - anchors[-1]).max() < _SMALL_MOVE:
        return solution

    def distance(matrix: Reals) -> float:
        return sum(remoteness(circuit.design, matrix, anchor) for anchor in anchors)

    others = sorted(twins(circuit.design, constant), key=distance)
    if others and distance(others[0]) < distance(constant) - 0.1:
        table = fit.values.table.copy()
        table[:, CONSTANT] = others[0][tuple(np.array(circuit.pattern).T)]
        start = signed(fit.problem, Values(table, fit.values.ports))
        swapped = refine(fit.problem, start, roughly=True)
        fit = swapped if swapped.rms < 1.5 * fit.rms else fit
    rivals = [(twin, float(np.exp((distance(others[0]) - distance(twin)) / 2))) for twin in others]
    return Solution(fit, (*solution.rivals, *rivals))


def design_attempts(problem: Problem, views: Iterable[Outline], last: Values | None) -> Iterator[Attempt]:
    for state, outline in design_starts(problem, views, last):
        yield refine(problem, state, steps=15, roughly=True), outline.error


def _lead(one: Fit, other: Fit) -> float:
    """By how much chi-squared the first fit is the more probable."""
    judge = min(one, other, key=lambda fit: fit.rms)
    return judge.misfit_cost(other.state) + other.prior_cost - judge.misfit_cost(one.state) - one.prior_cost
