"""Every limit of a template as smooth margins on M0, all in one unit.

Decibels, nanoseconds and hertz cannot be weighed against each other. So each margin is divided by
its sensitivity to M0, which makes it a clearance: how far the screws may miss before that point fails.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from station.acceptance import Requirement, Verdict, requirements
from station.model.arrays import Reals
from station.model.response import response, response_and_jacobian
from station.model.template import Template
from station.model.zeros import zeros_hz
from station.tuning.estimation.extracted_sweep import ExtractedSweep
from station.tuning.planning.one_path import echo_allowance
from station.tuning.planning.prediction import Prediction

AMPLE_CLEARANCE = 0.01  # in M0; more would not save a sweep
_NOISE_CLEARANCE = 5.0  # an ample clearance is also this many sigmas of the noise
_LEAST_SENSITIVITY = 0.05  # |S21| in the passband is at a maximum, so only its curvature counts
_SAME_BIAS = 0.1  # in M0, by trial: over this distance, an error of the model stays as it is


class _Rows(NamedTuple):
    margin: Reals
    gradient: Reals
    sensitivity: Reals


class Margins:
    """The clearances of one unit, as a function of M0. Sensitivities are taken at ``near``."""

    def __init__(self, template: Template, extracted: ExtractedSweep, verdict: Verdict, near: Reals) -> None:
        self._template, self._verdict, self._near = template, verdict, near
        self._requirements, self._echo = requirements(template), echo_allowance(extracted.sweep, template)
        self._now = np.array([extracted.extraction.dcm.m0[entry] for entry in template.dcm.m0])
        grids: dict[bytes, Reals] = {}  # the limits on the passband share one
        self._on_grids: list[tuple[Requirement, slice]] = []
        for requirement in self._requirements:
            grid = requirement.grid(template, extracted.sweep.frequency_hz)
            if requirement.kind not in ("zero", "entry") and len(grid):
                grids.setdefault(grid.tobytes(), grid)
                start = sum(map(len, [*grids.values()][: [*grids].index(grid.tobytes())]))
                self._on_grids.append((requirement, slice(start, start + len(grid))))
        self._prediction = Prediction.of(extracted, list(template.dcm.m0), [*grids.values()])
        self._delay_bias = 0.0
        for (requirement, _), rows in zip(self._on_grids, self._response_rows(self._now), strict=True):
            if requirement.kind == "group_delay_variation":
                variation = requirement.allowed - rows.margin.min(keepdims=True)
                self._delay_bias = float(self._bias(requirement.kind, variation)[0])
        self._linear = [*self._zero_rows(), *self._entry_rows()]
        self._scale = np.concatenate([rows.sensitivity for rows in self._rows(near)])

    def __call__(self, m0: Reals) -> tuple[Reals, Reals]:
        """The clearances, and their derivatives by the entries."""
        margins, gradients, _ = zip(*self._rows(m0), strict=True)
        return np.concatenate(margins) / self._scale, np.concatenate(gradients) / self._scale[:, None]

    def _rows(self, m0: Reals) -> Iterator[_Rows]:
        yield from self._response_rows(m0)
        for rows in self._linear:
            yield rows._replace(margin=rows.margin + rows.gradient @ (m0 - self._near))

    def _response_rows(self, m0: Reals) -> Iterator[_Rows]:
        s, by_entry = self._prediction.at(m0)
        noise_floor = _NOISE_CLEARANCE * self._prediction.noise / AMPLE_CLEARANCE + 1e-9
        for requirement, points in self._on_grids:
            frequency_hz = self._prediction.frequency_hz[points]
            margin, gradient = requirement.margins(frequency_hz, s[points], by_entry[points])
            if requirement.kind in ("return_loss", "rejection"):
                # The complex derivative, since that of |S| vanishes where a change is at right angles to S.
                row, column = (requirement.port - 1,) * 2 if requirement.port else (1, 0)
                sensitivity = np.linalg.norm(by_entry[points, :, row, column], axis=1) + noise_floor
                yield _Rows(margin - self._echo * (requirement.kind == "return_loss"), gradient, sensitivity)
                continue
            floor = _LEAST_SENSITIVITY + noise_floor
            if requirement.kind == "group_delay_variation":
                phase = np.unwrap(np.angle(s[points, 1, 0]))
                margin = margin - self._delay_bias
                floor *= np.ptp(phase) / (2e-9 * np.pi * np.ptp(frequency_hz))  # the mean delay, in ns
            yield _Rows(margin, gradient, np.linalg.norm(gradient, axis=1) + floor)

    def _bias(self, kind: str, modelled: Reals) -> Reals:
        """How much more the verdict reads than the model gives now. It reads these from the sweep alone."""
        judged = [check.value for check in self._verdict.checks if check.kind == kind]
        comparable = len(judged) == len(modelled) and np.abs(self._now - self._near).max() < _SAME_BIAS
        return judged - modelled if comparable else np.zeros_like(modelled)

    def _zero_rows(self) -> Iterator[_Rows]:
        allowed = next((each.allowed for each in self._requirements if each.kind == "zero"), None)
        if allowed is None:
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
            for sign in (1, -1):
                yield _at_most(sign * errors, sign * gradient, allowed, step_hz)

    def _entry_rows(self) -> Iterator[_Rows]:
        entries = self._prediction.entries
        for requirement in self._requirements:
            if (entry := requirement.entry) in entries:
                signs, index = np.array([1.0, -1.0]), entries.index(entry)
                deviation = self._near[index] - self._template.dcm.m0[entry]
                gradient = np.outer(signs, np.eye(len(entries))[index])
                yield _at_most(signs * deviation, gradient, requirement.allowed, 0.0)


def _at_most(values: Reals, gradient: Reals, allowed: float, least_sensitivity: float) -> _Rows:
    return _Rows(allowed - values, -gradient, np.linalg.norm(gradient, axis=1) + least_sensitivity)
