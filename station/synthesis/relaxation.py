"""M0 for any Md: the polynomial iteration, an exact finish, and continuation where they fail."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from station.errors import UnreachableError
from station.model.dcm import Dcm
from station.model.entries import main_line
from station.network.realisations import NO_PINS
from station.synthesis.equal_ripple_m0 import pinned, solve_equal_ripple
from station.synthesis.iteration import Iterate, all_pole, remedy_polynomials
from station.synthesis.ripple import continuation

_LOWEST_LEVEL_DB = 3.0  # half the power is reflected: no longer a passband
_HIGHER_BY_DB = (3.0, 10.0)  # a near and a far try; the level is then walked back


@dataclass(frozen=True)
class Solved:
    """``level_db`` is the level of ``dcm``'s ripple: the one asked for, if that can be reached."""

    dcm: Dcm
    level_db: float
    history: tuple[Iterate, ...]


def solve_m0(dcm: Dcm, level_db: float, pins: Mapping[str, float] = NO_PINS) -> Solved:
    """The M0 that gives an inline ``dcm`` an equal ripple of ``level_db``, with its Md and main-line signs.

    ``pins`` fixes the zeros of some couplings, in Omega. If the iteration of Zhang, Meng and Wu (2020),
    doi 10.1109/TMTT.2020.2969385, fails, Md is brought in by steps as in their section V. If the level
    cannot be reached, the result has the nearest that can.
    """
    history = () if pins else tuple(remedy_polynomials(dcm, level_db))
    if history:
        best = max(history, key=lambda iterate: iterate.return_loss_db)
        if solved := solve_equal_ripple(dcm.with_m0(best.m0), level_db):
            return Solved(solved, level_db, (*history, Iterate(dict(solved.m0), level_db)))

    for other_db in _levels_to_try(level_db):
        if relaxed := _relax(dcm, other_db, pins):
            found = _move_level(relaxed, level_db, pins)
            return replace(found, history=history + found.history)
    raise UnreachableError(
        f"no M0 gives an equal ripple with this dispersion, even at {_LOWEST_LEVEL_DB:g} dB of return loss; "
        "use coupling elements with gentler slopes, or a narrower band"
    )


def _levels_to_try(level_db: float) -> list[float]:
    """The level asked for; then higher ones, which would meet it too; then ever lower ones."""
    lower = np.linspace(level_db, _LOWEST_LEVEL_DB, 5)[1:].tolist() if level_db > _LOWEST_LEVEL_DB else []
    return [level_db, *(level_db + more for more in _HIGHER_BY_DB), *lower]


def _relax(dcm: Dcm, level_db: float, pins: Mapping[str, float]) -> Solved | None:
    """Solve for gamma Md, and start from that for a larger gamma, until gamma is 1."""
    history = []

    def step(gamma: float, previous: Dcm) -> Dcm | None:
        virtual = replace(previous, md={entry: curve.scaled(gamma) for entry, curve in dcm.md.items()})
        farther = {entry: zero / gamma for entry, zero in pins.items()}
        if solved := solve_equal_ripple(pinned(virtual, farther), level_db, farther):
            history.append(Iterate(dict(solved.m0), level_db, gamma))
        return solved

    signs = np.sign([dcm.m0[entry] for entry in main_line(dcm.order)])
    gamma, solved = continuation(step, all_pole(dcm.order, level_db, signs))
    return Solved(solved, level_db, tuple(history)) if gamma == 1 else None


def _move_level(start: Solved, wanted_db: float, pins: Mapping[str, float]) -> Solved:
    """Carry a solution as near to the wanted level as it goes."""

    def step(share: float, previous: Solved) -> Solved | None:
        level_db = wanted_db + (1 - share) * (origin_db - wanted_db)
        solved = solve_equal_ripple(previous.dcm, level_db, pins)
        if solved is None:
            return None
        return Solved(solved, level_db, (*previous.history, Iterate(dict(solved.m0), level_db)))

    origin_db, best = math.nan, start
    # Each pass ends at its shortest stride, so a further one closes in on the limit.
    while best.level_db != wanted_db and not abs(best.level_db - origin_db) < 0.05:
        origin_db = best.level_db
        _, best = continuation(step, best)
    return best
