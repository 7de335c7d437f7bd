"""The scattering of one coupling element, between its two faces."""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from station.errors import InputError
from station.model.arrays import Complexes, Reals
from station.model.geometry import DIMENSIONS, Element, ElementKind
from station.model.guide import Guide
from station.model.units import format_frequency
from station.waveguide.elements.dimensions import check_element
from station.waveguide.solver.aperture import Opening, Wall
from station.waveguide.solver.interpolation import interpolated
from station.waveguide.solver.modes import TE10, Mode, guide_modes, wavenumber
from station.waveguide.solver.post import Post


@dataclass(frozen=True)
class _Shape:
    """An element in its guide, fit to be the key of a cache."""

    kind: ElementKind
    sizes: tuple[float, ...]  # in the order of DIMENSIONS
    guide: Guide
    refinement: int


def frequency_range(guide: Guide) -> tuple[float, float]:
    """Where the solver works: from just above the cutoff of TE10 to three times that."""
    return 1.001 * guide.cutoff_hz, 3 * guide.cutoff_hz


def element_s(element: Element, guide: Guide, frequency_hz: ArrayLike, *, refinement: int = 1) -> Complexes:
    """S of TE10, with shape (frequencies, 2, 2)."""
    reflection, transmission = element_gsm(element, guide, frequency_hz, (TE10,), refinement=refinement)
    return np.block([[reflection, transmission], [transmission, reflection]])


def element_gsm(
    element: Element, guide: Guide, frequency_hz: ArrayLike, modes: tuple[Mode, ...], *, refinement: int = 1
) -> Complexes:
    """The generalised scattering matrix: reflection and transmission, as (2, frequencies, modes, modes).

    Both are the same from either side. ``refinement`` multiplies the solver's resolution.
    """
    check_element(element, guide)
    sizes = tuple(float(element.dimensions[name]) for name in DIMENSIONS[element.kind])
    shape = _Shape(element.kind, sizes, guide, refinement)
    rising, positions = np.unique(np.ravel(frequency_hz).astype(float), return_inverse=True)
    _check_frequencies(rising, guide)
    return interpolated(partial(_solve, shape, modes), rising)[positions].swapaxes(0, 1)


def solution_count() -> int:
    """How many element geometries have been set up and solved."""
    return _solver.cache_info().misses


def _check_frequencies(rising: Reals, guide: Guide) -> None:
    low, high = frequency_range(guide)
    for frequency in rising[[0, -1]]:
        if not low <= frequency <= high:
            raise InputError(
                f"{format_frequency(frequency)} is out of range for this waveguide, which is solved from "
                f"just above its cutoff of {format_frequency(guide.cutoff_hz)} to {format_frequency(high)}; "
                "choose another guide"
            )


@lru_cache(maxsize=48)
def _solver(shape: _Shape) -> Wall | Post:
    guide, (thickness, *sizes) = shape.guide, shape.sizes
    if shape.kind == "post":
        return Post(guide, thickness, sizes[0], sizes[1], shape.refinement)
    if shape.kind == "window":
        openings = [Opening(sizes[0], guide.height_mm)]
    else:
        openings = [Opening(sizes[0], sizes[1], at_top=True), Opening(sizes[2], sizes[3])]
    return Wall(guide, thickness, openings, shape.refinement)


@lru_cache(maxsize=128)
def _solve(shape: _Shape, modes: tuple[Mode, ...], frequency_hz: tuple[float, ...]) -> Complexes:
    """Shape (frequencies, 2, modes, modes)."""
    # The solvers need every mode that carries power away, whether or not it was asked for.
    propagating = guide_modes(shape.guide, max(frequency_hz) / shape.guide.cutoff_hz * (1 + 1e-9))
    listed = [*modes, *(mode for mode in propagating if mode not in modes)]
    both = _solver(shape).reflections(wavenumber(np.array(frequency_hz)), listed)
    opened, shorted = both[:, :, : len(modes), : len(modes)]
    return np.stack([opened + shorted, opened - shorted], axis=1) / 2
