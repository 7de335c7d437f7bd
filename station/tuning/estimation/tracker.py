"""Following one unit from sweep to sweep: its matrix, which way it faces, and its screws."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from station.extraction import Extraction, ExtractionError, extract
from station.model.arrays import Reals
from station.model.sweep import Sweep
from station.model.template import Template
from station.tuning.estimation.extracted_sweep import Reading, turned_round, with_m0
from station.tuning.estimation.hypotheses import implausibility, learn
from station.tuning.estimation.posterior import Assumptions, Evidence, Precision
from station.tuning.layout import Layout
from station.tuning.planning.prediction import scatter

_POOR_FIT = 0.02  # rms, if that is also five times the last
_PLAIN_MOVE = 0.02  # in M0
_DRIFT = 0.002  # rms in S, from one sweep to the next
_LOST_FROM_VIEW = 0.5  # of the entries
_CLEARLY_WORSE = 2.0
_CONFUSING_HAZE = 10.0
_FACING_CHECKS = (3, 5)  # after this many sweeps; one move alone fits either way
_AGAINST_TURNING = 10.0  # twice the log of the odds


class Tracker:
    """``refusal`` says why the latest sweep could not be read, and is empty if it could."""

    def __init__(self, template: Template, layout: Layout, precision: Precision, start: Assumptions) -> None:
        self._template, self._layout, self._precision, self._start = template, layout, precision, start
        self._path: Reals = np.zeros((1, len(layout)))
        self._readings: list[Reading] = []
        self._facing_in_doubt = False
        self.belief = learn(layout, self.evidence, start)
        self.refusal = ""

    @property
    def evidence(self) -> Evidence:
        return self._evidence(self._readings)

    @property
    def last(self) -> Reading | None:
        """The latest sweep that could be read, with the solution that the screws bear out."""
        if not self._readings:
            return None
        reading = self._readings[-1]
        m0 = self.evidence.states(self.belief.assumptions.choices)[-1]
        return replace(reading, extraction=with_m0(reading.extraction, self._template.dcm, m0))

    def seems_stale(self, sweep: Sweep, path: Reals) -> bool:
        """Whether a sweep copies the last, or shows nothing of a move that should have been plain."""
        if not self._readings or self._readings[-1].sweep.s.shape != sweep.s.shape:
            return False
        last = self._readings[-1]
        difference = np.sqrt(np.mean(np.abs(sweep.s - last.sweep.s) ** 2))
        if difference == 0 or self._precision.by_hand:  # a hand may simply not have moved
            return bool(difference == 0)
        expected = np.abs(self.belief.change(path, last.sighting.stop)).max()
        return bool(expected > _PLAIN_MOVE and difference < _DRIFT + 2 * scatter(last.extraction, last.sweep))

    def see(self, sweep: Sweep, path: Reals) -> Extraction | None:
        """Learn from the sweep at the end of the motors' path. None, if it cannot be read."""
        self._path = path
        try:
            self._readings.append(self._read(sweep))
            self.refusal = ""
        except ExtractionError as error:
            self.refusal = str(error)
        held = self.belief.assumptions
        self.belief = learn(self._layout, self.evidence, held)
        new_swap = (self.belief.assumptions.miswired & ~held.miswired).any()
        uneasy = self._facing_in_doubt or self.belief.haze > _CONFUSING_HAZE
        if new_swap or (uneasy and not self.refusal and len(self._readings) in _FACING_CHECKS):
            self._try_turning_round()
        return None if self.refusal else self._readings[-1].extraction

    def _evidence(self, readings: list[Reading]) -> Evidence:
        return Evidence(self._path, tuple(reading.sighting for reading in readings), self._precision)

    def _extract(self, sweep: Sweep, stop: int, guess: Extraction | None) -> Reading:
        return Reading.of(sweep, extract(sweep, self._template, previous=guess), self._template.dcm, stop)

    def _read(self, sweep: Sweep) -> Reading:
        last, stop, design = self.last, len(self._path) - 1, self._template.dcm
        if last is None:
            return self._read_first(sweep, stop)
        # Each entry goes on from where it was last in view.
        evidence = self.evidence
        states, since = evidence.states(self.belief.assumptions.choices), evidence.last_in_view()[-1]
        forecasts = states + [self.belief.change(self._path, earlier) for earlier in evidence.stops]
        m0 = forecasts[since, np.arange(len(since))]
        reading = self._extract(sweep, stop, with_m0(last.extraction, design, m0))
        misfit = reading.extraction.fit_rms
        if self.refusal:  # after a retreat, a poor reading is better than none
            return reading
        if misfit > max(_POOR_FIT, 5 * last.extraction.fit_rms):
            raise ExtractionError(f"the model misses the sweep by {misfit:.3f} rms")
        if reading.obscured - last.obscured > _LOST_FROM_VIEW:
            raise ExtractionError("the last move hid most of the filter from the ports")
        return reading

    def _read_first(self, sweep: Sweep, stop: int) -> Reading:
        """Units are seldom connected backwards, and a detuned one may only look so. Its screws will tell."""
        first = self._extract(sweep, stop, None)
        if first.extraction.reversed and first.is_detuned:
            self._facing_in_doubt = True
            with suppress(ExtractionError):
                forwards = self._extract(sweep, stop, turned_round(first.extraction, self._template.dcm))
                fits = forwards.extraction.residual < _CLEARLY_WORSE * first.extraction.residual
                if fits and _vagueness([forwards]) < _CLEARLY_WORSE * _vagueness([first]):
                    return forwards
        return first

    def _try_turning_round(self) -> None:
        """Read every sweep again from the other end. A symmetric filter gives no other sign of its facing."""
        self._facing_in_doubt = False
        try:
            readings = [
                self._extract(it.sweep, it.sighting.stop, turned_round(it.extraction, self._template.dcm))
                for it in self._readings
            ]
        except ExtractionError:
            return
        if _vagueness(readings) > _CLEARLY_WORSE * _vagueness(self._readings):
            return  # vague readings would agree with any screws
        belief = learn(self._layout, self._evidence(readings), self._start)
        if implausibility(belief) + _AGAINST_TURNING < implausibility(self.belief):
            self._readings, self.belief, self._facing_in_doubt = readings, belief, True


def _vagueness(readings: list[Reading]) -> float:
    return float(np.median([list(reading.extraction.uncertainty.values()) for reading in readings]))
