"""A fabricated filter on a bench: badly machined, detuned, and fitted with imperfect screws."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from station.acceptance import sweep_span_hz
from station.errors import InputError, suggestion
from station.model.arrays import Reals
from station.model.deembedding import embed
from station.model.entries import canonical_entry, self_couplings
from station.model.screw import Screw, screws_on
from station.model.sweep import Sweep
from station.model.template import Template
from station.simulation import cavities
from station.simulation.measurement import Measurement
from station.simulation.mechanics import DriveTrain
from station.simulation.screws import Load, LocalScrew, PhysicalScrew
from station.simulation.settings import UnitSettings

if TYPE_CHECKING:
    import skrf

__all__ = ["DirectAnalyser", "SimulatedUnit", "UnitSettings", "default_frequencies", "default_screws"]

_USUAL_Q = 5000.0
_HIGHEST_Q = 1e8  # the line equations need some loss
_EXPANSION_PER_K = 23e-6  # of aluminium
_COOLING_SWEEPS = 8  # the time constant of a warm unit
_AMPLE_TURNS = 40.0  # a unit cuts the travel to what its threads allow
_WIDE_SPAN = (0.9, 1.1)  # of the centre: what an operator calibrates for a unit that is far out
_MOST_POINTS = 20_001


class SimulatedUnit:
    """One seeded unit of a template. ``offsets`` adds known errors to entries of M0, strays included.

    ``screws`` are the given ones, with no more travel than their threads allow.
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
        self.usual_frequencies = default_frequencies(template, settings)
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
        self._warm_k = settings.warm_k

        product, nuts = (np.random.default_rng([settings.product_seed, stream]) for stream in (1, 2))
        kind = LocalScrew if settings.start == "detuned" else PhysicalScrew
        self._screws: dict[str, LocalScrew | PhysicalScrew] = {}
        self._trains: dict[str, DriveTrain] = {}
        for screw, random in zip(screws, mechanics.spawn(len(screws)), strict=True):
            fitted = self._screws[screw.name] = kind(screw, template, settings, product, random)
            thread_play = settings.locking_turns * nuts.uniform(0.5, 1.5)
            self._trains[screw.name] = DriveTrain(fitted.screw, settings, random, thread_play)
        self.screws = tuple(fitted.screw for fitted in self._screws.values())
        self._wiring = _wiring(list(self._screws), settings)
        self._measurement = Measurement(template.band, template.guide, settings, bench)

    @property
    def overtravel(self) -> int:
        """How many screws were ever driven past their travel."""
        return sum(train.overtravelled for train in self._trains.values())

    @property
    def turns(self) -> dict[str, float]:
        """Where each motor's shaft stands."""
        return {motor: self._trains[screw].shaft_turns for motor, screw in self._wiring.items()}

    def move_to(self, turns: Mapping[str, float]) -> None:
        """Put the named motors' shafts at these positions, in turns from the start."""
        with self._lock:
            for motor, position in turns.items():
                self._trains[self._wiring[motor]].turn_shaft_to(position)

    def turn_by(self, turns: Mapping[str, float]) -> None:
        """Turn the named shafts from where they stand, as a person would."""
        shafts = self.turns
        self.move_to({name: shafts[name] + change for name, change in turns.items()})

    def seat(self, name: str) -> None:
        with self._lock:
            self._trains[name].seat()

    def lock(self, name: str) -> None:
        with self._lock:
            self._trains[name].lock()

    def unlock(self, name: str) -> None:
        with self._lock:
            self._trains[name].unlock()

    @property
    def locked(self) -> set[str]:
        return {name for name, train in self._trains.items() if train.locked}

    def measure(self, frequency_hz: Reals) -> Sweep:
        """One sweep as an analyser would report it. The unit drifts a little with each."""
        with self._lock:
            self._drift += self._drift_per_sweep
            self._warm_k *= math.exp(-1 / _COOLING_SWEEPS)
            for train in self._trains.values():
                train.rest()
        s = self.true_sweep(frequency_hz).s
        with self._lock:
            return Sweep(frequency_hz, self._measurement.read(frequency_hz, s))

    def true_sweep(self, frequency_hz: Reals) -> Sweep:
        """The response at the ends of the port lines, without error. For judging the tuner, never for it."""
        band, order = self._template.band, self._template.order
        load, slope = self._load(frequency_hz), cavities.reactance_slope(band, self._template.guide)
        entries = self._entries(frequency_hz, load.offsets)
        detunings = np.column_stack([entries.pop(entry) for entry in self._resonators])
        angles = slope * (band.omega(frequency_hz)[:, None] + detunings - 1j * self._loss)
        shunts = np.zeros(angles.shape)
        for node, (susceptance, tuned) in load.shunts.items():
            shunts[:, node - 1] = susceptance
            angles[:, node - 1] -= 2 * np.arctan(
                tuned / 2
            )  # the cavity is cut short, to leave the screw room
        inverters = {
            key: value * cavities.inverter_scale(key, order, slope) for key, value in entries.items()
        }
        s = cavities.scattering(np.asarray(angles, dtype=complex), shunts, inverters)
        s = self._measurement.through_lines(frequency_hz, self._measurement.through_adapters(frequency_hz, s))
        return Sweep(frequency_hz, embed(frequency_hz, s, self._template.limits.ports))

    def true_offsets(self) -> dict[str, float]:
        """How far each entry now stands from the template's value, at the centre of the band."""
        band = self._template.band
        load, slope = (
            self._load(np.array([band.center_hz])),
            cavities.reactance_slope(band, self._template.guide),
        )
        for node, (susceptance, tuned) in load.shunts.items():
            angle = 2 * (np.arctan(susceptance / 2) - np.arctan(tuned / 2))
            load.offsets[self._resonators[node - 1]] += float(angle[0]) / slope
        return load.offsets

    def _load(self, frequency_hz: Reals) -> Load:
        """All that makes this unit differ from its template."""
        with self._lock:
            total = Load(dict(self._errors))
            expansion = 2 * _EXPANSION_PER_K * self._warm_k / self._template.band.fractional
            for entry in self._resonators:
                total.offsets[entry] += self._drift + expansion
            loads = [it.load(self._trains[name].tip_turns, frequency_hz) for name, it in self._screws.items()]
        for load in loads:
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


