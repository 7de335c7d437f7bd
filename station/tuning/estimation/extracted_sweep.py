"""One sweep, extracted, with what the tuner must know of the extraction's limits."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from station.extraction import Extraction, ExtractionError, extract
from station.model.arrays import Reals
from station.model.dcm import Dcm
from station.model.entries import self_couplings
from station.model.sweep import Sweep
from station.model.template import Template
from station.tuning.estimation.posterior import Observation
from station.tuning.ranges import RELIABLE_RANGE

POOR_FIT = 0.02  # rms in S: three times the worst fit of a public measured sweep
RETREAT_SHARE = 0.35  # of a move, that is kept when its sweep is refused; by trial
_DETUNED = 0.3  # in M0, by trial: a resonator this far off can hide those behind it
_LAW_SIGMA = 0.003  # in M0: what a screw does besides move entries, such as change a slope
_UNOBSERVED_SIGMA = 0.15  # in M0: extraction's prior for a coupling, so the sweep has added nothing


@dataclass(frozen=True, eq=False)
class ExtractedSweep:
    sweep: Sweep
    extraction: Extraction
    observation: Observation

    @classmethod
    def of(
        cls, sweep: Sweep, template: Template, guess: Extraction | None = None, stop: int = 0
    ) -> ExtractedSweep:
        """Extract a sweep, or raise ``ExtractionError``. Its arrays are in the template's order."""
        found, design = extract(sweep, template, previous=guess), template.dcm
        rows = [list(found.m0).index(entry) for entry in design.m0]
        m0 = np.array([found.dcm.m0[entry] for entry in design.m0])
        equivalents = [[other[entry] for entry in design.m0] for other in found.equivalents]
        # Once nothing screens an entry, waiting will not show it better, and the fit has to be acted on.
        hidden, sigma = np.isin(list(design.m0), found.hidden), np.sqrt(np.diag(found.covariance))[rows]
        shrink = np.where(hidden, 1.0, _UNOBSERVED_SIGMA / np.maximum(sigma, _UNOBSERVED_SIGMA))
        covariance = found.covariance[np.ix_(rows, rows)] * np.outer(shrink, shrink)
        covariance += _LAW_SIGMA**2 * np.eye(len(rows))
        detunings = np.abs([found.deviation[entry] for entry in self_couplings(design.order)])
        unreliable = bool(np.count_nonzero(detunings > RELIABLE_RANGE) > 2)
        observation = Observation(stop, np.array([m0, *equivalents]), covariance, hidden, unreliable)
        return cls(sweep, found, observation)

    def turned_round(self, template: Template) -> ExtractedSweep:
        """The same sweep, extracted as that of a unit which faces the other way."""
        guess = _with_ports_exchanged(self.extraction, template.dcm)
        return ExtractedSweep.of(self.sweep, template, guess, self.observation.stop)

    def check_against(self, last: ExtractedSweep) -> None:
        """Raise ``ExtractionError`` if the move since ``last`` has left the unit far harder to read."""
        misfit = self.extraction.fit_rms
        if misfit > max(POOR_FIT, 5 * last.extraction.fit_rms):
            raise ExtractionError(f"the model misses the sweep by {misfit:.3f} rms")
        if self._unobserved_share - last._unobserved_share > 0.5:
            raise ExtractionError("the last move hid most of the filter from the ports")

    @property
    def _unobserved_share(self) -> float:
        return float(np.mean(np.diag(self.extraction.covariance) > _UNOBSERVED_SIGMA**2))

    @property
    def is_detuned(self) -> bool:
        found = self.extraction
        return any(abs(found.deviation[entry]) > _DETUNED for entry in self_couplings(found.dcm.order))


def with_m0(found: Extraction, design: Dcm, m0: Reals) -> Extraction:
    values = dict(zip(design.m0, m0.tolist(), strict=True))
    deviation = {entry: value - design.m0[entry] for entry, value in values.items()}
    return replace(found, dcm=found.dcm.with_m0(values), deviation=deviation)


def _with_ports_exchanged(found: Extraction, design: Dcm) -> Extraction:
    resonators = self_couplings(design.order)
    mirrored = dict(zip(resonators, (found.dcm.m0[entry] for entry in reversed(resonators)), strict=True))
    dcm = replace(design.with_m0(mirrored), loss=found.dcm.loss[::-1])
    ports = replace(found.ports, coefficients=found.ports.coefficients[::-1])
    return replace(found, dcm=dcm, strays={}, ports=ports, reversed=not found.reversed)
