"""A wall with one centred opening of full height."""

from collections.abc import Sequence
from functools import lru_cache

from station.model.arrays import Complexes, Reals
from station.model.geometry import Element
from station.model.guide import Guide
from station.waveguide.elements.kind import LEAST, THINNEST_WALL, Kind, Outline, Range
from station.waveguide.solver.aperture import Opening, Wall
from station.waveguide.solver.h_plane import HPlaneRegion
from station.waveguide.solver.modes import TE10, Mode
from station.waveguide.solver.perturbation import h_plane_loss
from station.waveguide.solver.plans import window_plan
from station.waveguide.solver.screw import Gap

SCREW_ROOM = 1.15  # the least opening, in diameters of its screw


class Window(Kind):
    """Sharp and without a screw, it is an aperture; otherwise its plan is meshed."""

    solvable = ("width_mm",)
    is_uniform_in_height = True

    def outline(self, element: Element, guide: Guide) -> Outline:
        sizes = element.dimensions
        return Outline(sizes["thickness_mm"], (Opening(sizes["width_mm"], guide.height_mm),))

    def dimension_range(self, element: Element, name: str, guide: Guide) -> Range:
        a = guide.width_mm
        if name == "thickness_mm":
            return THINNEST_WALL * a, a
        least = max(LEAST * a, SCREW_ROOM * element.plunger.diameter_mm if element.plunger else 0.0)
        return least, (1 - 2 * LEAST) * a if element.plunger or element.corner_radius_mm else a

    def reflections(
        self, element: Element, guide: Guide, k: Reals, modes: Sequence[Mode], refinement: int
    ) -> Complexes:
        sizes, plunger = (element.dimensions["thickness_mm"], element.dimensions["width_mm"]), element.plunger
        if not (plunger or element.corner_radius_mm):
            return _sharp(guide, *sizes, refinement).reflections(k, modes)
        radius = plunger.diameter_mm / 2 if plunger else 0.0
        gap = Gap(guide.height_mm, radius, plunger.depth_mm, refinement) if plunger else None
        return _meshed(guide, *sizes, element.corner_radius_mm, radius, refinement).reflections(k, modes, gap)

    def loss(self, element: Element, guide: Guide, k: Reals) -> Reals:
        """That of the sharp window, without its screw."""
        thickness, width = element.dimensions["thickness_mm"], element.dimensions["width_mm"]

        def receded(within: Guide, back: float, k: Reals) -> Complexes:
            return _sharp(within, thickness - 2 * back, width + 2 * back, 1).reflections(k, [TE10])[..., 0, 0]

        return h_plane_loss(receded, guide, k)

    def usual_dimensions(self, element: Element, guide: Guide, wavelength_mm: float) -> dict[str, float]:
        return {"width_mm": 0.3 * guide.width_mm}

    def for_coupling(self, *, needs_more: bool) -> str:
        return "narrow the band, or use a thinner wall" if needs_more else "use a thicker wall"


@lru_cache(maxsize=48)
def _sharp(guide: Guide, thickness_mm: float, width_mm: float, refinement: int) -> Wall:
    return Wall(guide, thickness_mm, [Opening(width_mm, guide.height_mm)], refinement)


@lru_cache(maxsize=64)
def _meshed(
    guide: Guide, thickness_mm: float, width_mm: float, fillet_mm: float, radius_mm: float, refinement: int
) -> HPlaneRegion:
    return HPlaneRegion(window_plan(guide, thickness_mm, width_mm, fillet_mm, radius_mm, refinement))