@dataclass(frozen=True, eq=False)
class DirectAnalyser:
    """An analyser without the wire, for runs over many units. The unit itself serves as the actuator."""

    unit: SimulatedUnit
    frequency_hz: Reals

    def sweep(self) -> skrf.Network:
        return self.unit.measure(self.frequency_hz).to_network()


def default_screws(template: Template, settings: UnitSettings | None = None) -> list[Screw]:
    """A screw on each resonator and coupling. The cross couplings of an assembled unit are fixed probes."""
    order, dcm = template.order, template.dcm
    if settings is None or settings.start == "detuned":
        return list(screws_on(order, dcm.couplings))
    screws = screws_on(order, [entry for entry in dcm.couplings if entry not in dcm.cross_couplings])
    return [replace(screw, min_turns=-_AMPLE_TURNS, max_turns=_AMPLE_TURNS) for screw in screws]


def default_frequencies(template: Template, settings: UnitSettings | None = None) -> Reals:
    """An even sweep of |Omega| <= 4, fine enough for the ripples, widened for the limits and the start."""
    band = template.band
    wanted = [*band.frequency([-4.0, 4.0]), *sweep_span_hz(template)]
    step = band.bandwidth_hz / max(80, 18 * template.order)
    if settings and settings.start != "detuned":
        low_hz, high_hz = (share * band.center_hz for share in _WIDE_SPAN)
        wanted += [max(low_hz, 1.05 * template.guide.cutoff_hz) if template.guide else low_hz, high_hz]
        step *= 2
    low, high = min(wanted), max(wanted)
    return np.linspace(low, high, min(100 * math.ceil((high - low) / step / 100) + 1, _MOST_POINTS))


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
