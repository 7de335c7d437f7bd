"""What a perfect unit of a template would show once its loss is counted."""

from collections.abc import Sequence

import numpy as np

from station.acceptance import assess, sweep_span_hz
from station.acceptance.coverage import poles
from station.model.arrays import Reals, loss_db
from station.model.band import Band
from station.model.response import passband_grid, response, return_loss_db
from station.model.sweep import Sweep
from station.model.template import Template
from station.model.units import format_span


def display_frequencies(band: Band, span: tuple[float, float], zeros_hz: Sequence[float]) -> Reals:
    """A sweep of the skirts and the zeros, in hertz, with a point on each band edge.

    ``span`` is where the dispersion is known; without bounds, eight half bandwidths are shown.
    """
    reach = max([8.0, *(1.2 * np.abs(band.omega(zeros_hz)))])
    low, high = (end if np.isfinite(end) else np.sign(end) * reach for end in span)
    skirts = np.linspace(low, high, 1201)
    return band.frequency(np.union1d(skirts[np.abs(skirts) > 1.002], np.linspace(-1, 1, 401)))


def expected_sweep(template: Template) -> Sweep:
    """The perfect unit with its loss, in its own impedance, over its skirts, its zeros and every limit."""
    shown_hz = display_frequencies(template.band, template.dcm.span, template.zeros_hz)
    judged_hz = _perfect_sweep(template).frequency_hz
    beyond_hz = judged_hz[(judged_hz < shown_hz[0]) | (judged_hz > shown_hz[-1])]
    frequency_hz = np.union1d(shown_hz, beyond_hz)
    return Sweep(
        frequency_hz, template.response(frequency_hz), ohms=template.limits.ports.impedance_ohm or 50.0
    )


def lossy_figures(template: Template) -> dict[str, float] | None:
    """The worst return loss and insertion loss in the passband; None without an unloaded Q."""
    if not any(template.dcm.loss):
        return None
    insertion_db = loss_db(response(template.dcm, passband_grid(201))[:, 1, 0])
    return {
        "return_loss_db": return_loss_db(template.dcm),
        "insertion_loss_db": float(insertion_db.max()),
        "center_insertion_loss_db": float(insertion_db[100]),
    }


def missed_limits(template: Template) -> list[str]:
    """A sentence for each limit that even a perfect unit would miss, or that Md does not reach."""
    verdict = assess(_perfect_sweep(template), template).verdict
    missed = [
        "even a perfect unit would miss a limit. {}: {}, against {}".format(*check.cells()[:3])
        for check in verdict.checks
        if not check.passed
    ]
    low_hz, high_hz = template.band.frequency(template.dcm.span)
    for mask in template.limits.rejection:
        if mask.from_hz < low_hz or mask.to_hz > high_hz:
            missed.append(
                f"the mask {format_span(mask.from_hz, mask.to_hz)} reaches "
                "past the range in which the dispersion is known, so its rejection is only an estimate"
            )
    return missed


def _perfect_sweep(template: Template) -> Sweep:
    """Over every limit, in steps that shrink toward the band and toward each sharp pole."""
    low, high = template.band.omega(sweep_span_hz(template))
    if any(mask.from_hz == 0 for mask in template.limits.rejection):  # a far lobe may be the highest
        low = min(low, float(template.band.omega(template.band.center_hz / 10)))
    widening = np.sinh(np.arange(np.arcsinh(min(low, -4)) - 0.01, np.arcsinh(max(high, 4)) + 0.02, 0.005))
    sharp = [pole for pole in poles(template.dcm) if abs(pole.imag) < 0.01]
    around = [pole.real + np.outer([-1, 1], np.geomspace(abs(pole.imag) / 4, 0.02, 40)) for pole in sharp]
    omega = np.concatenate([widening, np.ravel(around)])
    frequency_hz = np.unique(template.band.frequency(omega))
    return template.sweep(frequency_hz)
