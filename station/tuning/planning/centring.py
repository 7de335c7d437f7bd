"""The best M0 for this very unit, among those that its screws can reach."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import lsq_linear, minimize

from station.errors import StationError
from station.model.arrays import Reals
from station.model.dcm import Dcm
from station.model.template import Template
from station.synthesis import equal_ripple
from station.tuning.layout import Flags, Indices
from station.tuning.planning.margins import AMPLE_CLEARANCE, Margins
from station.tuning.ranges import NOTICEABLE, RESOLUTION

UNLIMITED = 10.0  # an effect, in M0, beyond any that is asked of a screw
_REGULARISATION = 0.005  # a squared distance from the ideal, over a squared lack of clearance; by trial
_RESONATOR_RADIUS = 0.3  # of the search, in M0; farther away it would be another filter
_COUPLING_RADIUS = 0.2  # likewise
_TRIM_RADIUS = 0.02  # a coupling error that is easily undone, once a fault has been mended
_LEAST_RANGE = 1e-9  # rounding


@dataclass(frozen=True, eq=False)
class ReachableSet:
    """M0 can become ``m0 + directions @ effects``, with each screw's effect from ``low`` to ``high``.

    ``own`` and ``on_resonator`` are as in the layout.
    """

    m0: Reals
    directions: Reals
    low: Reals
    high: Reals
    own: Indices
    on_resonator: Flags

    @property
    def movable(self) -> Flags:
        return self.high - self.low > _LEAST_RANGE

    def after(self, effects: Reals) -> Reals:
        return self.m0 + self.directions @ effects

    def freeing(self, entries: list[int]) -> ReachableSet:
        """As if each of these entries had a perfect screw as well."""
        directions = np.hstack([self.directions, np.eye(len(self.m0))[:, entries]])
        ample = np.full(len(entries), UNLIMITED)
        low, high = np.append(self.low, -ample), np.append(self.high, ample)
        own, on_resonator = np.append(self.own, entries), np.append(self.on_resonator, ample < 0)
        return ReachableSet(self.m0, directions, low, high, own, on_resonator)

    def around(self, effects: Reals, coupling_radius: float) -> ReachableSet:
        radius = np.where(self.on_resonator, _RESONATOR_RADIUS, coupling_radius)
        low, high = np.maximum(self.low, effects - radius), np.minimum(self.high, effects + radius)
        return replace(self, low=low, high=high)

    def nearest(self, wanted: Reals) -> Reals:
        """The effects that set each screw's own entry as well as it can be.

        No coupling is spent to pull a resonator in, and screws that share an entry share the work.
        """
        effects, free = np.zeros(len(self.low)), self.movable
        if free.any():
            weights = np.zeros(len(wanted))
            weights[self.own[free]] = np.where(self.on_resonator[free], 0.05, 1.0)
            system = np.vstack([weights[:, None] * self.directions[:, free], 1e-4 * np.eye(free.sum())])
            goal = np.pad(weights * (wanted - self.m0), (0, free.sum()))
            effects[free] = lsq_linear(system, goal, (self.low[free], self.high[free]), method="bvls").x
        return effects


class Ideal:
    """``m0`` is the template's, until it has been adapted to a unit's own dispersion."""

    def __init__(self, template: Template) -> None:
        self._template, self._is_adapted = template, False
        self.m0: Reals = np.array(list(template.dcm.m0.values()))

    def adapt(self, measured: Dcm) -> None:
        """Move it as synthesis says the measured Md requires. Screws hardly change Md, so once is enough.

        Only the difference is used, since a template need not be exactly equal-ripple.
        """
        if self._is_adapted:
            return
        template, self._is_adapted = self._template, True
        if not measured.md:
            return
        with suppress(StationError):
            designed = equal_ripple(template.dcm, template.return_loss_db).m0
            real = equal_ripple(measured.with_m0(designed), template.return_loss_db).m0
            shifts = np.array([real[entry] - designed[entry] for entry in template.dcm.m0])
            if np.abs(shifts).max() <= _COUPLING_RADIUS:
                self.m0 = self.m0 + shifts


def best_effects(reach: ReachableSet, ideal: Reals, margins: Margins) -> tuple[Reals, float]:
    """Design centring: the M0 within ``reach`` that clears every limit amply and stays near the ``ideal``.

    ``margins`` gives each limit's clearance as a function of M0. The result is the change that each screw
    should make to its own entry, and the least clearance then, which is negative if the unit cannot pass.
    """
    nearest = reach.nearest(ideal)
    around = reach.around(nearest, _COUPLING_RADIUS)
    effects, clearance = _centre(around, ideal, margins, nearest, _REGULARISATION)
    if clearance < RESOLUTION:  # a pass would be luck, and matters more than likeness to the template
        effects, clearance = _centre(around, ideal, margins, effects, _REGULARISATION / 10)
    if clearance < -NOTICEABLE and np.abs(reach.after(nearest) - ideal).max() < NOTICEABLE:
        # No entry is at fault, so spoiling the match would gain nothing: show the filter as designed.
        return nearest, float(margins(reach.after(nearest))[0].min())
    if clearance < -NOTICEABLE and (reach.movable & ~reach.on_resonator).any():
        # The couplings are of more use left right, for when the fault has been mended.
        effects, clearance = _centre(
            reach.around(nearest, _TRIM_RADIUS), ideal, margins, nearest, _REGULARISATION
        )
    return effects, clearance


def _centre(
    reach: ReachableSet, ideal: Reals, margins: Margins, start: Reals, regularisation: float
) -> tuple[Reals, float]:
    """Design centring: minimise (ample - least clearance)^2 / regularisation + |M0 - ideal|^2.

    The last variable is the lack of clearance, scaled so that the Hessian is near the identity that
    SLSQP starts from.
    """
    scale = np.sqrt(regularisation)

    @lru_cache(maxsize=4)
    def clearances(effects: tuple[float, ...]) -> tuple[Reals, Reals]:
        return margins(reach.after(np.array(effects)))

    def with_lack(effects: Reals) -> Reals:
        return np.append(effects, max(AMPLE_CLEARANCE - clearances(tuple(effects))[0].min(), 0) / scale)

    def cost(variables: Reals) -> tuple[float, Reals]:
        departure, lack = reach.after(variables[:-1]) - ideal, variables[-1]
        return (departure @ departure + lack**2) / 2, np.append(departure @ reach.directions, lack)

    def surplus(variables: Reals) -> Reals:
        return (clearances(tuple(variables[:-1]))[0] - AMPLE_CLEARANCE) / scale + variables[-1]

    def surplus_jacobian(variables: Reals) -> Reals:
        by_effect = clearances(tuple(variables[:-1]))[1] @ reach.directions / scale
        return np.column_stack([by_effect, np.ones(len(by_effect))])

    first = with_lack(start)
    found = minimize(
        cost,
        first,
        jac=True,
        method="SLSQP",
        bounds=[*zip(reach.low, reach.high, strict=True), (0, None)],
        constraints={"type": "ineq", "fun": surplus, "jac": surplus_jacobian},
        options={"maxiter": 25, "ftol": 3e-6},
    )
    last = with_lack(found.x[:-1].clip(reach.low, reach.high))
    best = min(first, last, key=lambda variables: cost(variables)[0])[:-1]
    return best, float(clearances(tuple(best))[0].min())
