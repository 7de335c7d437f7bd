"""The whole filter: its elements joined by lengths of guide, through TE10 alone or through many modes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from station.errors import InputError
from station.model.arrays import Complexes, Reals, loss_db
from station.model.band import Band
from station.model.entries import self_couplings
from station.model.geometry import Element, Geometry
from station.model.response import passband_grid, worst_reflection
from station.waveguide.elements.dimensions import LENGTH, Dimension, dimension_range
from station.waveguide.elements.scattering import element_gsm
from station.waveguide.solver.modes import TE10, Mode, ModeTable, guide_modes, wavenumber

_NEGLIGIBLE_DECAY = 10.0  # nepers across the shortest resonator
_SHORTEST = 0.25  # of the guide's width; closer elements would need hundreds of modes
_BLOCK_VALUES = 250_000  # in one element's matrix over a block of frequencies, which bounds the memory
_STEP = 1e-5  # of the guide's width, for an element's derivative


@dataclass(frozen=True)
class Waves:
    """The waves that arrive at each element's faces for a unit TE10 wave into each port.

    They are arrays of shape (elements, frequencies, modes, ports).
    """

    s: Complexes
    from_left: Complexes
    from_right: Complexes
    gamma: Complexes  # (frequencies, modes)
    leaving: Complexes  # to the right, from each element but the last


def cascade_modes(geometry: Geometry) -> tuple[Mode, ...]:
    """The modes that reach from one element to the next."""
    guide = geometry.guide
    shortest = min(geometry.lengths_mm) / guide.width_mm
    if not shortest >= _SHORTEST:
        raise InputError(
            f"a resonator of {min(geometry.lengths_mm):.4g} mm is too short to analyse; "
            f"in this guide each must be at least {_SHORTEST * guide.width_mm:.4g} mm long, "
            "so use thinner elements or more half_wavelengths"
        )
    # The decay is taken at the top of the single-mode band. Rounding keeps the list steady as lengths change.
    reach = math.hypot(_NEGLIGIBLE_DECAY / (math.pi * shortest), 2)
    modes = guide_modes(guide, max(math.ceil(2 * reach) / 2, 3))
    if any(element.kind == "post" for element in geometry.elements.values()):
        return modes
    if any(element.kind == "resonant-iris" for element in geometry.elements.values()):
        return tuple(mode for mode in modes if mode.m % 2)
    return tuple(mode for mode in modes if mode.m % 2 and not mode.n)


def solve_waves(
    geometry: Geometry, frequency_hz: Reals, modes: tuple[Mode, ...], higher_modes: float
) -> Waves:
    """``modes`` starts with TE10. The port guides are matched to every mode."""
    gamma = ModeTable(modes, geometry.guide).gamma(wavenumber(frequency_hz))
    shares = np.where(np.arange(len(modes)), higher_modes, 1.0)
    delays = [(shares * np.exp(-gamma * length))[:, :, None] for length in geometry.lengths_mm]
    parts = [element_gsm(part, geometry.guide, frequency_hz, modes) for part in geometry.elements.values()]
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
    geometry: Geometry, frequency_hz: ArrayLike, *, te10_only: bool = False, higher_modes: float = 1.0
) -> Complexes:
    """S of the lossless filter between its outer faces, with shape (frequencies, 2, 2).

    ``higher_modes`` scales what they carry between elements, so that a design can bring them in by steps.
    """
    points = np.ravel(frequency_hz).astype(float)
    modes = (TE10,) if te10_only else cascade_modes(geometry)
    blocks = np.array_split(points, math.ceil(len(points) * len(modes) ** 2 / _BLOCK_VALUES))
    return np.concatenate([solve_waves(geometry, block, modes, higher_modes).s for block in blocks])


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
) -> tuple[Complexes, Complexes]:
    """S, and its change per millimetre of each dimension, with shape (frequencies, dimensions, 2, 2).

    By reciprocity, a change dS of one part changes the whole by a^T dS a, where a holds the waves
    that arrive at that part. So one cascade serves every dimension.
    """
    points = np.ravel(frequency_hz).astype(float)
    modes = (TE10,) if te10_only else cascade_modes(geometry)
    waves = solve_waves(geometry, points, modes, higher_modes)
    changes = []
    for entry, name in dimensions:
        if name == LENGTH:
            before = self_couplings(len(geometry.lengths_mm)).index(entry)
            one_way = waves.leaving[before].mT @ (-waves.gamma[:, :, None] * waves.from_right[before])
            changes.append(one_way + one_way.mT)
            continue
        place = list(geometry.elements).index(entry)
        reflection, transmission = _element_slope(geometry.elements[entry], name, geometry, points, modes)
        left, right = waves.from_left[place], waves.from_right[place]
        changes.append(
            left.mT @ (reflection @ left + transmission @ right)
            + right.mT @ (reflection @ right + transmission @ left)
        )
    return waves.s, np.stack(changes, axis=1)


def _element_slope(
    element: Element, name: str, geometry: Geometry, frequency_hz: Reals, modes: tuple[Mode, ...]
) -> Complexes:
    guide, start = geometry.guide, element.dimensions[name]
    step = _STEP * guide.width_mm
    if start + step > dimension_range(element, name, guide)[1]:
        start -= 2 * step  # clear of the limit, since a full-width opening has a basis of its own
    before, after = (
        element_gsm(
            replace(element, dimensions={**element.dimensions, name: size}), guide, frequency_hz, modes
        )
        for size in (start, start + step)
    )
    return (after - before) / step
