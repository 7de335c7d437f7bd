"""A unit made from its template's matrix: lossy lines and inverters, with errors in M0."""

from collections.abc import Mapping, Sequence

import numpy as np

from station.model.arrays import Complexes, Reals
from station.model.entries import canonical_entry, self_couplings
from station.model.screw import Screw
from station.model.template import Template
from station.simulation import cavities
from station.simulation.screws import Load, LocalScrew, PhysicalScrew
from station.simulation.settings import USUAL_Q, UnitSettings

_HIGHEST_Q = 1e8  # the line equations need some loss


class Circuit:
    """``machining`` draws its errors, and ``fittings`` what is peculiar to each screw.

    Its methods take each screw's tip, in turns from the start, and a ``shift`` of every resonator in M0.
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
        self._template, self._resonators = template, self_couplings(template.order)
        self._errors = self._machining_errors(settings, machining)
        for typed, offset in offsets.items():
            entry = canonical_entry(typed, template.order)
            self._errors[entry] = self._errors.get(entry, 0.0) + offset
        self._slope_factors = {
            entry: 1 + settings.slope_error * machining.uniform(-1, 1) for entry in sorted(template.dcm.md)
        }
        self._loss = _losses(template, settings, machining)

        product = np.random.default_rng([settings.product_seed, 1])
        kind = LocalScrew if settings.start == "detuned" else PhysicalScrew
        self._screws: dict[str, LocalScrew | PhysicalScrew] = {
            screw.name: kind(screw, template, settings, product, random)
            for screw, random in zip(screws, fittings, strict=True)
        }
        self.screws = tuple(fitted.screw for fitted in self._screws.values())

    def s(self, frequency_hz: Reals, tips: Mapping[str, float], shift: float) -> Complexes:
        band, order = self._template.band, self._template.order
        load = self._load(frequency_hz, tips, shift)
        slope = cavities.reactance_slope(band, self._template.guide)
        entries = self._entries(frequency_hz, load.offsets)
        detunings = np.column_stack([entries.pop(entry) for entry in self._resonators])
        angles = slope * (band.omega(frequency_hz)[:, None] + detunings - 1j * self._loss)
        shunts = np.zeros(angles.shape)
        for node, (susceptance, tuned) in load.shunts.items():
            shunts[:, node - 1] = susceptance
            # The cavity is cut short, to leave the screw room.
            angles[:, node - 1] -= 2 * np.arctan(tuned / 2)
        inverters = {
            key: value * cavities.inverter_scale(key, order, slope) for key, value in entries.items()
        }
        return cavities.scattering(np.asarray(angles, dtype=complex), shunts, inverters)

    def offsets(self, tips: Mapping[str, float], shift: float) -> dict[str, float]:
        band = self._template.band
        load = self._load(np.array([band.center_hz]), tips, shift)
        slope = cavities.reactance_slope(band, self._template.guide)
        for node, (susceptance, tuned) in load.shunts.items():
            angle = 2 * (np.arctan(susceptance / 2) - np.arctan(tuned / 2))
            load.offsets[self._resonators[node - 1]] += float(angle[0]) / slope
        return load.offsets

    def _load(self, frequency_hz: Reals, tips: Mapping[str, float], shift: float) -> Load:
        """All that makes this unit differ from its template."""
        total = Load(dict(self._errors))
        for entry in self._resonators:
            total.offsets[entry] += shift
        for name, screw in self._screws.items():
            load = screw.load(tips[name], frequency_hz)
            for entry, offset in load.offsets.items():
                total.offsets[entry] = total.offsets.get(entry, 0.0) + offset
            for node, (susceptance, tuned) in load.shunts.items():
                others, others_tuned = total.shunts.get(node, (0.0, 0.0))
                total.shunts[node] = others + susceptance, others_tuned + tuned
        return total

    def _entries(self, frequency_hz: Reals, offsets: Mapping[str, float]) -> dict[str, Reals]:
        """Each entry over frequency. Errors and screws load the field in proportion to frequency."""
        band, dcm = self._template.band, self._template.dcm
        loading = frequency_hz / band.center_hz
        entries = {entry: dcm.m0.get(entry, 0.0) + by * loading for entry, by in offsets.items()}
        for entry, curve in dcm.md.items():
            entries[entry] += self._slope_factors[entry] * curve(band.omega(frequency_hz))
        return entries

    def _machining_errors(self, settings: UnitSettings, random: np.random.Generator) -> dict[str, float]:
        errors, detuning = {}, settings.detuning
        if settings.start != "detuned":
            detuning = 2 * settings.frequency_error / self._template.band.fractional
        for entry, value in self._template.dcm.m0.items():
            # A weak cross coupling is a small hole, and is not off by more than half its size.
            coupling_bound = min(settings.coupling_error, abs(value) / 2)
            bound = detuning if entry in self._resonators else coupling_bound
            errors[entry] = bound * random.uniform(-1, 1)
        return errors


def _losses(template: Template, settings: UnitSettings, random: np.random.Generator) -> Reals:
    band = template.band
    expected = [band.unloaded_q(loss) if loss else USUAL_Q for loss in template.dcm.loss]
    q = np.minimum(settings.unloaded_q or expected, _HIGHEST_Q)
    return band.loss(1.0) / (q * (1 + settings.q_spread * random.uniform(-1, 1, template.order)))
