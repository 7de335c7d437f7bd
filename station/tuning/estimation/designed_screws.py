"""A design's own screws, as if they had been saved from an earlier unit."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import least_squares

from station.model.geometry import TuningScrew
from station.model.template import Template
from station.tuning.estimation.saved_screws import SavedLaw, SavedScrew
from station.tuning.layout import ScrewLayout

_MOST_RECESS_TURNS = 2.0  # a screw that can be withdrawn farther than this does not start flush
_PULL_ERROR = 0.1  # as a share: a milled part is not quite the solver's


def designed_screws(template: Template, layout: ScrewLayout) -> dict[int, SavedScrew]:
    """By screw, for those whose law the template carries. They start flush, or are flush when withdrawn."""
    designed = template.geometry.screws if template.geometry else {}
    return {
        screw: _as_saved(entry, designed[entry], -lowest if -lowest <= _MOST_RECESS_TURNS else 0.0)
        for screw, lowest in enumerate(layout.lowest.tolist())
        if (entry := layout.entry_of(screw)) in designed
        and designed[entry].law
        and designed[entry].depth_mm > 0
    }


def _as_saved(entry: str, screw: TuningScrew, flush_turns: float) -> SavedScrew:
    assert screw.law is not None
    turns, tuned = np.array(screw.law.depths_mm) / screw.pitch_mm, screw.depth_mm / screw.pitch_mm
    curves = {name: PchipInterpolator(turns, changes) for name, changes in screw.law.changes.items()}
    own = curves.pop(entry)
    per_turn, change = float(own(tuned, 1)), float(own(tuned) - own(0))
    curvature = float(np.log(own(1.15 * tuned, 1) / own(0.85 * tuned, 1)) / (0.3 * tuned))
    ratios = {name: float(curve(tuned, 1)) / per_turn for name, curve in curves.items()}
    pulls = {name: (ratio, _PULL_ERROR * abs(ratio)) for name, ratio in ratios.items()}

    depths = tuned * np.linspace(0.3, 1.3, 11)
    shares = (own(depths) - own(0)) / change

    def misfit(shape: np.ndarray) -> np.ndarray:
        power, growth = shape
        return (np.expm1(growth * depths) / np.expm1(growth * tuned)) ** power - shares

    power, growth = least_squares(misfit, [1.7, 0.05], bounds=([1, 1e-6], [3, 1])).x.tolist()
    law = SavedLaw(flush_turns, flush_turns + tuned, abs(change), power, growth)
    return SavedScrew(entry, per_turn, curvature, pulls, law=law)
