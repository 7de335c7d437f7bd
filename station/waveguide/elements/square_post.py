"""A square post of partial height, on the bottom wall."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from station.model.arrays import Complexes, Reals
from station.model.geometry import DIMENSIONS, Element
from station.model.guide import Guide
from station.waveguide.elements.kind import LEAST, Kind, Outline, Pillar, Range, farthest_offset
from station.waveguide.solver.modes import Mode, carrying_modes
from station.waveguide.solver.perturbation import post_loss, post_tip_field
from station.waveguide.solver.post import Post

_THICKEST = 0.3  # of the guide's width


class SquarePost(Kind):
    """It meets no side wall, so it has no fillets."""

    solvable = ("height_mm", "offset_mm")
    makes_zero = True

    def is_centred(self, element: Element) -> bool:
        return False  # a design moves its offset, and the modes must not change on the way

    def outline(self, element: Element, guide: Guide) -> Outline:
        side, offset, height = _sizes(element)
        return Outline(side, pillar=Pillar(side, offset, height, is_round=False))

    def dimension_range(self, element: Element, name: str, guide: Guide) -> Range:
        if name == "thickness_mm":
            return LEAST * guide.width_mm, _THICKEST * guide.width_mm
        if name == "offset_mm":
            farthest = farthest_offset(element.dimensions.get("thickness_mm", 0.0), guide)
            return -farthest, farthest
        return LEAST * guide.height_mm, guide.height_mm - LEAST * guide.height_mm

    def reflections(
        self, element: Element, guide: Guide, k: Reals, modes: Sequence[Mode], refinement: int
    ) -> Complexes:
        return _solver(guide, *_sizes(element), refinement).reflections(k, modes)

    def loss(self, element: Element, guide: Guide, k: Reals) -> Reals:
        return post_loss(guide, _sizes(element), k, self._opened(element, guide, k))

    def strong_fields(self, element: Element, guide: Guide, k: Reals) -> Complexes:
        on_tip = post_tip_field(guide, _sizes(element), k, self._opened(element, guide, k))
        return np.array([on_tip, np.zeros_like(on_tip)])[..., None]

    def usual_dimensions(self, element: Element, guide: Guide, wavelength_mm: float) -> dict[str, float]:
        """Proportions like those of the paper's posts."""
        return {
            "offset_mm": 0.2 * guide.width_mm,
            "height_mm": min(0.21 * wavelength_mm, 0.9 * guide.height_mm),
        }

    def for_coupling(self, *, needs_more: bool) -> str:
        return "change its offset or thickness, or use a resonant-iris"

    def for_zero(self, free: Sequence[str], *, too_far: bool) -> str:
        return "use a resonant-iris, whose slope can be gentler" if too_far else ""

    def _opened(self, element: Element, guide: Guide, k: Reals) -> Complexes:
        return self.reflections(element, guide, k, carrying_modes(guide, k), 1)[0, :, 0, 0]


def _sizes(element: Element) -> list[float]:
    return [element.dimensions[name] for name in DIMENSIONS["post"]]


_solver = lru_cache(maxsize=48)(Post)
