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
from station.model.screw import Screw, screws_on
from station.model.sweep import Sweep
from station.model.template import Template
from station.simulation.circuit import Circuit
from station.simulation.measurement import Measurement
from station.simulation.mechanics import DriveTrain
from station.simulation.milled import MilledPart, is_milled, screws_from_flush
from station.simulation.settings import UnitSettings

if TYPE_CHECKING:
    import skrf

__all__ = ["DirectAnalyser", "SimulatedUnit", "UnitSettings", "default_frequencies", "default_screws"]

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

        fittings = mechanics.spawn(len(screws))
        model = MilledPart if is_milled(template, settings) else Circuit
        self._filter = model(template, screws, settings, machining, fittings, offsets or {})
        self.screws = self._filter.screws
        self._drift_per_sweep, self._drift = settings.drift * machining.uniform(-1, 1), 0.0
        self._warm_k = settings.warm_k

        nuts = np.random.default_rng([settings.product_seed, 2])
        self._trains = {
            screw.name: DriveTrain(screw, settings, random, settings.locking_turns * nuts.uniform(0.5, 1.5))
            for screw, random in zip(self.screws, fittings, strict=True)
        }
        self._wiring = _wiring(list(self._trains), settings)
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

    def measure(self, frequency_hz: Reals, elapsed: float = 1.0) -> Sweep:
        """One sweep as an analyser would report it. The unit drifts as it would in ``elapsed`` sweeps."""
        with self._lock:
            self._drift += elapsed * self._drift_per_sweep
            self._warm_k *= math.exp(-elapsed / _COOLING_SWEEPS)
            for train in self._trains.values():
                train.rest()
        s = self.true_sweep(frequency_hz).s
        with self._lock:
            return Sweep(frequency_hz, self._measurement.read(frequency_hz, s))

    def true_sweep(self, frequency_hz: Reals) -> Sweep:
        """The response at the ends of the port lines, without error. For judging the tuner, never for it."""
        s = self._filter.s(frequency_hz, *self._state())
        s = self._measurement.through_lines(frequency_hz, self._measurement.through_adapters(frequency_hz, s))
        return Sweep(frequency_hz, embed(frequency_hz, s, self._template.limits.ports))

    def true_offsets(self) -> dict[str, float]:
        """How far each entry now stands from the template's value, at the centre of the band."""
        return self._filter.offsets(*self._state())

    def _state(self) -> tuple[dict[str, float], float]:
        """Where each screw's tip stands, and how far drift and warmth have moved every resonator, in M0."""
        with self._lock:
            expansion = 2 * _EXPANSION_PER_K * self._warm_k / self._template.band.fractional
            return {name: train.tip_turns for name, train in self._trains.items()}, self._drift + expansion


@dataclass(frozen=True, eq=False)
class DirectAnalyser:
    """An analyser without the wire, for runs over many units. The unit itself serves as the actuator."""

    unit: SimulatedUnit
    frequency_hz: Reals

    def sweep(self) -> skrf.Network:
        return self.unit.measure(self.frequency_hz).to_network()


def default_screws(template: Template, settings: UnitSettings | None = None) -> list[Screw]:
    """A screw on each resonator and coupling; for a unit made from the geometry, those of its design."""
    if settings and template.geometry and is_milled(template, settings):
        return screws_from_flush(template.geometry)
    screws = list(screws_on(template.order, template.dcm.couplings))
    if settings is None or settings.start == "detuned":
        return screws
    return [replace(screw, min_turns=-_AMPLE_TURNS, max_turns=_AMPLE_TURNS) for screw in screws]


def default_frequencies(template: Template, settings: UnitSettings | None = None) -> Reals:
    """An even sweep of |Omega| <= 4, fine enough for the ripples, widened for the limits and the start."""
    band = template.band
    wanted = [*band.frequency([-4.0, 4.0]), *sweep_span_hz(template)]
    step = band.bandwidth_hz / max(80, 18 * template.order)
    if settings and (settings.start != "detuned" or is_milled(template, settings)):
        low_hz, high_hz = (share * band.center_hz for share in _WIDE_SPAN)
        wanted += [max(low_hz, 1.05 * template.guide.cutoff_hz) if template.guide else low_hz, high_hz]
        step *= 2
    low, high = min(wanted), max(wanted)
    return np.linspace(low, high, min(100 * math.ceil((high - low) / step / 100) + 1, _MOST_POINTS))


def _wiring(names: list[str], settings: UnitSettings) -> dict[str, str]:
    """Which screw each motor cable really reaches."""
    for name in (*settings.stuck, *settings.slipping, *(name for pair in settings.swapped for name in pair)):
        if name not in names:
            raise InputError(f"a simulated fault names the unknown screw '{name}'; {suggestion(name, names)}")
    wiring = {name: name for name in names}
    for first, second in settings.swapped:
        wiring[first], wiring[second] = wiring[second], wiring[first]
    return wiring
