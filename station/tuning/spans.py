"""The sweep for each stage, on an analyser that lets the station choose."""

from __future__ import annotations

import math

from station.acceptance import sweep_span_hz
from station.model.sweep import Sweep
from station.model.template import Template
from station.tuning.bench import Analyser

_FINE_OMEGA = 4.0  # takes in the skirts, and the stopband in which the port lines show
_WIDE_SHARE = 0.15  # of the centre frequency: withdrawn screws leave a cavity 2 to 8% high
_WORTH_CHANGING = 1.3  # a calibrated range that is no wider than this, over the fine span, is swept as it is
_MOST_POINTS = 20_001  # past this, the operator's own sweep is likely the better one


def take_sweep(analyser: Analyser, template: Template, *, is_wide: bool) -> Sweep:
    """One fresh sweep. An analyser with only ``sweep()`` gives whatever it is set to."""
    calibrated = getattr(analyser, "calibrated_span_hz", None)
    span = calibrated and choose_span(template, calibrated, is_wide=is_wide)
    return Sweep.of(analyser.sweep_span(*span) if span else analyser.sweep())  # type: ignore[attr-defined]


def choose_span(
    template: Template, calibrated_hz: tuple[float, float], *, is_wide: bool
) -> tuple[float, float, int] | None:
    """Start, stop and points: every limit is covered, with nine points a ripple, or half that if wide."""
    band = template.band
    ends = [*band.frequency([-_FINE_OMEGA, _FINE_OMEGA]), *sweep_span_hz(template)]
    if calibrated_hz[1] - calibrated_hz[0] < _WORTH_CHANGING * (max(ends) - min(ends)):
        return None
    step_hz = band.bandwidth_hz / max(80, 18 * template.order)
    if is_wide:
        lowest_hz = 1.05 * template.guide.cutoff_hz if template.guide else 0.0
        ends += [max((1 - _WIDE_SHARE) * band.center_hz, lowest_hz), (1 + _WIDE_SHARE) * band.center_hz]
        step_hz *= 2
    start_hz, stop_hz = max(min(ends), calibrated_hz[0]), min(max(ends), calibrated_hz[1])
    points = 100 * math.ceil((stop_hz - start_hz) / step_hz / 100) + 1
    return (start_hz, stop_hz, points) if start_hz < stop_hz and points <= _MOST_POINTS else None
