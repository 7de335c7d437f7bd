"""Which couplings a filter has, and the standard ways to lay them out."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from station.errors import InputError
from station.model.dcm import Dcm
from station.model.entries import canonical_entry, entry_name, entry_nodes, main_line, self_couplings

TopologyName = Literal["inline", "folded", "triplets", "quadruplets", "box", "extended-box", "cul-de-sac"]


@dataclass(frozen=True)
class Topology:
    """The main line, less its ``absent`` couplings, plus the ``cross_couplings``.

    Each of the ``dispersive`` couplings has a slope steep enough to make a transmission zero.
    """

    order: int
    cross_couplings: tuple[str, ...] = ()
    absent: tuple[str, ...] = ()
    dispersive: tuple[str, ...] = ()

    @classmethod
    def typed(
        cls,
        order: int,
        cross_couplings: Iterable[str] = (),
        absent: Iterable[str] = (),
        dispersive: Iterable[str] = (),
    ) -> Topology:
        """From entries as a user wrote them, checked. A dispersive cross coupling need not be named twice."""
        cross, gaps, sloping = (
            _distinct(entries, order) for entries in (cross_couplings, absent, dispersive)
        )
        line = main_line(order)
        cross += tuple(entry for entry in sloping if entry not in (*line, *cross))
        for entry in cross:
            if entry in line or len(set(entry_nodes(entry, order))) == 1:
                raise InputError(f"{entry} is not a cross coupling: it must bypass a resonator, like 1-3")
        for entry in gaps:
            if entry not in line or entry in sloping:
                raise InputError(f"{entry} cannot be absent: name a constant main-line coupling, like 2-3")
        topology = cls(order, cross, gaps, sloping)
        topology.check_connected()
        return topology

    @classmethod
    def of(cls, dcm: Dcm) -> Topology:
        """The couplings that a matrix has, whatever their slopes."""
        absent = tuple(entry for entry in main_line(dcm.order) if entry not in dcm.m0)
        return cls(dcm.order, tuple(dcm.cross_couplings), absent)

    @property
    def entries(self) -> list[str]:
        line = [entry for entry in main_line(self.order) if entry not in self.absent]
        return [*line, *self_couplings(self.order), *self.cross_couplings]

    @property
    def pattern(self) -> NDArray[np.bool_]:
        """Where the matrix on S, 1..N, L may be other than zero."""
        return Dcm(self.order, {}).array(dict.fromkeys(self.entries, 1.0)) != 0

    def check_connected(self) -> None:
        links = self.pattern | np.eye(self.order + 2, dtype=bool)
        reached = np.linalg.matrix_power(links, self.order + 1)[0]
        if not reached.all():
            node = int(np.argmin(reached))
            place = "L" if node > self.order else f"resonator {node}"
            raise InputError(f"no path of couplings leads from S to {place}")


def most_zeros(name: TopologyName, order: int) -> int:
    """By the minimum-path rule, with each port coupled to one resonator. Folded can make two more."""
    most = {
        "inline": 0,
        "folded": order - 2,
        "triplets": (order - 1) // 2,
        "quadruplets": 2 * (order - 1) // 3,
        "box": (order - 1) // 3,
        "extended-box": (order - 2) // 2,
        "cul-de-sac": order - 3,
    }
    return max(most[name], 0)


def named_topology(name: TopologyName, order: int, zeros: int) -> Topology:
    """A standard topology for so many zeros, with its sections spread along the middle of the filter."""
    if not zeros:
        return Topology(order)
    if name != "folded" and zeros > most_zeros(name, order):
        raise InputError(
            f"the {name} topology makes at most {most_zeros(name, order)} zeros with {order} resonators, "
            f'not {zeros}; raise the order, or use topology = "folded"'
        )
    gaps: list[int] = []  # each stands for the coupling from that resonator to the next
    if name == "folded":
        pairs = [(row, column) for row in range(order) for column in range(row + 2, row + zeros + 2)]
        cross = [pair for pair in pairs if sum(pair) - order in (1, 2) and pair[1] <= order + 1]
    elif name == "cul-de-sac":
        cross, gaps = [(1, order - 1), (2, order)], [order // 2]
    elif name in ("triplets", "quadruplets"):
        widths = [2] * zeros if name == "triplets" else [3] * (zeros // 2) + [2] * (zeros % 2)
        cross = [(node, last) for first, last in _spread(widths, order) for node in range(first, last - 1)]
    else:  # two rows of resonators, odd and even, with a rung across each pair
        sections = _spread([3] * zeros if name == "box" else [2 * zeros + 1], order)
        cross = [(node, node + 2) for first, last in sections for node in range(first, last - 1)]
        gaps = [node for first, last in sections for node in range(first + 1, last, 2)]
    return Topology(
        order,
        tuple(entry_name(*pair, order) for pair in cross),
        tuple(entry_name(node, node + 1, order) for node in gaps),
    )


def _spread(widths: Sequence[int], order: int) -> list[tuple[int, int]]:
    """The first and last resonator of each section. Neighbours share one only if they must."""
    spare = order - 1 - sum(widths)
    between = min(spare, len(widths) - 1)
    first, sections = 1 + (spare - between) // 2, []
    for index, width in enumerate(widths):
        sections.append((first, first + width))
        first += width + (index < between)
    return sections


def _distinct(typed: Iterable[str], order: int) -> tuple[str, ...]:
    entries: list[str] = []
    for entry in (canonical_entry(entry, order) for entry in typed):
        if entry in entries:
            raise InputError(f"coupling {entry} appears twice")
        entries.append(entry)
    return tuple(entries)
