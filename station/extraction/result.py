"""What an extraction found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from station.extraction.fit.prior import UNINFORMATIVE_SIGMA
from station.extraction.fit.samples import window
from station.extraction.ports import PortLines
from station.extraction.transmission import BANDWIDTH_LEVELS_DB, bandwidths_hz, confirmed_nulls
from station.model.arrays import Complexes, Reals
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.entries import entry_nodes
from station.model.noise import noise_rms
from station.model.response import response
from station.model.sweep import Sweep
from station.model.zeros import transmission_zeros
from station.network.equivalents import equivalent_matrices
from station.network.rotations import SAME_MATRIX


@dataclass(frozen=True, eq=False)
class Extraction:
    """The model of one sweep: ``dcm`` with ``strays`` added, between the ``ports``.

    If the unit is ``reversed``, the entries still have the template's numbering. ``covariance`` is over
    the keys of ``m0``, in order. An ``unseen`` entry is little more than the template's value.
    ``sweep`` is what was fitted: without the pads or fixtures that the template declares.
    """

    sweep: Sweep
    design: Dcm | None  # the template's
    band: Band
    dcm: Dcm
    strays: Mapping[str, float]
    ports: PortLines
    reversed: bool
    bends: Mapping[str, Reals]  # each entry's terms in Omega^2 and Omega^3, beyond the template's
    deviation: Mapping[str, float]
    covariance: Reals
    loss_uncertainty: tuple[float, ...]  # one standard deviation of each of ``dcm.loss``
    unseen: tuple[str, ...]
    hidden: tuple[str, ...]  # too uncertain to act on until a detuned resonator, which is seen, is tuned
    fit_rms: float  # of |S11| and |S21| together, for |Omega| <= 2
    residual: float  # rms of the complex error that the fit minimised
    zero_count: int  # that of the template, or the number given or estimated
    estimated: tuple[str, ...] = ()  # which of order, center_hz, bandwidth_hz and zeros were not given
    warnings: tuple[str, ...] = ()

    @property
    def one_path(self) -> bool:
        """Whether only S11 and S21 were measured."""
        return self.sweep.one_path

    @property
    def m0(self) -> dict[str, float]:
        return dict(self.dcm.m0)

    @property
    def slopes(self) -> dict[str, float]:
        """dM/dOmega at the centre, for each entry that has one."""
        return {entry: slope for entry, slope in self.dcm.slopes.items() if slope}

    @property
    def q(self) -> tuple[float, ...]:
        return tuple(map(self.band.unloaded_q, self.dcm.loss))

    @property
    def q_uncertainty(self) -> tuple[float, ...]:
        """One standard deviation of each Q. If it is near the Q itself, the sweep gives only a least Q."""
        return tuple((np.multiply(self.q, self.loss_uncertainty) / self.dcm.loss).tolist())

    @property
    def uncertainty(self) -> dict[str, float]:
        """One standard deviation of each entry of ``m0``."""
        return dict(zip(self.dcm.m0, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))

    @property
    def deviation_hz(self) -> dict[str, float]:
        """How far each resonator is above the template's frequency, and each coupling's extra bandwidth."""
        return {
            entry: self._hertz(entry, self.m0[entry]) - self._hertz(entry, self.m0[entry] - deviation)
            for entry, deviation in self.deviation.items()
        }

    def _hertz(self, entry: str, value: float) -> float:
        ends = [node for node in entry_nodes(entry, self.dcm.order) if 0 < node <= self.dcm.order]
        if len(ends) < 2:  # a port's coupling gives the bandwidth f0 / Qe
            return value**2 * self.band.bandwidth_hz
        return (
            float(self.band.frequency(-value)) if ends[0] == ends[1] else abs(value) * self.band.bandwidth_hz
        )

    @property
    def whole(self) -> Dcm:
        """The filter with its strays."""
        return self.dcm.with_m0(self.strays)

    @cached_property
    def equivalents(self) -> tuple[dict[str, float], ...]:
        """Every other M0 in the template's form with this response, as its sections exchange zeros."""
        if self.design is None:
            return ()
        matrix = self.dcm.array(self.dcm.m0)
        return tuple(  # a matrix that is very far off comes of a failed reduction
            {entry: float(other[entry_nodes(entry, self.dcm.order)]) for entry in self.dcm.m0}
            for other in equivalent_matrices(self.design, matrix)
            if SAME_MATRIX <= np.abs(other - matrix).max() < UNINFORMATIVE_SIGMA
        )

    @cached_property
    def zeros(self) -> Complexes:
        """The transmission zeros in Omega, those off the axis too, but not the far ones that slopes make."""
        zeros = transmission_zeros(self.whole)
        reach = np.abs(self.band.omega(self.ports.span_hz)).max()
        nearness = np.argsort(np.argsort(np.abs(zeros)))
        return zeros[(np.abs(zeros) <= reach) | (nearness < self.zero_count)]

    @property
    def unconfirmed_zeros_hz(self) -> list[float]:
        """The model's other zeros on the axis: beyond the sweep, under its noise, or filled in by loss."""
        zeros_hz = self.band.frequency(self.zeros.real[self.zeros.imag == 0]).tolist()
        return [zero for zero in zeros_hz if zero not in self.zeros_hz]

    @cached_property
    def zeros_hz(self) -> list[float]:
        """The nulls of S21 that the sweep bears out."""
        nulls = confirmed_nulls(
            self.zeros,
            self.band.omega(self.sweep.frequency_hz),
            self.sweep.s[:, 1, 0],
            lambda omega: self.response(self.band.frequency(omega))[:, 1, 0],
            self._noise,
            float(np.median(self.dcm.loss)),
        )
        return self.band.frequency(nulls).tolist()

    @property
    def bandwidths_hz(self) -> dict[int, float]:
        """The measured bandwidth at 3, 20, 40 and 60 dB under the peak, as far down as the sweep shows."""
        frequency_hz = self.sweep.frequency_hz
        near = np.abs(self.band.omega(frequency_hz)) <= window(self.band)
        return bandwidths_hz(frequency_hz, self.sweep.s[:, 1, 0], near, self._noise)

    @cached_property
    def _noise(self) -> float:
        """On S21. In a sparse sweep the trace's own roughness overstates it, and the residual does not."""
        frequency_hz, through = self.sweep.frequency_hz, self.sweep.s[:, 1, 0]
        return float(noise_rms(frequency_hz, through - self.response(frequency_hz)[:, 1, 0]))

    def response(self, frequency_hz: ArrayLike) -> Complexes:
        """S as the analyser would see the model, with shape (frequencies, 2, 2)."""
        points = np.atleast_1d(np.asarray(frequency_hz, dtype=float))
        s = self.ports.embed(points, response(self.whole, self.band.omega(points)))
        return s[:, ::-1, ::-1] if self.reversed else s

    def summary(self) -> dict[str, Any]:
        """The JSON of ``station extract``."""
        widths = self.bandwidths_hz
        return {
            "order": self.dcm.order,
            "center_hz": self.band.center_hz,
            "bandwidth_hz": self.band.bandwidth_hz,
            "m0": self.m0,
            "slopes": self.slopes,
            "bends": {entry: terms.tolist() for entry, terms in self.bends.items() if terms.any()},
            "q": list(self.q),
            "q_uncertainty": list(self.q_uncertainty),
            "zeros_hz": self.zeros_hz,
            "unconfirmed_zeros_hz": self.unconfirmed_zeros_hz,
            "bandwidths_hz": {f"{level}_db": widths.get(level) for level in BANDWIDTH_LEVELS_DB},
            "zero_count": self.zero_count,
            "fit_rms": self.fit_rms,
            **(
                {"deviation": dict(self.deviation), "deviation_hz": self.deviation_hz}
                if self.deviation
                else {}
            ),
            "uncertainty": self.uncertainty,
            "unseen": list(self.unseen),
            "strays": dict(self.strays),
            "reversed": self.reversed,
            "one_path": self.one_path,
            "thru_phase_deg": self.ports.thru_phase_deg,
            "ports": self.ports.summary(),
            "estimated": list(self.estimated),
            "warnings": list(self.warnings),
        }
