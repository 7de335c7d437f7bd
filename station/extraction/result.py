"""What an extraction found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from station.extraction.ports import PortLines
from station.model.arrays import Complexes, Reals
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.entries import entry_nodes
from station.model.response import response
from station.model.zeros import transmission_zeros


@dataclass(frozen=True, eq=False)
class Extraction:
    """The model of one sweep: ``dcm`` with ``strays`` added, between the ``ports``.

    If the unit is ``reversed``, the entries still have the template's numbering. ``covariance`` is over
    the keys of ``m0``, in order. An ``unseen`` entry is little more than the template's value.
    """

    band: Band
    dcm: Dcm
    strays: Mapping[str, float]
    ports: PortLines
    reversed: bool
    bends: Mapping[str, Reals]  # each entry's terms in Omega^2 and Omega^3, beyond the template's
    deviation: Mapping[str, float]
    covariance: Reals
    unseen: tuple[str, ...]
    fit_rms: float  # of |S11| and |S21| together, for |Omega| <= 2
    residual: float  # rms of the complex error that the fit minimised
    zero_count: int  # that of the template, or the number given or estimated
    estimated: tuple[str, ...] = ()  # which of center_hz, bandwidth_hz and zeros were not given
    warnings: tuple[str, ...] = ()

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
    def zeros(self) -> Complexes:
        """The transmission zeros in Omega, those off the axis too, but not the far ones that slopes make."""
        zeros = transmission_zeros(self.whole)
        reach = np.abs(self.band.omega(self.ports.span_hz)).max()
        nearness = np.argsort(np.argsort(np.abs(zeros)))
        return zeros[(np.abs(zeros) <= reach) | (nearness < self.zero_count)]

    @property
    def zeros_hz(self) -> list[float]:
        """The frequencies of the zeros on the axis: the nulls of S21."""
        return self.band.frequency(self.zeros.real[self.zeros.imag == 0]).tolist()

    def response(self, frequency_hz: ArrayLike) -> Complexes:
        """S as the analyser would see the model, with shape (frequencies, 2, 2)."""
        points = np.atleast_1d(np.asarray(frequency_hz, dtype=float))
        s = self.ports.embed(points, response(self.whole, self.band.omega(points)))
        return s[:, ::-1, ::-1] if self.reversed else s

    def summary(self) -> dict[str, Any]:
        """The JSON of ``station extract``."""
        return {
            "order": self.dcm.order,
            "center_hz": self.band.center_hz,
            "bandwidth_hz": self.band.bandwidth_hz,
            "m0": self.m0,
            "slopes": self.slopes,
            "q": list(self.q),
            "zeros_hz": self.zeros_hz,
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
            "ports": self.ports.summary(),
            "estimated": list(self.estimated),
            "warnings": list(self.warnings),
        }
