"""The simplest folded model that a sweep supports: a zero, cross coupling, slope or bend needs evidence.

A coupling across one resonator and the slopes beside it can give the very same response, and both can
mimic a wide band or a poor connector. Given them all, a fit draws a closer curve and a less true matrix.
"""

from dataclasses import replace

import numpy as np

from station.extraction.fit.noise_model import CALIBRATION_MISFIT
from station.extraction.fit.prior import CONSTANT, CURVATURE, LOSS, SLOPE, Parameters
from station.extraction.fit.samples import Samples
from station.extraction.fit.solver import Fit, refine
from station.extraction.initial.band_and_order import has_steep_slope, most_zeros
from station.extraction.selection.evidence import DECISIVE, OVERWHELMING, log_bayes_factor, softened_odds
from station.extraction.selection.multistart import Estimate, fit_folded
from station.extraction.transmission import confirmed_nulls
from station.model.response import response
from station.model.zeros import transmission_zeros

_ABSENT = 0.002  # in M0: a coupling that is not designed in, and leaks no more than a cavity's wall lets it
_WIDE_BAND_MISFIT = 0.005  # per unit of fractional bandwidth: set by trial on LC and combline ladders
_CAUTIOUS_CORRELATION = 0.25  # with it, two more zeros must about halve a misfit

_Terms = tuple[int | slice, int | slice]  # of the table of unknowns


def fewest_zeros(samples: Samples, order: int) -> tuple[Fit, int]:
    """The folded fit with the fewest transmission zeros that the sweep needs, and their number.

    It must keep every null that the sweep bears out, and the fit with the most zeros must not be decisively
    better.
    """
    most = most_zeros(samples, order)
    fullest = fit_folded(samples, order, most).fit
    if not most:
        return fullest, most
    nulls, rival = _zeros_and_nulls(fullest)[1], _cautious(fullest).without_the_stopband()
    for count in range(nulls, most):
        fit = fit_folded(samples, order, count).fit
        zeros, kept = _zeros_and_nulls(fit)
        if kept < nulls or zeros > count or has_steep_slope(fit):  # in the last two, slopes make the zeros
            continue
        if log_bayes_factor(rival, _cautious(fit).without_the_stopband()) < DECISIVE:
            return fit, count
    return fullest, most


def simplified(fit: Fit) -> Estimate:
    """Backward elimination on a folded ``fit``: of cross couplings one by one, then of bends and slopes.

    Each goes unless its Bayes factor keeps it. The outermost cross coupling stays, since it sets the number
    of zeros. Where a choice was close, the other matrix is an alternative.
    """
    prior, alternatives = fit.problem.prior, []
    spans = np.diff(prior.pattern).ravel()
    rows = np.flatnonzero((spans > 1) & (spans < spans.max())).tolist()
    kept = cautious = _cautious(fit) if rows else fit
    while rows:
        significance, row = min((_significance(kept, np.s_[row, CONSTANT]), row) for row in rows)
        if significance > OVERWHELMING:
            break
        rows.remove(row)
        simpler, score = without(kept, np.s_[row, CONSTANT], _ABSENT)
        kept, other = (simpler, fit) if score < DECISIVE else (kept, simpler)
        odds = softened_odds(-max(-score, score - DECISIVE, 0)) / 2
        alternatives.append((prior.matrix(other.values), odds))
    if kept is not cautious:
        fit = refine(replace(fit.problem, prior=kept.problem.prior), kept.state)

    for terms in (np.s_[:, CURVATURE:LOSS], np.s_[:, SLOPE]):
        if fit.problem.prior.sigma.table[terms].any():
            if _significance(fit, terms) > OVERWHELMING * prior.order:
                break
            simpler, score = without(fit, terms, 0)
            if score > 0:
                break
            fit = simpler
    return Estimate(fit, tuple(alternatives))


def _significance(fit: Fit, terms: _Terms) -> float:
    """Chi-squared of these unknowns about zero: to first order, what the fit would lose without them."""
    chosen = np.zeros_like(fit.values.table)
    chosen[terms] = 1
    is_chosen = Parameters(chosen, 0 * fit.values.ports).vector[fit.free] > 0
    values = fit.values.vector[fit.free][is_chosen]
    return float(values @ np.linalg.solve(fit.covariance[np.ix_(is_chosen, is_chosen)], values))


def without(fit: Fit, terms: _Terms, sigma: float) -> tuple[Fit, float]:
    """The fit with these unknowns within ``sigma`` of zero, and the evidence for having them."""
    prior = fit.problem.prior
    sigmas = Parameters(prior.sigma.table.copy(), prior.sigma.ports)
    sigmas.table[terms] = sigma
    problem = replace(fit.problem, prior=replace(prior, sigma=sigmas, population_sigma=sigmas))
    start = problem.evaluate(Parameters(fit.values.table * (sigmas.table > 0), fit.values.ports))
    simpler = refine(problem, start, roughly=sigma > 0)
    return simpler, np.inf if has_steep_slope(simpler) else log_bayes_factor(fit, simpler)


def _cautious(fit: Fit) -> Fit:
    """Weighted as if connectors and the band's width left a misfit, however clean the sweep is."""
    allowance = CALIBRATION_MISFIT / 2 + _WIDE_BAND_MISFIT * fit.problem.samples.band.fractional
    problem = replace(fit.problem, misfit_correlation=_CAUTIOUS_CORRELATION, allowance=allowance)
    return refine(problem, fit.state, roughly=True)


def _zeros_and_nulls(fit: Fit) -> tuple[int, int]:
    """How many zeros the fit has within the sweep, and how many nulls the sweep bears out."""
    samples = fit.problem.samples
    dcm = fit.problem.prior.dcm(fit.values, (samples.omega[0], samples.omega[-1]))
    through = samples.traces[1] / fit.state.boxes.lines[1]
    zeros = transmission_zeros(dcm)
    nulls = confirmed_nulls(
        zeros,
        samples.omega,
        through,
        lambda omega: response(dcm, omega)[:, 1, 0],
        samples.floor,
        float(np.median(dcm.loss)),
    )
    return int(np.sum(np.abs(zeros) < np.abs(samples.omega).max())), len(nulls)
