"""The last correction: Newton's method on the dimensions, against the cascade of the whole filter."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from station.errors import InputError
from station.model.arrays import Complexes, Reals
from station.model.band import Band
from station.model.entries import self_couplings
from station.model.geometry import Geometry
from station.model.response import passband_grid
from station.synthesis.ripple import RippleProblem, RippleSolution, continuation, solve_ripple
from station.waveguide.cascade import filter_derivatives, filter_s
from station.waveguide.design.feasibility import SizingTask
from station.waveguide.design.sizing import with_sizes
from station.waveguide.elements.dimensions import LENGTH, Dimension, all_dimensions, with_dimensions

_TOLERANCE = 2e-4  # in lobe heights, and in Omega for a zero
_MATCHED_SPAN = 1.5  # in Omega
_MATCHING_STEPS = 6
_NEAR = 0.08  # in |S|; from there Newton's method finds the equal ripple
_SAME = 1e-6  # of the guide's width
_ON_THE_WAY = 0.05
_LONGEST_MOVE = 0.08  # of the guide's width, in one stage; a step beyond it has lost the solution
_SHORTEST_STAGE = 0.1  # of the higher modes; a design that needs finer ones hangs on their exact strength


@dataclass(frozen=True)
class Corrected:
    """Dimensions with an equal ripple, and where its lobes and nulls lie."""

    geometry: Geometry
    nodes: Reals


def bring_in_higher_modes(
    te10: Corrected, tasks: Sequence[SizingTask], band: Band, level_db: float, progress: Callable[[str], None]
) -> Corrected | None:
    """From the TE10 design to the multi-mode one: at one go if that works, and else by stages."""

    def stage(share: float, previous: Corrected) -> Corrected | None:
        progress(f"Correcting against the multi-mode cascade, with {share:.0%} of the higher modes")
        return correct(previous, tasks, band, level_db, share)

    share, corrected = continuation(stage, te10, _SHORTEST_STAGE)
    return corrected if share == 1 else None


def correct_toward(
    start: Corrected, like: Geometry, tasks: Sequence[SizingTask], band: Band, level_db: float
) -> Corrected | None:
    """Correct a filter whose response should be that of ``like``, but may be out of Newton's reach."""
    return correct(_matched(start, like, tasks, band), tasks, band, level_db, 1.0)


def _matched(start: Corrected, like: Geometry, tasks: Sequence[SizingTask], band: Band) -> Corrected:
    """By Gauss-Newton on S itself, with the ports' phases free. If that fails, the start."""
    geometry, dimensions = start.geometry, _solved_dimensions(tasks)
    frequency_hz = band.frequency(_MATCHED_SPAN * passband_grid(4 * len(tasks) + 7))
    wanted = filter_s(like, frequency_hz)
    longest = _LONGEST_MOVE * geometry.guide.width_mm / 4
    with suppress(InputError):  # a step out of an element's range ends it
        for _ in range(_MATCHING_STEPS):
            if np.abs(np.abs(filter_s(geometry, frequency_hz)) - np.abs(wanted)).max() < _NEAR:
                return Corrected(geometry, start.nodes)
            s, ds = filter_derivatives(geometry, frequency_hz, dimensions, slopes_of=start.geometry)
            by_port = 1j * s[:, None] * (np.eye(2)[:, :, None] + np.eye(2)[:, None, :])
            rows = np.moveaxis(np.concatenate([ds, by_port], axis=1), 1, -1).reshape(s.size, -1)
            misfit = (wanted - s).ravel()
            step = np.linalg.lstsq(
                np.vstack([rows.real, rows.imag]), np.concatenate([misfit.real, misfit.imag]), 1e-3
            )[0][:-2]
            step *= min(1.0, longest / np.abs(step).max())
            sizes = all_dimensions(geometry)
            geometry = with_dimensions(
                geometry, {each: sizes[each] + move for each, move in zip(dimensions, step, strict=True)}
            )
    return start


