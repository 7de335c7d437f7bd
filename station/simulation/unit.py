"""A fabricated filter on a bench: badly machined, detuned, and fitted with imperfect screws."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from station.acceptance import sweep_span_hz
from station.errors import InputError, suggestion
from station.model.arrays import Reals
from station.model.entries import canonical_entry, entry_nodes, main_line, self_couplings
from station.model.screw import Screw, screws_on
from station.model.sweep import Sweep
from station.model.template import Template
from station.simulation import cavities
from station.simulation.measurement import Measurement
from station.simulation.mechanics import SimulatedScrew
from station.simulation.settings import UnitSettings

if TYPE_CHECKING:
    import skrf

__all__ = ["DirectAnalyser", "SimulatedUnit", "UnitSettings", "default_frequencies", "default_screws"]

_USUAL_Q = 5000.0
_HIGHEST_Q = 1e8  # the line equations need some loss


class SimulatedUnit:
    """One seeded unit of a template. ``offsets`` adds known errors to entries of M0, strays included.

    Motors and analyser may call it from different threads.
    """

    def __init__(
        self,
        template: Template,
        screws: Sequence[Screw] = (),
        settings: UnitSettings | None = None,
        offsets: Mapping[str, float] | None = None,
    ) -> None:
        settings = settings or UnitSettings()
        self.screws = tuple(screws)
        self.usual_frequencies = default_frequencies(template)
        self._template, self._lock = template, threading.Lock()
        machining, mechanics, bench = np.random.default_rng(settings.seed).spawn(3)

        self._resonators = self_couplings(template.order)
        self._errors = self._machining_errors(settings, machining)
        for typed, offset in (offsets or {}).items():
            entry = canonical_entry(typed, template.order)
            self._errors[entry] = self._errors.get(entry, 0.0) + offset
        self._slope_factors = {
            entry: 1 + settings.slope_error * machining.uniform(-1, 1) for entry in sorted(template.dcm.md)
        }
        self._loss = _losses(template, settings, machining)
        self._drift_per_sweep, self._drift = settings.drift * machining.uniform(-1, 1), 0.0

        product = np.random.default_rng([settings.product_seed, 1])
        self._screws = {
            screw.name: SimulatedScrew(screw, template.order, settings, product, random)
            for screw, random in zip(screws, mechanics.spawn(len(screws)), strict=True)
        }
        self._wiring = _wiring(list(self._screws), settings)
        self._measurement = Measurement(template.band, template.guide, settings, bench)

    @property
    def overtravel(self) -> int:
        """How many screws were ever driven past their travel."""
        return sum(screw.overtravelled for screw in self._screws.values())

    @property
    def turns(self) -> dict[str, float]:
        """Where each motor's shaft stands."""
        return {motor: self._screws[screw].shaft_turns for motor, screw in self._wiring.items()}

    def move_to(self, turns: Mapping[str, float]) -> None:
        """Put the named motors' shafts at these positions, in turns from the start."""
        with self._lock:
            for motor, position in turns.items():
                self._screws[self._wiring[motor]].turn_shaft_to(position)

    def turn_by(self, turns: Mapping[str, float]) -> None:
        """Turn the named shafts from where they stand, as a person would."""
        shafts = self.turns
        self.move_to({name: shafts[name] + change for name, change in turns.items()})

    def measure(self, frequency_hz: Reals) -> Sweep:
        """One sweep as an analyser would report it. The unit drifts a little with each."""
        with self._lock:
            self._drift += self._drift_per_sweep
            for screw in self._screws.values():
                screw.rest()
        s = self.true_sweep(frequency_hz).s
        with self._lock:
            return Sweep(frequency_hz, self._measurement.read(frequency_hz, s))

    def true_sweep(self, frequency_hz: Reals) -> Sweep:
        """The response at the ends of the port lines, without error. For judging the tuner, never for it."""
        band, order = self._template.band, self._template.order
        entries = self._entries(frequency_hz)
        slope = cavities.reactance_slope(band, self._template.guide)
        detunings = np.column_stack([entries.pop(entry) for entry in self._resonators])
        angles = slope * (band.omega(frequency_hz)[:, None] + detunings - 1j * self._loss)
        inverters = {}
        for entry, coupling in entries.items():  # equations (16) and (17), backwards
            resonator_ends = sum(0 < node <= order for node in entry_nodes(entry, order))
            inverters[entry] = coupling * slope ** (resonator_ends / 2)
        s = cavities.scattering(np.asarray(angles, dtype=complex), inverters)
        return Sweep(frequency_hz, self._measurement.through_lines(frequency_hz, s))

    def true_offsets(self) -> dict[str, float]:
        """How far each entry now stands from the template's value."""
        with self._lock:
            offsets = dict(self._errors)
            for entry in self._resonators:
                offsets[entry] += self._drift
            for screw in self._screws.values():
                for entry, offset in screw.offsets().items():
                    offsets[entry] = offsets.get(entry, 0.0) + offset
        return offsets

    def _entries(self, frequency_hz: Reals) -> dict[str, Reals]:
        """Each entry over frequency. Errors and screws load the field in proportion to frequency."""
        band, dcm = self._template.band, self._template.dcm
        loading = frequency_hz / band.center_hz
        entries = {entry: dcm.m0.get(entry, 0.0) + by * loading for entry, by in self.true_offsets().items()}
        for entry, curve in dcm.md.items():
            entries[entry] += self._slope_factors[entry] * curve(band.omega(frequency_hz))
        return entries

    def _machining_errors(self, settings: UnitSettings, random: np.random.Generator) -> dict[str, float]:
        errors = {}
        for entry, value in self._template.dcm.m0.items():
            # A weak cross coupling is a small hole, and is not off by more than half its size.
            coupling_bound = min(settings.coupling_error, abs(value) / 2)
            bound = settings.detuning if entry in self._resonators else coupling_bound
            errors[entry] = bound * random.uniform(-1, 1)
        return errors


