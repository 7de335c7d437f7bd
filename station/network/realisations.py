"""Every matrix with a given topology that has a given response."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product
from types import MappingProxyType

import numpy as np

from station.errors import InputError
from station.model.arrays import Reals
from station.model.dcm import Dcm
from station.model.dispersion import Dispersion
from station.model.entries import entry_name, entry_nodes, main_line
from station.model.topology import Topology
from station.network.reduction import Section, cascaded, match_signs, sections_of, zero_count
from station.network.rotations import MOST_INNER_NODES, rotations_into

NEGLIGIBLE = 1e-6  # a coupling this small need not be built
MOST_REALISATIONS = 240  # five triplets have 120, and a ten-pole extended box has some dozens
_WIDEST = MOST_INNER_NODES + 1

NO_PINS: Mapping[str, float] = MappingProxyType({})
Shares = tuple[tuple[complex, ...], ...]


@dataclass(frozen=True, eq=False)
class Realisation:
    """``dcm`` has the topology's entries alone. The exact response also needs those that are ``lacking``.

    ``sections`` says which zeros each part of the filter makes.
    """

    dcm: Dcm
    lacking: Mapping[str, float]
    sections: tuple[Section, ...]

    @property
    def shortfall(self) -> float:
        return float(np.linalg.norm(list(self.lacking.values())))


def realisations(
    matrix: Reals, zeros: Sequence[complex], topology: Topology, pins: Mapping[str, float] = NO_PINS
) -> list[Realisation]:
    """Reconfigure a coupling matrix, in any form, into ``topology``, in each way that there is.

    ``zeros`` are the matrix's transmission zeros in Omega. They are shared among the topology's sections
    in every possible way, first in the order given. ``pins`` are further zeros, each fixed to a main-line
    coupling. Each sharing is reduced to a cascade of folded sections, and each section is then rotated into
    its own pattern, which can have several solutions.

    Returns up to ``MOST_REALISATIONS``, exact or not. Couplings are positive wherever the sign is free.
    """
    sections = zero_sections(topology)
    for section in sections:
        if topology.absent and not is_folded(section, topology) and section.last - section.first > _WIDEST:
            raise InputError(f"a box or cul-de-sac section may have up to {_WIDEST + 1} resonators")
    pinned = [Section(*entry_nodes(entry, topology.order), (zero,)) for entry, zero in pins.items()]
    _check_apart([*sections, *pinned], topology.order)

    def each() -> Iterator[Realisation]:
        for shares in _sharings(zeros, [room(section, topology) for section in sections]):
            filled = [replace(section, zeros=share) for section, share in zip(sections, shares, strict=True)]
            constant, slopes = cascaded(matrix, filled + pinned)
            for rotated in rotated_into(constant, topology):
                yield _realisation(rotated, slopes, topology, filled + pinned)

    return list(islice(each(), MOST_REALISATIONS))


def zero_sections(topology: Topology) -> list[Section]:
    """The parts of a topology that make zeros, from S to L: overlapping cross couplings, and linear ones."""
    order = topology.order
    sections = sections_of(order, topology.cross_couplings)
    for entry in topology.dispersive:
        first, last = entry_nodes(entry, order)
        if first == 0 or last > order:
            raise InputError(f"{entry} couples a port, so it cannot be listed as dispersive")
        if last - first == 1:
            sections.append(Section(first, last))
        elif not any((section.first, section.last) == (first, last) for section in sections):
            raise InputError(
                f"{entry} cannot be dispersive: of cross couplings that overlap, "
                "only one that spans all the others can"
            )
    return sorted(sections, key=lambda section: section.first)


def room(section: Section, topology: Topology) -> range:
    """How many zeros a section can make. A slope on the coupling that spans it adds one."""
    if entry_name(section.first, section.last, topology.order) in topology.dispersive:
        return range(section.last - section.first, section.last - section.first + 1)
    most = zero_count(section, topology.cross_couplings, topology.order, topology.absent)
    return range(min(most, 1), most + 1)


def zero_capacity(topology: Topology) -> int:
    """The most zeros that a topology makes."""
    return sum(room(section, topology)[-1] for section in zero_sections(topology))


def rotated_into(constant: Reals, topology: Topology, like: Reals | None = None) -> Iterator[Reals]:
    """A cascade of folded sections, with each section rotated into the topology's pattern in every way.

    With ``like``, the search is a short one for the solutions near that matrix.
    """
    pattern = topology.pattern
    sections = [
        part
        for part in sections_of(topology.order, topology.cross_couplings)
        if not is_folded(part, topology)
    ]
    choices = []
    for section in sections:
        whole, size = (slice(section.first, section.last + 1),) * 2, section.last - section.first - 1
        if size > MOST_INNER_NODES or np.abs(constant[whole][~pattern[whole]]).sum() < NEGLIGIBLE:
            choices.append([np.eye(size)])
        elif like is None:  # solutions multiply with the size, and these starts find those of an eight-pole
            choices.append(rotations_into(constant[whole], pattern[whole], 8 * size**2))
        else:
            choices.append(rotations_into(constant[whole], pattern[whole], 6 * size, like[whole]))
    for chosen in product(*choices):
        rotation = np.eye(len(constant))
        for section, inner in zip(sections, chosen, strict=True):
            rotation[section.first + 1 : section.last, section.first + 1 : section.last] = inner
        yield rotation.T @ constant @ rotation


def is_folded(section: Section, topology: Topology) -> bool:
    """Whether the section has its whole main line, and no cross coupling that its folded form lacks."""
    inside = [
        pair
        for pair in (
            entry_nodes(entry, topology.order) for entry in (*topology.cross_couplings, *topology.absent)
        )
        if section.first <= pair[0] < section.last
    ]
    return all(column - row > 1 and section.holds(row, column) for row, column in inside)


def _realisation(constant: Reals, slopes: Reals, topology: Topology, sections: list[Section]) -> Realisation:
    order = topology.order
    reference = topology.pattern.astype(float)
    for section in sections:
        if section.last - section.first == 1:  # its slope is to be positive, as a real element's is
            reference[section.first, section.last] = -np.sign(section.zeros[0].real)
    signs = match_signs(constant, reference)
    for section in sections:
        if any(entry in topology.absent for entry in main_line(order)[section.first : section.last]):
            signs *= _fewest_negative(constant * np.outer(signs, signs) * topology.pattern, section)
    constant, slopes = (part * np.outer(signs, signs) for part in (constant, slopes))

    m0 = {entry: constant[entry_nodes(entry, order)] for entry in topology.entries}
    md = {
        entry_name(section.first, section.last, order): Dispersion.linear(slopes[section.first, section.last])
        for section in sections
        if section.is_dispersive
    }
    outside = np.argwhere(np.triu(np.abs(constant) > NEGLIGIBLE, 1) & ~topology.pattern).tolist()
    lacking = {entry_name(row, column, order): float(constant[row, column]) for row, column in outside}
    return Realisation(Dcm(order, m0, md), lacking, tuple(sorted(sections, key=lambda part: part.first)))


def _fewest_negative(constant: Reals, section: Section) -> Reals:
    """The sign to give each node for the fewest negative couplings in a section with a broken main line."""
    signs, whole = np.ones(len(constant)), slice(section.first, section.last + 1)
    if section.last - section.first <= _WIDEST:
        trials = np.array([(1, *rest) for rest in product((1, -1), repeat=section.last - section.first)])
        agreement = np.einsum("ti,ij,tj->t", trials, np.sign(np.triu(constant[whole, whole], 1)), trials)
        signs[whole] = trials[np.argmax(agreement)]
        signs[section.last :] = signs[section.last]
    return signs


def _check_apart(sections: Sequence[Section], order: int) -> None:
    for coupling, section in product(sections, repeat=2):
        is_linear = coupling.last - coupling.first == 1
        if is_linear and coupling is not section and section.first <= coupling.first < section.last:
            raise InputError(
                f"coupling {entry_name(coupling.first, coupling.last, order)} has a zero of its own, but "
                f"cross couplings bridge it ({entry_name(section.first, section.last, order)}); "
                "move the zero to a coupling outside them, or list it in 'zeros'"
            )


def _sharings(zeros: Sequence[complex], rooms: Sequence[range]) -> Iterator[Shares]:
    """Each way to give the zeros to the sections: as listed, then paired by distance, then all the rest."""
    least, most = (sum(room[end] for room in rooms) for end in (0, -1))
    if not least <= len(zeros) <= most:
        made = f"{most}" if least == most else f"from {least} to {most}"
        raise InputError(
            f"there are {len(zeros)} zeros, but these cross couplings make {made}; "
            "a triplet such as 1-3 makes one, and a quadruplet such as 1-4 makes two"
        )
    groups = [(zero, zero.conjugate()) if zero.imag else (zero.real,) for zero in zeros if zero.imag >= 0]
    by_distance = sorted(groups, key=lambda group: abs(group[0]))
    first_choices = [
        shares for listed in (groups, by_distance) for shares in islice(_placed(listed, rooms), 1)
    ]
    if not first_choices:
        raise InputError(
            "a pair of zeros off the axis needs a quadruplet or a larger section to itself, which "
            'these cross couplings lack; add one such as 2-5, or use topology = "folded"'
        )
    seen = set()
    for shares in (*first_choices, *islice(_placed(groups, rooms), MOST_REALISATIONS)):
        if (key := tuple(tuple(np.sort_complex(np.array(share))) for share in shares)) not in seen:
            seen.add(key)
            yield shares


def _placed(groups: Sequence[tuple[complex, ...]], rooms: Sequence[range]) -> Iterator[Shares]:
    """Each zero, or pair, goes in turn to each section from which the rest can still be placed."""
    dead_ends: set[tuple[int, ...]] = set()

    def place(index: int, shares: Shares) -> Iterator[Shares]:
        sizes = tuple(map(len, shares))
        if index == len(groups):
            if all(size in room for size, room in zip(sizes, rooms, strict=True)):
                yield shares
        elif sizes not in dead_ends:
            is_dead = True
            for section, share in enumerate(shares):
                if len(grown := share + groups[index]) <= rooms[section][-1]:
                    for found in place(index + 1, (*shares[:section], grown, *shares[section + 1 :])):
                        is_dead = False
                        yield found
            if is_dead:
                dead_ends.add(sizes)

    return place(0, ((),) * len(rooms))