def _solved_dimensions(tasks: Sequence[SizingTask]) -> list[Dimension]:
    lengths = [Dimension(entry, LENGTH) for entry in self_couplings(len(tasks) - 1)]
    return [Dimension(task.entry, name) for task in tasks for name in task.free] + lengths


def correct(
    start: Corrected, tasks: Sequence[SizingTask], band: Band, level_db: float, higher_modes: float
) -> Corrected | None:
    """Dimensions near ``start`` whose cascade has an equal ripple at ``level_db``, and the asked zeros.

    Newton's method (``solve_ripple``) moves the lengths and the free dimensions of ``tasks``.
    ``higher_modes`` is their share in the cascade, from 0 to 1. Returns None if it does not converge.
    """
    dimensions = _solved_dimensions(tasks)
    values = np.array([all_dimensions(start.geometry)[dimension] for dimension in dimensions])
    zeros = band.omega([task.zero_hz for task in tasks if task.zero_hz is not None])
    # Elements are solved over the range of each sweep, so a steady range lets the solver reuse them.
    ends = [min([-1, *zeros]) - 0.01, max([1, *zeros]) + 0.01]
    te10_only, guide = higher_modes == 0, start.geometry.guide
    mirror = _mirror(start.geometry, dimensions)

    def moved(trial: Reals) -> Geometry:
        return with_dimensions(
            start.geometry, dict(zip(dimensions, (trial + trial[mirror]) / 2, strict=True))
        )

    def response(trial: Reals, omega: Reals) -> Complexes:
        frequency_hz = band.frequency([*ends, *omega])
        return filter_s(moved(trial), frequency_hz, te10_only=te10_only, higher_modes=higher_modes)[2:]

    def derivatives(trial: Reals, omega: Reals) -> tuple[Complexes, Complexes]:
        s, ds = filter_derivatives(
            moved(trial),
            band.frequency([*ends, *omega]),
            dimensions,
            te10_only=te10_only,
            higher_modes=higher_modes,
            slopes_of=None if start.geometry.is_bare else start.geometry,  # a mesh is slow to solve
        )
        return s[2:], ds[2:]

    def fits(trial: Reals) -> bool:
        if np.abs(trial - values).max() > _LONGEST_MOVE * guide.width_mm:
            return False
        made = moved(trial)
        triples = ((start.geometry.fitted(task.entry), made.fitted(task.entry), task) for task in tasks)
        return all(
            with_sizes(old, guide, {name: new.dimensions[name] for name in task.free}) == new
            for old, new, task in triples
        )

    tolerance = _TOLERANCE if higher_modes in (0, 1) else _ON_THE_WAY
    problem = RippleProblem(response, derivatives, level_db, zeros, tolerance, fits)
    solution = solve_ripple(problem, RippleSolution(values, start.nodes), steps=14)
    return None if solution is None else Corrected(moved(solution.values), solution.nodes)


def _mirror(geometry: Geometry, dimensions: Sequence[Dimension]) -> list[int]:
    """Each dimension's twin in a symmetric filter, which is kept so; in any other, each is its own."""
    sizes, alone = all_dimensions(geometry), list(range(len(dimensions)))
    entries = list(dict.fromkeys(entry for entry, _ in sizes))
    opposite = dict(zip(entries, entries[::-1], strict=True))
    twins = {each: Dimension(opposite[each.entry], each.name) for each in sizes}
    plungers = {entry: screw.plunger for entry, screw in geometry.screws.items() if screw.position == 0.5}
    is_symmetric = (
        all(
            abs(sizes.get(twins[each], np.inf) - size) < _SAME * geometry.guide.width_mm
            for each, size in sizes.items()
        )
        and all(
            entry in plungers and plungers[entry] == plungers.get(opposite[entry])
            for entry in geometry.screws
        )
        and all(twins[each] in dimensions for each in dimensions)
    )
    return [dimensions.index(twins[each]) for each in dimensions] if is_symmetric else alone
