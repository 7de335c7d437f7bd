"""Every limit of a template as smooth margins on M0, all in one unit.

Decibels, nanoseconds and hertz cannot be weighed against each other. So each margin is divided by
its sensitivity to M0, which makes it a clearance: how far the screws may miss before that point fails.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from station.acceptance import Verdict, effective_limits
from station.acceptance.limits import skirts
from station.model.arrays import Complexes, Reals
from station.model.response import passband_grid, response, response_and_jacobian
from station.model.template import Template
from station.model.zeros import zeros_hz
from station.tuning.estimation.extracted_sweep import ExtractedSweep
from station.tuning.planning.prediction import Prediction

AMPLE_CLEARANCE = 0.01  # in M0; more would not save a sweep
_NOISE_CLEARANCE = 5.0  # an ample clearance is also this many times the noise
_POINTS_PER_RIPPLE = 14
_POINTS_PER_MASK = 24
_LEAST_SENSITIVITY = 0.05  # |S21| in the passband is at a maximum, so only its curvature counts
_SAME_BIAS = 0.1  # in M0: over this distance, an error of the model stays as it is
_NEPERS_PER_DB = np.log(10) / 20


class _Rows(NamedTuple):
    margin: Reals
    gradient: Reals
    sensitivity: Reals


class Margins:
    """The clearances of one unit, as a function of M0. Sensitivities are taken at ``near``."""

    def __init__(self, template: Template, extracted: ExtractedSweep, verdict: Verdict, near: Reals) -> None:
        self._template, self._limits, self._near = template, effective_limits(template), near
        self._verdict = verdict
        self._now = np.array([extracted.extraction.dcm.m0[entry] for entry in template.dcm.m0])
        passband = template.band.frequency(passband_grid(_POINTS_PER_RIPPLE * (template.order + 1) + 1))
        swept = extracted.sweep.frequency_hz[[0, -1]]
        self._masks = [
            mask
            for mask in self._limits.rejection or skirts(template)
            if mask.from_hz <= swept[1] and swept[0] <= mask.to_hz
        ]
        masks = [
            np.interp(passband_grid(_POINTS_PER_MASK), [-1, 1], [mask.from_hz, mask.to_hz]).clip(*swept)
            for mask in self._masks
        ]
        self._passband = slice(len(passband))
        self._prediction = Prediction.of(extracted, list(template.dcm.m0), [passband, *masks])
        self._radians_per_ns = 2e-9 * np.pi * passband
        delay = self._delay_ns(self._prediction.at(self._now)[0][self._passband, 1, 0])
        self._delay_bias = float(self._bias("group_delay_variation", np.ptp(delay, keepdims=True))[0])
        self._linear = [*self._zero_rows(), *self._entry_rows()]
        self._scale = np.concatenate([rows.sensitivity for rows in self._rows(near)])

    def __call__(self, m0: Reals) -> tuple[Reals, Reals]:
        """The clearances, and their derivatives by the entries."""
        margins, gradients, _ = zip(*self._rows(m0), strict=True)
        return np.concatenate(margins) / self._scale, np.concatenate(gradients) / self._scale[:, None]

    def _rows(self, m0: Reals) -> Iterator[_Rows]:
        s, by_entry = self._prediction.at(m0)
        limits, inside = self._limits, self._passband
        if limits.return_loss_db is not None:
            for port in (0, 1):
                needed_db = limits.return_loss_db + limits.guard_band("return_loss_db")
                yield self._below(s[inside, port, port], by_entry[inside, :, port, port], needed_db)
        if self._masks:
            needed = np.repeat([mask.db for mask in self._masks], _POINTS_PER_MASK)
            outside = slice(inside.stop, None)
            yield self._below(
                s[outside, 1, 0], by_entry[outside, :, 1, 0], needed + limits.guard_band("rejection")
            )
        yield from self._transmission_rows(s[inside, 1, 0], by_entry[inside, :, 1, 0])
        for rows in self._linear:
            yield rows._replace(margin=rows.margin + rows.gradient @ (m0 - self._near))

    def _below(self, s: Complexes, by_entry: Complexes, needed_db: Reals | float) -> _Rows:
        margin = np.exp(-_NEPERS_PER_DB * needed_db) - np.abs(s)
        gradient = -(by_entry * np.exp(-1j * np.angle(s))[:, None]).real
        return _Rows(margin, gradient, np.linalg.norm(by_entry, axis=1) + self._noise_floor)

    @property
    def _noise_floor(self) -> float:
        return _NOISE_CLEARANCE * self._prediction.noise / AMPLE_CLEARANCE + 1e-9

    def _transmission_rows(self, s21: Complexes, by_entry: Complexes) -> Iterator[_Rows]:
        limits, relative = self._limits, by_entry / s21[:, None]
        loss, floor = -np.log(np.abs(s21)), _LEAST_SENSITIVITY + self._noise_floor
        if limits.insertion_loss_db is not None:
            allowed = _NEPERS_PER_DB * (limits.insertion_loss_db - limits.guard_band("insertion_loss_db"))
            yield _at_most(loss, -relative.real, allowed, floor)
        if limits.ripple_db is not None:
            allowed = _NEPERS_PER_DB * (limits.ripple_db - limits.guard_band("ripple_db"))
            yield _spread_at_most(loss, -relative.real, allowed, floor)
        if limits.group_delay_variation_ns is not None:
            delay, gradient = self._delay_ns(s21), -np.gradient(relative.imag, self._radians_per_ns, axis=0)
            allowed = limits.group_delay_variation_ns - limits.guard_band("group_delay_variation_ns")
            yield _spread_at_most(delay, gradient, allowed - self._delay_bias, floor * delay.mean())

    def _delay_ns(self, s21: Complexes) -> Reals:
        return -np.gradient(np.unwrap(np.angle(s21)), self._radians_per_ns)

    def _bias(self, kind: str, modelled: Reals) -> Reals:
        """How much more the verdict reads than the model gives now. It reads these from the sweep alone."""
        judged = [check.value for check in self._verdict.checks if check.kind == kind]
        comparable = len(judged) == len(modelled) and np.abs(self._now - self._near).max() < _SAME_BIAS
        return judged - modelled if comparable else np.zeros_like(modelled)

    def _zero_rows(self) -> Iterator[_Rows]:
        if self._limits.zero_tolerance_hz is None:
            return
        band, entries = self._template.band, self._prediction.entries
        now = self._prediction.dcm.lossless()
        near = now.with_m0(dict(zip(entries, self._near, strict=True)))
        wanted, *found = (np.array(zeros_hz(dcm, band)) for dcm in (self._template.dcm, now, near))
        if all(zeros.size for zeros in (wanted, *found)):
            now_hz, near_hz = (zeros[np.abs(zeros - wanted[:, None]).argmin(axis=1)] for zeros in found)
            s, by_entry = response_and_jacobian(near, band.omega(near_hz), entries)
            step_hz = 1e-5 * band.bandwidth_hz
            by_hertz = (response(near, band.omega(near_hz + step_hz)) - s)[:, 1, 0] / step_hz
            gradient = -(by_entry[:, :, 1, 0] / by_hertz[:, None]).real
            errors = near_hz - wanted + self._bias("zero", now_hz - wanted)
            allowed = self._limits.zero_tolerance_hz - self._limits.guard_band("zero_tolerance_hz")
            for sign in (1, -1):
                yield _at_most(sign * errors, sign * gradient, allowed, step_hz)

    def _entry_rows(self) -> Iterator[_Rows]:
        entries = self._prediction.entries
        for entry, tolerance in self._limits.entry_tolerances.items():
            if entry in entries:
                signs, index = np.array([1.0, -1.0]), entries.index(entry)
                deviation = self._near[index] - self._template.dcm.m0[entry]
                gradient = np.outer(signs, np.eye(len(entries))[index])
                yield _at_most(
                    signs * deviation, gradient, tolerance - self._limits.guard_band("entry_tolerances"), 0.0
                )


def _at_most(values: Reals, gradient: Reals, allowed: float, least_sensitivity: float) -> _Rows:
    return _Rows(allowed - values, -gradient, np.linalg.norm(gradient, axis=1) + least_sensitivity)


def _spread_at_most(values: Reals, gradient: Reals, allowed: float, least_sensitivity: float) -> _Rows:
    least = values.argmin()
    return _at_most(values - values[least], gradient - gradient[least], allowed, least_sensitivity)
