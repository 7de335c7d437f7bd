"""Exact equal-ripple matrices for cross couplings and linear couplings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from station.errors import InputError, UnreachableError
from station.model.dcm import Dcm
from station.model.entries import entry_nodes
from station.model.response import return_loss_db
from station.model.spec import Spec
from station.model.topology import Topology, named_topology
from station.model.zeros import transmission_zeros
from station.network.realisations import NEGLIGIBLE, Realisation, realisations
from station.network.reduction import folded, match_signs
from station.synthesis.chebyshev import transversal_matrix
from station.synthesis.equal_ripple_m0 import pinned, solve_equal_ripple
from station.synthesis.solutions import buildability, choose

_ROUNDING = 1e-10  # a coupling this small is rounding error
_LARGEST_SHIFT = 0.03  # of a zero's Omega: zeros typed as symmetric in hertz are off by less, in a 2% band
_NEARLY_AS_EXACT = 2.0  # of the least shortfall, for the realisations that are worth an attempt to mend


@dataclass(frozen=True)
class Prototype:
    """``solutions`` are the equivalent matrices, the most buildable first; ``chosen`` is one of them."""

    chosen: Realisation
    solutions: tuple[Realisation, ...]
    warnings: tuple[str, ...] = ()


def prototype(spec: Spec, pins: Mapping[str, float]) -> Prototype:
    """The lossless generalised Chebyshev filter of ``spec``, in the topology that it asks for.

    ``pins`` gives the zeros of linear main-line couplings, in Omega, by entry. The transversal matrix of
    Cameron, IEEE T-MTT 51 (2003), doi 10.1109/TMTT.2002.806937, is reconfigured in every way. Unless the
    spec picks a solution, sections that it lists take the zeros in the order given, and a named topology
    takes the most buildable.
    """
    topology = _topology(spec)
    transversal = transversal_matrix(spec.order, spec.return_loss_db, [*spec.zeros, *pins.values()])
    if spec.topology == "folded" and not pins:  # the one form that can hold a zero for every resonator
        constant = folded(transversal)
        signs = match_signs(constant, np.ones_like(constant))
        dcm = Dcm.from_matrix(constant * np.outer(signs, signs) * topology.pattern, floor=_ROUNDING)
        found = [Realisation(dcm, {}, ())]
    else:
        found = [_within_sections(each) for each in realisations(transversal, spec.zeros, topology, pins)]

    exact = [each for each in found if not each.lacking]
    usable = exact or _with_moved_zeros(found, spec, pins)
    solutions = sorted(usable, key=lambda each: buildability(each.dcm))
    as_listed = (each for each in solutions if spec.topology or each.sections == usable[0].sections)
    chosen = choose(solutions, spec.solution) if spec.solution else next(as_listed)
    finished = replace(chosen, dcm=_finished(chosen.dcm, spec, pins))

    warnings = [
        f"these zeros do not need cross coupling {entry}, so it is zero"
        for entry in spec.cross_couplings
        if not finished.dcm.m0[entry] and entry not in finished.dcm.md
    ]
    if not exact:
        shift_mhz = _zero_shifts(finished.dcm, spec, pins).max() * spec.band.bandwidth_hz / 2e6
        warnings.append(
            f"these cross couplings cannot put the zeros exactly where asked, so they moved by up to "
            f"{shift_mhz:.2g} MHz; to keep them in place, {_remedy(chosen, spec)}"
        )
    return Prototype(
        finished, tuple(finished if each is chosen else each for each in solutions), tuple(warnings)
    )


def _topology(spec: Spec) -> Topology:
    if (
        spec.zeros
        and spec.topology in (None, "inline")
        and not (spec.cross_couplings or spec.dispersive_couplings)
    ):
        raise InputError(
            "'zeros' need cross couplings: add topology = \"folded\" or list cross_couplings. "
            'For an inline filter give each zero to a coupling, as 2-3 = { zero = "..." }'
        )
    if spec.topology:
        return named_topology(spec.topology, spec.order, len(spec.zeros))
    return Topology(spec.order, spec.cross_couplings, spec.absent_couplings, spec.dispersive_couplings)


def _within_sections(found: Realisation) -> Realisation:
    """The zeros are exact, so a coupling that is lacking outside every section is only lost digits."""

    def is_inside(row: int, column: int) -> bool:
        return any(section.first <= row and column <= section.last for section in found.sections)

    order = found.dcm.order
    lacking = {
        entry: value for entry, value in found.lacking.items() if is_inside(*entry_nodes(entry, order))
    }
    return replace(found, lacking=lacking)


def _finished(dcm: Dcm, spec: Spec, pins: Mapping[str, float]) -> Dcm:
    """Without its rounding errors, and without the couplings of a named topology that came out as zero."""
    idle = {entry for entry in dcm.cross_couplings if abs(dcm.m0[entry]) < NEGLIGIBLE and entry not in dcm.md}
    m0 = {
        entry: 0.0 if entry in idle or abs(value) < _ROUNDING else value
        for entry, value in dcm.m0.items()
        if entry not in idle or entry in spec.cross_couplings
    }
    dcm = pinned(replace(dcm, m0=m0), pins)
    if return_loss_db(dcm) < spec.return_loss_db - 1e-4:  # high orders and many close zeros cost digits
        return solve_equal_ripple(dcm, spec.return_loss_db, pins) or dcm
    return dcm


def _with_moved_zeros(
    found: Sequence[Realisation], spec: Spec, pins: Mapping[str, float]
) -> list[Realisation]:
    """Keep to the topology that was asked for, if the zeros need move only a little."""
    nearest = min(found, key=lambda each: each.shortfall)
    mended = []
    for each in found:
        if each.shortfall <= _NEARLY_AS_EXACT * nearest.shortfall:
            solved = solve_equal_ripple(pinned(each.dcm, pins), spec.return_loss_db, pins)
            allowed = _LARGEST_SHIFT * np.abs([*spec.zeros, *pins.values()])
            if solved is not None and (_zero_shifts(solved, spec, pins) <= allowed).all():
                mended.append(replace(each, dcm=solved))
    if mended:
        return mended
    hint = (
        ""
        if spec.topology or spec.absent_couplings
        else (". A quadruplet without its diagonal makes only a pair that is symmetric about the centre")
    )
    raise UnreachableError(f"these cross couplings cannot make those zeros; {_remedy(nearest, spec)}{hint}")


def _zero_shifts(dcm: Dcm, spec: Spec, pins: Mapping[str, float]) -> np.ndarray:
    """How far each zero that was asked for is from its own zero in ``dcm``, in Omega."""
    wanted, found = np.array([*spec.zeros, *pins.values()]), transmission_zeros(dcm)
    if len(found) != len(wanted):
        return np.full(len(wanted), np.inf)
    distances = np.abs(found - wanted[:, None])
    return distances[linear_sum_assignment(distances)]


def _remedy(nearest: Realisation, spec: Spec) -> str:
    if spec.topology or spec.absent_couplings:
        return 'move a zero, or use topology = "folded", which can make any'
    return f"add {', '.join(nearest.lacking)} to cross_couplings"
