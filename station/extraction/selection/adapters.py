"""Adapters outside the calibration, added to the model where the sweep shows their echoes.

A mismatch that is the same at all frequencies is exactly an error of the outer resonator and its port
coupling. It can be told from one only if its echo turns as the frequency rises.
"""

from dataclasses import replace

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
from station.extraction.fit.noise_model import CALIBRATION_MISFIT
from station.extraction.fit.prior import Parameters
from station.extraction.fit.problem import SHORT_MISFIT_CORRELATION, Problem, as_real_rows
from station.extraction.fit.solver import Fit, refine
from station.extraction.selection.evidence import DECISIVE, ScoreTest, log_bayes_factor
from station.extraction.selection.observability import misses_a_resonance
from station.model.arrays import Reals

_WORTH_TRYING = 0.5  # of chi-squared; a lesser gain could not be decisive
_TURN_STEP = 0.8  # radians at the end of the sweep; an echo between two steps is still 97% seen
_MOST_STEPS = 60  # ten nanoseconds, for a sweep of 800 MHz


def with_adapters(fit: Fit) -> Fit:
    """The fit with an adapter at each port, if that is decisively better than with none.

    Where one shows, the other port is likely to have one too, however little of it shows.
    """
    if fit.problem.prior.has_echoes or not CALIBRATION_MISFIT < fit.errors.misfit < 3 * ECHO_SIGMA:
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


def with_known_adapters(problem: Problem, last: Parameters) -> tuple[Problem, Parameters]:
    """The problem and its start, with the adapters of the unit's last sweep unless they have faded."""
    if _has_adapter(last.ports):
        return _with_free_echoes(problem, last.ports), last
    return problem, Parameters(last.table, last.ports * (np.arange(PORT_TERMS) < ECHO))


def _has_adapter(ports: Reals) -> bool:
    return bool(adapter_reflections(ports).max() > FAINTEST_ECHO)


def _with_echo(fit: Fit, port: int, turn: float) -> Fit:
    ports = fit.values.ports.copy()
    ports[port, ECHO_SHAPE] = turn
    problem = _with_free_echoes(fit.problem, ports)
    return refine(problem, problem.evaluate(Parameters(fit.values.table, ports)), steps=15, roughly=True)


def _with_free_echoes(problem: Problem, ports: Reals) -> Problem:
    """Each echo that turns is set free. It is expected to turn about as it does now, and never backwards."""
    samples, turns = problem.samples, np.abs(ports[:, ECHO_SHAPE])
    turns = np.where(turns > 0, np.maximum(turns, _TURN_STEP / np.abs(samples.offset).max()), 0)
    return replace(problem, prior=problem.prior.with_echoes(turns, samples.band))


def _likeliest_echo(fit: Fit, port: int) -> tuple[float, float]:
    """The share of chi-squared that the best echo at a port would remove, and its turn per half bandwidth."""
    samples = fit.problem.samples
    step = _TURN_STEP / np.abs(samples.offset).max()
    # The adapter is part of the line, unless the analyser's port extension has hidden some of that.
    longest = 2 * np.pi * samples.band.bandwidth_hz * LONGEST_LINE_S
    reach = np.clip(2.2 * fit.values.ports[port, PHASE + 1], longest / 4, longest)
    turns = step * np.arange(1, np.clip(reach / step + 2, 3, _MOST_STEPS))
    shapes = np.exp(-1j * turns[:, None] * samples.offset)
    changes = fit.state.boxes.echo_derivatives(fit.state.traces, port, np.vstack([shapes, 1j * shapes]))
    rows = as_real_rows(changes * fit.errors.weights).reshape(2, len(turns), -1).swapaxes(0, 1)
    test = ScoreTest.of(fit, rows, ECHO_SIGMA, fit.prior_precision)
    # A fainter echo is the calibration's. If none is stronger, the slowest stands for one that hardly shows.
    gains = test.gains * (np.hypot(*test.values.T) > FAINTEST_ECHO / 2)
    best = np.argmax(gains)
    return float(gains[best] / test.cost), float(turns[best])
