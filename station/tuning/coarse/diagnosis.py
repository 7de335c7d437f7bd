"""Why the coarse stage cannot bring a unit into its band."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import Polynomial

from station.acceptance.wording import describe_detuning
from station.model.template import Template
from station.model.units import format_frequency
from station.tuning import findings
from station.tuning.coarse.stage import CoarseStage
from station.tuning.layout import Flags, ScrewLayout, resonator_rows
from station.tuning.ranges import EXTRACTION_RANGE

_BARE_LINE = 0.01  # radians; even a resonator outside the sweep bends the phase by more


def shows_no_unit(coarse: CoarseStage, layout: ScrewLayout, template: Template) -> bool:
    """Whether the ports see only an open or shorted cable, and no screw is run in to explain that."""
    sweep = coarse.surveys[-1].sweep
    is_run_in = (layout.highest / (layout.highest - layout.lowest))[layout.on_resonator].min(initial=1) < 0.2
    if coarse.positions.any() or is_run_in or np.isfinite(coarse.surveys[-1].offset).any():
        return False
    omega = template.band.omega(sweep.frequency_hz)
    for port in (0,) if sweep.one_path else (0, 1):
        phase = np.unwrap(np.angle(sweep.s[:, port, port]))
        bend = phase - Polynomial.fit(sweep.frequency_hz, phase, 1)(sweep.frequency_hz)
        if np.abs(Polynomial.fit(omega, bend, 4)(omega)).max() > _BARE_LINE:
            return False
    return True


def describe_silent(coarse: CoarseStage, layout: ScrewLayout, stuck: Flags) -> Iterator[str]:
    """The screws that went as far as is safe without any effect."""
    if not stuck.any():
        return
    at_an_end = np.array([track.turns.max() for track in coarse.laws.tracks]) >= layout.highest
    if stuck[layout.on_resonator].all() and stuck.sum() > 1:
        yield findings.NOTHING_MOVES
        return
    for screw in np.flatnonzero(stuck).tolist():
        turns = np.ptp(coarse.laws.tracks[screw].turns)
        if at_an_end[screw] and at_an_end.sum() > 1:
            yield f"{layout.names[screw]} is out of travel: {turns:.1f} turns did not reach its cavity."
        else:
            yield findings.stuck(layout.names[screw], layout.entry_of(screw), turns)


def describe_lost(
    coarse: CoarseStage, layout: ScrewLayout, template: Template, stuck: Flags
) -> Iterator[str]:
    """Each resonator that is still far out, or that should have shown and has not."""
    last, fitted, rows = coarse.surveys[-1], coarse.laws, resonator_rows(template)
    if not any(np.isfinite(it.offset).any() for it in coarse.surveys):
        low, high = (format_frequency(float(f"{it:.4g}")) for it in last.sweep.frequency_hz[[0, -1]])
        yield (
            f"No resonator showed between {low} and {high}, so the screws were not driven farther. "
            "The sweep is too narrow, or the unit is not connected: "
            "calibrate and sweep 10% each side of the band."
        )
        return
    sentences = []
    for node, row in enumerate(rows, 1):
        offset, screws = last.offset[row], np.flatnonzero(layout.own == row).tolist()
        if abs(offset) < EXTRACTION_RANGE / 2 or stuck[screws].any():
            continue
        name = layout.names[screws[0]] if screws else ""
        if np.isfinite(offset):
            if not screws:
                why = "no screw acts on it"
            elif np.isclose(
                coarse.positions[screws[0]], [layout.lowest[screws[0]], layout.highest[screws[0]]]
            ).any():
                why = f"{name} is out of travel"
            else:
                why = f"{name} does not bring it in: it may be stuck or slipping, or on another's cable"
            sentences.append(f"Resonator {node} is {describe_detuning(offset, template)}, and {why}.")
        elif screws and not stuck.any() and last.excluded[row][1].any():
            sentences.append(
                f"{name} seems stuck: over {np.ptp(fitted.tracks[screws[0]].turns):.1f} turns, "
                f"resonator {node} never came into the band. Check the screw, and look for a short."
            )
    yield from sentences
    if not sentences and not stuck.any():
        yield findings.NO_MATRIX
