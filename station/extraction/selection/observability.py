"""What a sweep does not show: faint or missed resonances, and the entries that they hide."""

from collections.abc import Iterable

import numpy as np

from station.extraction.fit.noise_model import FOLDED_MISFIT, GROSS_MISFIT
from station.extraction.fit.prior import (
    CONSTANT,
    COUPLING_SIGMA,
    DETUNED,
    DETUNING_SIGMA,
    IMPLAUSIBLE_COUPLING_ERROR,
    LOSS,
    ParameterPrior,
)
from station.extraction.fit.samples import CLEAR_OF_NOISE
from station.extraction.fit.solver import Fit
from station.model.arrays import Reals

# A resonance's depth over the fit's error. Under the first it cannot be placed; under the second, others
# can stand in for it. Both were set by trial on simulated units detuned by 3.
_FAINT = 10
_WEAK = 60
_TAKES_PART = 0.01  # a resonator's share of the energy of a mode
_SPIKE = 8  # a peak of the residual over its rms; noise reaches 3
_CUT = 0.25  # of its design value: no main-line coupling is made this weak
_WEAK_LINK = 0.2  # the coupling through a resonator detuned by 2; a main line's is seldom under twice this
_FARTHEST_RESONANCE = 2 * DETUNING_SIGMA + 1.5  # in Omega: the largest detuning, plus two couplings' pull
_OFF_TUNE = DETUNING_SIGMA / 5  # in M0: a resonator this far off, or this uncertain, may hide those behind it
_ACTIONABLE = _OFF_TUNE / 2  # in M0: an entry with a larger sigma gives its screw nothing to act on
_GUESS = 1.5  # times the prior's sigma: an entry that is lost from view is more likely to be far out
_BESIDE_A_GUESS = 0.1  # in M0: what a lost resonator's pull on its neighbour may be wrong by


def unseen_entries(prior: ParameterPrior, covariance: Reals) -> tuple[str, ...]:
    """The entries that are known little better than those of any unit before it is measured."""
    limits = np.full(len(covariance), COUPLING_SIGMA * 2 / 3)
    limits[prior.resonators] = _OFF_TUNE
    return tuple(prior.entries[row] for row in np.flatnonzero(~(np.diag(covariance) < limits**2)))


def hidden_entries(fit: Fit, covariance: Reals) -> tuple[str, ...]:
    """The entries too uncertain to act on, if they may come into view once a seen resonator is tuned."""
    prior, is_clear = fit.problem.prior, np.diag(covariance) <= _ACTIONABLE**2
    seen = [row for row in prior.resonators if is_clear[row]]
    if not (np.abs(fit.values.table - prior.mean.table)[seen, CONSTANT] > _OFF_TUNE).any():
        return ()
    return tuple(prior.entries[row] for row in np.flatnonzero(~is_clear))


def unresolved_resonators(prior: ParameterPrior, covariance: Reals) -> list[int]:
    """Those whose tuning is known no better than before the sweep."""
    return [node for node, row in enumerate(prior.resonators, 1) if covariance[row, row] > DETUNING_SIGMA**2]


def misses_a_resonance(fit: Fit) -> bool:
    """Whether a fit shows the signs of a resonator that it has not found."""
    return bool(_residual_peak(fit) or _misplaced(fit))


def unobservable_resonators(fit: Fit, unresolved: Iterable[int] = ()) -> list[int]:
    """The resonators from the first to the last that is misplaced, or part of a resonance too faint to see.

    Such a resonance could be anywhere, so no error found by linearising about it means anything.
    ``unresolved`` are resonators already known to be so.
    """
    modes, depths = _dip_depths(fit)
    faint = modes[:, depths < max(min(_FAINT * fit.rms, GROSS_MISFIT), 2 * _residual_peak(fit))]
    doubtful = [
        *1 + np.flatnonzero(np.sum(faint**2, axis=1) > _TAKES_PART),
        *_misplaced(fit),
        *_cut_off(fit),
        *unresolved,
    ]
    if not doubtful:
        return []
    # The resonators beyond a lost one move along to fill its place, so lesser errors are then suspect too.
    doubtful += _miscoupled(fit, IMPLAUSIBLE_COUPLING_ERROR / 2)
    return list(range(min(doubtful), max(doubtful) + 1))


def unobservable_variances(fit: Fit, covariance: Reals) -> Reals:
    """What to add to the variance of each of the design's entries, for the resonators that are lost."""
    prior = fit.problem.prior
    first, second = np.array(prior.pattern[: len(covariance)]).T
    lost = unobservable_resonators(fit, unresolved_resonators(prior, covariance))
    is_lost = np.isin(first, lost) | np.isin(second, lost)
    is_beside = (first == second) & (np.isin(first + 1, lost) | np.isin(first - 1, lost))
    guess = _GUESS * np.where(first == second, DETUNING_SIGMA, COUPLING_SIGMA)
    return np.where(is_lost, guess, is_beside * _BESIDE_A_GUESS) ** 2


