"""A wall with two centred openings: the upper touches the top wall, the lower the bottom."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from station.model.arrays import Complexes, Reals
from station.model.geometry import Element
from station.model.guide import Guide
from station.waveguide.elements.kind import LEAST, THINNEST_WALL, Kind, Outline, Range
from station.waveguide.elements.plunger import plunger_reflections
from station.waveguide.solver.aperture import Opening, Wall
from station.waveguide.solver.modes import Mode, carrying_modes
from station.waveguide.solver.perturbation import (
    NEAR_TERMS,
    ScrewSite,
    fillet_phase,
    gap_fields,
    wall_loss,
    with_te10_factor,
)

_HEIGHTS = ("upper_height_mm", "lower_height_mm")
_SAFE_SHARE, _DEEPEST_SHARE = 0.5, 0.7  # of the upper opening's height, for a screw
_UPPER_WIDTHS = (0.85, 0.73, 0.63)  # of the guide's width; a narrower upper opening makes K steeper


class ResonantIris(Kind):
    """Its fillets, and a screw in its upper opening, are perturbations of the sharp iris."""

    solvable = ("lower_width_mm", "lower_height_mm", "upper_height_mm")
    openings_to_machine = ("upper_width_mm", "upper_height_mm", "lower_width_mm", "lower_height_mm")
    makes_zero = True
    fillet_error = 0.2

    def outline(self, element: Element, guide: Guide) -> Outline:
        sizes = element.dimensions
        upper = Opening(sizes["upper_width_mm"], sizes["upper_height_mm"], at_top=True)
        return Outline(
            sizes["thickness_mm"], (upper, Opening(sizes["lower_width_mm"], sizes["lower_height_mm"]))
        )

    def dimension_range(self, element: Element, name: str, guide: Guide) -> Range:
        a, b = guide.width_mm, guide.height_mm
        if name in _HEIGHTS:
            other = element.dimensions.get(_HEIGHTS[name == _HEIGHTS[0]], LEAST * b)
            tip = element.plunger.depth_mm if element.plunger and name == _HEIGHTS[0] else 0.0
            return max(LEAST * b, tip / _DEEPEST_SHARE), b - other - LEAST * b
        return (THINNEST_WALL if name == "thickness_mm" else LEAST) * a, a

    def reflections(
        self, element: Element, guide: Guide, k: Reals, modes: Sequence[Mode], refinement: int
    ) -> Complexes:
        outline, plunger = self.outline(element, guide), element.plunger
        if not (element.corner_radius_mm or plunger):
            return _wall(guide, outline, refinement).reflections(k, modes)
        sizes = element.corner_radius_mm, plunger.diameter_mm / 2 if plunger else 0.0
        sharp, phase, site = _perturbed(guide, outline, *sizes, refinement, tuple(k.tolist()), tuple(modes))
        if plunger and site:
            opened, shorted = plunger_reflections(plunger, guide, k, carrying_modes(guide, k))[..., 0, 0]
            phase = phase + site.gain(plunger.depth_mm) * np.angle([opened, -shorted])
        return with_te10_factor(sharp, 1j * phase)

    def safe_depth_mm(self, element: Element) -> float:
        return _SAFE_SHARE * element.dimensions["upper_height_mm"]

    def loss(self, element: Element, guide: Guide, k: Reals) -> Reals:
        return wall_loss(_wall(guide, self.outline(element, guide)), k)

    def strong_fields(self, element: Element, guide: Guide, k: Reals) -> Complexes:
        return gap_fields(_wall(guide, self.outline(element, guide)), k)

    def usual_dimensions(self, element: Element, guide: Guide, wavelength_mm: float) -> dict[str, float]:
        """Proportions like those of the paper's irises."""
        taken = max(element.dimensions.get(name, 0.0) for name in _HEIGHTS)
        opening = min(0.3 * guide.height_mm, (guide.height_mm - taken) / 2)
        widths = {"upper_width_mm": guide.width_mm, "lower_width_mm": 0.35 * wavelength_mm}
        return widths | dict.fromkeys(_HEIGHTS, opening)

    def free(self, element: Element, *, places_zero: bool) -> tuple[str, ...]:
        missing = tuple(name for name in self.solvable if name not in element.dimensions)
        if places_zero and len(missing) < 2:
            return "lower_height_mm", "lower_width_mm", "upper_height_mm"
        return missing or ("lower_height_mm",)

    def variants(self, element: Element, guide: Guide) -> list[dict[str, float]]:
        if "upper_width_mm" in element.dimensions:
            return []
        return [{"upper_width_mm": float(f"{share * guide.width_mm:.3g}")} for share in _UPPER_WIDTHS]

    def for_coupling(self, *, needs_more: bool) -> str:
        return (
            f"make its lower opening {'wider' if needs_more else 'narrower'}, "
            "or leave lower_width_mm out to have it solved"
        )

    def for_zero(self, free: Sequence[str], *, too_far: bool) -> str:
        return "leave more of its dimensions out to have them solved" if len(free) < 3 else ""


def _wall(guide: Guide, outline: Outline, refinement: int = 1) -> Wall:
    return Wall(guide, outline.thickness_mm, outline.openings, refinement)


@lru_cache(maxsize=32)  # so that a turn of the screw needs no new solution of the iris
def _perturbed(
    guide: Guide,
    outline: Outline,
    fillet_mm: float,
    screw_radius_mm: float,
    refinement: int,
    wavenumbers: tuple[float, ...],
    modes: tuple[Mode, ...],
) -> tuple[Complexes, Reals, ScrewSite | None]:
    """The sharp wall's reflections, the phase that its fillets add, and the field that its screw meets."""
    wall, k = _wall(guide, outline, refinement), np.array(wavenumbers)
    sharp, solution = wall.solve(k, modes)
    fields = solution(NEAR_TERMS)
    phase = fillet_phase(wall, fields, fillet_mm, k) if fillet_mm else np.zeros((2, len(k)))
    return sharp, phase, ScrewSite(wall, fields, screw_radius_mm, k) if screw_radius_mm else None
