"""The matrices of a physical topology that fit a golden unit's sweep.

A sweep fixes the response, and the folded matrix, but not which section makes which zero. Where couplings
slope, the loss tells, since it lies in the real resonators and no others. Where they do not, only the unit
itself or a sibling's sweep can.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from station.errors import InputError
from station.extraction import Extraction, ExtractionError, extract
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.dispersion import Dispersion
from station.model.entries import entry_name, main_line
from station.model.response import port_columns
from station.model.sweep import Sweep
from station.model.template import Template
from station.model.topology import Topology
from station.network.equivalents import design_sections, prior_distance
from station.network.realisations import Realisation, zero_capacity
from station.synthesis.solutions import buildability
from station.synthesis.suggestions import describe_zeros, nearest_zeros, reconfigured, suggest_topologies

_FEW_FITS = 6  # all the placings of two zeros in a four-pole; each takes up to a second
_MOST_FITS = 24  # all the orders of four zeros
_RIGHT_PLACING = 0.003  # a residual; in simulation, right placings leave under 0.001, wrong ones over 0.004
_MOST_PLACINGS = 1000  # four zeros in an eight-pole have 840
_ALIKE = 2.0  # a ratio of residuals; a wrong placing leaves 10 to 40 times as much as the right one
_CLEARLY_SIMPLER = 6.0  # in chi-squared: odds of twenty to one
_NEAR_ZERO = 8.0  # in Omega; one farther out is as likely a stray's as the design's
_DESIGNED_ZERO = 3.0  # in Omega; a triplet or a quadruplet needs more than a stray to put one nearer
_OFF_AXIS = 0.3  # in Omega; an error of the fit moves two close nulls off the axis by less
_LARGE_STRAY = 0.03  # the strays of the public measured filters are under this
_DESIGNED_COUPLING = 0.06  # without one so strong, the template would be another filter
_WANDERED = 0.2  # in M0; a right start is off by about 0.05, for the slopes that the folded fit took
_FAR_WORSE = 5.0  # than the folded fit, whose residual a right placing matches within 3 times
_POOR_FIT = 0.02  # rms in |S|; the public measured filters leave under 0.01

_NAME_THEM = "name the couplings that make its zeros, with --cross-couplings or --dispersive"


@dataclass(frozen=True, eq=False)
class GoldenSweep:
    """A de-embedded sweep, the template's band, and the extraction without a template."""

    sweep: Sweep
    band: Band
    folded: Extraction

    @property
    def zeros(self) -> list[complex]:
        """Those near the band, in Omega."""
        return [
            zero for zero in nearest_zeros(self.folded.dcm, self.folded.zero_count) if abs(zero) < _NEAR_ZERO
        ]

    def fit(self, start: Dcm) -> Extraction:
        """The matrix in the form of ``start``, and near it, with S at port 1."""
        loss = start.loss if any(start.loss) else self.folded.dcm.loss
        design = Template("golden", self.band, replace(start, loss=loss), 0.0)
        found = extract(self.sweep, design)
        return (
            extract(self.sweep, design, previous=replace(found, reversed=False)) if found.reversed else found
        )

    def described(self, found: Extraction) -> Dcm:
        """A fitted matrix whose every curve is marked as known only where it was swept.

        A straight line would claim to hold everywhere, and so claim a zero far out for each gentle slope.
        """
        spans = [curve.span for curve in found.dcm.md.values() if not curve.is_linear]
        low, high = spans[0] if spans else self.band.omega(found.ports.span_hz)
        md = {}
        for entry, curve in found.dcm.md.items():
            omega = np.linspace(low, high, 3 if curve.is_linear else 17)
            md[entry] = Dispersion.sampled(omega.round(6), curve(omega).round(8))
        return replace(found.dcm, md={entry: curve for entry, curve in md.items() if entry in found.m0})


