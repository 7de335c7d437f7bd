"""Which screw the hand has turned, told from what changed in M0."""

from __future__ import annotations

import numpy as np

from station.model.arrays import Reals
from station.tuning.layout import STRONG_PULL, ScrewLayout
from station.tuning.ranges import EXTRACTION_RANGE

# The least change that counts as a move, in M0: a few times the scatter of each way to read a sweep.
_FOLLOWED_MOVE, _EXTRACTED_MOVE, _LOCATED_MOVE = 0.003, 0.03, 0.3
_LEAST_OWN_SHARE = 0.08  # of its pull on a resonator: a coupling screw moves its own entry by more
_SMEARED_SHARE = 0.3  # by trial: a smeared resonator passes for this share of change in its couplings
_MIRRORED_MOVES = 2  # once may be a slip of the hand


class MoveWatch:
    """``stray`` is the screw that was last turned in place of the marked one, until that is turned."""

    def __init__(self, layout: ScrewLayout, order: int) -> None:
        self._layout = layout
        self._places = layout.nodes.sum(axis=0) - order - 1  # from the middle, doubled
        self._before = np.full(len(layout.entries), np.nan)
        self._mirrored, self._faces_rightly = 0, False
        self.stray: int | None = None

    def start_from(self, offset: Reals) -> None:
        self._before, self.stray = offset, None

    def turning(self, still: Reals, smeared: Reals, marked: int | None) -> int | None:
        return self._culprit(still, smeared, marked, _FOLLOWED_MOVE, _SMEARED_SHARE)

    def _culprit(
        self, before: Reals, after: Reals, marked: int | None, least: float, share: float
    ) -> int | None:
        """The screw that best explains a change of the offsets, or None if there is none to speak of."""
        layout, by_entry = self._layout, np.abs(np.nan_to_num(after - before))
        sizes = by_entry[layout.own]
        if _is_rough(before, after):  # then the marked screw has the benefit of the doubt
            if marked is not None and np.isfinite(after[layout.own[marked]]):
                is_new = np.isnan(before[layout.own[marked]])
                if is_new or sizes[marked] > sizes.max() / 4:
                    return marked
            return int(sizes.argmax()) if sizes.max() > 2 * _LOCATED_MOVE else None
        if sizes.max() < least:
            return None
        pulls_it = layout.pull_sigma[by_entry.argmax()] == STRONG_PULL
        pullers = np.where(pulls_it & (sizes > max(share * sizes.max(), least)), sizes, 0)
        screw = int(pullers.argmax() if pullers.any() else sizes.argmax())
        if marked is not None and (layout.own[marked] == layout.own[screw] or pulls_it[marked]):
            return marked if sizes[marked] > _LEAST_OWN_SHARE / 2 * sizes.max() else screw
        return screw

    def note(self, offset: Reals, marked: int | None, *, is_followed: bool) -> float:
        """Take in a still sweep's offsets, and give by how much the marked screw was turned, in M0.

        Changes too small to be sure of add up from sweep to sweep, until they are not.
        """
        before = self._before
        least = (
            _LOCATED_MOVE if _is_rough(before, offset) else _FOLLOWED_MOVE if is_followed else _EXTRACTED_MOVE
        )
        screw = self._culprit(before, offset, marked, least, _LEAST_OWN_SHARE)
        moved_by = 0.0 if screw is None else float((offset - before)[self._layout.own[screw]])
        if screw is None or marked is None or (screw == marked and not abs(moved_by) > least):
            is_comparable = is_followed or _is_rough(offset, offset)
            self._before = np.where(np.isfinite(before) & is_comparable, before, offset)
            return 0.0
        self._before, self.stray = offset, None if screw == marked else screw
        if abs(place := self._places[marked]) > 1:  # else its mirror image is its neighbour, or itself
            self._faces_rightly |= screw == marked
            self._mirrored += bool(self._places[screw] == -place)
        return moved_by if screw == marked else 0.0

    def take_mirroring(self) -> bool:
        """True, once, if the bars at the far end answer to the marked screws: the unit is turned round."""
        is_mirrored = not self._faces_rightly and self._mirrored >= _MIRRORED_MOVES
        self._mirrored *= not is_mirrored
        return is_mirrored


def _is_rough(before: Reals, after: Reals) -> bool:
    """Whether an entry is out of view, or so far out that its neighbours are read less well."""
    return not (np.abs([before, after]) < EXTRACTION_RANGE).all()
