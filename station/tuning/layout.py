"""The screws as arrays: which entry each acts on, which it may pull, and how far it can go."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from station.errors import InputError, suggestion
from station.model.arrays import Reals
from station.model.dcm import Dcm
from station.model.entries import canonical_entry, entry_nodes, self_couplings
from station.model.screw import Screw
from station.model.template import Template

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

MAX_SCREWS = 100  # twice what a filter of the highest order has
STRONG_PULL = 1.0  # a coupling screw detunes its two resonators by about as much as it moves the coupling
WEAK_PULL = 0.05  # measured ten-poles show up to 0.06 on the neighbours of a resonator moved by 0.8
BLIND_TRAVEL = 0.7  # how far in a screw may go without showing any effect; resonance or the rod lies beyond
SAFE_STEP_TURNS = 1.5  # a screw that bites at once is still shallow after this
_END_OF_TRAVEL = 0.15  # a screw that starts within this share of an end was withdrawn, or run in


@dataclass(frozen=True, eq=False)
class ScrewLayout:
    """Arrays run over the screws; ``own`` indexes ``entries``, and ``nodes`` has a row for each end of it.

    ``pull_sigma``, with shape (entries, screws), is how large each pull may be, as a ratio to the
    screw's effect on its own entry. ``engaged`` marks the screws whose backlash is taken up going in.
    """

    names: tuple[str, ...]
    entries: tuple[str, ...]
    own: Indices
    nodes: Indices
    on_resonator: Flags
    lowest: Reals
    highest: Reals
    most_backlash: Reals
    pull_sigma: Reals
    engaged: Flags

    @classmethod
    def of(cls, screws: Sequence[Screw], dcm: Dcm) -> ScrewLayout:
        own_entries = _own_entries(screws, dcm)
        entries = tuple(dcm.m0)
        nodes = {entry: set(entry_nodes(entry, dcm.order)) for entry in entries}
        couplings = [pair for pair in nodes.values() if len(pair) == 2]
        prior_sigma = [
            [_pull_sigma(nodes[own], nodes[entry], couplings) for own in own_entries] for entry in entries
        ]
        return cls(
            names=tuple(screw.name for screw in screws),
            entries=entries,
            own=np.array([entries.index(entry) for entry in own_entries]),
            nodes=np.transpose([entry_nodes(entry, dcm.order) for entry in own_entries]),
            on_resonator=np.array([len(nodes[entry]) == 1 for entry in own_entries]),
            lowest=np.array([screw.min_turns for screw in screws], dtype=float),
            highest=np.array([screw.max_turns for screw in screws], dtype=float),
            most_backlash=np.array([screw.backlash_turns for screw in screws], dtype=float),
            pull_sigma=np.array(prior_sigma),
            engaged=np.zeros(len(screws), dtype=bool),
        )

    def __len__(self) -> int:
        return len(self.names)

    @property
    def way_in(self) -> Indices:
        """1 for a screw that starts withdrawn, -1 for one that starts run in, and 0 between."""
        place = -self.lowest / (self.highest - self.lowest)
        return (place < _END_OF_TRAVEL).astype(int) - (place > 1 - _END_OF_TRAVEL)

    def only(self, screws: Sequence[int]) -> ScrewLayout:
        arrays: dict[str, Any] = {
            field.name: value[..., list(screws)]
            for field in fields(self)
            if isinstance(value := getattr(self, field.name), np.ndarray)
        }
        return replace(self, names=tuple(self.names[screw] for screw in screws), **arrays)

    def travel(self, motors: Indices) -> tuple[Reals, Reals]:
        """By screw, within that of the motor that turns it too, which differs on a crossed cable."""
        return np.maximum(self.lowest, self.lowest[motors]), np.minimum(self.highest, self.highest[motors])

    def entry_of(self, screw: int) -> str:
        return self.entries[self.own[screw]]

    def vector(self, dcm: Dcm) -> Reals:
        return np.array([dcm.m0[entry] for entry in self.entries])


def resonator_rows(template: Template) -> list[int]:
    """Where each resonator's entry stands among the template's."""
    return [list(template.dcm.m0).index(entry) for entry in self_couplings(template.order)]


def _own_entries(screws: Sequence[Screw], dcm: Dcm) -> list[str]:
    if not 0 < len(screws) <= MAX_SCREWS:
        raise InputError(f"there are {len(screws)} screws; tuning takes from 1 to {MAX_SCREWS}")
    name, count = Counter(screw.name for screw in screws).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} screws are called {name}; give each its own name")
    entries = []
    for screw in screws:
        try:
            entries.append(canonical_entry(screw.entry, dcm.order))
        except InputError as error:
            raise InputError(f"screw {screw.name}: {error}") from error
        if entries[-1] not in dcm.m0:
            raise InputError(
                f"screw {screw.name} acts on entry {screw.entry}, which the template does not have; "
                + suggestion(screw.entry, dcm.m0)
            )
    return entries


def _pull_sigma(own: set[int], other: set[int], couplings: list[set[int]]) -> float:
    if own == other:
        return 0.0
    if other < own:
        return STRONG_PULL
    next_resonator = len(own) == len(other) == 1 and own | other in couplings
    return WEAK_PULL if own & other or next_resonator else 0.0
