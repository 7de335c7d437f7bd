"""First guesses for the refinement, made from the rational fit."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from station.extraction.fit.error_boxes import PORT_TERMS
from station.extraction.fit.prior import (
    CONSTANT,
    CURVATURE,
    DETUNING_SIGMA,
    IMPLAUSIBLE_COUPLING_ERROR,
    LOSS,
    ParameterPrior,
    Parameters,
)
from station.extraction.fit.problem import SHORT_MISFIT_CORRELATION, Problem, State
from station.extraction.fit.solver import refine
from station.extraction.initial.rational_fit import DeembeddedFit
from station.model.arrays import Complexes, Reals
from station.model.dcm import Dcm
from station.model.entries import entry_name, entry_nodes
from station.network.equivalents import prior_distance, reductions
from station.network.reduction import Section, folded

_CLOSE = 0.1  # rms in S, a rule of thumb: from a worse start, Gauss-Newton needs loss continuation
_ADDED_LOSSES = (0.8, 0.4, 0.2, 0.1, 0.04)  # in Omega, halved each time down to about a real one
_FARTHEST_DETUNING = 2 * DETUNING_SIGMA + 0.5  # a little beyond what extraction is meant for
_GUESSES = 5  # at the tuning of lost resonators; each takes as long as a whole extraction


def folded_guess(deembedded: DeembeddedFit) -> tuple[ParameterPrior, Parameters]:
    """The folded form, with the cross couplings that its number of zeros calls for."""
    order, matrix = deembedded.rational.order, folded(deembedded.transversal).real
    ports = deembedded.ports
    if matrix[-2, -1] < 0:
        matrix[:, -1] *= -1
        ports = _inverted_s21(ports)
    whole = Section(0, order + 1)
    m0 = {
        entry_name(row, column, order): matrix[row, column]
        for row in range(order + 1)
        for column in range(max(row, 1), order + 2)
        if column - row <= 1 or (whole.holds(row, column) and column - row - 1 <= len(deembedded.zeros))
    }
    prior = ParameterPrior.unknown(Dcm(order, m0), deembedded.samples.band)
    return prior, prior.values(matrix, 0 * matrix, deembedded.loss, ports)


def initial_guesses(
    problem: Problem, rational_fits: Iterable[DeembeddedFit], last: Parameters | None
) -> Iterator[tuple[State, DeembeddedFit]]:
    """Starting points for ``problem`` in its design's form, each with the rational fit that it came from.

    They run from the quickest to the last resorts, and most sweeps need only the first. For each of
    ``rational_fits`` they are its exact reduction, then loss continuation from the unit's ``last`` values and
    from a two-sided reduction. Last come the design itself, and random tunings of the resonators that neither
    port shows.
    """
    prior, seen = problem.prior, []
    for deembedded in rational_fits:
        seen.append(deembedded)
        start = _reduced(prior.design, deembedded.transversal, deembedded.zeros)
        state = with_s21_sign(problem, prior.values(*start, deembedded.loss, deembedded.ports))
        if np.std(state.residual) < _CLOSE:
            yield state, deembedded
        if len(seen) == 1 and last is not None:
            yield _loss_continuation(problem, deembedded, last), deembedded
        joined = _two_sided_reduction(prior, deembedded, deembedded.zeros, start)[0]
        yield _loss_continuation(problem, deembedded, joined), deembedded
        if len(seen) == 1 and len(deembedded.zeros):  # with the design's zeros, as the sweep's may be wrong
            joined = _two_sided_reduction(prior, deembedded, deembedded.zeros[:0])[0]
            yield _loss_continuation(problem, deembedded, joined), deembedded

    deembedded = min(seen, key=lambda each: each.error / np.ptp(each.samples.omega) ** 2)
    start_values, unobservable = _two_sided_reduction(prior, deembedded, deembedded.zeros)
    yield _loss_continuation(problem, deembedded, replace(start_values, table=prior.mean.table)), deembedded
    random = np.random.default_rng(0)
    for _ in range(_GUESSES if unobservable else 0):
        guesses = random.uniform(-1, 1, len(unobservable)) * _FARTHEST_DETUNING
        start_values.table[unobservable, CONSTANT] = prior.mean.table[unobservable, CONSTANT] + guesses
        yield _loss_continuation(problem, deembedded, start_values), deembedded


def with_s21_sign(problem: Problem, values: Parameters) -> State:
    """The state with whichever sign of S21 suits the samples."""
    state = problem.evaluate(values)
    if np.vdot(state.traces[1], problem.samples.traces[1]).real >= 0:
        return state
    return problem.evaluate(replace(values, ports=_inverted_s21(values.ports)))


def _inverted_s21(ports: Reals) -> Reals:
    """Half a turn more at one port, which changes the sign of S21 alone."""
    return ports + np.pi * np.eye(2, PORT_TERMS, k=-1)


def _reduced(design: Dcm, matrix: Complexes, zeros: Complexes) -> tuple[Reals, Reals]:
    """The reduction nearest the design, with the design's slopes where it gives none."""
    reference, designed = design.array(design.m0), design.array(design.slopes)
    constant, slopes = min(
        reductions(design, matrix, zeros),
        key=lambda pencil: prior_distance(design, pencil[0], reference),
        default=(reference, designed),
    )
    return constant, np.where(np.abs(slopes - designed) < np.abs(designed) / 2, slopes, designed)


