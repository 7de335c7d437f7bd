"""A template from the sweep of a unit that is known to be good."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from station.acceptance import SweepError, assess
from station.extraction import Extraction, extract
from station.model.band import Band
from station.model.deembedding import deembed
from station.model.response import worst_reflection
from station.model.spec import NO_LIMITS, StatedLimits
from station.model.sweep import Sweep
from station.model.template import Template
from station.model.topology import Topology
from station.model.validity import measured_part
from station.synthesis.draft import Draft, new_template
from station.synthesis.physical_fit import GoldenSweep, physical_solutions, ranked_by_sibling
from station.synthesis.solutions import choose

_ALLOWANCE_DB = 1.0  # under the golden unit's return loss: siblings must be able to reach the limit
_SPARE_LOSS_DB = 0.5  # over twice the golden loss, which is half its Q: only a faulty unit has more
_EDGE_POINTS = 100  # of 2001: an estimated edge is taken to be out by at most 5% of the band
_POOR_DB = 10.0  # less return loss than any filter is designed for


def template_from_sweep(
    sweep: Sweep,
    name: str,
    *,
    order: int | None = None,
    band: Band | None = None,
    cross_couplings: Sequence[str] = (),
    absent_couplings: Sequence[str] = (),
    dispersive_couplings: Sequence[str] = (),
    solution: int | None = None,
    sibling: Sweep | None = None,
    limits: StatedLimits | None = None,
) -> Draft:
    """The template that a golden unit's sweep gives: its own M0, dispersion and Qs, in its physical topology.

    The order and the band are taken from ``limits`` or from the sweep, if left out. The filter is inline
    unless couplings are named. Port 1 of the sweep is S.

    Several matrices may have the topology and the response. They are ranked by how well they fit, or by how
    simply they explain the sweep of a ``sibling``, which is another unit that is out of tune; ``solution``
    picks one. Limits on return loss and insertion loss that are not stated follow the golden unit's own.
    """
    limits = limits or NO_LIMITS
    sweep = deembed(measured_part(sweep), limits.ports)
    band = band or limits.band
    folded = extract(
        sweep,
        order=order or limits.order,
        center_hz=band.center_hz if band else None,
        bandwidth_hz=band.bandwidth_hz if band else None,
    )
    golden = GoldenSweep(sweep, band or _matched_band(folded), folded)
    topology = Topology.typed(folded.dcm.order, cross_couplings, absent_couplings, dispersive_couplings)
    solutions, warnings, suggestions = physical_solutions(golden, topology)

    is_settled = len(solutions) == 1 or solution is not None
    if sibling is not None and len(solutions) > 1:
        solutions, is_clear = ranked_by_sibling(
            solutions, golden.band, deembed(measured_part(sibling), limits.ports)
        )
        is_settled |= is_clear
    if not is_settled:
        remedy = "" if sibling else ", or give the sweep of an untuned unit with --sibling"
        warnings.append(
            f"{len(solutions)} matrices of this topology fit the sweep alike, and the first was taken. "
            "If the unit is built to another, deviations will name the wrong screws: "
            f"choose it with --solution{remedy}"
        )

    found = golden.fit(choose(solutions, solution or 1).dcm)
    template = new_template(name, golden.band, golden.described(found), limits)
    template, level_db, misses = _passing(template, sweep, found)
    if level_db < _POOR_DB:
        misses.append(
            f"the golden unit has only {level_db:z.1f} dB of return loss; "
            "check that it is tuned, and give its band with --passband"
        )
    return Draft(
        template,
        (*warnings, *found.warnings, *misses),
        tuple(suggestions),
        tuple(solutions),
        solution or 1,
        found.fit_rms,
        level_db,
    )


def _matched_band(folded: Extraction) -> Band:
    """The estimated band, drawn in to where the unit is matched as well as at its worst ripple."""
    frequency_hz = folded.band.frequency(np.linspace(-1, 1, 2001))
    reflection = worst_reflection(folded.response(frequency_hz))
    middle = reflection[_EDGE_POINTS:-_EDGE_POINTS]
    ripple = max(middle.max(), reflection[1:-1][np.diff(np.sign(np.diff(reflection))) < 0].max(initial=0))
    lower, upper = frequency_hz[np.flatnonzero(reflection <= ripple)[[0, -1]]]
    step = 10 ** math.floor(math.log10((upper - lower) / 300))  # the third or fourth digit of the width
    return Band.between(math.ceil(lower / step) * step, math.floor(upper / step) * step)


def _passing(template: Template, sweep: Sweep, found: Extraction) -> tuple[Template, float, list[str]]:
    """Set the limits that were not stated so that the golden unit passes, and name the others that it misses.

    Also gives its return loss. The limits come from the sweep, since the matrix leaves out cables and strays.
    """
    limits = template.limits
    lenient = replace(limits, return_loss_db=0.01, rejection=(), zero_tolerance_hz=None, guard_bands={})
    assessment = assess(sweep, replace(template, limits=lenient), extraction=found)
    if assessment.bench_fault:
        raise SweepError(f"the golden unit's sweep cannot be believed: {assessment.doubt}")
    measured = assessment.verdict
    level_db = measured.return_loss_db
    if limits.return_loss_db is None:
        limit_db = max(level_db - _ALLOWANCE_DB - limits.guard_band("return_loss_db"), level_db / 2)
        limits = replace(limits, return_loss_db=max(math.floor(10 * limit_db) / 10, 0.1))
    if limits.insertion_loss_db is None:
        loss_db = max(check.value for check in measured.checks if check.kind == "insertion_loss")
        limit_db = 2 * max(loss_db, 0) + _SPARE_LOSS_DB + limits.guard_band("insertion_loss_db")
        limits = replace(limits, insertion_loss_db=math.ceil(10 * limit_db) / 10)
    template = replace(template, limits=limits)
    try:
        assessment = assess(sweep, template, extraction=found)
    except SweepError as uncovered:
        return template, level_db, [f"the golden unit was not checked against every limit: {uncovered}"]
    misses = [
        "the golden unit itself misses a limit. {}: {}, against {}".format(*check.cells()[:3])
        for check in assessment.verdict.checks
        if not check.passed
    ]
    if assessment.doubt:
        misses.append(f"this sweep alone would not pass the golden unit: {assessment.doubt}")
    return template, level_db, misses
