"""Whether a finished fit can be believed, and if it cannot, why."""

from dataclasses import replace

import numpy as np

from station.extraction.fit.noise_model import CALIBRATION_MISFIT, FOLDED_MISFIT, GROSS_MISFIT, POOR_MISFIT
from station.extraction.fit.prior import CONSTANT
from station.extraction.fit.problem import MISFIT_CORRELATION
from station.extraction.fit.samples import PASSBAND, Samples, smoothed
from station.extraction.fit.solver import Fit
from station.extraction.initial.band_and_order import estimate_order, has_steep_slope, most_zeros
from station.extraction.screening import FAINT_S21, ExtractionError, WrongOrderError, no_transmission
from station.extraction.selection.evidence import DECISIVE, log_likelihood_ratio
from station.extraction.selection.multistart import fit_folded
from station.extraction.selection.observability import could_hide_a_resonator, has_an_uncoupled_resonator
from station.extraction.selection.parsimony import fewest_zeros
from station.model.arrays import Reals
from station.model.entries import MAX_ORDER
from station.model.port_delay import phase_slope
from station.model.units import format_frequency

_RESONATOR_PENALTY = 3 * DECISIVE  # it brings three unknowns: a tuning, a coupling and a loss
_LARGEST_ENTRY = 2.0  # of a tuned filter's M0; even a two-pole with 20 dB of return loss has only 1.66


def check_fit(fit: Fit, zeros: int | None) -> list[str]:
    """Refuse a meaningless fit, or give the warnings that it needs. With a template, ``zeros`` is None."""
    warnings = _check_model(fit, zeros)
    if fit.errors.noise > POOR_MISFIT:
        fault = (
            f"the sweep scatters about the model by {fit.errors.noise:.2g} rms; "
            "check it for bad points, or lower the IF bandwidth"
        )
        if fit.errors.noise > GROSS_MISFIT:
            raise ExtractionError(fault)
        warnings.append(fault)
    return warnings


def check_estimated_order(fit: Fit, zeros: int) -> list[str]:
    """Refuse an estimated order if the next has the evidence, or warn that a resonator may be hidden.

    A far-detuned resonator leaves a faint pole. Without it, a circuit has a weak link and false zeros.
    A wide band's curvature passes for a far pole, whose resonator needs an implausibly strong link.
    """
    prior = fit.problem.prior
    if not 1 < prior.order < MAX_ORDER:
        return []
    could_hide, order = could_hide_a_resonator(fit), None
    if prior.main_line(fit.values).max() > _LARGEST_ENTRY:
        order = prior.order - 1
    elif (could_hide or has_an_uncoupled_resonator(fit)) and fit.errors.misfit > fit.errors.noise:
        order = prior.order + 1
    if order and (other := _fit_with_order(fit, order, zeros)) and not _is_absurd(other):
        raise WrongOrderError(f"the sweep shows {order} resonators; try order {order}", order)
    if not could_hide:
        return []
    return ["the unit is far out of tune, and may have more resonators than show; give its order if known"]


def _check_model(fit: Fit, zeros: int | None) -> list[str]:
    samples, order = fit.problem.samples, fit.problem.prior.order
    misfit = _relative_misfit(fit)
    is_poor = not misfit < POOR_MISFIT
    # A strong echo can stand in for a resonator that the model lacks.
    leans_on_echoes = fit.problem.prior.has_echoes and (zeros is not None or misfit > FOLDED_MISFIT)
    may_lack_a_resonator = is_poor or leans_on_echoes
    if not (may_lack_a_resonator or _suggests_a_spare_resonator(fit, zeros is None)):
        return []
    if is_poor and np.abs(samples.traces[1]).max() < FAINT_S21 and samples.median_reflection < 0.5:
        raise no_transmission(samples.traces[1])

    warnings, cause = [], (_another_channel(samples) or _conjugated(samples, order)) if is_poor else ""
    if not cause:
        shown = estimate_order(samples, order)
        if shown and (shown < order or (shown > order and may_lack_a_resonator)):
            warnings = _check_order(fit, shown, zeros)
        elif shown and is_poor and zeros is not None:
            _check_higher_order(fit, zeros)
        cause = _likely_cause(samples, order, shown, zeros) if is_poor else ""
    fault = f"the model misses the sweep by {fit.rms:.2g} rms: {cause}"
    if not misfit < GROSS_MISFIT:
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
    if shown > order or not could_hide_a_resonator(other) or (_is_absurd(fit) and zeros is not None):
        remedy = "check that the template is this unit's" if zeros is None else f"try order {shown}"
        message = f"wrong order: the sweep shows {shown} resonators, not {order}; {remedy}"
        raise _refusal(WrongOrderError(message, shown), samples)
    return [f"only {shown} of the {order} resonators show; check the order if none is far detuned"]


