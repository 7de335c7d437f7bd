"""The unit as its last sweep showed it, and where some of its screws could take it."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from station.acceptance import Verdict
from station.model.arrays import Reals
from station.model.sweep import Sweep
from station.model.template import Template
from station.tuning.estimation.errors import unmodelled_sigma
from station.tuning.estimation.extracted_sweep import ExtractedSweep, with_m0
from station.tuning.layout import ScrewLayout
from station.tuning.planning.centring import UNLIMITED, Ideal, ReachableSet, best_effects
from station.tuning.planning.follower import Follower
from station.tuning.planning.margins import Margins
from station.tuning.ranges import CENTRING_RANGE, RELIABLE_RANGE
from station.tuning.visits.response import ScrewResponse

# By trial on simulated units.
_FOLLOWED = 3.0  # times the usual misfit: with more, something other than M0 has changed
_ENOUGH = 0.65  # of the best clearance: the rest is not worth more visits


@dataclass(frozen=True, eq=False)
class Aim:
    """The change that each screw should make to its own entry, and the least clearance of the limits then.

    ``clearance`` is None while the unit is too far out to tell.
    """

    effects: Reals
    clearance: float | None

    @property
    def distance(self) -> float:
        return float(np.abs(self.effects).max())

    @property
    def passes(self) -> bool:
        return self.clearance is not None and self.clearance > 0


class UnitModel:
    """``last`` is the latest sweep that could be read."""

    def __init__(
        self, template: Template, layout: ScrewLayout, screws: Sequence[ScrewResponse], first: ExtractedSweep
    ) -> None:
        self._template, self._layout, self._screws = template, layout, screws
        self.ideal = Ideal(template)
        self.last, self._follower = first, Follower(template, first)
        self._margins: tuple[ExtractedSweep, Margins] | None = None

    @property
    def m0(self) -> Reals:
        return self._layout.vector(self.last.extraction.dcm)

    @property
    def offsets(self) -> Reals:
        """Of each screw's own entry from the ideal."""
        return (self.m0 - self.ideal.m0)[self._layout.own]

    def read(self, sweep: Sweep, expected: Reals | float) -> tuple[Reals, Reals]:
        """The change of M0 since the last sweep, and its error. ``expected`` is the first guess of it.

        A small change is followed from an earlier extraction, which is quicker than a new one and keeps
        that extraction's bias, so that the screws which were not touched seem to stand still.
        """
        last, before = self.last, self.m0
        followed = self._followed(sweep, before + expected)
        self.last = followed or self._anchored(sweep, before + expected)
        change = self.m0 - before
        if followed and np.abs(self.m0 - self._follower.anchor_m0).max() > CENTRING_RANGE:
            self.last = self._anchored(sweep, self.m0)
        size, views = np.abs(change).max(), (last.observation, self.last.observation)
        stated = np.sqrt(np.diag(views[0].covariance + views[1].covariance) / 2)
        # Much of extraction's error is a bias, which a small move leaves as it was.
        fresh = np.interp(size, [0, 1], [0.07, 1]) + (views[0].hidden | views[1].hidden)
        return change, np.hypot(fresh * stated, unmodelled_sigma(size))

    def exchange_ports(self) -> None:
        """Read the last sweep again, as that of a unit which faces the other way."""
        self.last = self.last.turned_round(self._template)
        self._follower = Follower(self._template, self.last)

    def reach(self, free: Collection[int], positions: Reals) -> ReachableSet:
        """With only the ``free`` screws turned. One that is not yet known is taken to be strong enough."""
        low, high = np.zeros((2, len(self._screws)))
        for screw in free:
            it = self._screws[screw]
            low[screw], high[screw] = it.reach(positions[screw]) if it.is_known else (-UNLIMITED, UNLIMITED)
        directions = np.column_stack([it.direction for it in self._screws])
        return ReachableSet(self.m0, directions, low, high, self._layout.own, self._layout.on_resonator)

    def aim(self, free: Collection[int], positions: Reals, verdict: Verdict) -> Aim:
        """The best that the ``free`` screws can do together, with every other left as it is."""
        reach = self.reach(free, positions)
        effects = reach.nearest(self.ideal.m0)
        distance = np.abs(effects).max()
        if distance > RELIABLE_RANGE or self.last.observation.hidden.any():
            return Aim(effects, None)
        if distance < CENTRING_RANGE:
            self.ideal.adapt(self.last.extraction.dcm)
        margins = self.margins(verdict, reach.after(effects))
        if not reach.movable.any():
            return Aim(effects, float(margins(reach.m0)[0].min()))
        return Aim(*best_effects(reach, self.ideal.m0, margins))

    def fewest(
        self, best: Aim, free: Collection[int], due: Collection[int], positions: Reals, verdict: Verdict
    ) -> list[int]:
        """The screws that are ``due`` a visit, and as few others as give most of the best clearance."""
        sizes = np.abs(best.effects) * [np.linalg.norm(it.direction) for it in self._screws]
        others = sorted(set(free) - set(due), key=lambda screw: -sizes[screw])
        too_few, enough = -1 if due else 0, len(others)
        while best.clearance and best.passes and enough - too_few > 1:
            count = (too_few + enough) // 2
            found = self.aim([*due, *others[:count]], positions, verdict).clearance or 0.0
            too_few, enough = (too_few, count) if found > _ENOUGH * best.clearance else (count, enough)
        return [*due, *others[:enough]]

    def margins(self, verdict: Verdict, near: Reals) -> Margins:
        if self._margins is None or self._margins[0] is not self.last:
            self._margins = self.last, Margins(self._template, self.last, verdict, near)
        return self._margins[1]

    def _followed(self, sweep: Sweep, guess: Reals) -> ExtractedSweep | None:
        anchor = self._follower.anchor
        is_alike = np.array_equal(anchor.sweep.frequency_hz, sweep.frequency_hz)
        # A verdict on the entries themselves must rest on an extraction of its own sweep.
        if not is_alike or anchor.observation.hidden.any() or self._template.limits.entry_tolerances:
            return None
        m0, misfit = self._follower.follow(sweep, guess)
        if misfit > _FOLLOWED * self._follower.usual_misfit:
            return None
        return replace(anchor, sweep=sweep, extraction=with_m0(anchor.extraction, self._template.dcm, m0))

    def _anchored(self, sweep: Sweep, guess: Reals) -> ExtractedSweep:
        """A new extraction, from which later sweeps are followed."""
        template = self._template
        found = ExtractedSweep.of(sweep, template, with_m0(self.last.extraction, template.dcm, guess))
        found.check_against(self.last)
        self._follower = Follower(template, found)
        return found