def physical_solutions(
    golden: GoldenSweep, topology: Topology
) -> tuple[list[Realisation], list[str], list[str]]:
    """The matrices that fit alike, the likeliest first; then warnings, and suggestions for the topology.

    An inline filter whose sweep shows zeros is given linear couplings to make them.
    """
    zeros, order = golden.zeros, topology.order
    is_short = len(zeros) > zero_capacity(topology)
    advice = [suggest_topologies(zeros, order, golden.folded.band)] if is_short else []
    lacks_couplings = is_short and topology == Topology(order)
    # A fit that has to find strong cross couplings by itself takes minutes, only to be refused.
    is_hopeless = lacks_couplings and _beyond_strays(golden, topology)
    fits = [] if is_hopeless else _fits(golden, topology)
    warnings = []
    if lacks_couplings and not (fits and _is_sound(fits[0])):
        fits = _fits_of_placings(golden, _placings(golden, advice[0]), _FEW_FITS)
        fits = [
            fit for fit in fits if fit.residual < min(_RIGHT_PLACING, _FAR_WORSE * golden.folded.residual)
        ]
        if fits:
            sloping = [entry_name(part.first, part.last, order) for part in design_sections(fits[0].dcm)]
            warnings.append(
                f"the sweep shows {describe_zeros(zeros, golden.folded.band)}, and no cross coupling was "
                f"named, so the couplings {', '.join(sloping)} were taken to be dispersive. If the unit has "
                "cross couplings, this template will blame the wrong screws: name them with --cross-couplings"
            )
    worst_rms = max(_POOR_FIT, _ALIKE * golden.folded.fit_rms)
    if not fits or fits[0].fit_rms > worst_rms or _largest_stray(fits[0]) > _DESIGNED_COUPLING:
        usual = advice or ([suggest_topologies(zeros, order, golden.folded.band)] if zeros else [])
        kind = "inline filter" if topology == Topology(order) else "matrix of that topology"
        raise ExtractionError(". ".join([f"no {kind} fits the sweep; {_NAME_THEM}", *usual]))

    best = fits[0]
    if best.strays:
        strays = ", ".join(f"{entry} = {value:.4f}" for entry, value in best.strays.items())
        (advice if _is_sound(best) else warnings).append(
            f"the sweep also shows couplings that the template leaves out ({strays}); "
            "if the unit is built with them, add them to --cross-couplings"
        )
    alike = [_described(golden, fit) for fit in fits if fit.residual <= _ALIKE * best.residual]
    is_dispersive = any(section.is_dispersive for section in alike[0].sections)
    solutions = alike if is_dispersive else _at_true_zeros(_with_equivalents(alike[0], topology))
    return solutions, warnings, advice


def ranked_by_sibling(
    solutions: Sequence[Realisation], band: Band, sibling: Sweep
) -> tuple[list[Realisation], bool]:
    """The solutions in order of how little else than its tuning must differ in another unit.

    Under a wrong one, a detuned resonator shows as errors in the couplings around it. Also gives whether the
    first is clearly the best.
    """

    def distance(dcm: Dcm) -> float:
        try:
            found = extract(sibling, Template("golden", band, dcm, 0.0))
        except ExtractionError:
            return math.inf
        return (
            math.inf if found.reversed else prior_distance(dcm, dcm.array(found.whole.m0), dcm.array(dcm.m0))
        )

    distances = [distance(each.dcm) for each in solutions[:_MOST_FITS]]
    ranks = np.argsort(distances, kind="stable")
    if distances[ranks[0]] == math.inf:
        raise ExtractionError(
            "the sibling's sweep is not that of a unit like the golden one, the same way round"
        )
    is_clear = len(solutions) == len(ranks) and distances[ranks[1]] - distances[ranks[0]] > _CLEARLY_SIMPLER
    return [*(solutions[rank] for rank in ranks), *solutions[len(ranks) :]], bool(is_clear)


def _fits(golden: GoldenSweep, topology: Topology) -> list[Extraction]:
    """The best first. Without slopes all realisations fit alike, so only the usual one is tried."""
    starts = reconfigured(golden.folded.dcm, topology)
    if topology.dispersive:
        return _fits_of_placings(golden, starts, _MOST_FITS)
    least = min(start.shortfall for start in starts)
    close = [start for start in starts if start.shortfall <= _ALIKE * least + _LARGE_STRAY]
    usual = min(close, key=lambda start: (start.sections != close[0].sections, buildability(start.dcm)))
    try:
        return [golden.fit(usual.dcm)]
    except ExtractionError:
        return []


def _fits_of_placings(golden: GoldenSweep, starts: Sequence[Realisation], most: int) -> list[Extraction]:
    """Fit the likeliest few ways to give dispersive couplings their zeros, and more if none is right."""
    fits: list[Extraction] = []
    likeliest = sorted(starts, key=lambda start: _absorption_misfit(golden, start.dcm))
    for tried, start in enumerate(likeliest[:most]):
        if tried >= _FEW_FITS and any(fit.residual < _RIGHT_PLACING for fit in fits):
            break
        with suppress(ExtractionError):
            fit = golden.fit(start.dcm)
            # From a wrong start a fit can wander to steep slopes everywhere, which follow any curve.
            if max(map(abs, fit.deviation.values())) < _WANDERED:
                fits.append(fit)
    return sorted(fits, key=lambda fit: fit.residual)


