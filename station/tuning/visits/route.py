"""The order in which the head visits some screws."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from station.model.arrays import Reals
from station.tuning.layout import ScrewLayout


def places_along_line(layout: ScrewLayout) -> Reals:
    """For a head that does not say where its screws are: in a row, from the input to the output."""
    return np.column_stack([layout.nodes.mean(axis=0), np.zeros(len(layout))])


def short_route(screws: Sequence[int], places: Reals, start: int | None) -> list[int]:
    """A short path through ``screws`` from the screw ``start``, or from anywhere.

    It goes to the nearest each time, and then reverses any stretch that shortens the whole (2-opt).
    """
    apart = np.pad(np.linalg.norm(places[:, None] - places, axis=2), (0, 1))
    anywhere = len(places)  # no distance from any screw
    path, left = [anywhere if start is None else start], list(screws)
    while left:
        path.append(left.pop(int(apart[path[-1], left].argmin())))
    path.append(anywhere)
    is_shorter = True
    while is_shorter:
        is_shorter = False
        for first, last in combinations(range(1, len(path) - 1), 2):
            before, one, other, after = path[first - 1], path[first], path[last], path[last + 1]
            if apart[before, other] + apart[one, after] < apart[before, one] + apart[other, after] - 1e-9:
                path[first : last + 1], is_shorter = path[last : first - 1 : -1], True
    return path[1:-1]
