"""A template from a coupling matrix that another program made."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize

from station.errors import InputError
from station.model.arrays import Complexes, Reals
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.entries import MAX_ORDER, entry_nodes, main_line
from station.model.matrix_table import MatrixTable
from station.model.response import (
    passband_grid,
    response,
    response_and_jacobian,
    return_loss_db,
    worst_reflection,
)
from station.model.spec import NO_LIMITS, StatedLimits
from station.model.topology import Topology
from station.model.zeros import transmission_zeros
from station.network.realisations import Realisation
from station.network.reduction import Section, folded, match_signs
from station.synthesis.draft import Draft, new_template
from station.synthesis.expected_response import missed_limits
from station.synthesis.matrix_units import normalisations
from station.synthesis.solutions import buildability, choose
from station.synthesis.suggestions import nearest_zeros, reconfigured, suggest_topologies

_ROUNDING = 5e-5  # an entry that would print as 0.0000
_NORMALISED = (0.2, 5.0)  # for the strongest coupling: about 1, where k is under 0.1 and megahertz are tens
_MATCHED_DB = 10.0  # less return loss than any filter is designed for
_PASSES_NOTHING = 0.9  # the median |S11| in the passband; a Butterworth filter's is under 0.5
_PAST_THE_EDGE = 1.1  # in Omega; a wrong unit widens the band by more, unless the centre is near 1 GHz
_WEAK = 0.003  # a coupling that changes 25 dB of return loss by about half a decibel
_MOST_LACKING = 0.05  # more than the strays of a measured matrix, less than a designed diagonal
_NEAR_ZERO = 12.0  # in Omega; one farther out comes of rounding or a stray


class _Reading(NamedTuple):
    """One way to take a table's rows as S, 1..N, L."""

    matrix: Complexes
    warning: str = ""


def template_from_matrix(
    table: MatrixTable,
    name: str,
    band: Band,
    *,
    order: int | None = None,
    unloaded_q: float | None = None,
    cross_couplings: Sequence[str] | None = None,
    absent_couplings: Sequence[str] = (),
    dispersive_couplings: Sequence[str] = (),
    solution: int | None = None,
    opposite_sign: bool = False,
    limits: StatedLimits | None = None,
) -> Draft:
    """The template of an N + 2 or N coupling matrix whose passband is ``band``.

    If couplings are named, the matrix is reconfigured into that topology, and ``solution`` picks among the
    results; otherwise it keeps its form. ``order`` settles whether an unlabelled table includes the ports.
    ``opposite_sign`` is for a program whose resonators go as Omega - M, where ours go as Omega + M.
    """
    reading = _best_reading(table, order, band)
    dcm, warnings = _as_dcm(reading.matrix * (-1 if opposite_sign else 1), table.slopes, opposite_sign)
    warnings = [*filter(None, [reading.warning]), *warnings]
    if unloaded_q is not None:
        if not 1 <= unloaded_q < np.inf:
            raise InputError(f"the unloaded Q is {unloaded_q:g}; it must be 1 or more")
        dcm = replace(dcm, loss=(band.loss(unloaded_q),) * dcm.order)

    zeros = nearest_zeros(dcm, int(np.sum(np.abs(transmission_zeros(dcm)) < _NEAR_ZERO)))
    suggestion = [suggest_topologies(zeros, dcm.order, band)] if zeros else []
    if cross_couplings is None and not (absent_couplings or dispersive_couplings):
        dcm, form = _as_it_stands(dcm)
        solutions, suggestions = [Realisation(dcm, {}, ())], suggestion if form else []
        warnings += form
    else:
        topology = Topology.typed(dcm.order, cross_couplings or (), absent_couplings, dispersive_couplings)
        solutions, suggestions = _in_topology(dcm, topology, suggestion), []
    chosen = choose(solutions, solution or 1)
    if max(map(abs, chosen.lacking.values()), default=0) > _ROUNDING:
        chosen = replace(chosen, dcm=_refitted(chosen.dcm, dcm))
        warnings.append(f"the topology lacks {_listed(chosen)}, so the other entries were refitted")
    if len(solutions) > 1 and solution is None:
        warnings.append(
            f"{len(solutions)} matrices of this topology have that response, and the first was taken; "
            "if the unit is built to another, choose it with --solution"
        )

    template = new_template(name, band, replace(chosen.dcm, loss=dcm.loss), limits or NO_LIMITS)
    if template.return_loss_db < _MATCHED_DB:
        warnings.append(
            f"the matrix has only {template.return_loss_db:z.1f} dB of return loss; "
            "check that it is a tuned filter's, and that its passband is -1 to 1"
        )
    warnings += missed_limits(template)
    return Draft(template, tuple(warnings), tuple(suggestions), tuple(solutions), solution or 1)