@dataclass(frozen=True, eq=False)
class DirectAnalyser:
    """An analyser without the wire, for runs over many units. The unit itself serves as the actuator."""

    unit: SimulatedUnit
    frequency_hz: Reals

    def sweep(self) -> skrf.Network:
        return self.unit.measure(self.frequency_hz).to_network()


def default_screws(template: Template, settings: UnitSettings | None = None) -> list[Screw]:
    """A screw on each resonator and on each coupling."""
    return list(screws_on(template.order, [*main_line(template.order), *template.dcm.cross_couplings]))


def default_frequencies(template: Template) -> Reals:
    """An even sweep of |Omega| <= 4, widened to take in the limits, and fine enough for the ripples."""
    wanted = [*template.band.frequency([-4.0, 4.0]), *sweep_span_hz(template)]
    low, high = min(wanted), max(wanted)
    step = template.band.bandwidth_hz / max(80, 18 * template.order)
    return np.linspace(low, high, min(100 * math.ceil((high - low) / step / 100) + 1, 20_001))


def _losses(template: Template, settings: UnitSettings, random: np.random.Generator) -> Reals:
    band = template.band
    expected = [band.unloaded_q(loss) if loss else _USUAL_Q for loss in template.dcm.loss]
    q = np.minimum(settings.unloaded_q or expected, _HIGHEST_Q)
    return band.loss(1.0) / (q * (1 + settings.q_spread * random.uniform(-1, 1, template.order)))


def _wiring(names: list[str], settings: UnitSettings) -> dict[str, str]:
    """Which screw each motor cable really reaches."""
    for name in (*settings.stuck, *settings.slipping, *(name for pair in settings.swapped for name in pair)):
        if name not in names:
            raise InputError(f"a simulated fault names the unknown screw '{name}'; {suggestion(name, names)}")
    wiring = {name: name for name in names}
    for first, second in settings.swapped:
        wiring[first], wiring[second] = wiring[second], wiring[first]
    return wiring
