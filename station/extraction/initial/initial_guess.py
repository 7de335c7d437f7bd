"""First guesses for the refinement, made from the rational fit."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from station.extraction.fit.prior import CONSTANT, CURVATURE, LOSS, WILD_COUPLING, Circuit, Values
from station.extraction.fit.problem import BOLD, Problem, State
from station.extraction.fit.solver import refine
from station.extraction.initial.deembedding import PORT_TERMS
from station.extraction.initial.rational_fit import Outline
from station.model.arrays import Complexes, Reals
from station.model.dcm import Dcm
from station.model.entries import entry_name, entry_nodes
from station.network.equivalents import reductions, remoteness
from station.network.reduction import Section, folded

_CLOSE = 0.1  # rms error of a start that Gauss-Newton can take from there
_DAMPINGS = (0.8, 0.4, 0.2, 0.1, 0.04)
_FARTHEST_DETUNING = 3.5
_GUESSES = 5
_NO_ZEROS = np.zeros(0, dtype=complex)


def folded_start(outline: Outline) -> tuple[Circuit, Values]:
    """The folded form, with the cross couplings that its number of zeros calls for."""
    order, matrix = outline.rational.order, folded(outline.transversal).real
    ports = outline.ports
    if matrix[-2, -1] < 0:
        matrix[:, -1] *= -1
        ports = _turned(ports)
    whole = Section(0, order + 1)
    m0 = {
        entry_name(row, column, order): matrix[row, column]
        for row in range(order + 1)
        for column in range(max(row, 1), order + 2)
        if column - row <= 1 or (whole.holds(row, column) and column - row - 1 <= len(outline.zeros))
    }
    circuit = Circuit.unknown(Dcm(order, m0), outline.samples.band)
    return circuit, circuit.values(matrix, 0 * matrix, outline.loss, ports)


def design_starts(
    problem: Problem, views: Iterable[Outline], last: Values | None
) -> Iterator[tuple[State, Outline]]:
    """Starts in the design's form, from the quickest to the last resorts. Most sweeps need only the first."""
    circuit, seen = problem.circuit, []
    for outline in views:
        seen.append(outline)
        start = _reduced(circuit.design, outline.transversal, outline.zeros)
        state = signed(problem, circuit.values(*start, outline.loss, outline.ports))
        if np.std(state.residual) < _CLOSE:
            yield state, outline
        if len(seen) == 1 and last is not None:
            yield _peeled(problem, outline, last), outline
        yield _peeled(problem, outline, _spliced(circuit, outline, outline.zeros, start)[0]), outline
        if len(seen) == 1 and len(outline.zeros):
            yield _peeled(problem, outline, _spliced(circuit, outline, _NO_ZEROS)[0]), outline

    outline = min(seen, key=lambda view: view.error / np.ptp(view.samples.omega) ** 2)
    start_values, buried = _spliced(circuit, outline, outline.zeros)
    yield _peeled(problem, outline, replace(start_values, table=circuit.expected.table)), outline
    random = np.random.default_rng(0)
    for _ in range(_GUESSES if buried else 0):
        guesses = random.uniform(-1, 1, len(buried)) * _FARTHEST_DETUNING
        start_values.table[buried, CONSTANT] = circuit.expected.table[buried, CONSTANT] + guesses
        yield _peeled(problem, outline, start_values), outline


def signed(problem: Problem, values: Values) -> State:
    """The state with whichever sign of S21 suits the samples."""
    state = problem.evaluate(values)
    if np.vdot(state.traces[1], problem.samples.traces[1]).real >= 0:
        return state
    return problem.evaluate(replace(values, ports=_turned(values.ports)))


def _turned(ports: Reals) -> Reals:
    """Half a turn more at one port, which changes the sign of S21 alone."""
    return ports + np.pi * np.eye(2, PORT_TERMS, k=-1)


