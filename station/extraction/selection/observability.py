"""What a sweep does not show: faint or missed resonances, and the entries that they hide."""

from collections.abc import Iterable

import numpy as np

from station.extraction.fit.prior import (
    CONSTANT,
    COUPLING_SIGMA,
    DETUNED,
    DETUNING_SIGMA,
    IMPLAUSIBLE_COUPLING_ERROR,
    LOSS,
    ParameterPrior,
)
from station.extraction.fit.solver import Fit
from station.model.arrays import Reals

# A resonance's depth over the fit's error. Under the first it cannot be placed; under the second, others
# can stand in for it. Both were set by trial on simulated units detuned by 3.
_FAINT = 10
_WEAK = 60
_ALWAYS_VISIBLE = 0.05  # a depth in S that no error of a usable bench hides
_TAKES_PART = 0.01  # a resonator's share of the energy of a mode
_SPIKE = 8  # a peak of the residual over its rms; noise reaches 3
_CUT = 0.25  # of its design value: no main-line coupling is made this weak
_SCREENS = 0.3  # in M0: a resonator this far off can hide those behind it
_ACTIONABLE = 0.15  # in M0: a larger error leaves a screw nothing to act on


def unseen_entries(prior: ParameterPrior, covariance: Reals) -> tuple[str, ...]:
    """The entries that are known little better than those of any unit before it is measured."""
    limits = np.full(len(covariance), COUPLING_SIGMA * 2 / 3)
    limits[prior.resonators] = DETUNING_SIGMA / 5
    return tuple(prior.entries[row] for row in np.flatnonzero(~(np.diag(covariance) < limits**2)))


def hidden_entries(fit: Fit, covariance: Reals) -> tuple[str, ...]:
    """The entries too uncertain to act on, if they may come into view once a seen resonator is tuned."""
    prior, is_clear = fit.problem.prior, np.diag(covariance) <= _ACTIONABLE**2
    seen = [row for row in prior.resonators if is_clear[row]]
    if not (np.abs(fit.values.table - prior.mean.table)[seen, CONSTANT] > _SCREENS).any():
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
    modes, depths = _resonances(fit)
    faint = modes[:, depths < max(min(_FAINT * fit.rms, _ALWAYS_VISIBLE), 2 * _residual_peak(fit))]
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


def _resonances(fit: Fit) -> tuple[Reals, Reals]:
    """The modes, as columns, and about how deep a dip each leaves in the samples."""
    prior = fit.problem.prior
    matrix = prior.matrix(fit.values)
    modes = np.linalg.eigh(matrix[1:-1, 1:-1])[1]
    leakage = np.sum((matrix[[0, -1], 1:-1] @ modes) ** 2, axis=0)
    loss = fit.values.table[prior.resonators, LOSS] @ modes**2
    return modes, 2 * leakage / (leakage + loss + np.median(np.diff(fit.problem.samples.omega)) / 2)


def _misplaced(fit: Fit) -> list[int]:
    """Inner resonators with an implausible coupling, by which a fit makes up for a weak resonance lost."""
    implausible = _miscoupled(fit, IMPLAUSIBLE_COUPLING_ERROR)
    if not implausible or fit.problem.prior.detuning(fit.values) < DETUNED:
        return []
    is_weak = _resonances(fit)[1].min() < _WEAK * fit.rms
    return implausible if is_weak or _residual_peak(fit) or _resonates_beyond_the_sweep(fit) else []


def _cut_off(fit: Fit) -> list[int]:
    """Inner resonators that the fit has all but uncoupled, as it may where it cannot find one."""
    prior = fit.problem.prior
    if prior.detuning(fit.values) < _SCREENS:
        return []
    fitted, designed = (np.abs(np.diag(prior.matrix(values), 1)) for values in (fit.values, prior.mean))
    is_cut = fitted < _CUT * designed
    return [node for node in range(2, prior.order) if is_cut[node - 1] or is_cut[node]]


def _resonates_beyond_the_sweep(fit: Fit) -> bool:
    omega = fit.problem.samples.omega
    resonances = -np.linalg.eigvalsh(fit.problem.prior.matrix(fit.values)[1:-1, 1:-1])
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
