"""Whether a unit needs the coarse stage, judged from its first sweep and where its screws stand."""

from __future__ import annotations

import numpy as np

from station.model.sweep import Sweep
from station.model.template import Template
from station.tuning.coarse.location import locate_resonators
from station.tuning.coarse.survey import PASSES_THE_BAND, TRANSMITS, Survey, peak_transmission
from station.tuning.layout import ScrewLayout, resonator_rows
from station.tuning.ranges import EXTRACTION_RANGE, NEARLY_TUNED


def may_be_near(sweep: Sweep, template: Template, layout: ScrewLayout) -> bool:
    """Whether a first sweep is worth extracting: it passes the band, or shows its ends and all is near."""
    peak = peak_transmission(sweep, template)
    if _is_at_an_end(layout):
        return peak > 0.5
    if not TRANSMITS / 10 < peak <= PASSES_THE_BAND:
        return peak > PASSES_THE_BAND
    located, rows = locate_resonators(sweep, template), resonator_rows(template)
    shows_ends = located.seen[rows[0]] and (sweep.one_path or located.seen[rows[-1]])
    farthest = np.abs(located.offset[rows][located.seen[rows]]).max(initial=0)
    return bool(shows_ends and farthest < 1.2 * EXTRACTION_RANGE)


def is_near(first: Survey, template: Template, layout: ScrewLayout) -> bool:
    """Whether its extraction bears that out. Nothing screens the end resonators, so they must show."""
    detunings = np.abs(first.offset[resonator_rows(template)])
    most = EXTRACTION_RANGE if first.fits and not _is_at_an_end(layout) else NEARLY_TUNED
    return bool(np.isfinite(detunings[[0, -1]]).all() and np.nanmax(detunings) <= most)


def _is_at_an_end(layout: ScrewLayout) -> bool:
    """Whether most resonator screws start withdrawn or run in, where a local law would not hold for long."""
    ways_in = layout.way_in[layout.on_resonator]
    return bool(2 * np.count_nonzero(ways_in) > len(ways_in))