def _beyond_strays(golden: GoldenSweep, topology: Topology) -> bool:
    """Whether the sweep has nulls near the band, which need more than weak couplings outside the topology."""
    has_near_zero = min(map(abs, golden.zeros)) < _DESIGNED_ZERO
    return has_near_zero and reconfigured(golden.folded.dcm, topology)[0].shortfall > 2 * _DESIGNED_COUPLING


def _is_sound(fit: Extraction) -> bool:
    return fit.fit_rms < _POOR_FIT and _largest_stray(fit) < _LARGE_STRAY


def _largest_stray(fit: Extraction) -> float:
    return max(map(abs, fit.strays.values()), default=0.0)


def _placings(golden: GoldenSweep, advice: str) -> list[Realisation]:
    """Each way to give the zeros to the couplings between the resonators of an inline filter."""
    order, count = golden.folded.dcm.order, len(golden.zeros)
    is_on_axis = max(abs(zero.imag) for zero in golden.zeros) < _OFF_AXIS  # a slope makes no other kind
    if not (is_on_axis and 0 < math.perm(order - 1, count) <= _MOST_PLACINGS):
        raise InputError(f"the unit is not a plain inline filter; {_NAME_THEM}. {advice}")
    return [
        found
        for sloping in combinations(main_line(order)[1:-1], count)
        for found in reconfigured(golden.folded.dcm, Topology(order, dispersive=sloping))
    ]


def _absorption_misfit(golden: GoldenSweep, dcm: Dcm) -> float:
    """How badly one Q in this matrix's resonators, and lossy lines, explain the power that the unit loses.

    A resonator takes power in proportion to its stored energy. This costs a hundredth of a whole fit.
    """
    omega = golden.folded.band.omega(golden.sweep.frequency_hz)
    near = np.flatnonzero(np.abs(omega) < 1.3)
    near = near[:: max(len(near) // 60, 1)]
    driven = 1 if golden.sweep.one_path else 2
    power = np.abs(golden.sweep.s[near, :, :driven]) ** 2
    currents = port_columns(dcm.at(omega[near]), np.mean(golden.folded.dcm.loss), omega[near])
    stored = np.sum(np.abs(currents[:, 1:-1, :driven]) ** 2, axis=1)
    causes = np.column_stack([stored.ravel(), np.ones(stored.size)])
    lost = 1 - power.sum(axis=1).ravel()
    return float(np.linalg.norm(causes @ np.linalg.lstsq(causes, lost)[0] - lost))


def _described(golden: GoldenSweep, fit: Extraction) -> Realisation:
    dcm = golden.described(fit)
    return Realisation(dcm, fit.strays, tuple(design_sections(dcm)))


def _with_equivalents(fitted: Realisation, topology: Topology) -> list[Realisation]:
    """The fitted matrix, and then the others with the response of its M0, the most buildable first."""
    dcm = fitted.dcm
    others = reconfigured(replace(dcm, md={}), topology)
    least = min(other.shortfall for other in others)

    def apart(other: Realisation) -> float:
        return max(abs(abs(other.dcm.m0[entry]) - abs(value)) for entry, value in dcm.m0.items())

    itself = min(others, key=apart)
    others = [other for other in others if other is not itself and other.shortfall <= least + _LARGE_STRAY]
    others.sort(key=lambda other: buildability(other.dcm))
    return [fitted, *(replace(other, dcm=replace(other.dcm, loss=dcm.loss)) for other in others)]


def _at_true_zeros(solutions: list[Realisation]) -> list[Realisation]:
    """Each section's zeros as the first solution's response has them. Those of M0 alone miss the slopes."""

    def zeros_of(solution: Realisation) -> list[complex]:
        return [zero for section in solution.sections for zero in section.zeros]

    true = np.array(nearest_zeros(solutions[0].dcm, len(zeros_of(solutions[0]))))

    def moved(solution: Realisation) -> Realisation:
        rough = zeros_of(solution)
        if len(rough) != len(true):
            return solution
        paired = iter(true[linear_sum_assignment(np.abs(np.subtract.outer(rough, true)) ** 2)[1]].tolist())
        sections = (
            replace(each, zeros=tuple(next(paired) for _ in each.zeros)) for each in solution.sections
        )
        return replace(solution, sections=tuple(sections))

    return [moved(solution) for solution in solutions]