def _best_reading(table: MatrixTable, order: int | None, band: Band) -> _Reading:
    """The first reading that is a matched filter, as it is or in physical units; or else the first of all."""
    values = table.values
    strongest = np.abs(np.triu(values.real, 1)).max()
    is_normalised = _NORMALISED[0] < strongest < _NORMALISED[1] and np.abs(values).max() < 10 * _NORMALISED[1]
    first = None
    for reading in _readings(table, order) if is_normalised else ():
        first = first or reading
        if _is_matched(reading, table.slopes):
            return reading
    if converted := _converted_reading(table, order, band):
        return converted
    if not is_normalised:
        raise InputError(
            f"the matrix is not normalised: its strongest coupling is {strongest:.3g}, not about 1. "
            "Nor is it a filter of this band in coupling coefficients or megahertz. Check the band, "
            "or export the low-pass matrix M"
        )
    if first is None:
        wanted = f"order {order}" if order else f"up to {MAX_ORDER} resonators between S and L"
        raise InputError(f"a matrix of {len(values)} rows is not that of a filter of {wanted}")
    if np.median(_reflections(first.matrix.real, table.slopes)) > _PASSES_NOTHING:
        raise InputError(
            "the matrix passes almost nothing between -1 and 1, so it is not a tuned filter's low-pass "
            "matrix; check the band, and that its rows are in the order S, 1 to N, L"
        )
    return first


def _converted_reading(table: MatrixTable, order: int | None, band: Band) -> _Reading | None:
    """The best matched reading in physical units whose band ends where it should."""
    fitting = []
    for normalised, units in normalisations(table, band) if table.slopes is None else ():
        resonators = len(table.values) - 2 * normalised.has_ports
        reading = next(_readings(normalised, resonators), None) if order in (None, resonators) else None
        if reading and _is_matched(reading, None):
            skirts = _reflections(reading.matrix.real, None, np.array([-1, 1]) * _PAST_THE_EDGE)
            if skirts.min() > (worst := _worst_reflection(reading.matrix.real, None)):
                taken = f"the matrix was taken to hold {units}, and was normalised; check its response"
                fitting.append(
                    (worst, _Reading(reading.matrix, "; ".join(filter(None, [taken, reading.warning]))))
                )
    return min(fitting, key=lambda each: each[0])[1] if fitting else None


def _is_matched(reading: _Reading, slopes: Reals | None) -> bool:
    return _worst_reflection(reading.matrix.real, slopes) < 10 ** (-_MATCHED_DB / 20)


def _readings(table: MatrixTable, order: int | None) -> Iterator[_Reading]:
    values, size = table.values, len(table.values)
    # Three resonators can pass for one between two ports, which is by far the rarer filter.
    may_have_ports = order == size - 2 or (order is None and size > 3 and not table.terminations)
    if size > 2 and order in (None, size - 2) and (table.has_ports or may_have_ports):
        yield _Reading(values)
        inner = list(range(size - 2))
        layouts = {"last": [size - 2, *inner, size - 1], "first": [0, *np.add(inner, 2), 1]}
        for place, nodes in () if table.has_ports or table.slopes is not None else layouts.items():
            yield _Reading(values[np.ix_(nodes, nodes)], f"the ports were taken to be the {place} two rows")
    if size <= MAX_ORDER and order in (None, size) and not table.has_ports and table.slopes is None:
        if table.terminations:
            yield _Reading(_terminated(values, np.sqrt(table.terminations)))
        else:
            ends = _best_port_couplings(values.real)
            yield _Reading(
                _terminated(values, ends),
                f"the matrix was taken as {size} resonators without ports, and S-1 = {ends[0]:.4f} and "
                f"{size}-L = {ends[1]:.4f} were chosen for the best match. To state them, add lines like "
                "'R1 = 1.04' and 'RN = 1.04' to the file; if its first and last rows are ports, give --order",
            )


def _terminated(resonators: Complexes | Reals, port_couplings: Reals) -> Complexes:
    matrix = np.pad(resonators.astype(complex), 1)
    matrix[[0, 1], [1, 0]], matrix[[-1, -2], [-2, -1]] = port_couplings
    return matrix


def _best_port_couplings(resonators: Reals) -> Reals:
    """Those with the least worst reflection. An equal-ripple design's own are the ones."""

    def worst(ends: Reals) -> float:
        return _worst_reflection(_terminated(resonators, ends).real, None)

    start = min((np.full(2, value) for value in np.linspace(0.5, 2, 31)), key=worst)
    return np.abs(minimize(worst, start, method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-6}).x)


def _worst_reflection(matrix: Reals, slopes: Reals | None) -> float:
    return float(_reflections(matrix, slopes).max())


def _reflections(matrix: Reals, slopes: Reals | None, omega: Reals | None = None) -> Reals:
    """The worse port's, across the passband unless ``omega`` is given."""
    dcm = Dcm.from_matrix(matrix, slopes)
    lossy = replace(dcm, loss=(1e-9,) * dcm.order)  # a wrong reading may leave a resonator uncoupled
    return worst_reflection(response(lossy, passband_grid(16 * dcm.order + 1) if omega is None else omega))


