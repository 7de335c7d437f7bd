"""The next move: correct with the screws that are known, and probe the others at the same time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from station.acceptance import Verdict
from station.model.arrays import Reals
from station.model.response import passband_grid, response_and_jacobian
from station.model.template import Template
from station.tuning.estimation.extracted_sweep import ExtractedSweep
from station.tuning.estimation.faults import Faults
from station.tuning.estimation.posterior import Observation, ScrewPosterior
from station.tuning.layout import BLIND_TRAVEL, SAFE_STEP_TURNS, STRONG_PULL, Flags, ScrewLayout
from station.tuning.planning.centring import UNLIMITED, Ideal, ReachableSet, best_effects
from station.tuning.planning.margins import Margins
from station.tuning.profile import ActuatorProfile
from station.tuning.ranges import CENTRING_RANGE, LINEAR_RANGE

_WORTH_PROBING = 0.002  # in M0: a smaller error costs under a quarter of a decibel
_WORTH_MOVING = 1e-4  # in M0: about one microstep of an ordinary screw
_MOST_TURNS = 2.0  # of one move, beyond twice the range already explored; by trial
_SETBACK = 0.2  # in M0: more than probing and noise can add to the distance

# For a coupling screw and a resonator screw.
_PROBE_EFFECT = (0.1, 0.3)  # in M0: plain to see, yet the next sweep can still be extracted
_MOST_EFFECT = (0.15, 2.5)  # of one correction, in M0: the width of extraction's prior, and its reach


@dataclass(frozen=True, eq=False)
class Clearances:
    """The least clearance of the limits, now and at the target. Below zero, a limit is missed."""

    now: float
    at_target: float


@dataclass(frozen=True, eq=False)
class Plan:
    """``moving`` lists screws, the most important first. ``clearances`` is None while the target is far."""

    positions: Reals
    moving: list[int]
    probing: bool
    distance: float
    clearances: Clearances | None


class Planner:
    def __init__(self, template: Template, layout: ScrewLayout, profile: ActuatorProfile) -> None:
        self._template, self._layout, self._profile = template, layout, profile
        self.ideal = Ideal(template)
        self._last: Plan | None = None
        self._step_scale = 1.0
        _, jacobian = response_and_jacobian(
            template.dcm, passband_grid(4 * template.order + 1), layout.entries
        )
        self._influence = np.linalg.norm(jacobian[:, :, [0, 1], [0, 1]], axis=(0, 2))[layout.own]

    def reach(self, posterior: ScrewPosterior, extracted: ExtractedSweep, broken: Flags) -> ReachableSet:
        """A screw that is not yet known is taken to be strong enough."""
        layout, model, here = self._layout, posterior.model, posterior.model.effect(posterior.positions[-1])
        ends = np.sort([model.effect(limit) - here for limit in posterior.position_limits], axis=0)
        low, high = np.where(posterior.known, ends, [[-UNLIMITED], [UNLIMITED]]) * ~broken
        m0 = layout.vector(extracted.extraction.dcm)
        return ReachableSet(m0, model.directions, low, high, layout.own, layout.on_resonator)

    def plan(
        self, posterior: ScrewPosterior, extracted: ExtractedSweep, verdict: Verdict, broken: Flags
    ) -> Plan:
        """The positions for the next sweep, from the last one's matrix and ``verdict``.

        Design centring gives the change wanted of each entry. The ``posterior`` turns that into turns of
        the screws that it knows, and the others are probed. Those that are ``broken`` stay.
        """
        reach = self.reach(posterior, extracted, broken)
        effects, clearances = self._aim(reach, extracted, verdict)
        chosen = self._choose(effects, posterior, extracted.observation) & ~broken
        probing = self._one_per_entry(chosen & ~posterior.known, posterior)
        correcting = chosen & posterior.known

        distance, positions = float(np.linalg.norm(effects)), posterior.positions[-1]
        self._note_setback(distance)
        positions = np.where(correcting, self._corrections(self._step_scale * effects, posterior), positions)
        positions = np.where(probing, self._probes(effects, posterior), positions)
        moving = [screw for screw in self._ranked(effects) if probing[screw] or correcting[screw]]
        self._last = Plan(positions, moving, bool(probing.any()), distance, clearances)
        return self._last

    def _note_setback(self, distance: float) -> None:
        """After a correction that led away from the target, go only part of the way."""
        last = self._last
        setback = last is not None and not last.probing and distance > last.distance + _SETBACK
        self._step_scale = max(self._step_scale / 2, 0.25) if setback else 1.0

    def _aim(
        self, reach: ReachableSet, extracted: ExtractedSweep, verdict: Verdict
    ) -> tuple[Reals, Clearances | None]:
        effects = reach.nearest(self.ideal.m0)
        if np.abs(effects).max() > CENTRING_RANGE:
            return effects, None
        self.ideal.adapt(extracted.extraction.dcm)
        margins = Margins(self._template, extracted, verdict, reach.after(reach.nearest(self.ideal.m0)))
        effects, clearance = best_effects(reach, self.ideal.m0, margins)
        return effects, Clearances(float(margins(reach.m0)[0].min()), clearance)

    def _ranked(self, effects: Reals) -> list[int]:
        return np.argsort(-self._influence * np.abs(effects), kind="stable").tolist()

    def _choose(self, effects: Reals, posterior: ScrewPosterior, observation: Observation) -> Flags:
        layout = self._layout
        chosen = np.abs(effects) > np.where(posterior.known, _WORTH_MOVING, _WORTH_PROBING)
        pulled = (layout.pull_sigma[:, chosen & ~posterior.known] == STRONG_PULL).any(axis=1)
        chosen |= pulled[layout.own] & ~posterior.known  # these will be needed, to undo the pulls

        # Behind a detuned resonator little is seen. Tuning what is seen opens the way, from the ports inward.
        seen = chosen & ~observation.hidden[layout.own]
        if (np.abs(effects[seen]) > LINEAR_RANGE).any():
            chosen = seen

        if self._profile.is_person:
            weight = self._influence * np.abs(effects) * chosen
            chosen &= weight >= max(0.2 * weight.max(), np.sort(weight)[-self._profile.moves_per_round :][0])
        return chosen

    def _one_per_entry(self, probing: Flags, posterior: ScrewPosterior) -> Flags:
        """Two new screws on one entry could not be told apart, so the less explored goes first."""
        candidates = np.flatnonzero(probing)
        candidates = candidates[np.argsort(posterior.explored[candidates], kind="stable")]
        _, firsts = np.unique(self._layout.own[candidates], return_index=True)
        return np.isin(np.arange(len(probing)), candidates[firsts])

    def _corrections(self, effects: Reals, posterior: ScrewPosterior) -> Reals:
        here, (lowest, highest) = posterior.positions[-1], posterior.position_limits
        stride = _MOST_TURNS + 2 * posterior.explored
        most = np.take(_MOST_EFFECT, self._layout.on_resonator.astype(int))
        wanted = posterior.model.effect(here) + effects.clip(-most, most)
        return posterior.model.position_for(
            wanted, np.maximum(lowest, here - stride), np.minimum(highest, here + stride)
        )

    def _probes(self, effects: Reals, posterior: ScrewPosterior) -> Reals:
        """Long enough to stand out from the backlash, and longer each time that little was seen."""
        layout, kind = self._layout, self._layout.on_resonator.astype(int)
        here, (lowest, highest) = posterior.positions[-1], posterior.position_limits
        first = np.take(self._profile.first_probe_turns, kind)
        first = np.maximum(np.minimum(first, (highest - lowest) / 4), 1.2 * layout.most_backlash)
        least = np.where(posterior.explored > 0, first / 2, first)  # the first has taken up the backlash
        safe = np.take(_PROBE_EFFECT, kind) / (np.abs(posterior.gain) + 2 * posterior.gain_sigma)
        growth = np.take(self._profile.probe_growth, kind)
        size = np.maximum(least, np.minimum(safe, np.minimum(growth * posterior.explored, SAFE_STEP_TURNS)))

        # Once the direction is likely, a probe may as well aim at the target.
        likely = np.abs(posterior.gain) > 1.5 * posterior.gain_sigma
        needed = effects / np.where(likely, posterior.gain, 1.0)
        size = np.where(likely, np.minimum(size, np.abs(needed)), size)
        upwards = np.where(likely, needed > 0, here <= 0)  # else back, so that probes do not pile up
        room_up, room_down = highest - here, here - lowest
        cramped = np.where(upwards, room_up, room_down) < size
        upwards = np.where(cramped, room_up >= room_down, upwards)
        probes = here + np.where(upwards, size, -size)

        # A screw that does nothing is either behind the wall or stuck, and only going in will tell which.
        deeper = np.minimum(posterior.positions.max(axis=0) + SAFE_STEP_TURNS, BLIND_TRAVEL * layout.highest)
        return np.where(Faults.of(posterior).silent, deeper, probes).clip(lowest, highest)
