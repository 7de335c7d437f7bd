"""Which way to turn each screw, learnt without a probing move."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from station.model.arrays import Reals
from station.tuning.estimation.saved_screws import SavedScrew
from station.tuning.layout import ScrewLayout

_SURE = 3.0  # evidence that it takes two contrary moves to overturn
_MEMORY = 0.55  # the share of the evidence that outlasts each move
_SCREWS_OUT = 1.5  # in M0: no unit has all its resonators this far off to one side by chance
_END_OF_TRAVEL = 0.15  # as a share of the travel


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
        place = -layout.lowest / (layout.highest - layout.lowest)
        self._way_in = (place < _END_OF_TRAVEL).astype(int) - (place > 1 - _END_OF_TRAVEL)

    def note_start(self, errors: Reals) -> None:
        """Cavities are cut high, and a screw that goes in lowers them, which raises their entries."""
        resonators = self._layout.on_resonator
        seen = errors[resonators & np.isfinite(errors)]
        is_withdrawn = len(seen) > 1 and seen.max() < 0 and np.median(seen) < -_SCREWS_OUT
        if is_withdrawn:
            self._way_in[:] = 1
        self._evidence[resonators & (self._way_in != 0) & (self._evidence == 0)] = _SURE

    def turn(self, screw: int, error: float) -> int:
        """1 for clockwise, -1 for anticlockwise, 0 if unknown. ``error`` is NaN for one out of view."""
        if np.isnan(error):
            return int(self._way_in[screw])
        return int(-np.sign(error) * np.sign(self._evidence[screw]))

    def note_move(self, screw: int, error_before: float, moved_by: float) -> None:
        """The person is taken to have turned as asked, which is clockwise while the way is unknown."""
        asked = self.turn(screw, error_before) or 1
        self._evidence[screw] = _MEMORY * self._evidence[screw] + asked * np.sign(moved_by)
