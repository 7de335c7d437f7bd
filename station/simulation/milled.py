"""A unit made from its design's dimensions: milled with errors, and solved by the multi-mode cascade."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from station.errors import InputError
from station.model.arrays import Complexes, Reals
from station.model.conductor import Conductor
from station.model.entries import canonical_entry, self_couplings
from station.model.geometry import Geometry, TuningScrew
from station.model.screw import Screw
from station.model.template import Template
from station.model.units import format_frequency
from station.simulation.settings import USUAL_Q, UnitSettings
from station.waveguide.cascade import filter_s
from station.waveguide.center import Center
from station.waveguide.elements.scattering import frequency_range
from station.waveguide.loss import walls_of, walls_with_q
from station.waveguide.machining import machined

_SPAN_STEP = 0.02  # of the centre frequency; sweeps whose ends round alike share their field solutions


def is_milled(template: Template, settings: UnitSettings) -> bool:
    """Whether the unit is to be made from the geometry, rather than from the matrix."""
    if settings.model:
        return settings.model == "geometry"
    has_screws = bool(template.geometry and template.geometry.screws)
    return has_screws and settings.start == "screws-out" and not settings.circuit_changes


def screws_from_flush(geometry: Geometry) -> list[Screw]:
    """A design's screws. Each travels from flush, where it starts, to its safe depth."""
    return [
        replace(Screw.on(entry), min_turns=0.0, max_turns=_turns_left(designed, 0.0))
        for entry, designed in geometry.screws.items()
    ]


class MilledPart:
    """It takes the same arguments as ``Circuit``. A screw of the design that ``screws`` leaves out has been
    set to its designed depth.
    """

    def __init__(
        self,
        template: Template,
        screws: Sequence[Screw],
        settings: UnitSettings,
        machining: np.random.Generator,
        fittings: Sequence[np.random.Generator],
        offsets: Mapping[str, float],
    ) -> None:
        if template.geometry is None:
            raise InputError(
                f"model = \"geometry\" needs dimensions, and the template '{template.name}' has none; "
                "make it with 'station design', or set model = \"circuit\""
            )
        if offsets:
            raise InputError('offsets in M0 cannot be milled; set model = "circuit"')
        self._band, self._design = template.band, template.geometry
        self._entries = _entries(screws, self._design)
        tolerance_mm = settings.tolerance_mm
        self._part = machined(
            self._design, self._design.machining.held_mm if tolerance_mm is None else tolerance_mm, machining
        )
        self._walls = _walls(template, self._design, settings)

        fitted, self._start_turns = [], {}
        for screw, random in zip(screws, fittings, strict=True):
            designed = self._design.screws[self._entries[screw.name]]
            start = random.uniform(0, _turns_left(designed, 0.0)) if settings.start == "random" else 0.0
            self._start_turns[screw.name] = start + settings.flush_error_turns * random.uniform(-1, 1)
            travel = min(screw.max_turns, _turns_left(designed, start))
            fitted.append(replace(screw, min_turns=screw.min_turns - start, max_turns=travel))
        self.screws = tuple(fitted)

    def s(self, frequency_hz: Reals, tips: Mapping[str, float], shift: float) -> Complexes:
        """A part that has grown by some fraction responds as it did at a frequency that much higher.

        Below cutoff it reflects everything, as it does just above.
        """
        lowest_hz, highest_hz = frequency_range(self._part.guide)
        if frequency_hz.max() > highest_hz:
            raise InputError(
                f"a milled unit in this guide is simulated up to {format_frequency(highest_hz)}; lower the "
                "analyser's stop"
            )
        seen_hz = np.clip(frequency_hz * (1 + shift * self._band.fractional / 2), lowest_hz, highest_hz)
        step_hz = _SPAN_STEP * self._band.center_hz
        survey_hz = (
            max(step_hz * math.floor(frequency_hz.min() / step_hz - 0.5), lowest_hz),
            min(step_hz * math.ceil(frequency_hz.max() / step_hz + 0.5), highest_hz),
        )
        return filter_s(self._set(tips), seen_hz, conductor=self._walls, survey_hz=survey_hz)

    def offsets(self, tips: Mapping[str, float], shift: float) -> dict[str, float]:
        made, designed = (Center.of(each, self._band) for each in (self._set(tips), self._design))
        offsets = dict(zip(made.entries, (made.m0 - designed.m0).tolist(), strict=True))
        return offsets | {entry: offsets[entry] + shift for entry in self_couplings(len(made.slopes))}

    def _set(self, tips: Mapping[str, float]) -> Geometry:
        return self._part.with_depths(
            {
                entry: (self._start_turns[name] + tips[name]) * self._part.screws[entry].pitch_mm
                for name, entry in self._entries.items()
            }
        )


def _turns_left(screw: TuningScrew, turns_in: float) -> float:
    return math.floor(100 * (screw.safe_depth_mm / screw.pitch_mm - turns_in)) / 100


def _entries(screws: Sequence[Screw], design: Geometry) -> dict[str, str]:
    """By name, the tapped hole in which each screw stands."""
    entries: dict[str, str] = {}
    for screw in screws:
        entry = canonical_entry(screw.entry, len(design.lengths_mm))
        if entry not in design.screws or entry in entries.values():
            holes = f"one on each of {', '.join(design.screws)}" if design.screws else "no [screws]"
            raise InputError(
                f"there is no hole for screw {screw.name} on {entry}, since the design has {holes}; use the "
                "bench file from 'station design --bench', or set model = \"circuit\""
            )
        entries[screw.name] = entry
    return entries


def _walls(template: Template, design: Geometry, settings: UnitSettings) -> Conductor:
    expected = None if settings.unloaded_q else walls_of(template)
    return expected or walls_with_q(design, template.band, np.array([settings.unloaded_q or USUAL_Q]))
