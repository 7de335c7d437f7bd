"""From a matrix in any form toward a physical one: its zeros, and the topologies that could make them."""

from collections.abc import Sequence

import numpy as np

from station.errors import InputError
from station.model.arrays import Reals
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.entries import entry_nodes
from station.model.topology import Topology, TopologyName, most_zeros, named_topology
from station.model.units import format_frequency
from station.model.zeros import transmission_zeros
from station.network.realisations import Realisation, realisations, room, zero_sections

_NEARLY_SYMMETRIC = 0.1  # of a zero's Omega; dispersion alone tilts a symmetric pair by a few per cent
_FAR_ZERO = 100.0  # in Omega, where a section that makes no zero is taken to have it
_USUAL: dict[TopologyName, str] = {
    "triplets": "in triplets",
    "quadruplets": "in quadruplets",
    "folded": "folded",
}


def nearest_zeros(dcm: Dcm, count: int) -> list[complex]:
    """Up to so many zeros, those nearest the band, in rising order. A pair off the axis is kept whole."""
    zeros = sorted(transmission_zeros(dcm).tolist(), key=abs)[:count]
    if sum(np.sign(np.imag(zeros))):
        zeros.pop()
    return sorted(zeros, key=lambda zero: (zero.real, zero.imag))


def without_slopes(dcm: Dcm) -> Reals:
    """The constant matrix with the response of a linear DCM, but for the slopes of its port couplings."""
    congruence = np.eye(dcm.order + 2)
    try:
        root = np.linalg.cholesky(np.eye(dcm.order) + dcm.array(dcm.slopes)[1:-1, 1:-1])
    except np.linalg.LinAlgError:
        raise InputError("the slopes are too steep for a passive filter") from None
    congruence[1:-1, 1:-1] = np.linalg.inv(root).T
    return congruence.T @ dcm.array(dcm.m0) @ congruence


def reconfigured(dcm: Dcm, topology: Topology) -> list[Realisation]:
    """The realisations of a matrix whose zeros are known only roughly, and may be too many or too few.

    The sections take those nearest the band, first in rising order from S to L.
    """
    rooms = [room(section, topology) for section in zero_sections(topology)]
    zeros = nearest_zeros(dcm, sum(each[-1] for each in rooms))
    zeros += [complex(_FAR_ZERO)] * (sum(each[0] for each in rooms) - len(zeros))
    if sum(zero.imag > 0 for zero in zeros) > sum(each[-1] // 2 for each in rooms):
        # The least error moves two close nulls off the axis, as a pair that is as far apart.
        zeros = [complex(zero) for zero in sorted(zero.real + zero.imag for zero in zeros)]
    return realisations(without_slopes(dcm), zeros, topology)


def suggest_topologies(zeros: Sequence[complex], order: int, band: Band) -> str:
    """A sentence with the cross couplings of each usual topology that makes these zeros."""
    mirrored = np.abs(np.add.outer(zeros, zeros)).min(axis=1) < _NEARLY_SYMMETRIC * np.abs(zeros)
    is_symmetric = bool(mirrored.all()) and len(zeros) % 2 == 0
    choices: dict[str, str] = {}
    for name, words in _USUAL.items():
        is_possible = name == "folded" or len(zeros) <= most_zeros(name, order)
        if is_possible and not (name == "triplets" and any(abs(zero.imag) > 0.3 for zero in zeros)):
            cross = named_topology(name, order, len(zeros)).cross_couplings
            if is_symmetric and name != "triplets":
                cross = _without_diagonals(cross, order)
            choices.setdefault(",".join(cross), words)
    listed = "; ".join(f"{cross} ({words})" for cross, words in choices.items())
    return (
        f"{describe_zeros(zeros, band)} could come from these cross couplings: {listed}. Triplets and "
        "quadruplets may sit elsewhere along the filter. The response does not tell, so look at the unit"
    )


def describe_zeros(zeros: Sequence[complex], band: Band) -> str:
    nulls = [format_frequency(float(f"{band.frequency(zero.real):.5g}")) for zero in zeros if not zero.imag]
    places = [*nulls, *([f"{len(zeros) - len(nulls)} off the axis"] if len(nulls) < len(zeros) else [])]
    return f"{len(zeros)} transmission zero{'s' * (len(zeros) > 1)} ({', '.join(places)})"


def _without_diagonals(cross: Sequence[str], order: int) -> tuple[str, ...]:
    """A symmetric response needs only the couplings that bypass an even number of resonators."""
    return tuple(entry for entry in cross if sum(entry_nodes(entry, order)) % 2)
