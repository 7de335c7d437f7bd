"""Whether a finished fit can be believed, and if it cannot, why."""

import numpy as np

from station.extraction.fit.noise_model import CALIBRATION_MISFIT
from station.extraction.fit.prior import CONSTANT, WEAK_LINK
from station.extraction.fit.problem import MISFIT_CORRELATION
from station.extraction.fit.samples import Samples, smoothed
from station.extraction.fit.solver import Fit
from station.extraction.initial.band_and_order import estimate_order, has_steep_slope, most_zeros
from station.extraction.screening import FAINT_S21, ExtractionError, WrongOrderError, no_transmission
from station.extraction.selection.evidence import DECISIVE, log_likelihood_ratio
from station.extraction.selection.multistart import fit_folded
from station.extraction.selection.parsimony import fewest_zeros
from station.model.arrays import Reals
from station.model.units import format_frequency

# Of the misfit, and likewise of the scatter, as an rms in S. They are a tenth and a half of the
# reflection of a filter with 20 dB of return loss.
_DOUBTFUL = 0.01
_WRONG = 0.05

_PLACE_OF_A_RESONATOR = 3 * DECISIVE  # in the evidence: it brings a tuning, a coupling and a loss
_FARTHEST_RESONANCE = 4.5  # in Omega, of a resonator detuned by 3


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


def hidden_resonator_warnings(fit: Fit) -> list[str]:
    """For a folded fit whose order was estimated."""
    if fit.problem.prior.order == 1 or not _could_hide_a_resonator(fit):
        return []
    return ["the unit is far out of tune, and may have more resonators than show; give its order if known"]


def _check_model(fit: Fit, zeros: int | None) -> list[str]:
    samples, order = fit.problem.samples, fit.problem.prior.order
    misfit = _relative_misfit(fit)
    is_poor = not misfit < _DOUBTFUL
    # A strong echo can stand in for a resonator that the model lacks.
    is_strained = is_poor or (fit.problem.prior.has_echoes and (zeros is not None or misfit > _DOUBTFUL / 4))
    if not (is_strained or _looks_odd(fit, zeros is None)):
        return []
    if is_poor and np.abs(samples.traces[1]).max() < FAINT_S21 and _median_reflection(samples) < 0.5:
        raise no_transmission(samples.traces[1])

    warnings, cause = [], _another_channel(samples) if is_poor else ""
    if not cause:
        shown = estimate_order(samples, order)
        if shown and (shown < order or (shown > order and is_strained)):
            warnings = _check_order(fit, shown, zeros)
        cause = _likely_cause(samples, order, shown, zeros) if is_poor else ""
    fault = f"the model misses the sweep by {fit.rms:.2g} rms: {cause}"
    if not misfit < _WRONG:
        raise _refusal(ExtractionError(fault), samples)
    if is_poor:
        warnings.append(fault)
    elif zeros is not None and has_steep_slope(fit) and (needed := fewest_zeros(samples, order)[1]) > zeros:
        warnings.append(f"the sweep shows {needed} zeros, not {zeros}, so slopes stand in for some")
    return warnings


def _relative_misfit(fit: Fit) -> float:
    """The misfit; for a weakly coupled filter, also what is missed of S21 against its own level."""
    samples = fit.problem.samples
    if np.ptp(np.abs(samples.reflections), axis=1).max() > 0.5 or fit.problem.prior.has_design:
        return fit.errors.misfit
    missed = np.mean(np.abs(fit.state.residual[1]) ** 2) - 2 * samples.floor**2
    return max(fit.errors.misfit, np.sqrt(max(missed, 0) / samples.transmitted_power.max()) / 5)


def _check_order(fit: Fit, shown: int, zeros: int | None) -> list[str]:
    samples, order = fit.problem.samples, fit.problem.prior.order
    other = _fit_with_order(fit, shown, zeros)
    if other is None:
        return []
    if shown > order or not _could_hide_a_resonator(other) or (_is_absurd(fit) and zeros is not None):
        remedy = "check that the template is this unit's" if zeros is None else f"try order {shown}"
        message = f"wrong order: the sweep shows {shown} resonators, not {order}; {remedy}"
        raise _refusal(WrongOrderError(message, shown), samples)
    return [f"only {shown} of the {order} resonators show; check the order if none is far detuned"]


