"""Simulated screws as the circuit sees them: each turns the position of its tip into a load."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from station.model.arrays import Reals
from station.model.entries import entry_name, entry_nodes
from station.model.screw import Screw
from station.model.template import Template
from station.simulation.cavities import inverter_scale, reactance_slope
from station.simulation.loading import screw_physics
from station.simulation.settings import UnitSettings

_RECESS_TURNS = (0.5, 2.0)  # how far behind the wall a product's screws are left at assembly
_ASSEMBLY_SCATTER_TURNS = 0.1  # from unit to unit, with a depth gauge
_STRENGTH_SCATTER = 0.03  # from unit to unit: a diameter, a chamfer, a hole off centre


@dataclass(frozen=True, eq=False)
class Load:
    """Additions to entries of M0, and by resonator a screw's susceptance with that which would tune it."""

    offsets: dict[str, float] = field(default_factory=dict)
    shunts: dict[int, tuple[Reals, Reals]] = field(default_factory=dict)


class LocalScrew:
    """A screw that already bites, described near its start by a strength of either sign and its growth.

    ``product`` draws what all units share, ``unit`` what they do not.
    """

    def __init__(
        self,
        screw: Screw,
        template: Template,
        settings: UnitSettings,
        product: np.random.Generator,
        unit: np.random.Generator,
    ) -> None:
        self.screw, order = screw, template.order
        first, second = entry_nodes(screw.entry, order)
        nominal = settings.resonator_screw_strength if first == second else settings.coupling_screw_strength
        strength = nominal * product.choice([-1, 1]) * product.uniform(0.75, 1.3) * unit.uniform(0.93, 1.07)
        self._strengths = {entry_name(first, second, order): strength}
        if first != second:
            for node in sorted({first, second} - {0, order + 1}):
                pull = settings.neighbour_pull * product.uniform(0.6, 1.3) * unit.uniform(0.93, 1.07)
                self._strengths[entry_name(node, node, order)] = pull * strength
        self._growth = settings.nonlinearity * product.uniform(-1, 1) * unit.uniform(0.8, 1)

    def load(self, turns: float, frequency_hz: Reals) -> Load:
        depth = math.expm1(self._growth * turns) / self._growth if self._growth else turns
        return Load({entry: strength * depth for entry, strength in self._strengths.items()})


class PhysicalScrew:
    """A screw with a depth: dead behind the wall, and tuned at a depth of its own.

    ``screw`` is the stated one, with its travel cut to the whole turns that the thread allows.
    """

    def __init__(
        self,
        screw: Screw,
        template: Template,
        settings: UnitSettings,
        product: np.random.Generator,
        unit: np.random.Generator,
    ) -> None:
        self._template, self._physics = template, screw_physics(template)
        self._nodes = entry_nodes(screw.entry, template.order)
        physics, on_resonator = self._physics, self._nodes[0] == self._nodes[1]
        self._tuned_depth = product.uniform(
            *physics.resonator_depths if on_resonator else physics.coupling_depths
        )
        self._strength = 1 + _STRENGTH_SCATTER * unit.uniform(-1, 1)

        withdrawn = -product.uniform(*_RECESS_TURNS) + _ASSEMBLY_SCATTER_TURNS * unit.uniform(-1, 1)
        deepest = physics.resonator_travel if on_resonator else physics.coupling_travel
        self.start_depth = withdrawn
        if settings.start == "shorted" and on_resonator:
            self.start_depth = physics.shorting_depth
        elif settings.start == "random":
            self.start_depth = unit.uniform(withdrawn, min(1.8 * self._tuned_depth, deepest))
        self.screw = replace(
            screw,
            min_turns=max(screw.min_turns, math.ceil(withdrawn - self.start_depth)),
            max_turns=min(screw.max_turns, max(math.floor(deepest - self.start_depth), 0)),
        )

    def load(self, turns: float, frequency_hz: Reals) -> Load:
        (first, second), template, depth = self._nodes, self._template, self.start_depth + turns
        if first == second:
            now, tuned = (self._physics.susceptance(it, frequency_hz) for it in (depth, self._tuned_depth))
            return Load(shunts={first: (self._strength * now, tuned)})

        entry, slope = (
            entry_name(first, second, template.order),
            reactance_slope(template.band, template.guide),
        )
        designed = template.dcm.m0.get(entry, 0.0)
        inverter = abs(designed) * inverter_scale(entry, template.order, slope) + 1e-12
        now_terms, tuned_terms = (
            np.array(self._physics.coupling(it, inverter)) for it in (depth, self._tuned_depth)
        )
        growth, angle = (self._strength * now_terms - tuned_terms) / (1 + tuned_terms[0])
        pulled = [node for node in (first, second) if 0 < node <= template.order]
        pulls = {entry_name(node, node, template.order): angle * inverter / slope for node in pulled}
        return Load({entry: designed * growth, **pulls})