def _as_dcm(matrix: Complexes, slopes: Reals | None, opposite_sign: bool) -> tuple[Dcm, list[str]]:
    constant, warnings = matrix.real.copy(), []
    for port in (0, -1):  # a port's reactance is the same as a line, a weaker coupling and a detuning
        reactance, constant[port, port] = constant[port, port], 0
        constant[1:-1, 1:-1] -= np.outer(*[constant[port, 1:-1]] * 2) * reactance / (1 + reactance**2)
        constant[port] = constant[:, port] = constant[port] / np.hypot(1, reactance)
    if np.abs(np.triu(matrix.imag, 1)).max() > _ROUNDING:
        warnings.append("the imaginary parts of the couplings were left out, since no screw can set them")
    dcm = Dcm.from_matrix(constant, slopes, floor=_ROUNDING)
    for entry in main_line(dcm.order):
        if dcm.m0.get(entry) == 0 and entry not in dcm.md:
            raise InputError(f"the matrix has no path from S to L: {entry} is zero, and nothing bridges it")
    Topology.of(dcm).check_connected()
    if opposite_sign:  # turn every other node over, to give the main line its signs back
        signs = np.outer(*[match_signs(constant, -constant)] * 2)
        dcm = Dcm.from_matrix(constant * signs, None if slopes is None else slopes * signs, floor=_ROUNDING)
    return replace(dcm, loss=tuple(np.abs(np.diag(matrix).imag[1:-1]))), warnings


def _as_it_stands(dcm: Dcm) -> tuple[Dcm, list[str]]:
    """With a warning if it is in a canonical form, which says nothing of how the filter is built."""
    order, verb = dcm.order, "is"
    constant = dcm.array(dcm.m0)
    if order > 2 and not dcm.md and constant[[0, -1], 1:-1].all():  # transversal, which no screw could follow
        reduced = Dcm.from_matrix(folded(constant), floor=_WEAK)
        dcm, verb = replace(reduced, loss=dcm.loss), "was transversal, and has been reduced to"
        if not dcm.cross_couplings:
            return dcm, ["the matrix was transversal, and has been reduced to an inline one"]
    pairs = [entry_nodes(entry, order) for entry in dcm.cross_couplings]
    forms = [Section(0, order + 1, mirrored=lean) for lean in (False, True)]
    is_folded = all(any(form.holds(*pair) for form in forms) for pair in pairs)
    is_arrow = len(pairs) > 2 and any(all(pair[end] == pairs[0][end] for pair in pairs) for end in (0, 1))
    if not pairs or not (is_folded or is_arrow):
        return dcm, []
    form = f"{verb}{' in' * (verb == 'is')} {'folded' if is_folded else 'arrow'} form"
    return dcm, [
        f"the matrix {form} ({', '.join(dcm.cross_couplings)}), which programs give whatever the filter's "
        "physical topology. Unless the unit is built that way, tuning will blame sound couplings: name its "
        "own with --cross-couplings, and the matrix is converted"
    ]


def _in_topology(dcm: Dcm, topology: Topology, suggestion: list[str]) -> list[Realisation]:
    """The matrix itself first, if it has the form already; else the one with its zeros in rising order."""
    outside = {entry: value for entry, value in dcm.m0.items() if entry not in topology.entries}
    m0 = {entry: dcm.m0.get(entry, 0.0) for entry in topology.entries}
    itself = Realisation(Dcm(dcm.order, m0, {key: dcm.md[key] for key in m0 if key in dcm.md}), outside, ())
    if itself.shortfall < _WEAK and set(topology.dispersive) <= set(dcm.md):
        return [itself]
    found = reconfigured(dcm, topology)
    nearest = min(found, key=lambda each: each.shortfall)
    if nearest.shortfall > _MOST_LACKING:
        raise InputError(
            ". ".join([f"that topology cannot give this response: it lacks {_listed(nearest)}", *suggestion])
        )
    close = [each for each in found if each.shortfall <= 2 * nearest.shortfall + _WEAK]
    return sorted(close, key=lambda each: (each.sections != close[0].sections, buildability(each.dcm)))


def _listed(found: Realisation) -> str:
    largest = sorted(found.lacking.items(), key=lambda item: -abs(item[1]))[:4]
    return ", ".join(f"{entry} = {value:.4f}" for entry, value in largest if abs(value) > _ROUNDING)


def _refitted(start: Dcm, original: Dcm) -> Dcm:
    """The entries of ``start`` that best give the original's reflections in the passband."""
    omega, entries = passband_grid(12 * start.order + 1), list(start.m0)
    wanted = response(original.lossless(), omega)[:, [0, 1], [0, 1]]

    def moved(values: Reals) -> Dcm:
        return start.with_m0(dict(zip(entries, values, strict=True)))

    def errors(values: Reals) -> Reals:
        return (response(moved(values), omega)[:, [0, 1], [0, 1]] - wanted).ravel().view(float)

    def jacobian(values: Reals) -> Reals:
        change = response_and_jacobian(moved(values), omega, entries)[1][:, :, [0, 1], [0, 1]]
        return np.ascontiguousarray(change.transpose(1, 0, 2).reshape(len(entries), -1)).view(float).T

    fitted = moved(least_squares(errors, list(start.m0.values()), jacobian, max_nfev=20).x)
    return max(fitted, start, key=return_loss_db)
