"""Templates, matrices and verdicts as the service sends them. A key carries its unit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from station.acceptance import Check, Verdict, sweep_span_hz
from station.extraction import Extraction
from station.model.arrays import Reals
from station.model.entries import self_couplings
from station.model.limits import Limits
from station.model.screw import Screw
from station.model.sweep import Sweep
from station.model.template import Template
from station.reports.traces import limits_as_judged
from station.service.schemas import View, view_of
from station.service.traces import Trace


@view_of(Limits, without=["ports"])
class LimitsView(View):
    """The limits as they are applied: with the derived ones, and with bands widened by any drift."""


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
            limits=LimitsView.model_validate(limits_as_judged(template)),
            response=Trace.of(Sweep(frequency_hz, template.response(frequency_hz)), template.band),
        )


class EntryView(View):
    """A measured entry of M0. ``deviation`` is measured minus template; ``seen`` is false for a guess.

    ``deviation_hz`` is how far a resonator is high, or a coupling's extra bandwidth. ``screw`` is the name
    of the screw that acts on it, if one does.
    """

    entry: str
    screw: str
    resonator: bool
    value: float
    deviation: float | None
    deviation_hz: float | None
    uncertainty: float | None
    seen: bool


def entries_of(found: Extraction, screw_names: Iterable[tuple[str, str]]) -> list[EntryView]:
    """``screw_names`` are pairs of entry and name."""
    resonators, names, deviation_hz = self_couplings(found.dcm.order), dict(screw_names), found.deviation_hz
    return [
        EntryView(
            entry=entry,
            screw=names.get(entry, Screw.on(entry).name if entry in resonators else ""),
            resonator=entry in resonators,
            value=value,
            deviation=found.deviation.get(entry),
            deviation_hz=deviation_hz.get(entry),
            uncertainty=found.uncertainty.get(entry),
            seen=entry not in found.unseen,
        )
        for entry, value in found.m0.items()
    ]


def resonators_of(
    resonators_hz: Mapping[int, float], template: Template, screw_names: Iterable[tuple[str, str]]
) -> list[EntryView]:
    """Far from its band a unit gives no matrix, but its resonators may still be seen."""
    band, names, entries = template.band, dict(screw_names), []
    for node, hertz in resonators_hz.items():
        entry = f"{node}-{node}"
        value, wanted = -float(band.omega(hertz)), template.m0.get(entry, 0.0)
        entries.append(
            EntryView(
                entry=entry,
                screw=names.get(entry, Screw.on(entry).name),
                resonator=True,
                value=value,
                deviation=value - wanted,
                deviation_hz=hertz - float(band.frequency(-wanted)),
                uncertainty=None,
                seen=True,
            )
        )
    return entries


@view_of(Check, "margin", "passed")
class CheckView(View):
    """A ``margin``, after the guard band, of zero or more passes. A ``derived`` limit was not stated."""


@view_of(Verdict, "passed", "return_loss_db")
class VerdictView(View):
    checks: list[CheckView]


def _plot_frequencies(template: Template) -> Reals:
    """The band with its skirts, masks and nearby zeros, as far as Md is known; finer near the band."""
    band = template.band
    zeros = [1.15 * zero for zero in band.omega(template.zeros_hz) if abs(zero) < 12]
    wanted = [-4.0, 4.0, *zeros, *band.omega(sweep_span_hz(template))]
    low_hz, high_hz = band.frequency(np.clip([min(wanted), max(wanted)], *template.dcm.span))
    near = np.r_[np.linspace(-4, 4, 201), np.linspace(-1.2, 1.2, 40 * template.order)]
    near_hz = band.frequency(np.clip(near, *template.dcm.span))
    return np.unique(np.r_[np.linspace(low_hz, high_hz, 601), near_hz].round())
