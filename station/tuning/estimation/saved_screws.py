"""What one unit teaches about the screws of the next."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, replace

UNIT_SCATTER = 0.12  # of a gain or a pull, between units of one product; an assumption
MOST_LOCK_TURNS = 1.0  # no thread has this much play
_MEMORY = 8  # units; older ones fade, so that the figures follow a worn tool or a new batch


@dataclass(frozen=True)
class SavedLaw:
    """Where a screw begins to bite and where it is tuned, in turns from the withdrawn end of its travel.

    ``change`` is what it does to its entry between the two, by the law of screw_law.py.
    """

    bite_turns: float
    tuned_turns: float
    change: float
    power: float
    growth: float

    @property
    def direction(self) -> float:
        return math.copysign(1, self.tuned_turns - self.bite_turns)

    @property
    def depth_turns(self) -> float:
        return abs(self.tuned_turns - self.bite_turns)


@dataclass(frozen=True)
class SavedScrew:
    """One screw where it is tuned, or without a ``law`` where it starts, averaged over ``units`` units.

    ``per_turn`` is the change of its own entry of M0, and grows by the factor exp(``curvature``) with each
    turn. ``pulls`` holds the changes of other entries as ratios to it, each with its standard deviation.
    ``law`` is known once a unit has come from afar. ``scatter`` is the relative error of ``per_turn``.
    ``lock_turns`` is how far tightening its nut moves it, once that has been seen.
    """

    entry: str
    per_turn: float
    curvature: float = 0.0
    pulls: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    units: int = 1
    law: SavedLaw | None = None
    scatter: float = UNIT_SCATTER
    lock_turns: float | None = None

    def with_lock_turns(self, latest: float | None) -> SavedScrew:
        """With the shift of one more unit's nut in the running mean."""
        if latest is None or self.lock_turns is None:
            return self if latest is None else replace(self, lock_turns=latest)
        share = 1 / min(max(self.units, 2), _MEMORY)
        return replace(self, lock_turns=self.lock_turns + share * (latest - self.lock_turns))

    def blended(self, latest: SavedScrew) -> SavedScrew:
        """The running mean with one more unit, unless that shows a different screw altogether."""
        if latest.entry != self.entry or not 0.5 < latest.per_turn / self.per_turn < 2:
            return latest
        share = 1 / min(self.units + 1, _MEMORY)

        def mean(old: float, new: float) -> float:
            return old + share * (new - old)

        pulls = dict(latest.pulls)
        for entry in pulls.keys() & self.pulls.keys():
            (old, old_sigma), (new, new_sigma) = self.pulls[entry], pulls[entry]
            if old_sigma < 2 * new_sigma:  # else the old ratio was hardly more than a guess
                pulls[entry] = mean(old, new), math.sqrt(mean(old_sigma**2, new_sigma**2))
        per_turn, curvature = mean(self.per_turn, latest.per_turn), mean(self.curvature, latest.curvature)
        law = latest.law or self.law
        if self.law and latest.law and abs(self.law.tuned_turns - latest.law.tuned_turns) < 1:
            law = SavedLaw(*map(mean, astuple(self.law), astuple(latest.law)))
        screw = SavedScrew(self.entry, per_turn, curvature, pulls, self.units + 1, law)
        return replace(screw, lock_turns=self.lock_turns).with_lock_turns(latest.lock_turns)


@dataclass(frozen=True)
class SavedScrews:
    """The screws of one product, by name."""

    screws: Mapping[str, SavedScrew]

    def updated(self, learnt: Mapping[str, SavedScrew]) -> SavedScrews:
        blended = {
            name: self.screws[name].blended(latest) if name in self.screws else latest
            for name, latest in learnt.items()
        }
        return SavedScrews({**self.screws, **blended})