def _refusal(error: ExtractionError, samples: Samples) -> ExtractionError:
    stopband = np.abs(samples.traces[1, np.abs(samples.omega) > 3])
    if len(stopband) and np.median(stopband) > 0.5:
        return ExtractionError(
            "the unit passes far more than the band; check the bandwidth, or leave it to be estimated"
        )
    if samples.is_narrow:
        error.args = (f"{error}, or sweep three times the band, since this sweep is narrow",)
    return error


def _fit_with_order(fit: Fit, order: int, zeros: int | None) -> Fit | None:
    """The circuit of another order, if it explains the sweep and the evidence is on its side.

    The count of poles alone is not enough, since heavy loss blurs many poles into few. The two priors
    are unlike, so a resonator's price is stated and not taken from them.
    """
    samples, is_higher = fit.problem.samples, order > fit.problem.prior.order
    count = most_zeros(samples, order) if is_higher or zeros is None else min(zeros, order)
    other = fit_folded(samples, order, count, thinned=False).fit
    ours, theirs = (each.reweighted(MISFIT_CORRELATION, CALIBRATION_MISFIT) for each in (fit, other))
    if is_higher:
        is_better = log_likelihood_ratio(theirs, ours) > _PLACE_OF_A_RESONATOR
    else:
        is_needless = _is_absurd(fit) and other.rms < _DOUBTFUL
        is_better = is_needless or log_likelihood_ratio(ours, theirs) < _PLACE_OF_A_RESONATOR
    return other if is_better and other.errors.misfit < 2 * _DOUBTFUL else None


def _could_hide_a_resonator(fit: Fit) -> bool:
    """Whether a filter with one more resonator, far detuned, could give the response of this folded fit.

    Such a resonator stops the band, puts a peak in S21, and leaves either a misfit or a weak link.
    """
    if _passes_the_band(fit.problem.samples) or _follows_the_stopband(fit):
        return False
    return fit.errors.misfit > _DOUBTFUL / 5 or _weakest_link(fit) < 2 * WEAK_LINK


def _weakest_link(fit: Fit) -> float:
    return float(np.abs(np.diag(fit.problem.prior.matrix(fit.values), 1)).min())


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
        or _weakest_link(fit) < WEAK_LINK
        or has_steep_slope(fit)
    )


def _passes_the_band(samples: Samples) -> bool:
    return _median_reflection(samples) < 0.6 and bool(np.abs(samples.traces[1]).max() > 0.1)


def _median_reflection(samples: Samples) -> float:
    """In the band, as a share of the most that each port reflects, which allows for lossy lines."""
    reflections = np.abs(samples.reflections)
    shares = reflections / reflections.max(axis=1, keepdims=True)
    return float(np.median(shares[:, np.abs(samples.omega) <= 1.2]))


def _another_channel(samples: Samples) -> str:
    """Names a third port, if most of the power is lost over half a bandwidth outside the band.

    A detuned resonator with much loss absorbs too, but only near its own resonance.
    """
    omega = samples.omega
    for reflection in samples.reflections:
        returned = smoothed(np.abs(reflection) ** 2) + samples.transmitted_power
        for side in (omega < -1.2, omega > 1.2):
            is_lost = side & (returned < 0.25 * returned.max())
            if np.sum(np.gradient(omega)[is_lost]) > 1:
                frequency = format_frequency(
                    float(f"{samples.band.frequency(np.median(omega[is_lost])):.3g}")
                )
                return (
                    f"a port takes in power near {frequency} that does not reach the other, so another "
                    "channel is likely to share it; measure this filter alone, without the junction"
                )
    return ""


def _likely_cause(samples: Samples, order: int, shown: int | None, zeros: int | None) -> str:
    if shown is None:
        return "no order fits it; check the band, the calibration, and that the file holds true phases"
    if _median_reflection(samples) > 0.9:
        return "the unit may be too far out of tune; bring its outer resonators into the band"
    if zeros is None:
        return "the unit does not have the template's form; check the template, or extract without one"
    needed = fewest_zeros(samples, order)[1]
    if needed > zeros:
        return f"it shows {needed} transmission zeros, not {zeros}; leave the number out to have it estimated"
    return "it is not that of a passive filter with real couplings; check the calibration"
