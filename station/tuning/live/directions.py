"""Which way to turn each screw, learnt without a probing move."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from station.model.arrays import Reals
from station.tuning.estimation.saved_screws import SavedScrew
from station.tuning.layout import ScrewLayout
from station.tuning.ranges import EXTRACTION_RANGE

_SURE = 3.0  # evidence that it takes two contrary moves to overturn
_MEMORY = 0.55  # the share of the evidence that outlasts each move, so that two overturn it
_SCREWS_OUT = 1.5  # in M0: no unit has all its resonators this far off to one side by chance


class Directions:
    """The sign of what a clockwise turn does to each screw's entry.

    It comes from the design or an earlier unit, from a start with the screws out or shorted, or else from
    what the entry did when the person was asked to turn. An arrow that leads away from zero is reversed.
    """

    def __init__(self, layout: ScrewLayout, known: Mapping[int, SavedScrew]) -> None:
        self._layout = layout
        self._evidence = np.zeros(len(layout))
        for screw, saved in known.items():
            self._evidence[screw] = _SURE * np.sign(saved.per_turn)
        self._last_seen = np.full(len(layout), np.nan)
        self._has_moved = np.zeros(len(layout), dtype=bool)
        self._way_in = layout.way_in

    def note_start(self, errors: Reals) -> None:
        """Cavities are cut high, and a screw that goes in lowers them, which raises their entries."""
        resonators = self._layout.on_resonator
        seen = errors[resonators & np.isfinite(errors)]
        if len(seen) and seen.max() < 0 and np.median(seen) < -_SCREWS_OUT * (2 if len(seen) == 1 else 1):
            self._way_in[:] = 1
        self._evidence[resonators & (self._way_in != 0) & (self._evidence == 0)] = _SURE

    def note_errors(self, errors: Reals) -> None:
        """One that is far out is read too roughly to learn from, so clockwise is taken to lower it."""
        self._evidence[
            self._layout.on_resonator & (np.abs(errors) > EXTRACTION_RANGE) & (self._evidence == 0)
        ] = 1
        self._last_seen = np.where(np.isfinite(errors), errors, self._last_seen)

    def is_withdrawn(self, screw: int) -> bool:
        """Whether it began at the outer end of its travel, and has not yet been seen to act."""
        return bool(self._way_in[screw] > 0 and not self._has_moved[screw])

    def turn(self, screw: int, error: float) -> int:
        """1 for clockwise, -1 for anticlockwise, 0 if unknown. ``error`` is NaN for one out of view."""
        if np.isnan(error):  # it went out of view on the side where it was last seen, if it ever was
            if not (self._evidence[screw] and self._has_moved[screw]):
                return int(self._way_in[screw])
            error = self._last_seen[screw]
        return int(-np.sign(error) * np.sign(self._evidence[screw]))

    def note_move(self, screw: int, error_before: float, moved_by: float) -> None:
        """The person is taken to have turned as asked, which is clockwise while the way is unknown."""
        asked = self.turn(screw, error_before) or 1
        self._has_moved[screw] = True
        # Farther out, it may be a misreading.
        if max(abs(error_before), abs(error_before + moved_by)) < EXTRACTION_RANGE:
            self._evidence[screw] = _MEMORY * self._evidence[screw] + asked * np.sign(moved_by)