def _two_sided_reduction(
    prior: ParameterPrior,
    deembedded: DeembeddedFit,
    zeros: Complexes,
    forward: tuple[Reals, Reals] | None = None,
) -> tuple[Parameters, list[int]]:
    """Each half from the reduction that begins at its own port, and the rows of the resonators between.

    A reduction diverges at the first resonator whose pole is hidden, and its couplings show where.
    """
    design, mean = prior.design, prior.mean.table
    constant, slopes = _reduced(_mirrored(design), deembedded.transversal[::-1, ::-1], zeros)
    from_source, from_load = (
        prior.values(*pencil, deembedded.loss, deembedded.ports).table
        for pencil in (
            forward or _reduced(design, deembedded.transversal, zeros),
            (constant[::-1, ::-1], slopes[::-1, ::-1]),
        )
    )
    first, second = np.array(prior.pattern).T
    limit = np.where(first == second, _FARTHEST_DETUNING, IMPLAUSIBLE_COUPLING_ERROR)
    diverged = [np.abs(table - mean)[:, CONSTANT] > limit for table in (from_source, from_load)]
    low, high = second[diverged[0]].min(initial=design.order + 1), first[diverged[1]].max(initial=0)
    table = np.where((first + second <= low + high)[:, None], from_source, from_load)

    between = (second >= low) & (first <= high)
    table[between & (first != second), :LOSS] = mean[between & (first != second), :LOSS]
    table[:, CONSTANT] = np.clip(table[:, CONSTANT], mean[:, CONSTANT] - limit, mean[:, CONSTANT] + limit)
    return Parameters(table, deembedded.ports), np.flatnonzero(between & (first == second)).tolist()


def _mirrored(design: Dcm) -> Dcm:
    def opposite(entry: str) -> str:
        row, column = (design.order + 1 - node for node in entry_nodes(entry, design.order))
        return entry_name(row, column, design.order)

    m0 = {opposite(entry): value for entry, value in design.m0.items()}
    return Dcm(design.order, m0, {opposite(entry): curve for entry, curve in design.md.items()})


def _loss_continuation(problem: Problem, deembedded: DeembeddedFit, start: Parameters) -> State:
    """Work inward from the ports, past the narrow resonances on which Gauss-Newton would stick.

    The rational fit can be evaluated with any extra loss. With much of it only the outer resonators
    show, broadly; each time the loss is halved, the next ones come into view.
    """
    prior, samples = problem.prior, deembedded.samples
    sigma = Parameters(prior.sigma.table.copy(), np.zeros((2, PORT_TERMS)))
    sigma.table[:, CURVATURE:LOSS] = 0
    sigma.table[:, CONSTANT] /= [1 if first == second else 3 for first, second in prior.pattern]
    sigma.ports[:, :2] = 0.1, 0.02
    values = Parameters(start.table * (sigma.table > 0), np.zeros((2, PORT_TERMS)))
    values.table[prior.resonators, LOSS] = deembedded.loss
    for damping in _ADDED_LOSSES:
        points = min(int(np.ptp(samples.omega) / damping) + 20, 120)
        omega = np.linspace(samples.omega[0], samples.omega[-1], points)
        damped = replace(
            samples, omega=omega, traces=deembedded.rational.traces(omega - 1j * damping), floor=1e-3
        )
        stage = Problem.of(replace(prior, sigma=sigma), damped, damping, SHORT_MISFIT_CORRELATION)
        if np.vdot(stage.evaluate(values).traces[1], damped.traces[1]).real < 0:
            damped.traces[1] *= -1
        values = refine(stage, stage.evaluate(values), steps=6, roughly=True).values
    return with_s21_sign(problem, Parameters(values.table, values.ports + deembedded.ports))
