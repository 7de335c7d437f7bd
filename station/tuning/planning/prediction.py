"""What the analyser would show of this very unit, if its M0 were changed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from station.extraction.ports import PortLines
from station.model.arrays import Complexes, Reals
from station.model.dcm import Dcm
from station.model.noise import noise_rms
from station.model.response import port_columns, response, scattering, sensitivities
from station.model.sweep import Sweep
from station.tuning.estimation.extracted_sweep import ExtractedSweep

BENCH_ERROR = 0.002  # in S: what a good calibration and good cables leave, -54 dB


@dataclass(frozen=True, eq=False)
class Prediction:
    """The extracted Md and loss, the ports as measured, and the smooth part of what the model missed.

    ``frequency_hz`` is the grids end to end, and ``noise`` the rms scatter of one measured point.
    """

    dcm: Dcm
    entries: tuple[str, ...]
    frequency_hz: Reals
    omega: Reals
    matrices: Reals
    ports: PortLines
    missed: Complexes
    noise: float

    @classmethod
    def of(cls, extracted: ExtractedSweep, entries: Sequence[str], grids: list[Reals]) -> Prediction:
        extraction, sweep = extracted.extraction, extracted.sweep
        dcm, band, ports = extraction.whole, extraction.band, extraction.ports
        missed = []
        for grid in grids:
            points = _covering(sweep.frequency_hz, grid)
            measured_hz, measured = sweep.frequency_hz[points], sweep.s[points].copy()
            if sweep.one_path:
                measured[:, 1, 1] = extraction.response(measured_hz)[:, 1, 1]
            oriented = measured[:, ::-1, ::-1] if extraction.reversed else measured
            residual = ports.deembed(measured_hz, oriented) - response(dcm, band.omega(measured_hz))
            missed.append(_smoothed(measured_hz, residual, grid, 2 * dcm.order + 2))
        frequency_hz = np.concatenate(grids)
        omega = band.omega(frequency_hz)
        return cls(
            dcm,
            tuple(entries),
            frequency_hz,
            omega,
            dcm.at(omega),
            ports,
            np.concatenate(missed),
            reflection_noise(sweep),
        )

    def at(self, m0: Reals) -> tuple[Complexes, Complexes]:
        """S, and its derivatives by the entries, shaped as ``response_and_jacobian`` gives them."""
        changes = {entry: value - self.dcm.m0[entry] for entry, value in zip(self.entries, m0, strict=True)}
        columns = port_columns(self.matrices + self.dcm.array(changes), self.dcm.loss, self.omega)
        bare, by_entry = scattering(columns) + self.missed, sensitivities(columns, self.entries)
        return self.ports.embed(self.frequency_hz, bare), self.ports.embed_derivatives(
            self.frequency_hz, bare, by_entry
        )


def reflection_noise(sweep: Sweep) -> float:
    """The rms noise of one point of S11."""
    return float(noise_rms(sweep.frequency_hz, sweep.s[:, 0, 0]))


def _covering(measured_hz: Reals, grid: Reals, most: int = 1000) -> slice:
    """The measured points within a grid, with two more on each side."""
    first, last = np.searchsorted(measured_hz, grid[[0, -1]]).tolist()
    return slice(max(first - 2, 0), last + 2, 1 + (last - first) // most)


def _smoothed(measured_hz: Reals, values: Complexes, grid: Reals, most_degree: int) -> Complexes:
    def scaled(frequency_hz: Reals) -> Reals:
        return np.interp(frequency_hz, measured_hz[[0, -1]], [-1, 1])

    degree = min(most_degree, len(values) // 4)
    basis = chebyshev.chebvander(scaled(measured_hz), degree)
    coefficients = np.linalg.lstsq(basis, values.reshape(-1, 4), rcond=1e-2)[0]
    return (chebyshev.chebvander(scaled(grid), degree) @ coefficients).reshape(-1, 2, 2)
