"""Exact equal-ripple matrices for cross couplings and linear couplings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm
from scipy.optimize import least_squares, linear_sum_assignment

from station.errors import InputError, UnreachableError
from station.model.arrays import Reals
from station.model.dcm import Dcm
from station.model.entries import entry_name, entry_nodes, main_line
from station.model.response import return_loss_db
from station.model.spec import Spec
from station.model.zeros import transmission_zeros
from station.network.reduction import Section, cascaded, folded, match_signs, sections_of, zero_count
from station.synthesis.chebyshev import transversal_matrix
from station.synthesis.equal_ripple_m0 import pinned, solve_equal_ripple

_NOTHING = 1e-10  # a coupling this small is rounding error
_NEGLIGIBLE = 1e-6  # and one this small need not be drawn
_LARGEST_SEARCH = 8  # resonators inside a section
_LARGEST_SHIFT = 0.03  # of a zero's Omega, when the topology lacks a coupling that the exact zeros need


def prototype(spec: Spec, pins: Mapping[str, float]) -> tuple[Dcm, list[str]]:
    """The lossless DCM and any warnings. ``pins`` are the linear couplings' zeros, in Omega."""
    order = spec.order
    if spec.zeros and not (spec.folded or spec.cross_couplings):
        raise InputError(
            "'zeros' need cross couplings: add topology = \"folded\" or list cross_couplings. "
            'For an inline filter give each zero to a coupling, as 2-3 = { zero = "..." }'
        )
    cross = _folded_couplings(order, len(spec.zeros)) if spec.folded else list(spec.cross_couplings)
    allowed = _pattern(order, cross)
    transversal = transversal_matrix(order, spec.return_loss_db, [*spec.zeros, *pins.values()])
    if spec.folded and not pins:
        constant = folded(transversal)
    else:
        constant = _reduced(transversal, spec.zeros, cross, pins)
    # A coupling is negative if its zero lies above the band, so that its slope is positive.
    signs = match_signs(constant, np.diag([-pins.get(entry, -1.0) for entry in main_line(order)], 1))
    constant = constant * np.outer(signs, signs)

    dcm = pinned(Dcm.from_matrix(constant * allowed, floor=_NOTHING), pins)
    idle = [entry for entry in spec.cross_couplings if entry not in dcm.m0]
    warnings = [f"these zeros do not need cross coupling {entry}, so it is zero" for entry in idle]
    dcm = dcm.with_m0(dict.fromkeys(idle, 0.0))
    if spec.cross_couplings and (lacking := _lacking(constant, cross)):
        return _without(lacking, dcm, spec, pins)
    if return_loss_db(dcm) < spec.return_loss_db - 1e-4:  # high orders and many close zeros cost digits
        dcm = solve_equal_ripple(dcm, spec.return_loss_db, pins) or dcm
    return dcm, warnings


def _reduced(
    transversal: Reals, zeros: Sequence[complex], cross: Sequence[str], pins: Mapping[str, float]
) -> Reals:
    """M0 in the form that is drawn, or as near to it as the zeros allow."""
    order = len(transversal) - 2
    sections, allowed = sections_of(order, cross), _pattern(order, cross)
    linear = [Section(*entry_nodes(entry, order), (zero,)) for entry, zero in pins.items()]
    _check_apart(linear, sections, order)
    for shares in _sharings(zeros, [zero_count(section, cross, order) for section in sections]):
        filled = [replace(section, zeros=share) for section, share in zip(sections, shares, strict=True)]
        constant, _ = cascaded(transversal, filled + linear)
        for section in sections:
            constant = _rotated_into(constant, section, allowed)
        if not _lacking(constant, cross):
            break
    return constant


def _lacking(constant: Reals, cross: Sequence[str]) -> list[str]:
    """The couplings that the matrix has inside its sections, but the topology does not."""
    order = len(constant) - 2
    bridged = np.zeros_like(constant)
    for section in sections_of(order, cross):
        bridged[section.first : section.last + 1, section.first : section.last + 1] = 1
    return Dcm.from_matrix(constant * bridged * ~_pattern(order, cross), floor=_NEGLIGIBLE).cross_couplings


def _folded_couplings(order: int, zeros: int) -> list[str]:
    """The cross couplings of the canonical form that so many zeros need."""
    whole = Section(0, order + 1)
    pairs = [(row, column) for row in range(order) for column in range(row + 2, order + 2)]
    return [
        entry_name(*pair, order) for pair in pairs if whole.holds(*pair) and pair[1] - pair[0] <= zeros + 1
    ]


def _pattern(order: int, cross: Sequence[str]) -> NDArray[np.bool_]:
    nodes = np.arange(order + 2)
    return (np.abs(nodes - nodes[:, None]) <= 1) | (Dcm(order, {}).array(dict.fromkeys(cross, 1.0)) != 0)


