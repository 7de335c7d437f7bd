"""From a sweep as measured to a step of the history."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from station.acceptance import SweepError, as_specified, assess, check_grid
from station.extraction import Extraction
from station.model.arrays import Reals
from station.model.entries import self_couplings
from station.model.sweep import Sweep
from station.model.template import Template
from station.tuning.layout import resonator_rows
from station.tuning.result import Purpose, Step


def prepared(measured: Sweep, template: Template, *, is_first: bool) -> Sweep:
    """De-embedded. A first sweep that could never give a verdict is refused, before any screw turns."""
    sweep = as_specified(measured, template)
    if is_first:
        check_grid(sweep.frequency_hz, template)
    return sweep


def next_step(
    history: Sequence[Step],
    template: Template,
    purpose: Purpose,
    turns: Mapping[str, float],
    sweep: Sweep,
    extraction: Extraction | None,
    offset: Reals | None = None,
) -> Step:
    """Judge a prepared sweep. The coarse stage gives the entries' ``offset``, with or without an extraction.

    A fault of the bench raises ``SweepError``, unless it is new: once may be a knocked cable.
    """
    found = assess(sweep, template, extraction=extraction)
    if found.bench_fault and (not history or history[-1].doubt):
        raise SweepError(f"the sweep cannot be judged: {found.doubt}")
    if offset is None and extraction:
        offset = np.array([extraction.deviation[entry] for entry in template.dcm.m0])
    seen = {} if offset is None else resonators_hz(template, offset)
    return Step(len(history) + 1, purpose, turns, sweep, extraction, found.verdict, found.doubt, seen)


def resonators_hz(template: Template, offset: Reals) -> dict[int, float]:
    """The frequency of each resonator whose offset from the template is not NaN, by its number."""
    designed = [template.dcm.m0[entry] for entry in self_couplings(template.order)]
    hertz = template.band.frequency(-(designed + offset[resonator_rows(template)]))
    return {node: it for node, it in enumerate(hertz.tolist(), 1) if np.isfinite(it)}
