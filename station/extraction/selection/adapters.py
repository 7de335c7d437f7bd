"""Adapters outside the calibration, added to the model where the sweep shows their echoes.

A mismatch that is the same at all frequencies is exactly an error of the outer resonator and its port
coupling. It can be told from one only if the phase of its reflection, its echo, changes with frequency.
A ``turn`` here is that change, in radians per half bandwidth.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from station.extraction.fit.error_boxes import (
    ECHO,
    ECHO_SHAPE,
    ECHO_SIGMA,
    FAINTEST_ECHO,
    LONGEST_LINE_S,
    PHASE,
    PORT_TERMS,
    adapter_reflections,
)
from station.extraction.fit.linear_model import DISPERSION, FIRST_SCALES, LinearModel
from station.extraction.fit.noise_model import CALIBRATION_MISFIT
from station.extraction.fit.prior import Parameters
from station.extraction.fit.problem import SHORT_MISFIT_CORRELATION, Problem, as_real_rows
from station.extraction.fit.solver import Fit, refine
from station.extraction.selection.evidence import DECISIVE, ScoreTest, log_bayes_factor
from station.extraction.selection.observability import misses_a_resonance
from station.model.arrays import Complexes, Reals

_WORTH_TRYING = 0.5  # of chi-squared; a lesser gain could not be decisive
_TURN_STEP = 0.8  # radians at the end of the sweep; an echo between two steps is still 97% seen
_MOST_STEPS = 60  # ten nanoseconds, for a sweep of 800 MHz
_LIKELY = DECISIVE / 2  # odds of twenty to one; none of 87 simulated benches without adapters reached it


def with_adapters(fit: Fit) -> Fit:
    """The fit with an adapter at each port, if its Bayes factor over ``fit`` is decisive; else ``fit``.

    A score test over a grid of delays finds each port's likeliest echo. Where one shows, the other port is
    likely to have one too, however little of it shows.
    """
    if fit.values.ports[:, ECHO:].any() or not CALIBRATION_MISFIT < fit.errors.misfit < 3 * ECHO_SIGMA:
        return fit
    if fit.problem.prior.has_design and misses_a_resonance(fit):
        return fit
    # An echo swings many times across the sweep, so the misfit that it leaves is no slow calibration error.
    plain = fit.reweighted(SHORT_MISFIT_CORRELATION)
    shares, turns = zip(*(_likeliest_echo(plain, port) for port in range(2)), strict=True)
    if sum(shares) < _WORTH_TRYING:
        return fit
    first = int(np.argmax(shares))
    richer = _with_echo(plain, first, turns[first])
    if not _has_adapter(richer.values.ports):
        return fit
    richer = _with_echo(richer, 1 - first, _likeliest_echo(richer, 1 - first)[1])
    if not _has_adapter(richer.values.ports) or log_bayes_factor(richer, plain) < DECISIVE:
        return fit
    return richer.reweighted(fit.problem.misfit_correlation)


def with_nearer_adapters(fit: Fit) -> Fit:
    """The fit with the likeliest pair of echoes in the linear model; with none, unless they are likely.

    An echo that turns slowly leaves no misfit, since the outer entries' slopes and bends absorb it. But it
    makes those far larger than the inner entries', so the test is whether all could then be smaller.
    """
    held = replace(fit, problem=_with_free_echoes(fit.problem, 0 * fit.values.ports))
    model, turns = LinearModel(held), _turns_to_try(fit)
    learnt, changes = model.learn_scales(FIRST_SCALES), _echo_changes(fit, turns)
    trials = []
    for narrowing in (1, 0.3, 0.1):
        scales = learnt.copy()
        scales[DISPERSION] *= narrowing
        trials.append(_EchoPair.likeliest(*model.project(scales, changes), turns))
    best = max(trials, key=lambda trial: trial.evidence)
    ports = fit.values.ports.copy()
    ports[:, ECHO:] = 0
    ports[:, ECHO:ECHO_SHAPE], ports[:, ECHO_SHAPE] = best.parts, best.turns

    score = best.evidence - max(trial.evidence_of_none for trial in trials)
    if not (fit.problem.prior.has_echoes or (score > _LIKELY and _has_adapter(ports))):
        return fit
    start = held.problem.evaluate(Parameters(fit.values.table, ports))
    return with_echoes_set_free(refine(held.problem, start, steps=15, roughly=True))


class _EchoPair(NamedTuple):
    """An echo at each port, with a row of real and imaginary ``parts`` for each."""

    parts: Reals
    turns: Reals
    evidence: float
    evidence_of_none: float

    @classmethod
    def likeliest(cls, evidence: float, pull: Reals, curvature: Reals, turns: Reals) -> "_EchoPair":
        """From the projection of ``_echo_changes``."""
        count = turns.shape[1]
        choices = np.array(list(np.ndindex(count, count)))
        rows = np.repeat(choices, 2, axis=1) + count * np.arange(4)
        of_none, pulls = evidence + 2 * pull[-1] - curvature[-1, -1], (pull - curvature[-1])[rows]
        precisions = curvature[rows[:, :, None], rows[:, None]] + np.eye(4) / ECHO_SIGMA**2
        parts = np.linalg.solve(precisions, pulls[:, :, None])[:, :, 0]
        gains = np.sum(parts * pulls, axis=1) - np.linalg.slogdet(precisions * ECHO_SIGMA**2)[1]
        best = np.argmax(gains)
        return cls(parts[best].reshape(2, 2), turns[[0, 1], choices[best]], of_none + gains[best], of_none)


def _turns_to_try(fit: Fit) -> Reals:
    """For each port, from one that hardly shows to a cycle at the end of the sweep, and then its own."""
    slow = np.geomspace(_TURN_STEP / 2, 2 * np.pi, 16) / np.abs(fit.problem.samples.offset).max()
    return np.array([[*slow, abs(turn) or slow[0]] for turn in fit.values.ports[:, ECHO_SHAPE]])


def _echo_changes(fit: Fit, turns: Reals) -> Complexes:
    """The traces' changes for each of ``turns`` at each port, and last for removing the fit's echoes."""
    boxes, traces = fit.state.boxes, fit.state.traces
    removal = np.zeros_like(traces[None])
    if boxes.echoes is not None:
        removal -= sum(boxes.echo_derivatives(traces, port, boxes.echoes[[port]]) for port in range(2))
    return np.concatenate([*(_unit_echoes(fit, port, turns[port]) for port in range(2)), removal])


def _unit_echoes(fit: Fit, port: int, turns: Reals) -> Complexes:
    """The traces' changes for a real echo with each turn, and then for an imaginary one."""
    shapes = np.exp(-1j * turns[:, None] * fit.problem.samples.offset)
    return fit.state.boxes.echo_derivatives(fit.state.traces, port, np.vstack([shapes, 1j * shapes]))