def _check_apart(linear: Sequence[Section], sections: Sequence[Section], order: int) -> None:
    for coupling in linear:
        for section in sections:
            if section.first <= coupling.first < section.last:
                raise InputError(
                    f"coupling {entry_name(coupling.first, coupling.last, order)} has a zero of its own, but "
                    f"cross couplings bridge it ({entry_name(section.first, section.last, order)}); "
                    "move the zero to a coupling outside them, or list it in 'zeros'"
                )


def _sharings(zeros: Sequence[complex], room: Sequence[int]) -> list[list[tuple[complex, ...]]]:
    """Give the zeros to the sections: as listed, and with those of like distance from the band together."""
    if not len(room) <= len(zeros) <= sum(room):
        made = f"{sum(room)}" if sum(room) == len(room) else f"from {len(room)} to {sum(room)}"
        raise InputError(
            f"'zeros' lists {len(zeros)}, but these cross couplings make {made}; "
            "a triplet such as 1-3 makes one, and a quadruplet such as 1-4 makes two"
        )
    groups = [(zero, zero.conjugate()) if zero.imag else (zero.real,) for zero in zeros if zero.imag >= 0]
    orders = dict.fromkeys([tuple(groups), tuple(sorted(groups, key=lambda group: abs(group[0])))])
    sharings = [shares for ordered in orders if (shares := _share(ordered, room)) is not None]
    if not sharings:
        raise InputError(
            "a pair of zeros off the axis needs a quadruplet or a larger section to itself, which "
            'these cross couplings lack; add one such as 2-5, or use topology = "folded"'
        )
    return sharings


def _share(groups: Sequence[tuple[complex, ...]], room: Sequence[int]) -> list[tuple[complex, ...]] | None:
    """Each zero, or pair, goes to the first section from which the rest can still be placed."""
    dead_ends: set[tuple[int, ...]] = set()

    def place(index: int, shares: list[tuple[complex, ...]]) -> list[tuple[complex, ...]] | None:
        if index == len(groups):
            return shares if all(shares) else None
        sizes = tuple(map(len, shares))
        if sizes not in dead_ends:
            for section, share in enumerate(shares):
                grown = [*shares[:section], share + groups[index], *shares[section + 1 :]]
                if len(grown[section]) <= room[section] and (found := place(index + 1, grown)):
                    return found
        dead_ends.add(sizes)
        return None

    return place(0, [()] * len(room))


def _rotated_into(matrix: Reals, section: Section, allowed: NDArray[np.bool_]) -> Reals:
    """For a section that is not drawn folded, search the rotations of its inner nodes for its pattern."""
    inner, whole = slice(section.first + 1, section.last), slice(section.first, section.last + 1)
    size = section.last - section.first - 1
    forbidden, drawn = ~allowed[whole, whole], np.argwhere(np.triu(allowed[whole, whole], 2)) + section.first
    if (
        all(section.holds(*pair) for pair in drawn)
        or np.abs(matrix[whole, whole][forbidden]).sum() < _NEGLIGIBLE
        or size > _LARGEST_SEARCH
    ):
        return matrix

    def rotated(angles: Reals) -> Reals:
        generator, rotation = np.zeros((size, size)), np.eye(len(matrix))
        generator[np.triu_indices(size, 1)] = angles
        rotation[inner, inner] = expm(generator - generator.T)
        return rotation.T @ matrix @ rotation

    for start in np.random.default_rng(0).normal(size=(8, size * (size - 1) // 2)):
        fit = least_squares(
            lambda angles: rotated(angles)[whole, whole][forbidden], start, gtol=1e-14, max_nfev=60
        )
        if np.abs(fit.fun).max() < _NEGLIGIBLE:
            return rotated(fit.x)
    return matrix


def _without(lacking: list[str], dcm: Dcm, spec: Spec, pins: Mapping[str, float]) -> tuple[Dcm, list[str]]:
    """Keep to the topology that was asked for, if the zeros need move only a little."""
    remedy = f"add {', '.join(lacking)} to cross_couplings"
    wanted = np.array([*spec.zeros, *pins.values()])
    solved = solve_equal_ripple(dcm, spec.return_loss_db, pins)
    if solved is not None and len(found := transmission_zeros(solved)) == len(wanted):
        distances = np.abs(found - wanted[:, None])
        shifts = distances[linear_sum_assignment(distances)]
        if (shifts <= _LARGEST_SHIFT * np.abs(wanted)).all():
            shift_mhz = shifts.max() * spec.band.bandwidth_hz / 2e6
            return solved, [
                f"these cross couplings cannot put the zeros exactly where asked, so they moved by up to "
                f"{shift_mhz:.2g} MHz; to keep them in place, {remedy}"
            ]
    raise UnreachableError(
        f"these cross couplings cannot make those zeros; {remedy}. "
        "A quadruplet without its diagonal makes only a pair that is symmetric about the centre"
    )
