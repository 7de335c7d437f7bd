"""The station's objects as the service sends them. A key carries its unit."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from station.acceptance import effective_limits, sweep_span_hz
from station.extraction import Extraction
from station.model.arrays import Reals, loss_db
from station.model.entries import self_couplings
from station.model.sweep import Sweep
from station.model.template import Template

HASH = "^[0-9a-f]{64}$"
PRINTABLE = r"^[^\x00-\x1f]*$"
_PLOTTED_POINTS = 2000


class View(BaseModel):
    """An answer. JSON has no infinity, so a figure that may be infinite is typed to allow null."""

    model_config = ConfigDict(
        frozen=True, from_attributes=True, json_schema_serialization_defaults_required=True
    )


class RequestBody(BaseModel):
    """A request's body."""

    model_config = ConfigDict(frozen=True, extra="forbid")


class Trace(View):
    """Magnitudes for a plot. A long sweep is thinned, keeping its peaks and nulls."""

    frequency_hz: list[float]
    s11_db: list[float]
    s21_db: list[float]
    s22_db: list[float]

    @classmethod
    def of(cls, sweep: Sweep) -> Trace:
        levels = -loss_db(sweep.s[:, [0, 1, 1], [0, 0, 1]]).T
        kept = _extremes(levels)
        s11, s21, s22 = levels[:, kept].round(3).tolist()
        return cls(frequency_hz=sweep.frequency_hz[kept].round().tolist(), s11_db=s11, s21_db=s21, s22_db=s22)


class MaskView(View):
    from_hz: float
    to_hz: float
    db: float


class LimitsView(View):
    """The limits that can be drawn, as they are applied."""

    return_loss_db: float
    insertion_loss_db: float | None
    rejection: list[MaskView]


class TemplateView(View):
    """``response`` is that of a perfect unit, with its loss."""

    product: str
    order: int
    center_hz: float
    bandwidth_hz: float
    passband_hz: tuple[float, float]
    return_loss_db: float
    m0: dict[str, float]
    slopes: dict[str, float]
    zeros_hz: list[float]
    limits: LimitsView
    response: Trace

    @classmethod
    def of(cls, template: Template) -> TemplateView:
        frequency_hz = _plot_frequencies(template)
        return cls(
            product=template.name,
            order=template.order,
            center_hz=template.band.center_hz,
            bandwidth_hz=template.band.bandwidth_hz,
            passband_hz=template.band.edges_hz,
            return_loss_db=template.return_loss_db,
            m0=template.m0,
            slopes=template.dcm.slopes,
            zeros_hz=template.zeros_hz,
            limits=LimitsView.model_validate(effective_limits(template)),
            response=Trace.of(Sweep(frequency_hz, template.response(frequency_hz))),
        )


class EntryView(View):
    """A measured entry of M0. ``deviation`` is measured minus template; ``seen`` is false for a guess."""

    entry: str
    resonator: bool
    value: float
    deviation: float | None
    uncertainty: float | None
    seen: bool


def entries_of(found: Extraction) -> list[EntryView]:
    resonators = self_couplings(found.dcm.order)
    return [
        EntryView(
            entry=entry,
            resonator=entry in resonators,
            value=value,
            deviation=found.deviation.get(entry),
            uncertainty=found.uncertainty.get(entry),
            seen=entry not in found.unseen,
        )
        for entry, value in found.m0.items()
    ]


class CheckView(View):
    """A ``margin``, after the guard band, of zero or more passes. A ``derived`` limit was not stated."""

    name: str
    value: float | None
    limit: float
    unit: str
    bound: Literal["min", "max"]
    derived: bool
    guard_band: float
    margin: float | None
    frequency_hz: float | None
    passed: bool


class VerdictView(View):
    passed: bool
    return_loss_db: float
    checks: list[CheckView]
    cause: str
    notes: list[str]


def _extremes(levels: Reals) -> NDArray[np.intp]:
    """Indices at which each row of ``levels`` is highest and lowest, stretch by stretch."""
    rows, points = levels.shape
    if points <= _PLOTTED_POINTS:
        return np.arange(points)
    width = math.ceil(2 * rows * points / _PLOTTED_POINTS)
    starts = np.arange(0, points, width)
    stretches = np.pad(levels, [(0, 0), (0, -points % width)], "edge").reshape(rows, -1, width)
    found = starts + np.concatenate([stretches.argmin(axis=2), stretches.argmax(axis=2)])
    return np.union1d(found, [0, points - 1])


def _plot_frequencies(template: Template) -> Reals:
    """The band with its skirts, masks and nearby zeros, as far as Md is known; finer near the band."""
    band = template.band
    zeros = [1.15 * zero for zero in band.omega(template.zeros_hz) if abs(zero) < 12]
    wanted = [-4.0, 4.0, *zeros, *band.omega(sweep_span_hz(template))]
    omega = np.r_[np.linspace(min(wanted), max(wanted), 801), np.linspace(-1.2, 1.2, 40 * template.order)]
    return np.unique(band.frequency(np.clip(omega, *template.dcm.span)))
