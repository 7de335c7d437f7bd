"""The zero of each bar, and how near to it is near enough."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from station.acceptance import Verdict
from station.model.arrays import Reals
from station.model.template import Template
from station.tuning.estimation.extracted_sweep import ExtractedSweep
from station.tuning.layout import Flags, ScrewLayout
from station.tuning.planning.centring import UNLIMITED, Ideal, ReachableSet, best_effects
from station.tuning.planning.diagnosis import describe_shortfall
from station.tuning.planning.margins import Margins
from station.tuning.ranges import CENTRING_RANGE, RESOLUTION, SERIOUS

_MOST_TOLERANCE = 0.05  # in M0, by trial: for a screw that the limits hardly constrain
_LEAST_CLEARANCE = 0.002  # by trial: gives bands to a unit that can pass only just, or not at all
_SIGMAS = 2.0  # by which every limit is cleared, with the screws anywhere in their bands


@dataclass(frozen=True, eq=False)
class Target:
    """``offset`` is the best M0 less the template's, by entry; ``tolerance`` is by screw.

    ``obstacles`` say why even the best M0 would fail, if it would.
    """

    offset: Reals
    tolerance: Reals
    obstacles: tuple[str, ...] = ()

    @classmethod
    def as_designed(cls, layout: ScrewLayout) -> Target:
        return cls(np.zeros(len(layout.entries)), np.full(len(layout), SERIOUS))

    @classmethod
    def for_unit(
        cls,
        template: Template,
        layout: ScrewLayout,
        extracted: ExtractedSweep,
        verdict: Verdict,
        skipped: Flags,
    ) -> Target:
        """Design centring on this unit's own losses, dispersion and ports. Screws ``skipped`` stay put."""
        design, measured = layout.vector(template.dcm), extracted.extraction.dcm
        ample, own_entries = np.where(skipped, 0.0, UNLIMITED), np.eye(len(design))[:, layout.own]
        reach = ReachableSet(
            layout.vector(measured), own_entries, -ample, ample, layout.own, layout.on_resonator
        )
        if np.abs(reach.nearest(design)).max() > CENTRING_RANGE:
            return cls.as_designed(layout)
        adapted = Ideal(template)
        adapted.adapt(measured)
        ideal = adapted.m0
        margins = Margins(template, extracted, verdict, reach.after(reach.nearest(ideal)))
        effects, clearance = best_effects(reach, ideal, margins)
        clearances, gradients = margins(reach.after(effects))
        obstacles = describe_shortfall(template, layout, extracted.extraction, reach, ideal, margins)
        return cls(
            reach.after(effects) - design,
            _tolerances(clearances, gradients[:, layout.own]),
            tuple(obstacles) if clearance < 0 else (),
        )

    def tightened(self, factor: float) -> Target:
        return replace(self, tolerance=np.maximum(factor * self.tolerance, RESOLUTION))


def _tolerances(clearances: Reals, gradients: Reals) -> Reals:
    """Statistical tolerancing: what each screw could have alone, scaled until all can have it together."""
    shares = np.abs(gradients) / clearances.clip(_LEAST_CLEARANCE)[:, None]
    alone = 1 / shares.max(axis=0).clip(1e-9)
    spread = np.linalg.norm(shares * alone, axis=1).max() / np.sqrt(3)  # each is uniform in its band
    return np.clip(alone / max(_SIGMAS * spread, 1), RESOLUTION, _MOST_TOLERANCE)
