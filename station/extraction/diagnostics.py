"""Whether a finished fit can be believed, and if it cannot, why."""

import numpy as np

from station.extraction.fit.prior import CONSTANT
from station.extraction.fit.samples import Samples
from station.extraction.fit.solver import Fit
from station.extraction.initial.band_and_order import (
    estimate_order,
    estimate_zeros,
    has_steep_slope,
    most_zeros,
)
from station.extraction.screening import ExtractionError, no_transmission
from station.extraction.selection.multistart import fit_folded
from station.model.arrays import Reals

# Of the smooth part of the error, and likewise of the scatter, as an rms in S.
_DOUBTFUL = 0.01
_WRONG = 0.05

_WEAK_LINK = 0.4  # a main-line coupling is seldom less; through a resonator detuned by 2 it is about 0.2
_FARTHEST_RESONANCE = 4.5  # in Omega


def check_fit(fit: Fit, zeros: int | None) -> list[str]:
    """Refuse a meaningless fit, or give the warnings that it needs. With a template, ``zeros`` is None."""
    warnings = _check_model(fit, zeros)
    if fit.errors.noise > _DOUBTFUL:
        fault = (
            f"the sweep scatters about the model by {fit.errors.noise:.2g} rms; "
            "check it for bad points, or lower the IF bandwidth"
        )
        if fit.errors.noise > _WRONG:
            raise ExtractionError(fault)
        warnings.append(fault)
    return warnings


def _check_model(fit: Fit, zeros: int | None) -> list[str]:
    samples, order = fit.problem.samples, fit.problem.prior.order
    is_poor = not fit.errors.misfit < _DOUBTFUL
    if not (is_poor or _looks_odd(fit, zeros is None)):
        return []
    if is_poor and np.abs(samples.traces[1]).max() < 0.03 and _median_reflection(samples) < 0.5:
        raise no_transmission(samples.traces[1])

    shown = estimate_order(samples, order)
    is_disputed = shown is not None and (shown < order or (shown > order and is_poor))
    warnings = _check_order(fit, shown, zeros) if shown and is_disputed else []
    if is_poor:
        fault = (
            f"the model misses the sweep by {fit.rms:.2g} rms: {_likely_cause(samples, order, shown, zeros)}"
        )
        if not fit.errors.misfit < _WRONG:
            raise _refusal(fault, samples)
        warnings.append(fault)
    elif zeros is not None and has_steep_slope(fit) and (needed := estimate_zeros(samples, order)) > zeros:
        warnings.append(f"the sweep shows {needed} zeros, not {zeros}, so slopes stand in for some")
    return warnings


def _check_order(fit: Fit, shown: int, zeros: int | None) -> list[str]:
    samples, order = fit.problem.samples, fit.problem.prior.order
    other = _fit_with_order(fit, shown, zeros)
    if other is None:
        return []
    if shown > order or not _could_hide_a_resonator(other) or (_is_absurd(fit) and zeros is not None):
        remedy = "check that the template is this unit's" if zeros is None else f"try order {shown}"
        raise _refusal(f"wrong order: the sweep shows {shown} resonators, not {order}; {remedy}", samples)
    return [f"only {shown} of the {order} resonators show; check the order if none is far detuned"]


def _refusal(message: str, samples: Samples) -> ExtractionError:
    stopband = np.abs(samples.traces[1, np.abs(samples.omega) > 3])
    if len(stopband) and np.median(stopband) > 0.5:
        return ExtractionError(
            "the unit passes far more than the band; check the bandwidth, or leave it to be estimated"
        )
    wider = ", or sweep three times the band, since this sweep is narrow" if samples.is_narrow else ""
    return ExtractionError(message + wider)


def _fit_with_order(fit: Fit, order: int, zeros: int | None) -> Fit | None:
    """The circuit of another order, if it explains the sweep: far better if higher, nearly as well if lower.

    The count of poles alone is not enough, since heavy loss blurs many poles into few.
    """
    samples = fit.problem.samples
    if order > fit.problem.prior.order:
        count, bound = most_zeros(samples, order), fit.rms / 3
    else:
        count = most_zeros(samples, order) if zeros is None else min(zeros, order)
        bound = max(3 * fit.rms, _DOUBTFUL if _is_absurd(fit) else _DOUBTFUL / 5)
    other = fit_folded(samples, order, count).fit
    return other if other.errors.misfit < 2 * _DOUBTFUL and other.rms < bound else None


def _could_hide_a_resonator(fit: Fit) -> bool:
    """Whether a filter with one more resonator, far detuned, could give the response of this folded fit.

    Such a resonator stops the band, puts a peak in S21, and leaves either a misfit or a weak link.
    """
    if _passes_the_band(fit.problem.samples) or _follows_the_stopband(fit):
        return False
    main_line = np.diag(fit.problem.prior.matrix(fit.values), 1)
    return bool(fit.errors.misfit > _DOUBTFUL / 5 or np.abs(main_line).min() < _WEAK_LINK)


def _follows_the_stopband(fit: Fit) -> bool:
    """Whether S21 is above both noise and misfit wherever a detuned resonator could put its peak."""
    samples = fit.problem.samples
    if min(-samples.omega[0], samples.omega[-1]) < _FARTHEST_RESONANCE:
        return False
    is_clear = (np.abs(fit.state.residual[1]) + 3 * samples.floor) ** 2 < samples.transmitted_power
    return bool(is_clear[np.abs(samples.omega) <= _FARTHEST_RESONANCE].all())


def _is_absurd(fit: Fit) -> bool:
    return bool(np.abs(fit.values.table[:, CONSTANT]).max() > 4 or not fit.errors.misfit < _WRONG)


def _looks_odd(fit: Fit, has_template: bool) -> bool:
    """A spare resonator is fitted as one that is far off tune or barely coupled."""
    prior = fit.problem.prior
    m0: Reals = fit.values.table[:, CONSTANT]
    if has_template:
        departures = np.abs(m0 - prior.mean.table[:, CONSTANT]) / prior.population_sigma.table[:, CONSTANT]
        return bool(departures.max() > 2.5)
    matrix = prior.matrix(fit.values)
    modes = np.linalg.eigh(matrix[1:-1, 1:-1])[1]
    return bool(
        np.abs(m0).max() > 2
        or np.sum((matrix[[0, -1], 1:-1] @ modes) ** 2, axis=0).min() < 0.1 / prior.order
        or has_steep_slope(fit)
    )


def _passes_the_band(samples: Samples) -> bool:
    return _median_reflection(samples) < 0.6 and bool(np.abs(samples.traces[1]).max() > 0.1)


def _median_reflection(samples: Samples) -> float:
    """In the band, as a share of the most that each port reflects, which allows for lossy lines."""
    reflections = np.abs(samples.traces[::2])
    shares = reflections / reflections.max(axis=1, keepdims=True)
    return float(np.median(shares[:, np.abs(samples.omega) <= 1.2]))


def _likely_cause(samples: Samples, order: int, shown: int | None, zeros: int | None) -> str:
    if shown is None:
        return "no order fits it; check the band, the calibration, and that the file holds true phases"
    if _median_reflection(samples) > 0.9:
        return "the unit may be too far out of tune; bring its outer resonators into the band"
    if zeros is None:
        return "the unit does not have the template's form; check the template, or extract without one"
    needed = estimate_zeros(samples, order)
    if needed > zeros:
        return f"it shows {needed} transmission zeros, not {zeros}; leave the number out to have it estimated"
    return "it is not that of a passive filter with real couplings; check the calibration"
