"""Matrices with one topology and one response: how they compare, and the choice of one."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

from station.errors import InputError
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.entries import entry_name, entry_nodes, self_couplings
from station.network.realisations import NEGLIGIBLE, Realisation

Solution = TypeVar("Solution")


class Buildability(NamedTuple):
    """Less is better, and the first figure counts most.

    A negative coupling needs a probe or a second kind of iris. One kind of iris covers only a limited
    ``spread``, which is the strongest coupling between resonators over the weakest. A resonator with a
    large ``detuning`` needs a cavity of its own size.
    """

    negative_couplings: int
    spread: float
    detuning: float


def buildability(dcm: Dcm) -> Buildability:
    inner = [
        dcm.m0[entry]
        for entry in dcm.couplings
        if {0, dcm.order + 1}.isdisjoint(entry_nodes(entry, dcm.order)) and abs(dcm.m0[entry]) > NEGLIGIBLE
    ]
    sizes = [abs(value) for value in inner] or [1.0]
    detuning = max(abs(dcm.m0[entry]) for entry in self_couplings(dcm.order))
    # Rounded, so that a filter and its mirror image keep their order on every machine.
    return Buildability(
        sum(value < 0 for value in inner), round(max(sizes) / min(sizes), 3), round(detuning, 4)
    )


def choose(solutions: Sequence[Solution], number: int) -> Solution:
    """The solution with this number, counting from 1."""
    if not 1 <= number <= len(solutions):
        there = "is only one" if len(solutions) == 1 else f"are {len(solutions)}"
        raise InputError(f"solution {number} was asked for, but there {there}")
    return solutions[number - 1]


def solutions_summary(solutions: Sequence[Realisation], band: Band) -> list[dict[str, Any]]:
    """Each one's matrix, the nulls that each section makes (by its two end nodes), and its buildability."""
    return [
        {
            "m0": dict(each.dcm.m0),
            "slopes": each.dcm.slopes,
            "section_zeros_hz": {
                entry_name(section.first, section.last, each.dcm.order): sorted(
                    float(band.frequency(zero.real)) for zero in section.zeros if not zero.imag
                )
                for section in each.sections
            },
            **buildability(each.dcm)._asdict(),
        }
        for each in solutions
    ]
