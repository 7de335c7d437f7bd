"""From a finished fit to the result that a caller sees."""

from dataclasses import replace

import numpy as np

from station.extraction.fit.error_boxes import THRU
from station.extraction.fit.posterior import Posterior
from station.extraction.fit.prior import CURVATURE, LOSS
from station.extraction.ports import PortLines
from station.extraction.result import Extraction
from station.extraction.screening import reciprocity_warnings
from station.extraction.selection.multistart import Estimate
from station.extraction.selection.observability import hidden_entries, unseen_entries
from station.extraction.selection.uncertainty import m0_covariance
from station.model.sweep import Sweep
from station.model.validity import COPIED_NOTE
from station.network.equivalents import design_zeros

_NOTABLE_THRU_DEG = 2.0  # cables that flex after a calibration leave less
_THRU_PER_MISFIT = 12.0  # radians; the misfit of a real ten-pole passes for up to 10 times itself


def describe(
    sweep: Sweep, estimate: Estimate, posterior: Posterior, warnings: list[str], *, is_folded: bool = False
) -> Extraction:
    """The values are the ``posterior``'s. Unless it ``is_folded``, the fit's design is the template."""
    fit = posterior.fit
    prior, samples = fit.problem.prior, fit.problem.samples
    band, design = samples.band, prior.design
    span = float(samples.omega[0]), float(samples.omega[-1])
    zeros = np.zeros(0) if is_folded else design_zeros(design).real
    whole = prior.dcm(fit.values, (min([span[0], *1.5 * zeros]), max([span[1], *1.5 * zeros])))
    m0 = {entry: whole.m0[entry] for entry in design.m0}
    covariance = m0_covariance(estimate, posterior)
    low_hz, high_hz = band.frequency(span)
    found = Extraction(
        sweep=sweep,
        design=None if is_folded else design,
        band=band,
        dcm=replace(whole, m0=m0),
        strays={entry: value for entry, value in whole.m0.items() if entry not in m0},
        ports=PortLines(band, fit.values.ports, (low_hz, high_hz)),
        reversed=estimate.is_reversed,
        bends=dict(zip(prior.entries, fit.values.table[:, CURVATURE:LOSS], strict=True)),
        deviation={entry: m0[entry] - design.m0[entry] for entry in m0} if not is_folded else {},
        covariance=covariance,
        loss_uncertainty=tuple(posterior.sigma.table[prior.resonators, LOSS].tolist()),
        unseen=unseen_entries(prior, covariance),
        hidden=() if is_folded else hidden_entries(fit, covariance),
        fit_rms=np.nan,
        residual=estimate.fit.rms,
        zero_count=len(zeros),
    )
    thru_error_deg = np.degrees(
        3 * posterior.sigma.ports[:, THRU].sum() + _THRU_PER_MISFIT * fit.errors.misfit
    )
    return replace(found, fit_rms=_fit_rms(found), warnings=_warnings(found, warnings, thru_error_deg))


def _warnings(found: Extraction, of_the_fit: list[str], thru_error_deg: float) -> tuple[str, ...]:
    unequal = reciprocity_warnings(found.sweep)
    warnings = [*of_the_fit, *unequal]
    if found.reversed:
        warnings.insert(0, "the unit is mounted the other way round: port 1 of the analyser is at its L end")
    if found.sweep.mirrored:
        warnings.append(COPIED_NOTE)
    if not unequal and abs(found.ports.thru_phase_deg) > max(_NOTABLE_THRU_DEG, thru_error_deg):
        warnings.append(thru_warning(found))
    if found.unseen:
        warnings.append(f"the sweep cannot see {', '.join(found.unseen)}, so their values are guesses")
    return tuple(warnings)


def thru_warning(found: Extraction) -> str:
    lead = found.ports.thru_phase_deg
    return (
        f"S21 is {abs(lead):.1f} degrees ({abs(lead) / 360e-12 / found.band.center_hz:.0f} ps) "
        f"{'early' if lead > 0 else 'late'} beside the reflections, which the model allows for; "
        "check the length of the thru in the calibration kit"
    )


def _fit_rms(found: Extraction) -> float:
    """From the reported model itself, at every point of the sweep with |Omega| <= 2."""
    sweep = found.sweep
    near = np.abs(found.band.omega(sweep.frequency_hz)) <= 2
    port = 0 if sweep.s[:, 0, 0].any() else 1  # a one-path sweep may have been turned round
    error = np.abs(found.response(sweep.frequency_hz[near])[:, :, port]) - np.abs(sweep.s[near, :, port])
    return float(np.sqrt(np.mean(error**2)))
