"""A design's own screws, as if they had been saved from an earlier unit."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from station.model.arrays import Reals
from station.model.entries import self_couplings
from station.model.geometry import TuningScrew
from station.model.template import Template
from station.tuning.estimation.saved_screws import SavedLaw, SavedScrew
from station.tuning.layout import ScrewLayout

_PULL_ERROR = 0.1  # as a share: a milled part is not quite the solver's
_SAME_TRAVEL_TURNS = 0.05  # a bench file gives the travel to a hundredth of a turn


def designed_screws(template: Template, layout: ScrewLayout) -> dict[int, SavedScrew]:
    """By screw, for those whose law the template carries."""
    return {
        screw: _as_saved(layout.entry_of(screw), designed, flush_turns - float(layout.lowest[screw]))
        for screw, (designed, flush_turns) in _with_laws(template, layout).items()
    }


def designed_move(template: Template, layout: ScrewLayout, detunings: Reals) -> Reals | None:
    """The positions at which a nominal part is tuned, if this unit's screws are still to go in.

    ``detunings`` are the resonators' offsets in M0, NaN where unseen. The screws are taken to be out if
    the resonators stand nearer to where flush screws would leave them than to their band.
    """
    screws, seen = _with_laws(template, layout), np.isfinite(detunings)
    when_flush = np.array(
        [
            sum(designed.law.changes.get(entry, (0.0,))[0] for designed, _ in screws.values())
            for entry in self_couplings(template.order)
        ]
    )
    if not when_flush.any() or (seen.any() and np.mean((detunings - when_flush / 2)[seen]) > 0):
        return None
    positions = np.zeros(len(layout))
    for screw, (designed, flush_turns) in screws.items():
        positions[screw] = flush_turns + designed.depth_mm / designed.pitch_mm
    return positions


def _with_laws(template: Template, layout: ScrewLayout) -> dict[int, tuple[TuningScrew, float]]:
    """Each with the position at which it is flush.

    A screw with just the design's travel is flush at the outer end of it. Any other is taken to start flush.
    """
    designed, found = template.geometry.screws if template.geometry else {}, {}
    for screw, (lowest, highest) in enumerate(zip(layout.lowest.tolist(), layout.highest, strict=True)):
        each = designed.get(entry := layout.entry_of(screw))
        if each and entry in each.law.changes and each.depth_mm > 0:
            is_whole = abs(highest - lowest - each.safe_depth_mm / each.pitch_mm) < _SAME_TRAVEL_TURNS
            found[screw] = each, lowest if is_whole else 0.0
    return found


def _as_saved(entry: str, screw: TuningScrew, flush_turns: float) -> SavedScrew:
    """``flush_turns`` is counted from the outer end of its travel."""
    turns, tuned = np.array(screw.law.depths_mm) / screw.pitch_mm, screw.depth_mm / screw.pitch_mm
    curves = {name: CubicSpline(turns, changes) for name, changes in screw.law.changes.items()}
    own = curves.pop(entry)
    per_turn, change = float(own(tuned, 1)), float(own(tuned) - own(0))
    curvature = float(np.log(own(1.15 * tuned, 1) / own(0.85 * tuned, 1)) / (0.3 * tuned))
    ratios = {name: float(curve(tuned, 1)) / per_turn for name, curve in curves.items()}
    pulls = {name: (ratio, _PULL_ERROR * abs(ratio)) for name, ratio in ratios.items()}

    depths = tuned * np.linspace(0.3, 1.3, 11)
    shares = (own(depths) - own(0)) / change

    def misfit(shape: Reals) -> Reals:
        power, growth = shape
        return (np.expm1(growth * depths) / np.expm1(growth * tuned)) ** power - shares

    power, growth = least_squares(misfit, [1.7, 0.05], bounds=([1, 1e-6], [3, 1])).x.tolist()
    law = SavedLaw(flush_turns, flush_turns + tuned, abs(change), power, growth)
    return SavedScrew(entry, per_turn, curvature, pulls, law=law)
