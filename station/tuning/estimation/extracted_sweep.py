"""One sweep, extracted, with what the tuner must know of the extraction's limits."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from station.extraction import Extraction
from station.model.arrays import Reals
from station.model.dcm import Dcm
from station.model.entries import self_couplings
from station.model.sweep import Sweep
from station.tuning.estimation.posterior import Observation

_DETUNED = 0.3  # a resonator this far off can hide those behind it
_FAR = 0.7  # three resonators this far off can mislead extraction anywhere; by trial
_LAW_SIGMA = 0.003  # in M0: what a screw does besides move entries, such as change a slope
_UNOBSERVED_SIGMA = 0.15  # an uncertainty that leaves nothing to act on


@dataclass(frozen=True, eq=False)
class ExtractedSweep:
    sweep: Sweep
    extraction: Extraction
    observation: Observation

    @classmethod
    def of(cls, sweep: Sweep, found: Extraction, design: Dcm, stop: int) -> ExtractedSweep:
        """Its arrays are in the order of the design's entries."""
        rows = [list(found.m0).index(entry) for entry in design.m0]
        m0 = np.array([found.dcm.m0[entry] for entry in design.m0])
        equivalents = [[other[entry] for entry in design.m0] for other in found.equivalents]
        # Once nothing screens an entry, waiting will not show it better, and the fit has to be acted on.
        hidden, sigma = np.isin(list(design.m0), found.hidden), np.sqrt(np.diag(found.covariance))[rows]
        shrink = np.where(hidden, 1.0, _UNOBSERVED_SIGMA / np.maximum(sigma, _UNOBSERVED_SIGMA))
        covariance = found.covariance[np.ix_(rows, rows)] * np.outer(shrink, shrink)
        covariance += _LAW_SIGMA**2 * np.eye(len(rows))
        unreliable = sum(abs(found.deviation[entry]) > _FAR for entry in self_couplings(design.order)) > 2
        observation = Observation(stop, np.array([m0, *equivalents]), covariance, hidden, unreliable)
        return cls(sweep, found, observation)

    @property
    def unobserved_share(self) -> float:
        """The share of the entries that the sweep does not show."""
        return float(np.mean(np.diag(self.extraction.covariance) > _UNOBSERVED_SIGMA**2))

    @property
    def is_detuned(self) -> bool:
        found = self.extraction
        return any(abs(found.deviation[entry]) > _DETUNED for entry in self_couplings(found.dcm.order))


def with_m0(found: Extraction, design: Dcm, m0: Reals) -> Extraction:
    values = dict(zip(design.m0, m0.tolist(), strict=True))
    deviation = {entry: value - design.m0[entry] for entry, value in values.items()}
    return replace(found, dcm=found.dcm.with_m0(values), deviation=deviation)


def with_ports_exchanged(found: Extraction, design: Dcm) -> Extraction:
    """A first guess for the same sweep, if the unit faces the other way."""
    resonators = self_couplings(design.order)
    mirrored = dict(zip(resonators, (found.dcm.m0[entry] for entry in reversed(resonators)), strict=True))
    dcm = replace(design.with_m0(mirrored), loss=found.dcm.loss[::-1])
    ports = replace(found.ports, coefficients=found.ports.coefficients[::-1])
    return replace(found, dcm=dcm, strays={}, ports=ports, reversed=not found.reversed)
