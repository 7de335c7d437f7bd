"""A round rod through both broad walls."""

from collections.abc import Sequence
from functools import lru_cache

from station.model.arrays import Complexes, Reals
from station.model.geometry import Element
from station.model.guide import Guide
from station.waveguide.elements.kind import LEAST, Kind, Outline, Pillar, Range, farthest_offset
from station.waveguide.solver.h_plane import HPlaneRegion
from station.waveguide.solver.modes import Mode, carrying_modes
from station.waveguide.solver.perturbation import h_plane_loss
from station.waveguide.solver.plans import rod_plan

_THICKEST = 0.7  # of the guide's width


class RoundPost(Kind):
    """Its faces are the planes that touch it. A design solves its diameter, or a given rod's offset."""

    solvable = ("diameter_mm", "offset_mm")
    required = ()
    is_uniform_in_height = True

    def outline(self, element: Element, guide: Guide) -> Outline:
        diameter, offset = element.dimensions["diameter_mm"], element.dimensions["offset_mm"]
        return Outline(diameter, pillar=Pillar(diameter, offset, guide.height_mm, is_round=True))

    def dimension_range(self, element: Element, name: str, guide: Guide) -> Range:
        if name == "offset_mm":
            farthest = farthest_offset(element.dimensions.get("diameter_mm", 0.0), guide)
            return -farthest, farthest
        room = 2 * farthest_offset(2 * abs(element.dimensions.get("offset_mm", 0.0)), guide)
        return LEAST * guide.width_mm, min(_THICKEST * guide.width_mm, room)

    def reflections(
        self, element: Element, guide: Guide, k: Reals, modes: Sequence[Mode], refinement: int
    ) -> Complexes:
        sizes = element.dimensions
        return _region(guide, sizes["diameter_mm"] / 2, sizes["offset_mm"], refinement).reflections(k, modes)

    def loss(self, element: Element, guide: Guide, k: Reals) -> Reals:
        def receded(within: Guide, back: float, k: Reals) -> Complexes:
            thinner = element.resized(diameter_mm=element.dimensions["diameter_mm"] - 2 * back)
            return self.reflections(thinner, within, k, carrying_modes(within, k), 1)[..., 0, 0]

        return h_plane_loss(receded, guide, k)

    def usual_dimensions(self, element: Element, guide: Guide, wavelength_mm: float) -> dict[str, float]:
        return {"diameter_mm": 0.1 * guide.width_mm, "offset_mm": 0.0}

    def for_coupling(self, *, needs_more: bool) -> str:
        return (
            f"use a {'thinner' if needs_more else 'thicker'} rod, or leave diameter_mm out to have it solved"
        )


@lru_cache(maxsize=96)
def _region(guide: Guide, radius_mm: float, offset_mm: float, refinement: int) -> HPlaneRegion:
    return HPlaneRegion(rod_plan(guide, radius_mm, offset_mm, radius_mm, refinement))
