"""From a finished fit to the result that a caller sees."""

from dataclasses import replace

import numpy as np

from station.extraction.fit.prior import CURVATURE, LOSS
from station.extraction.ports import PortLines
from station.extraction.result import Extraction
from station.extraction.screening import reciprocity_warnings
from station.extraction.selection.multistart import Estimate
from station.extraction.selection.uncertainty import m0_covariance, unseen_entries
from station.model.sweep import Sweep
from station.network.equivalents import design_zeros


def describe(sweep: Sweep, estimate: Estimate, warnings: list[str], *, is_folded: bool = False) -> Extraction:
    """Unless the fit ``is_folded``, the design of its circuit is the template."""
    fit, is_reversed = estimate.fit, estimate.is_reversed
    prior, samples = fit.problem.prior, fit.problem.samples
    band, design = samples.band, prior.design
    span = float(samples.omega[0]), float(samples.omega[-1])
    zeros = np.zeros(0) if is_folded else design_zeros(design).real
    whole = prior.dcm(fit.values, (min([span[0], *1.5 * zeros]), max([span[1], *1.5 * zeros])))
    m0 = {entry: whole.m0[entry] for entry in design.m0}
    covariance = m0_covariance(estimate)
    unseen = unseen_entries(prior, covariance)
    if is_reversed:
        warnings = [
            "the unit is mounted the other way round: port 1 of the analyser is at its L end",
            *warnings,
        ]
    warnings = [*warnings, *reciprocity_warnings(sweep, band)]
    if unseen:
        warnings = [*warnings, f"the sweep cannot see {', '.join(unseen)}, so their values are guesses"]

    low_hz, high_hz = band.frequency(span)
    found = Extraction(
        band=band,
        dcm=replace(whole, m0=m0),
        strays={entry: value for entry, value in whole.m0.items() if entry not in m0},
        ports=PortLines(band, fit.values.ports, (low_hz, high_hz)),
        reversed=is_reversed,
        bends=dict(zip(prior.entries, fit.values.table[:, CURVATURE:LOSS], strict=True)),
        deviation={entry: m0[entry] - design.m0[entry] for entry in m0} if not is_folded else {},
        covariance=covariance,
        unseen=unseen,
        fit_rms=np.nan,
        residual=fit.rms,
        zero_count=len(zeros),
        warnings=tuple(warnings),
    )
    return replace(found, fit_rms=_fit_rms(found, sweep))


def _fit_rms(found: Extraction, sweep: Sweep) -> float:
    """From the reported model itself, at every point of the sweep with |Omega| <= 2."""
    near = np.abs(found.band.omega(sweep.frequency_hz)) <= 2
    error = np.abs(found.response(sweep.frequency_hz[near])[:, :, 0]) - np.abs(sweep.s[near, :, 0])
    return float(np.sqrt(np.mean(error**2)))