def could_hide_a_resonator(fit: Fit) -> bool:
    """Whether a filter with one more resonator, far detuned, could give the response of this folded fit.

    Such a resonator stops the band, puts a peak in S21, and leaves either a misfit or a weak link.
    """
    samples = fit.problem.samples
    passes_the_band = samples.median_reflection < 0.6 and np.abs(samples.traces[1]).max() > 0.1
    if passes_the_band or _follows_the_stopband(fit):
        return False
    weakest_link = fit.problem.prior.main_line(fit.values).min()
    return bool(fit.errors.misfit > FOLDED_MISFIT or weakest_link < 2 * _WEAK_LINK)


def has_an_uncoupled_resonator(fit: Fit) -> bool:
    """Whether a link of the main line is weak, or a mode has a tenth of its share of port coupling."""
    prior = fit.problem.prior
    is_faint = _modes(fit)[1].min() < 0.1 / prior.order
    return bool(is_faint or prior.main_line(fit.values).min() < _WEAK_LINK)


def _follows_the_stopband(fit: Fit) -> bool:
    """Whether S21 is above both noise and misfit wherever a detuned resonator could put its peak."""
    samples = fit.problem.samples
    if min(-samples.omega[0], samples.omega[-1]) < _FARTHEST_RESONANCE:
        return False
    error = np.abs(fit.state.residual[1]) + CLEAR_OF_NOISE * samples.floor
    return bool((error**2 < samples.transmitted_power)[np.abs(samples.omega) <= _FARTHEST_RESONANCE].all())


def _modes(fit: Fit) -> tuple[Reals, Reals]:
    """The eigenmodes' shapes, as columns, and the sum of each one's squared couplings to the ports."""
    matrix = fit.problem.prior.matrix(fit.values)
    shapes = np.linalg.eigh(matrix[1:-1, 1:-1])[1]
    return shapes, np.sum((matrix[[0, -1], 1:-1] @ shapes) ** 2, axis=0)


def _dip_depths(fit: Fit) -> tuple[Reals, Reals]:
    """The modes' shapes, as columns, and about how deep a dip each leaves in the sampled reflections."""
    prior = fit.problem.prior
    shapes, external = _modes(fit)
    loss = fit.values.table[prior.resonators, LOSS] @ shapes**2
    return shapes, 2 * external / (external + loss + np.median(np.diff(fit.problem.samples.omega)) / 2)


def _misplaced(fit: Fit) -> list[int]:
    """Inner resonators with an implausible coupling, by which a fit makes up for a weak resonance lost."""
    implausible = _miscoupled(fit, IMPLAUSIBLE_COUPLING_ERROR)
    if not implausible or fit.problem.prior.detuning(fit.values) < DETUNED:
        return []
    is_weak = _dip_depths(fit)[1].min() < _WEAK * fit.rms
    return implausible if is_weak or _residual_peak(fit) or _resonates_beyond_the_sweep(fit) else []


def _cut_off(fit: Fit) -> list[int]:
    """Inner resonators that the fit has all but uncoupled, as it may where it cannot find one."""
    prior = fit.problem.prior
    if prior.detuning(fit.values) < _OFF_TUNE:
        return []
    is_cut = prior.main_line(fit.values) < _CUT * prior.main_line(prior.mean)
    return [node for node in range(2, prior.order) if is_cut[node - 1] or is_cut[node]]


def _resonates_beyond_the_sweep(fit: Fit) -> bool:
    omega = fit.problem.samples.omega
    resonances = fit.problem.prior.resonances(fit.values)
    return bool(resonances.min() < omega[0] or resonances.max() > omega[-1])


def _miscoupled(fit: Fit, limit: float) -> list[int]:
    """The inner resonators with a coupling that is farther than ``limit`` from the design."""
    prior = fit.problem.prior
    errors = np.abs(fit.values.table - prior.mean.table)[: len(prior.design.m0), CONSTANT]
    pairs = [prior.pattern[row] for row in np.flatnonzero(errors > limit)]
    return [node for pair in pairs if pair[0] != pair[1] for node in pair if 1 < node < prior.order]


def _residual_peak(fit: Fit) -> float:
    """The height of a narrow peak left in a detuned unit's residual, or zero if there is none."""
    residual = np.abs(fit.state.residual[::2])
    weighted = residual * fit.errors.weights[::2]
    is_spike = weighted.max() > _SPIKE * np.sqrt(np.mean(weighted**2))
    is_detuned = fit.problem.prior.detuning(fit.values) > DETUNED
    return float(residual.flat[np.argmax(weighted)]) if is_spike and is_detuned else 0.0
