"""What the solver, the design and the drawings need to know of a kind of element."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from station.model.arrays import Complexes, Reals
from station.model.geometry import Element
from station.model.guide import Guide
from station.waveguide.solver.aperture import Opening
from station.waveguide.solver.modes import Mode

LEAST = 0.01  # the smallest opening, gap or bar, as a fraction of the guide's side
THINNEST_WALL = 0.002  # of the guide's width

Range = tuple[float, float]


class Pillar(NamedTuple):
    """It stands on the bottom wall. ``size_mm`` is its side, or its diameter if it ``is_round``."""

    size_mm: float
    offset_mm: float
    height_mm: float
    is_round: bool


@dataclass(frozen=True)
class Outline:
    """The metal of an element: a wall across the guide with centred openings, the lowest last, or a pillar.

    A wall has a fillet wherever its metal meets a side wall. An opening cuts through the fillet too.
    """

    thickness_mm: float
    openings: tuple[Opening, ...] = ()
    pillar: Pillar | None = None


class Kind(ABC):
    """Its methods take an element of this kind. Those that size one accept it with dimensions missing."""

    # The dimensions that a design may solve. The first that is free is the one that sets the coupling.
    solvable: ClassVar[tuple[str, ...]]
    required: ClassVar[tuple[str, ...]] = ("thickness_mm",)
    openings_to_machine: ClassVar[tuple[str, ...]] = ()  # those that can come out as a fine slit
    makes_zero: ClassVar[bool] = False
    is_uniform_in_height: ClassVar[bool] = False
    fillet_error: ClassVar[float] = 0.0  # the share of its fillets' effect by which the solver may be out

    def is_centred(self, element: Element) -> bool:
        """If so, it couples only modes with odd m to TE10."""
        return not element.dimensions.get("offset_mm")

    @abstractmethod
    def outline(self, element: Element, guide: Guide) -> Outline: ...

    @abstractmethod
    def dimension_range(self, element: Element, name: str, guide: Guide) -> Range:
        """The least and greatest value of one dimension, given those others that the element has."""

    @abstractmethod
    def reflections(
        self, element: Element, guide: Guide, k: Reals, modes: Sequence[Mode], refinement: int
    ) -> Complexes:
        """At a face, with the mid-plane open and shorted: shape (2, frequencies, modes, modes).

        ``modes`` starts with TE10, and holds every mode that carries power.
        """

    @abstractmethod
    def loss(self, element: Element, guide: Guide, k: Reals) -> Reals:
        """What those two TE10 reflections lose, in nepers per millimetre of skin depth."""

    def strong_fields(self, element: Element, guide: Guide, k: Reals) -> Complexes:
        """E where it may exceed that in the cavities, per unit of TE10 voltage: (2, frequencies, places)."""
        return np.zeros((2, len(k), 0), dtype=complex)

    def safe_depth_mm(self, element: Element) -> float:
        """How deep its own shape lets a screw go."""
        return math.inf

    @abstractmethod
    def usual_dimensions(self, element: Element, guide: Guide, wavelength_mm: float) -> dict[str, float]:
        """Where a design starts from."""

    def free(self, element: Element, *, places_zero: bool) -> tuple[str, ...]:
        """The dimensions to solve: those left out, and if they are too few, given ones as well."""
        missing = tuple(name for name in self.solvable if name not in element.dimensions)
        return self.solvable if places_zero else missing[:1] or self.solvable[:1]

    def variants(self, element: Element, guide: Guide) -> list[dict[str, float]]:
        """Other values for what the spec leaves out and a design does not solve, to try if it fails."""
        return []

    @abstractmethod
    def for_coupling(self, *, needs_more: bool) -> str:
        """How to carry the range of K further."""

    def for_zero(self, free: Sequence[str], *, too_far: bool) -> str:
        """What else than moving a zero would let the element place it; a clause, or nothing."""
        return ""


def farthest_offset(size_mm: float, guide: Guide) -> float:
    return (guide.width_mm - size_mm) / 2 - LEAST * guide.width_mm
