"""A screw in the plain guide, on the centre line."""

from collections.abc import Sequence
from functools import lru_cache

from station.model.arrays import Complexes, Reals
from station.model.geometry import Plunger
from station.model.guide import Guide
from station.waveguide.solver.h_plane import HPlaneRegion
from station.waveguide.solver.modes import Mode
from station.waveguide.solver.plans import rod_plan
from station.waveguide.solver.screw import Gap


def plunger_reflections(
    plunger: Plunger, guide: Guide, k: Reals, modes: Sequence[Mode], refinement: int = 1
) -> Complexes:
    """At its axis, with the plane through it open and shorted: shape (2, frequencies, modes, modes)."""
    radius_mm = plunger.diameter_mm / 2
    gap = Gap(guide.height_mm, radius_mm, plunger.depth_mm, refinement)
    return _region(guide, radius_mm, refinement).reflections(k, modes, gap)


@lru_cache(maxsize=8)
def _region(guide: Guide, radius_mm: float, refinement: int) -> HPlaneRegion:
    return HPlaneRegion(rod_plan(guide, radius_mm, 0.0, 0.0, refinement))
