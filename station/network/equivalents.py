"""Matrices in the design's form with one and the same response, and the choice among them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

from station.model.arrays import Complexes, Reals
from station.model.dcm import Dcm
from station.model.topology import Topology
from station.network.realisations import is_folded, rotated_into
from station.network.reduction import Section, cascaded, match_signs, sections_of, zero_count

_NEAR_ZERO = 12.0  # in Omega; a coupling whose zero lies farther out counts as constant
_LEAST_SLOPE = 0.005  # a weak cross coupling has a near zero by the error of a fit alone
_MOST_ASSIGNMENTS = 24  # all those of four triplets
_MOST_ROTATIONS = 16  # all those of four box sections

# Floors on the rms error of the resonators and of the couplings: about what extraction itself leaves.
_LEAST_DETUNING = 0.02
_LEAST_COUPLING_ERROR = 0.005


def design_sections(design: Dcm) -> list[Section]:
    """The parts of a design that make zeros, each with the zeros that it has there."""
    order, topology = design.order, Topology.of(design)
    constant, slopes = design.array(design.m0), design.array(design.slopes)
    has_zero = (np.abs(constant) < _NEAR_ZERO * np.abs(slopes)) & (np.abs(slopes) > _LEAST_SLOPE)
    sections = []
    for section in sections_of(order, topology.cross_couplings):
        ends = section.first, section.last
        if has_zero[ends] and section.first > 0 and section.last <= order:
            zeros = _section_zeros(constant, section, section.last - section.first, slopes[ends])
        else:
            count = zero_count(section, topology.cross_couplings, order, topology.absent)
            zeros = _section_zeros(constant, section, count)
        sections.append(replace(section, zeros=zeros))
    for node in range(1, order):
        ends = node, node + 1
        if has_zero[ends] and not any(section.first <= node < section.last for section in sections):
            sections.append(Section(*ends, (-constant[ends] / slopes[ends],)))
    return sorted(sections, key=lambda section: section.first)


def design_zeros(design: Dcm) -> Complexes:
    """The zeros that a design has on purpose, roughly: its Md is taken as linear."""
    return np.array([zero for section in design_sections(design) for zero in section.zeros], dtype=complex)


def reductions(design: Dcm, matrix: Complexes, zeros: Complexes) -> Iterator[tuple[Reals, Reals]]:
    """Reduce a measured N + 2 matrix, whose transmission zeros in Omega are ``zeros``, to the design's form.

    Yields the constant part and the slopes, without loss, for each way to share the zeros among the
    design's sections and to rotate each section into its pattern. With no ``zeros``, each section keeps the
    design's. The main line has the design's signs, so the sign of S21 may differ from the matrix's.
    """
    reference, topology = design.array(design.m0), Topology.of(design)
    for sections in _assignments(design_sections(design), zeros):
        try:
            constant, slopes = cascaded(matrix, sections)
        except np.linalg.LinAlgError:  # a zero on a resonance of what lies behind it
            continue
        if np.isfinite(constant).all():
            for rotated in islice(rotated_into(constant.real, topology, reference), _MOST_ROTATIONS):
                signs = np.outer(*[match_signs(rotated, reference)] * 2)
                yield signs * rotated, signs * slopes.real


def equivalent_matrices(design: Dcm, constant: Reals) -> list[Reals]:
    """Each M0 in the design's form with the response of ``constant``, itself among them; none if it is alone.

    Triplets and quadruplets can swap their zeros, and a box can swap its two sides. A dispersive section
    cannot, since its slope is built in.
    """
    sections, topology = design_sections(design), Topology.of(design)
    is_unique = len(sections) < 2 and all(is_folded(section, topology) for section in sections)
    if is_unique or any(section.is_dispersive for section in sections):
        return []
    zeros = np.concatenate([_section_zeros(constant, section, len(section.zeros)) for section in sections])
    return [equivalent for equivalent, _ in reductions(design, constant.astype(complex), zeros)]


def prior_distance(design: Dcm, constant: Reals, reference: Reals) -> float:
    """How unlikely M0 is as a departure from ``reference``, in chi-squared.

    Resonators and couplings each err on a scale of their own, which is not known. So a solution with
    one resonator far out and all else right is nearer than one with everything a little wrong.
    """
    errors = constant - reference
    couplings = np.triu(design.array(dict.fromkeys(design.m0, 1.0)), 1) > 0
    kinds = (np.diag(errors)[1:-1], _LEAST_DETUNING), (errors[couplings], _LEAST_COUPLING_ERROR)
    return float(sum(len(kind) * np.log(np.mean(kind**2) + least**2) for kind, least in kinds))


def _section_zeros(constant: Reals, section: Section, count: int, slope: float = 0.0) -> tuple[complex, ...]:
    """The roots of the cofactor that links a section's two ends, whose own coupling has this ``slope``."""
    block = constant[section.first + 1 : section.last + 1, section.first : section.last]
    circle = 2 * np.exp(2j * np.pi * np.arange(count + 1) / (count + 1))
    rising = np.eye(len(block), k=1)
    rising[-1, 0] = slope
    coefficients = np.fft.fft(np.linalg.det(block + circle[:, None, None] * rising)).real
    return tuple(2 * np.polynomial.polynomial.polyroots(coefficients).astype(complex))


def _assignments(sections: list[Section], zeros: Complexes) -> Iterator[list[Section]]:
    """The ways to give each section its share of the zeros, the nearest to its own first."""
    own = np.array([zero for section in sections for zero in section.zeros], dtype=complex)
    if len(own) != len(zeros) or not len(own):
        yield sections
        return
    nearest = zeros[linear_sum_assignment(np.abs(own[:, None] - zeros))[1]]
    cuts = np.cumsum([len(section.zeros) for section in sections])[:-1]
    # A linear coupling keeps its zero however the resonators are tuned; a triplet does not.
    is_inline = all(section.last - section.first == 1 for section in sections)
    seen: set[tuple[tuple[complex, ...], ...]] = set()
    for ordering in islice(permutations(nearest), 1 if is_inline else 720):
        shares = tuple(tuple(np.sort_complex(share)) for share in np.split(np.array(ordering), cuts))
        if shares not in seen and len(seen) < _MOST_ASSIGNMENTS:
            seen.add(shares)
            yield [replace(section, zeros=share) for section, share in zip(sections, shares, strict=True)]