def _check_higher_order(fit: Fit, zeros: int) -> None:
    """A rational fit can do without a faint pole, or a pair of them, that a circuit needs."""
    least = fit.problem.prior.order + 1
    if shown := estimate_order(fit.problem.samples, least, least=least):
        _check_order(fit, shown, zeros)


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
    are unlike, so a fixed penalty for a resonator stands in for their Occam factors.
    """
    samples, is_higher = fit.problem.samples, order > fit.problem.prior.order
    count = most_zeros(samples, order) if is_higher or zeros is None else min(zeros, order)
    other = fit_folded(samples, order, count, thinned=False).fit
    ours, theirs = (each.reweighted(MISFIT_CORRELATION, CALIBRATION_MISFIT) for each in (fit, other))
    if is_higher:
        is_better = log_likelihood_ratio(theirs, ours) > _RESONATOR_PENALTY
    else:
        is_needless = _is_absurd(fit) and other.rms < POOR_MISFIT
        is_better = is_needless or log_likelihood_ratio(ours, theirs) < _RESONATOR_PENALTY
    return other if is_better and other.errors.misfit < 2 * POOR_MISFIT else None


def _is_absurd(fit: Fit) -> bool:
    largest = np.abs(fit.values.table[:, CONSTANT]).max()
    return bool(largest > 2 * _LARGEST_ENTRY or not fit.errors.misfit < GROSS_MISFIT)


def _suggests_a_spare_resonator(fit: Fit, has_template: bool) -> bool:
    """A spare resonator is fitted as one that is far off tune or barely coupled."""
    prior = fit.problem.prior
    m0: Reals = fit.values.table[:, CONSTANT]
    if has_template:
        departures = np.abs(m0 - prior.mean.table[:, CONSTANT]) / prior.population_sigma.table[:, CONSTANT]
        return bool(departures.max() > 2.5)
    return bool(np.abs(m0).max() > _LARGEST_ENTRY or has_an_uncoupled_resonator(fit) or has_steep_slope(fit))


def _another_channel(samples: Samples) -> str:
    """Names a third port, if most of the power is lost over half a bandwidth outside the band.

    A detuned resonator with much loss absorbs too, but only near its own resonance.
    """
    omega = samples.omega
    for reflection in samples.reflections:
        returned = smoothed(np.abs(reflection) ** 2) + samples.transmitted_power
        for side in (omega < -PASSBAND, omega > PASSBAND):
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


def _conjugated(samples: Samples, order: int) -> str:
    """Names the opposite sign of phase, if S21 has a negative delay and its conjugate has this order."""
    if phase_slope(samples.offset, samples.traces[1, :, None])[0] <= 0:
        return ""
    if estimate_order(replace(samples, traces=samples.traces.conj()), order) != order:
        return ""
    return (
        "its phases have the opposite sign to an analyser's, as some solvers write them; "
        "conjugate the data, or check the file's format and the calibration"
    )


def _likely_cause(samples: Samples, order: int, shown: int | None, zeros: int | None) -> str:
    if shown is None:
        return "no order fits it; check the band, the calibration, and that the file holds true phases"
    if samples.median_reflection > 0.9:
        return "the unit may be too far out of tune; bring its outer resonators into the band"
    if zeros is None:
        return "the unit does not have the template's form; check the template, or extract without one"
    needed = fewest_zeros(samples, order)[1]
    if needed > zeros:
        return f"it shows {needed} transmission zeros, not {zeros}; leave the number out to have it estimated"
    return "it is not that of a passive filter with real couplings; check the calibration"