def _reduced(design: Dcm, matrix: Complexes, zeros: Complexes) -> tuple[Reals, Reals]:
    """The reduction nearest the design, with the design's slopes where it gives none."""
    reference, designed = design.array(design.m0), design.array(design.slopes)
    constant, slopes = min(
        reductions(design, matrix, zeros),
        key=lambda pencil: remoteness(design, pencil[0], reference),
        default=(reference, designed),
    )
    return constant, np.where(np.abs(slopes - designed) < np.abs(designed) / 2, slopes, designed)


def _spliced(
    circuit: Circuit, outline: Outline, zeros: Complexes, forward: tuple[Reals, Reals] | None = None
) -> tuple[Values, list[int]]:
    """Each half from the reduction that begins at its own port, and the rows of the resonators between.

    A reduction goes astray at the first resonator whose pole is hidden, and its couplings show where.
    """
    design, expected = circuit.design, circuit.expected.table
    constant, slopes = _reduced(_mirrored(design), outline.transversal[::-1, ::-1], zeros)
    from_source, from_load = (
        circuit.values(*pencil, outline.loss, outline.ports).table
        for pencil in (
            forward or _reduced(design, outline.transversal, zeros),
            (constant[::-1, ::-1], slopes[::-1, ::-1]),
        )
    )
    first, second = np.array(circuit.pattern).T
    limit = np.where(first == second, _FARTHEST_DETUNING, WILD_COUPLING)
    astray = [np.abs(table - expected)[:, CONSTANT] > limit for table in (from_source, from_load)]
    low, high = second[astray[0]].min(initial=design.order + 1), first[astray[1]].max(initial=0)
    table = np.where((first + second <= low + high)[:, None], from_source, from_load)

    between = (second >= low) & (first <= high)
    table[between & (first != second), :LOSS] = expected[between & (first != second), :LOSS]
    table[:, CONSTANT] = np.clip(
        table[:, CONSTANT], expected[:, CONSTANT] - limit, expected[:, CONSTANT] + limit
    )
    return Values(table, outline.ports), np.flatnonzero(between & (first == second)).tolist()


def _mirrored(design: Dcm) -> Dcm:
    def opposite(entry: str) -> str:
        row, column = (design.order + 1 - node for node in entry_nodes(entry, design.order))
        return entry_name(row, column, design.order)

    m0 = {opposite(entry): value for entry, value in design.m0.items()}
    return Dcm(design.order, m0, {opposite(entry): curve for entry, curve in design.md.items()})


def _peeled(problem: Problem, outline: Outline, start: Values) -> State:
    """Work inward from the ports, past the narrow resonances on which Gauss-Newton would stick.

    The rational fit can be evaluated with any extra loss. With much of it only the outer resonators
    show, broadly; each time the loss is halved, the next ones come into view.
    """
    circuit, samples = problem.circuit, outline.samples
    spread = Values(circuit.spread.table.copy(), np.zeros((2, PORT_TERMS)))
    spread.table[:, CURVATURE:LOSS] = 0
    spread.table[:, CONSTANT] /= [1 if first == second else 3 for first, second in circuit.pattern]
    spread.ports[:, :2] = 0.1, 0.02
    values = Values(start.table * (spread.table > 0), np.zeros((2, PORT_TERMS)))
    values.table[circuit.resonators, LOSS] = outline.loss
    for damping in _DAMPINGS:
        points = min(int(np.ptp(samples.omega) / damping) + 20, 120)
        omega = np.linspace(samples.omega[0], samples.omega[-1], points)
        damped = replace(
            samples, omega=omega, traces=outline.rational.traces(omega - 1j * damping), floor=1e-3
        )
        stage = Problem.of(replace(circuit, spread=spread), damped, damping, BOLD)
        if np.vdot(stage.evaluate(values).traces[1], damped.traces[1]).real < 0:
            damped.traces[1] *= -1
        values = refine(stage, stage.evaluate(values), steps=6, roughly=True).values
    return signed(problem, Values(values.table, values.ports + outline.ports))
