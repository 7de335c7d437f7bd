"""The whole filter: its elements joined by lengths of guide, through TE10 alone or through many modes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from station.errors import InputError
from station.model.arrays import Complexes, Reals, loss_db
from station.model.band import Band
from station.model.conductor import Conductor
from station.model.entries import self_couplings
from station.model.geometry import Element, Geometry, Plunger
from station.model.guide import Guide
from station.model.response import passband_grid, worst_reflection
from station.waveguide.elements import kind_of
from station.waveguide.elements.dimensions import LENGTH, Dimension, dimension_range
from station.waveguide.elements.scattering import Part, SharedNodes, element_gsm
from station.waveguide.rounding import rounded_up
from station.waveguide.solver.modes import TE10, Mode, ModeTable, guide_modes, wavenumber
from station.waveguide.solver.perturbation import guide_loss

_NEGLIGIBLE_DECAY = 10.0  # nepers across the shortest resonator
_SHORTEST = 0.25  # of the guide's width; closer elements would need hundreds of modes
_BLOCK_VALUES = 1_000_000  # in the parts' matrices over a block of frequencies, which bounds the memory
_STEP = 1e-5  # of the guide's width, for an element's derivative


class CrowdedError(InputError):
    """A resonator is too short for the cascade, by itself or with its fillets and screws."""


@dataclass(frozen=True)
class Layout:
    """The elements and the cavities' screws in order, each with its entry, and the guide between them.

    Each length of guide has the entry of its cavity, and its share of that cavity's length.
    """

    parts: list[tuple[str, Part]]
    lines: list[tuple[str, float]]
    lengths_mm: list[float]

    @classmethod
    def of(cls, geometry: Geometry) -> "Layout":
        first, *others = geometry.elements
        layout = cls([(first, geometry.fitted(first))], [], [])
        cavities = self_couplings(len(geometry.lengths_mm))
        for cavity, length, entry in zip(cavities, geometry.lengths_mm, others, strict=True):
            shares = [1.0]
            if screw := geometry.screws.get(cavity):
                shares = [screw.position, 1 - screw.position]
                layout.parts.append((cavity, screw.plunger))
            layout.parts.append((entry, geometry.fitted(entry)))
            layout.lines.extend((cavity, share) for share in shares)
            layout.lengths_mm.extend(length * share for share in shares)
        return layout


@dataclass(frozen=True)
class Waves:
    """The waves that arrive at each part of the layout for a unit TE10 wave into each port.

    They are arrays of shape (parts, frequencies, modes, ports).
    """

    s: Complexes
    from_left: Complexes
    from_right: Complexes
    gamma: Complexes  # (frequencies, modes)
    leaving: Complexes  # to the right, from each part but the last


def cascade_modes(geometry: Geometry) -> tuple[Mode, ...]:
    """The modes that reach from one element to the next."""
    guide = geometry.guide
    _check_room(geometry)
    shortest = min(geometry.lengths_mm) / guide.width_mm
    # The decay is taken at the top of the single-mode band. Rounding keeps the list steady as lengths change.
    reach = math.hypot(_NEGLIGIBLE_DECAY / (math.pi * shortest), 2)
    modes = guide_modes(guide, max(math.ceil(2 * reach) / 2, 3))
    elements = geometry.elements.values()
    if all(kind_of(element).is_centred(element) for element in elements):
        modes = tuple(mode for mode in modes if mode.m % 2)
    if not geometry.screws and all(kind_of(element).is_uniform_in_height for element in elements):
        modes = tuple(mode for mode in modes if not mode.n)
    return modes


def _check_room(geometry: Geometry) -> None:
    """Between any two parts there must be a plane of plain guide, where the modes hold."""
    least = _SHORTEST * geometry.guide.width_mm
    if not min(geometry.lengths_mm) >= least:
        raise CrowdedError(
            f"a resonator of {min(geometry.lengths_mm):.4g} mm is too short to analyse; in this guide each "
            f"must be at least {rounded_up(least):g} mm long, so use thinner elements or more "
            "half_wavelengths"
        )
    layout = Layout.of(geometry)
    reaches = [_reach_mm(part, geometry) for _, part in layout.parts]
    for (cavity, _), length, ends in zip(layout.lines, layout.lengths_mm, pairwise(reaches), strict=True):
        if sum(ends) > length:
            raise CrowdedError(
                f"the fillets and screws of resonator {cavity.partition('-')[0]} overlap by "
                f"{sum(ends) - length:.2g} mm along the guide; use a smaller corner_radius_mm or diameter_mm"
            )


def _reach_mm(part: Part, geometry: Geometry) -> float:
    """How far its metal stands out from its reference planes."""
    if isinstance(part, Plunger):
        return part.diameter_mm / 2
    outline = kind_of(part).outline(part, geometry.guide)
    overhang = (part.plunger.diameter_mm - outline.thickness_mm) / 2 if part.plunger else 0.0
    return max(part.corner_radius_mm if outline.openings else 0.0, overhang)


def solve_waves(
    geometry: Geometry,
    frequency_hz: Reals,
    modes: tuple[Mode, ...],
    higher_modes: float = 1.0,
    conductor: Conductor | None = None,
    nodes: SharedNodes | None = None,
) -> Waves:
    """The filter's S, and the waves that arrive at each of its parts, at each frequency.

    The parts' generalised scattering matrices are joined through ``modes``, which starts with TE10. The port
    guides are matched to every mode. ``higher_modes`` and ``conductor`` are as for ``filter_s``, and calls
    with the same ``nodes`` share their field solutions.
    """
    guide, layout, k = geometry.guide, Layout.of(geometry), wavenumber(frequency_hz)
    gamma = ModeTable(modes, guide).gamma(k)
    if conductor:  # a higher mode that carries power is given the attenuation of TE10
        gamma = (
            gamma + (gamma.imag > 0) * (guide_loss(guide, k) * conductor.loss_depth_mm(frequency_hz))[:, None]
        )
    shares = np.where(np.arange(len(modes)), higher_modes, 1.0)
    delays = [(shares * np.exp(-gamma * length))[:, :, None] for length in layout.lengths_mm]
    parts = [
        element_gsm(part, guide, frequency_hz, modes, conductor=conductor, nodes=nodes)
        for _, part in layout.parts
    ]
    identity = np.eye(len(modes))
    drives = np.zeros((2, len(frequency_hz), len(modes), 2), dtype=complex)
    drives[0, :, 0, 0] = drives[1, :, 0, 1] = 1

    # From port 2 backwards: what comes back from all that lies to the right is load @ wave + source.
    reflection, transmission = parts[-1]
    load, source = reflection, transmission @ drives[1]
    steps = []
    for (reflection, transmission), delay in zip(parts[-2::-1], delays[::-1], strict=True):
        load, source = delay * load * delay.mT, delay * source
        solved = np.linalg.solve(identity - reflection @ load, np.dstack([transmission, reflection @ source]))
        gain, offset = solved[:, :, :-2], solved[:, :, -2:]
        steps.append((gain, offset, load, source))
        load, source = reflection + transmission @ (load @ gain), transmission @ (load @ offset + source)
    at_port_1 = load @ drives[0] + source

    from_left, from_right, leaving = [drives[0]], [], []
    for (gain, offset, load, source), delay in zip(steps[::-1], delays, strict=True):
        leaving.append(gain @ from_left[-1] + offset)
        from_right.append(load @ leaving[-1] + source)
        from_left.append(delay * leaving[-1])
    at_port_2 = parts[-1][1] @ from_left[-1] + parts[-1][0] @ drives[1]
    s = np.stack([at_port_1[:, 0], at_port_2[:, 0]], axis=1)
    return Waves(s, np.array(from_left), np.array([*from_right, drives[1]]), gamma, np.array(leaving))


def filter_s(
    geometry: Geometry,
    frequency_hz: ArrayLike,
    *,
    te10_only: bool = False,
    higher_modes: float = 1.0,
    conductor: Conductor | None = None,
    survey_hz: tuple[float, float] | None = None,
) -> Complexes:
    """S of TE10 between the filter's outer faces, with shape (frequencies, 2, 2).

    The fillets and the screws' depths are the geometry's. Without a ``conductor`` the walls are perfect.
    ``higher_modes`` scales what they carry between elements, so that a design can bring them in by steps.
    ``survey_hz`` is for repeated sweeps inside one wide span: they share fewer, coarser field solutions.
    """
    points = np.ravel(frequency_hz).astype(float)
    modes = (TE10,) if te10_only else cascade_modes(geometry)
    values = len(points) * len(modes) ** 2 * (len(geometry.elements) + len(geometry.screws))
    blocks = np.array_split(points, min(math.ceil(values / _BLOCK_VALUES), len(points)))
    nodes = SharedNodes((float(points.min()), float(points.max()))) if len(blocks) > 1 else None
    if survey_hz:
        nodes = SharedNodes.for_survey(survey_hz)
    return np.concatenate(
        [solve_waves(geometry, block, modes, higher_modes, conductor, nodes).s for block in blocks]
    )


def filter_return_loss_db(
    geometry: Geometry, band: Band, *, te10_only: bool = False, points_per_lobe: int = 24
) -> float:
    """The least return loss in the passband, at either port. A spline finds the peaks between points."""
    intervals = points_per_lobe * len(geometry.lengths_mm)
    s = filter_s(geometry, band.frequency(passband_grid(intervals + 1)), te10_only=te10_only)
    fine = CubicSpline(np.arange(intervals + 1), s)(np.linspace(0, intervals, 16 * intervals + 1))
    return max(float(loss_db(worst_reflection(fine)).min()), 0.0)


def filter_derivatives(
    geometry: Geometry,
    frequency_hz: ArrayLike,
    dimensions: Sequence[Dimension],
    *,
    te10_only: bool = False,
    higher_modes: float = 1.0,
    slopes_of: Geometry | None = None,
) -> tuple[Complexes, Complexes]:
    """S, and its change per millimetre of each dimension, with shape (frequencies, dimensions, 2, 2).

    By reciprocity, a change dS of one part changes the whole by a^T dS a, where a holds the waves
    that arrive at that part. So one cascade serves every dimension. ``slopes_of`` is a geometry
    nearby that has been solved already; an element that does not resonate takes its dS from there.
    """
    points = np.ravel(frequency_hz).astype(float)
    modes = (TE10,) if te10_only else cascade_modes(geometry)
    waves = solve_waves(geometry, points, modes, higher_modes)
    layout, changes = Layout.of(geometry), []
    for entry, name in dimensions:
        if name == LENGTH:
            shares = np.array([share * (cavity == entry) for cavity, share in layout.lines])
            own = np.flatnonzero(shares)
            one_way = waves.leaving[own].mT @ (-waves.gamma[:, :, None] * waves.from_right[own])
            changes.append(np.tensordot(shares[own], one_way + one_way.mT, 1))
            continue
        place = [own for own, _ in layout.parts].index(entry)
        element = geometry.fitted(entry)
        if slopes_of and not kind_of(element).makes_zero:
            element = slopes_of.fitted(entry)
        reflection, transmission = _element_slope(element, name, geometry.guide, points, modes)
        left, right = waves.from_left[place], waves.from_right[place]
        changes.append(
            left.mT @ (reflection @ left + transmission @ right)
            + right.mT @ (reflection @ right + transmission @ left)
        )
    return waves.s, np.stack(changes, axis=1)


def _element_slope(
    element: Element, name: str, guide: Guide, frequency_hz: Reals, modes: tuple[Mode, ...]
) -> Complexes:
    start, step = element.dimensions[name], _STEP * guide.width_mm
    if start + step > dimension_range(element, name, guide)[1]:
        start -= 2 * step  # clear of the limit, since a full-width opening has a basis of its own
    before, after = (
        element_gsm(element.resized(**{name: size}), guide, frequency_hz, modes)
        for size in (start, start + step)
    )
    return (after - before) / step
