"""Following one unit from sweep to sweep: its matrix, which way it faces, and its screws."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from station.extraction import Extraction, ExtractionError
from station.model.arrays import Reals
from station.model.sweep import Sweep
from station.model.template import Template
from station.tuning.estimation.extracted_sweep import ExtractedSweep, with_m0
from station.tuning.estimation.hypotheses import estimate_screws, negative_log_posterior
from station.tuning.estimation.posterior import History, Hypothesis
from station.tuning.layout import ScrewLayout
from station.tuning.planning.prediction import BENCH_ERROR, reflection_noise
from station.tuning.profile import ActuatorProfile

_CLEARLY_WORSE = 2.0  # a ratio of errors that a lucky search does not explain
_SUSPECT_VARIANCE_SCALE = 10.0  # residuals three times those stated
_ORIENTATION_CHECKS = (3, 5)  # after this many sweeps; one move alone fits either way
_AGAINST_REVERSAL = 10.0  # twice the log of the odds


class Tracker:
    """``refusal`` says why the latest sweep could not be read, and is empty if it could."""

    def __init__(
        self, template: Template, layout: ScrewLayout, profile: ActuatorProfile, start: Hypothesis
    ) -> None:
        self._template, self._layout, self._profile, self._start = template, layout, profile, start
        self._path: Reals = np.zeros((1, len(layout)))
        self._extracted_sweeps: list[ExtractedSweep] = []
        self._orientation_in_doubt = False
        self.posterior = estimate_screws(layout, self.history, start)
        self.refusal = ""

    @property
    def history(self) -> History:
        return self._history(self._extracted_sweeps)

    @property
    def last(self) -> ExtractedSweep | None:
        """The latest sweep that could be read, with the solution that the screws bear out."""
        if not self._extracted_sweeps:
            return None
        extracted = self._extracted_sweeps[-1]
        m0 = self.history.states(self.posterior.hypothesis.choices)[-1]
        return replace(extracted, extraction=with_m0(extracted.extraction, self._template.dcm, m0))

    def seems_stale(self, sweep: Sweep, path: Reals) -> bool:
        """Whether a sweep copies the last, or shows nothing of a move that should have been plain."""
        if not self._extracted_sweeps or self._extracted_sweeps[-1].sweep.s.shape != sweep.s.shape:
            return False
        last = self._extracted_sweeps[-1]
        difference = np.sqrt(np.mean(np.abs(sweep.s - last.sweep.s) ** 2))
        if difference == 0 or self._profile.is_person:  # a hand may simply not have moved
            return bool(difference == 0)
        expected = np.abs(self.posterior.change(path, last.observation.stop)).max()
        # In the band, S changes by about as much as M0 does.
        return bool(
            expected > 10 * BENCH_ERROR and difference < BENCH_ERROR + 2 * reflection_noise(last.sweep)
        )

    def see(self, sweep: Sweep, path: Reals, extracted: ExtractedSweep | None = None) -> Extraction | None:
        """Learn from the sweep at the end of the motors' path. None, if it cannot be read.

        The result is the equivalent matrix that the screws bear out. A first sweep may come ``extracted``.
        """
        self._path = path
        if extracted:
            extracted = replace(extracted, observation=replace(extracted.observation, stop=len(path) - 1))
        try:
            self._extracted_sweeps.append(extracted or self._read(sweep))
            self.refusal = ""
        except ExtractionError as error:
            self.refusal = str(error)
        hypothesis = self.posterior.hypothesis
        self.posterior = estimate_screws(self._layout, self.history, hypothesis)
        new_swap = (self.posterior.hypothesis.miswired & ~hypothesis.miswired).any()
        is_suspect = self._orientation_in_doubt or self.posterior.variance_scale > _SUSPECT_VARIANCE_SCALE
        if new_swap or (
            is_suspect and not self.refusal and len(self._extracted_sweeps) in _ORIENTATION_CHECKS
        ):
            self._try_reversal()
        return self.last.extraction if self.last and not self.refusal else None

    def _history(self, extracted_sweeps: list[ExtractedSweep]) -> History:
        return History(
            self._path, tuple(extracted.observation for extracted in extracted_sweeps), self._profile
        )

    def _read(self, sweep: Sweep) -> ExtractedSweep:
        last, stop, design = self.last, len(self._path) - 1, self._template.dcm
        if last is None:
            return self._read_first(sweep, stop)
        # Each entry goes on from where it was last in view.
        history = self.history
        states, since = history.states(self.posterior.hypothesis.choices), history.last_in_view()[-1]
        predictions = states + [self.posterior.change(self._path, earlier) for earlier in history.stops]
        m0 = predictions[since, np.arange(len(since))]
        extracted = ExtractedSweep.of(sweep, self._template, with_m0(last.extraction, design, m0), stop)
        if not self.refusal:  # after a retreat, a poor extraction is better than none
            extracted.check_against(last)
        return extracted

    def _read_first(self, sweep: Sweep, stop: int) -> ExtractedSweep:
        """Units are seldom connected backwards, and a detuned one may only look so. Its screws will tell."""
        first = ExtractedSweep.of(sweep, self._template, stop=stop)
        if first.extraction.reversed and first.is_detuned:
            self._orientation_in_doubt = True
            with suppress(ExtractionError):
                forwards = first.turned_round(self._template)
                fits = forwards.extraction.residual < _CLEARLY_WORSE * first.extraction.residual
                if fits and _median_sigma([forwards]) < _CLEARLY_WORSE * _median_sigma([first]):
                    return forwards
        return first

    def _try_reversal(self) -> None:
        """Read every sweep again from the other end. A symmetric filter gives no other sign of its facing."""
        self._orientation_in_doubt = False
        extracted_sweeps: list[ExtractedSweep] = []
        for count, extracted in enumerate(reversed(self._extracted_sweeps), 1):
            try:
                extracted_sweeps.insert(0, extracted.turned_round(self._template))
            except ExtractionError:
                return
            # Uncertain extractions would agree with any screws. They are slow too, so two are enough.
            as_they_were = _median_sigma(self._extracted_sweeps[-count:])
            if count > 1 and _median_sigma(extracted_sweeps) > _CLEARLY_WORSE * as_they_were:
                return
        posterior = estimate_screws(self._layout, self._history(extracted_sweeps), self._start)
        if negative_log_posterior(posterior) + _AGAINST_REVERSAL < negative_log_posterior(self.posterior):
            self._extracted_sweeps, self.posterior = extracted_sweeps, posterior
            self._orientation_in_doubt = True


def _median_sigma(extracted_sweeps: list[ExtractedSweep]) -> float:
    return float(
        np.median([list(extracted.extraction.uncertainty.values()) for extracted in extracted_sweeps])
    )
