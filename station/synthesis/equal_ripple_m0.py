"""The M0 that gives a DCM an exactly equal ripple."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from station.errors import UnreachableError
from station.model.arrays import Complexes, Reals, loss_db
from station.model.dcm import Dcm
from station.model.dispersion import Dispersion
from station.model.entries import main_line, self_couplings
from station.model.response import passband_grid, response, response_and_jacobian, return_loss_db
from station.model.zeros import transmission_zeros
from station.network.realisations import NO_PINS
from station.synthesis.chebyshev import ripple_nodes
from station.synthesis.ripple import RippleProblem, RippleSolution, solve_ripple


def equal_ripple(dcm: Dcm, return_loss_db: float) -> Dcm:
    """``dcm`` retuned to an equal ripple of ``return_loss_db``, as it would be without its loss.

    The main line and the self-couplings move as little as they must; Md and the cross couplings are held.
    Raises ``UnreachableError`` if no such M0 is near.
    """
    solved = solve_equal_ripple(dcm.lossless(), return_loss_db)
    if solved is None:
        raise UnreachableError(f"no M0 near this one gives an equal ripple of {return_loss_db:g} dB")
    return replace(solved, loss=dcm.loss)


def solve_equal_ripple(dcm: Dcm, level_db: float, pins: Mapping[str, float] = NO_PINS) -> Dcm | None:
    """Newton's method from ``dcm``'s own M0, or None if it finds nothing with the same signs.

    The slope of a coupling in ``pins`` follows its M0, so that its zero stays at that Omega.
    """
    line = [entry for entry in main_line(dcm.order) if entry in dcm.m0]
    entries = line + self_couplings(dcm.order)
    start = np.array([dcm.m0[entry] for entry in entries])
    inverse_zeros = np.array([1 / pins.get(entry, np.inf) for entry in entries])

    def moved(values: Reals) -> Dcm:
        return pinned(dcm.with_m0(dict(zip(entries, values, strict=True))), pins)

    def derivatives(values: Reals, omega: Reals) -> tuple[Complexes, Complexes]:
        s, ds = response_and_jacobian(moved(values), omega, entries)
        return s, ds * (1 - np.outer(omega, inverse_zeros))[:, :, None, None]

    problem = RippleProblem(
        lambda values, omega: response(moved(values), omega),
        derivatives,
        level_db,
        bounded=lambda values: bool((values * start)[: len(line)].min() > 0),
    )
    solution = solve_ripple(problem, RippleSolution(start, starting_nodes(moved(start), level_db)))
    if solution is None or return_loss_db(moved(solution.values)) < level_db - 0.01:
        return None
    return moved(solution.values)


def pinned(dcm: Dcm, pins: Mapping[str, float]) -> Dcm:
    """``dcm`` with each pinned coupling tilted through its zero."""
    md = dict(dcm.md)
    for entry, zero in pins.items():
        curve = md.get(entry, Dispersion.linear(0))
        md[entry] = curve.tilted(-float(dcm.m0[entry] + curve(zero)) / zero)
    return replace(dcm, md=md) if pins else dcm


def starting_nodes(dcm: Dcm, level_db: float) -> Reals:
    """The DCM's own lobes and nulls if most are near the level, or else those that its zeros would give.

    Its own are better by far in a wide band, where Md crowds them toward one edge.
    """
    omega = passband_grid(30 * dcm.order + 1)
    levels_db = loss_db(response(dcm, omega)[:, 0, 0])
    turns = [0, *(np.flatnonzero(np.diff(np.diff(levels_db) > 0)) + 1), -1]
    if len(turns) == 2 * dcm.order + 1 and np.median(np.abs(levels_db[turns[::2]] - level_db)) < 3:
        return omega[turns]
    zeros = transmission_zeros(dcm)
    outside = zeros[(np.abs(zeros) > 1) | (zeros.imag != 0)]
    return ripple_nodes(dcm.order, outside[np.argsort(np.abs(outside))][: dcm.order])
