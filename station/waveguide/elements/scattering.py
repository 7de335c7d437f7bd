"""The scattering of one part of a filter: an element between its two faces, or a screw at its axis."""

from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from station.errors import InputError
from station.model.arrays import Complexes, Reals
from station.model.conductor import Conductor
from station.model.geometry import Element, Plunger
from station.model.guide import Guide
from station.model.units import format_frequency
from station.waveguide.elements import kind_of
from station.waveguide.elements.dimensions import check_element, check_plunger
from station.waveguide.elements.plunger import plunger_reflections
from station.waveguide.solver.interpolation import EXACT, interpolated
from station.waveguide.solver.modes import TE10, Mode, carrying_modes, wavenumber
from station.waveguide.solver.perturbation import with_te10_factor

Part = Element | Plunger

_IN_A_SURVEY = 3e-4  # the tolerance of interpolation in S; it moves a stopband by far under a decibel
_IN_LOSS = 0.05
_SIZE_DIGITS = 9  # so that the mirrored elements of a symmetric filter are solved once


class SharedNodes(NamedTuple):
    """A span that holds the frequencies of several calls, and the tolerance of interpolation in it."""

    span_hz: tuple[float, float]
    tolerance: float = EXACT

    @classmethod
    def for_survey(cls, span_hz: tuple[float, float]) -> "SharedNodes":
        return cls(span_hz, _IN_A_SURVEY)


def frequency_range(guide: Guide) -> tuple[float, float]:
    """Where the solver works: from just above the cutoff of TE10 to three times that."""
    return 1.001 * guide.cutoff_hz, 3 * guide.cutoff_hz


def element_s(part: Part, guide: Guide, frequency_hz: ArrayLike, *, refinement: int = 1) -> Complexes:
    """S of TE10, with shape (frequencies, 2, 2)."""
    reflection, transmission = element_gsm(part, guide, frequency_hz, (TE10,), refinement=refinement)
    return np.block([[reflection, transmission], [transmission, reflection]])


def element_gsm(
    part: Part,
    guide: Guide,
    frequency_hz: ArrayLike,
    modes: tuple[Mode, ...],
    *,
    refinement: int = 1,
    conductor: Conductor | None = None,
    nodes: SharedNodes | None = None,
) -> Complexes:
    """The generalised scattering matrix: reflection and transmission, as (2, frequencies, modes, modes).

    Both are the same from either side. ``modes`` starts with TE10, and ``refinement`` multiplies the solver's
    resolution. Calls with the same ``nodes`` share their field solutions.
    """
    part = _checked(part, guide)
    rising, positions = np.unique(np.ravel(frequency_hz).astype(float), return_inverse=True)
    _check_frequencies(rising, guide)
    solve = partial(_reflections, part, guide, refinement, modes)
    both = interpolated(solve, rising, *(nodes or ()))
    if conductor and isinstance(part, Element):
        lost = (
            element_loss(part, guide, rising, nodes.span_hz if nodes else None)
            * conductor.loss_depth_mm(rising)[:, None]
        )
        both = with_te10_factor(both, -lost)
    opened, shorted = both[positions].swapaxes(0, 1)
    return np.array([opened + shorted, opened - shorted]) / 2


def element_loss(
    element: Element, guide: Guide, rising_hz: Reals, span_hz: tuple[float, float] | None = None
) -> Reals:
    """Of the TE10 reflection with the mid-plane open and shorted, as (frequencies, 2).

    It is in nepers per millimetre of skin depth. Fillets and screws change it too little to count.
    """
    bare = Element(element.kind, element.dimensions)
    return interpolated(partial(_loss, bare, guide), rising_hz, span_hz, _IN_LOSS).real / guide.width_mm


def solution_count() -> int:
    """How many times a part's field has been solved, each time at a handful of frequencies."""
    return _reflections.cache_info().misses


def _checked(part: Part, guide: Guide) -> Part:
    if isinstance(part, Plunger):
        check_plunger(part, guide)
        return part
    check_element(part, guide)
    sizes = {name: float(f"{size:.{_SIZE_DIGITS}g}") for name, size in part.dimensions.items()}
    return replace(part, dimensions=sizes)


def _check_frequencies(rising: Reals, guide: Guide) -> None:
    low, high = frequency_range(guide)
    for frequency in rising[[0, -1]]:
        if not low <= frequency <= high:
            raise InputError(
                f"{format_frequency(frequency)} is out of range for this waveguide, which is solved from "
                f"just above its cutoff of {format_frequency(guide.cutoff_hz)} to {format_frequency(high)}; "
                "choose another guide"
            )


@lru_cache(maxsize=256)
def _reflections(
    part: Part, guide: Guide, refinement: int, modes: tuple[Mode, ...], frequency_hz: tuple[float, ...]
) -> Complexes:
    """With the mid-plane open and shorted: shape (frequencies, 2, modes, modes)."""
    k = wavenumber(np.array(frequency_hz))
    # The solvers need every mode that carries power away, whether or not it was asked for.
    listed = [*modes, *(mode for mode in carrying_modes(guide, k) if mode not in modes)]
    if isinstance(part, Plunger):
        both = plunger_reflections(part, guide, k, listed, refinement)
    else:
        both = kind_of(part).reflections(part, guide, k, listed, refinement)
    return both[:, :, : len(modes), : len(modes)].swapaxes(0, 1)


@lru_cache(maxsize=256)
def _loss(element: Element, guide: Guide, frequency_hz: tuple[float, ...]) -> Complexes:
    """Times the guide's width, which makes it a pure number."""
    lost = kind_of(element).loss(element, guide, wavenumber(np.array(frequency_hz)))
    return guide.width_mm * lost.T.astype(complex)