def known_adapters(last: Parameters) -> Parameters:
    """The unit's last fit, with its adapters unless they have faded. The search holds them as they were."""
    if _has_adapter(last.ports):
        return last
    return Parameters(last.table, last.ports * (np.arange(PORT_TERMS) < ECHO))


def with_echoes_set_free(fit: Fit) -> Fit:
    """Any echoes that the fit has held become unknowns again."""
    if not fit.values.ports[:, ECHO:].any():
        return fit
    return replace(fit, problem=_with_free_echoes(fit.problem, fit.values.ports))


def _has_adapter(ports: Reals) -> bool:
    return bool(adapter_reflections(ports).max() > FAINTEST_ECHO)


def _with_echo(fit: Fit, port: int, turn: float) -> Fit:
    ports = fit.values.ports.copy()
    ports[port, ECHO_SHAPE] = turn
    problem = _with_free_echoes(fit.problem, ports)
    return refine(problem, problem.evaluate(Parameters(fit.values.table, ports)), steps=15, roughly=True)


def _with_free_echoes(problem: Problem, ports: Reals) -> Problem:
    """Each echo that turns is set free. It is expected to turn about as it does now."""
    samples, turns = problem.samples, np.abs(ports[:, ECHO_SHAPE])
    return replace(problem, prior=problem.prior.with_echoes(turns, samples.band))


def _likeliest_echo(fit: Fit, port: int) -> tuple[float, float]:
    """The share of chi-squared that the best echo at a port would remove, and its turn per half bandwidth."""
    samples = fit.problem.samples
    step = _TURN_STEP / np.abs(samples.offset).max()
    # The adapter is part of the line, unless the analyser's port extension has hidden some of that.
    longest = 2 * np.pi * samples.band.bandwidth_hz * LONGEST_LINE_S
    reach = np.clip(2.2 * fit.values.ports[port, PHASE + 1], longest / 4, longest)
    turns = step * np.arange(1, np.clip(reach / step + 2, 3, _MOST_STEPS))
    changes = _unit_echoes(fit, port, turns)
    rows = as_real_rows(changes * fit.errors.weights).reshape(2, len(turns), -1).swapaxes(0, 1)
    test = ScoreTest.of(fit, rows, ECHO_SIGMA, fit.prior_precision)
    # A fainter echo is the calibration's. If none is stronger, the slowest stands for one that hardly shows.
    gains = test.gains * (np.hypot(*test.values.T) > FAINTEST_ECHO / 2)
    best = np.argmax(gains)
    return float(gains[best] / test.cost), float(turns[best])
