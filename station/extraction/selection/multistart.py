"""From samples to the best fit: when to stop trying, and which equivalent matrix to keep."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from station.extraction.fit.error_boxes import ECHO
from station.extraction.fit.noise_model import CALIBRATION_MISFIT, FOLDED_MISFIT, POOR_MISFIT
from station.extraction.fit.prior import CONSTANT, ParameterPrior, Parameters
from station.extraction.fit.problem import SHORT_MISFIT_CORRELATION, Problem
from station.extraction.fit.samples import Samples
from station.extraction.fit.solver import Fit, refine
from station.extraction.initial.initial_guess import folded_guess, initial_guesses, with_s21_sign
from station.extraction.initial.rational_fit import DeembeddedFit, deembedded_fits
from station.extraction.selection.adapters import known_adapters, with_adapters
from station.extraction.selection.evidence import DECISIVE, log_bayes_factor, log_likelihood_ratio
from station.extraction.selection.observability import misses_a_resonance
from station.model.arrays import Reals
from station.network.equivalents import design_zeros, equivalent_matrices, prior_distance

Attempt = tuple[Fit, float]  # with the least error that a model of its sweep could have

_WARM_START_RMS = 0.3  # of the last fit on the new sweep: a move of about 0.15 on every resonator
_SMALL_MOVE = 0.1  # in M0; an equivalent matrix cannot have come nearer


@dataclass(frozen=True, eq=False)
class Estimate:
    """``alternatives`` are other values of M0 that the sweep allows, each with its odds against this one."""

    fit: Fit
    alternatives: tuple[tuple[Reals, float], ...] = ()
    is_reversed: bool = False


def fit_folded(samples: Samples, order: int, zeros: int, *, thinned: bool = True) -> Estimate:
    """Fit the folded form with this ``order`` and number of ``zeros``, for a filter with no template.

    Misfit sets its error, so the samples are ``thinned`` unless it is to be compared with a fit to them all.
    """
    fitted = samples.thinned(120 + 16 * order) if thinned else samples
    attainable = FOLDED_MISFIT * np.abs(samples.traces[1]).max()  # a weak signal needs as close a fit

    def attempts() -> Iterator[Attempt]:
        for deembedded in deembedded_fits(samples, order, zeros):
            prior, start = folded_guess(deembedded)
            problem = Problem.of(prior, fitted, misfit_correlation=SHORT_MISFIT_CORRELATION)
            yield with_adapters(refine(problem, problem.evaluate(start))), attainable

    return Estimate(Multistart(attempts()).finish().best)


def fit_warm_start(prior: ParameterPrior, samples: Samples, last: Parameters, last_error: float) -> Estimate:
    """Fit a later sweep of a unit, starting from its ``last`` values, whose rms error was ``last_error``.

    If that start is too far off or ends badly, the search is that of a first sweep.
    """
    problem, last = Problem.of(prior, samples), known_adapters(last)

    attainable = min(last_error, 4 * CALIBRATION_MISFIT) / 2  # the bench is as it was

    def attempts() -> Iterator[Attempt]:
        state = problem.evaluate(last)
        if np.std(state.residual) < _WARM_START_RMS:
            yield with_adapters(refine(problem, state, steps=12, roughly=True)), attainable
        rational_fits = deembedded_fits(samples, prior.order, len(design_zeros(prior.design)), last.ports)
        for fit, error in design_attempts(problem, rational_fits, last):
            yield fit, max(error, attainable)

    return nearest_equivalent(Multistart(attempts()).finish().estimate(), last)


class Multistart:
    """Attempts, taken until one is about as good as the sweep allows or a second confirms the best."""

    def __init__(self, attempts: Iterator[Attempt]) -> None:
        self._attempts = attempts
        self.best, self._attainable = next(attempts)
        self.tried = [self.best]
        self.is_done = self.is_good

    @property
    def is_good(self) -> bool:
        """Whether the best leaves only noise, and at most three times the attainable misfit."""
        noise = self.best.problem.samples.floor
        allowed = 1.5 * noise**2 + 9 * max(self._attainable**2 - noise**2, 0) + 1e-8
        is_close = self.best.rms**2 < min(allowed, 2 * noise**2 + POOR_MISFIT**2)
        return is_close and not misses_a_resonance(self.best)

    def advance(self) -> None:
        attempt = None if self.is_done else next(self._attempts, None)
        if attempt is None:
            self.is_done = True
            return
        fit, attainable = attempt
        apart = np.std(fit.state.traces - self.best.state.traces)
        # In a narrow sweep, echoes can make up for a wrong guess at the lines' delays, which starts share.
        is_suspect = fit.problem.samples.is_narrow and self.best.problem.prior.has_echoes
        is_confirmed = apart < 0.2 * min(fit.rms, self.best.rms) and not is_suspect
        self._attainable = min(self._attainable, attainable)
        self.tried.append(fit)
        if log_bayes_factor(fit, self.best) > 0:
            self.best = fit
        self.is_done = self.is_good or bool(
            is_confirmed and self.best.rms < 2 * POOR_MISFIT and not misses_a_resonance(self.best)
        )

    def finish(self) -> "Multistart":
        while not self.is_done:
            self.advance()
        return self

    def estimate(self) -> Estimate:
        """The best fit so far, with those that are nearly as good as its alternatives."""
        close = [
            fit
            for fit in self.tried
            if fit is not self.best and log_likelihood_ratio(self.best, fit) < DECISIVE
        ]
        return Estimate(self.best, tuple((fit.problem.prior.matrix(fit.values), 0.5) for fit in close))


def nearest_equivalent(estimate: Estimate, last: Parameters | None) -> Estimate:
    """The equivalent matrix nearest the design and the last sweep. The others become alternatives."""
    fit, prior = estimate.fit, estimate.fit.problem.prior
    anchors = [prior.matrix(values) for values in (prior.mean, last) if values is not None]
    constant = prior.matrix(fit.values)
    if last is not None and np.abs(constant - anchors[-1]).max() < _SMALL_MOVE:
        return estimate

    def distance(matrix: Reals) -> float:
        return sum(prior_distance(prior.design, matrix, anchor) for anchor in anchors)

    others = sorted(equivalent_matrices(prior.design, constant), key=distance)
    if others and distance(others[0]) < distance(constant) - 0.1:
        table = fit.values.table.copy()
        table[:, CONSTANT] = others[0][tuple(np.array(prior.pattern).T)]
        start = with_s21_sign(fit.problem, Parameters(table, fit.values.ports))
        swapped = refine(fit.problem, start, roughly=True)
        fit = swapped if log_likelihood_ratio(fit, swapped) < DECISIVE else fit
    alternatives = [
        (equivalent, float(np.exp((distance(others[0]) - distance(equivalent)) / 2))) for equivalent in others
    ]
    return Estimate(fit, (*estimate.alternatives, *alternatives))


def design_attempts(
    problem: Problem, rational_fits: Iterable[DeembeddedFit], last: Parameters | None
) -> Iterator[Attempt]:
    """A rough fit from each initial guess in turn, with the adapters of the ``last`` sweep held."""
    for state, deembedded in initial_guesses(problem, rational_fits, last):
        if last is not None and last.ports[:, ECHO:].any():
            ports = np.hstack([state.values.ports[:, :ECHO], last.ports[:, ECHO:]])
            state = problem.evaluate(Parameters(state.values.table, ports))
        fit = with_adapters(refine(problem, state, steps=15, roughly=True))
        # The rational fit has no adapters, so its error says nothing of what a fit with them can reach.
        yield (
            fit,
            min(deembedded.error, CALIBRATION_MISFIT) if fit.problem.prior.has_echoes else deembedded.error,
        )
