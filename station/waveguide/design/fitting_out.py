"""From a design with sharp corners and no screws to one with both, that has the same M0."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from station.errors import UnreachableError
from station.model.band import Band
from station.model.geometry import SCREW_KEYS, Element, Geometry, Manufacture, ScrewRequest
from station.synthesis.resonators import coupling_scales
from station.waveguide.center import Center, change_with_errors
from station.waveguide.design.feasibility import SizingTask
from station.waveguide.design.screws import (
    requested_screws,
    with_nominal_depths,
    with_positions,
)
from station.waveguide.design.sizing import couplings, solve_sizes, with_sizes
from station.waveguide.elements import kind_of
from station.waveguide.elements.window import SCREW_ROOM

_MOST_ROUNDS = 2
_NEAR_ENOUGH = 0.002  # in each coupling of M0; the last correction does the rest
_NARROWING = 0.85  # a screw raises a window's K, so its opening is cut narrower, by no more than this


class ThickScrewError(UnreachableError):
    """An element's opening takes a screw of at most ``thickest_mm``."""

    def __init__(self, message: str, thickest_mm: float) -> None:
        super().__init__(message)
        self.thickest_mm = thickest_mm


def fitted_out(bare: Geometry, tasks: Sequence[SizingTask], band: Band, manufacture: Manufacture) -> Geometry:
    """``bare`` with the fillets and screws of ``manufacture``, and resized to keep its M0 at the centre.

    Screws without a given depth get one. The result is near enough for the last correction to finish.
    """
    geometry = replace(bare, machining=manufacture.machining)
    if request := manufacture.screws:
        geometry = with_positions(replace(geometry, screws=requested_screws(bare, band, request)), band)
        _check_openings(geometry, request)
        errors = manufacture.machining.held_mm * np.column_stack([*change_with_errors(bare, band).values()])
        geometry = with_nominal_depths(geometry, band, request, errors)
    if geometry.is_bare:
        return geometry

    m0 = Center.of(bare, band).m0
    aims, detunings = m0[: len(tasks)], m0[len(tasks) :]
    places_zeros = any(task.zero_hz for task in tasks)  # M0 does not show whether they are in place

    def retuned(geometry: Geometry) -> Geometry:
        center = Center.of(geometry, band)
        more = (detunings * center.slopes - center.detuning) / geometry.guide.beta(band.center_hz)
        return with_positions(
            replace(geometry, lengths_mm=tuple((geometry.lengths_mm + more).tolist())), band
        )

    geometry = retuned(geometry)
    for _ in range(_MOST_ROUNDS):
        center = Center.of(geometry, band)
        if np.abs(center.m0[: len(tasks)] - aims).max() < _NEAR_ENOUGH and not places_zeros:
            break
        wanted = aims * coupling_scales(center.slopes)
        elements = {
            task.entry: _resized(geometry, bare, task, band, k) for task, k in zip(tasks, wanted, strict=True)
        }
        geometry = retuned(replace(geometry, elements=elements))
    return geometry


def _resized(geometry: Geometry, original: Geometry, task: SizingTask, band: Band, k: float) -> Element:
    """The bare element, which is quick to solve, is aimed off by what its fillets and screw now add."""
    guide, bare, fitted = geometry.guide, geometry.elements[task.entry], geometry.fitted(task.entry)
    frequency_hz = task.frequencies_hz(band.center_hz)
    plain, made = (couplings(element, guide, frequency_hz) for element in (bare, fitted))
    wanted = np.array([k, *couplings(original.elements[task.entry], guide, frequency_hz)[1:]])
    # Beside a zero K is a difference of large parts, and what is added does not scale with it.
    aim = wanted + plain - made if kind_of(bare).makes_zero else wanted * plain / made
    solved, _ = solve_sizes(task, bare, guide, frequency_hz, aim)
    return bare.resized(
        **with_sizes(fitted, guide, {name: solved.dimensions[name] for name in task.free}).dimensions
    )


def _check_openings(geometry: Geometry, request: ScrewRequest) -> None:
    widths = {
        entry: kind_of(element).outline(element, geometry.guide).openings[0].width_mm
        for entry, element in geometry.elements.items()
        if entry in geometry.screws
    }
    if not widths:
        return
    entry = min(widths, key=widths.__getitem__)
    if request.diameter_mm > (thickest := _NARROWING * widths[entry] / SCREW_ROOM):
        key = SCREW_KEYS[geometry.elements[entry].kind]
        raise ThickScrewError(
            f"the opening at {entry} is only {widths[entry]:.3g} mm wide, too narrow for a screw of "
            f"{request.diameter_mm:g} mm; use thinner screws, or leave {key} out of [screws]",
            thickest,
        )
