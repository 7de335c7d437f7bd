"""The verdict on one sweep."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from station.acceptance.checks import Inspection, MeasuredCheck
from station.acceptance.defects import Defect, find_defects
from station.acceptance.diagnosis import POOR_FIT, likely_cause
from station.acceptance.interpolation import S21
from station.acceptance.limits import judged_band_hz
from station.acceptance.load_match import check_turned_round, with_less_load_match
from station.acceptance.marginal import describe_marginal
from station.acceptance.verdict import Verdict
from station.errors import SweepError
from station.extraction import Extraction, ExtractionError, extract
from station.model.arrays import loss_db
from station.model.deembedding import deembed, renormalise
from station.model.sweep import Sweep
from station.model.template import Template
from station.model.units import format_span
from station.model.validity import COPIED_NOTE, measured_part

if TYPE_CHECKING:
    import skrf

_FAR_OFF_DB = 20.0  # more loss than is allowed, in most of the passband: no finer sweep could pass the unit


@dataclass(frozen=True)
class Assessment:
    """What one sweep shows of the ports that it measured.

    With a ``doubt``, ``verdict`` holds the checks as they read, and is no verdict on the unit. A
    ``bench_fault`` is a doubt that no tuning will remove, such as pads or gain.
    """

    verdict: Verdict
    doubt: str = ""
    bench_fault: bool = False

    @property
    def passed(self) -> bool:
        return self.verdict.passed and not self.doubt


def as_specified(sweep: Sweep | skrf.Network, template: Template) -> Sweep:
    """The traces that were really measured, at the unit's own ports and in its own impedance.

    Extract from this and plot this. Applying it twice changes nothing.
    """
    sweep, ports = measured_part(Sweep.of(sweep)), template.limits.ports
    is_bare = not (any(ports.pads_db) or any(ports.fixtures)) and ports.impedance_ohm in (None, sweep.ohms)
    unit = deembed(sweep, ports)
    if sweep.load_match and not (sweep.one_path or sweep.deembedded):  # joined from two one-path sweeps
        check_turned_round(unit, template)
        if is_bare:
            return replace(with_less_load_match(sweep, template), deembedded=True)
    return unit


def judge(
    sweep: Sweep | skrf.Network,
    template: Template,
    *,
    extraction: Extraction | None = None,
    explain: bool = True,
) -> Verdict:
    """Check a sweep against the template's limits, or raise ``SweepError`` if it cannot decide them.

    A pass needs a believable measurement of both ports; a failure, one miss that no defect of the
    measurement could explain. With ``explain``, the matrix is extracted for the record and for the cause of
    a failure. Without, it is extracted only if the verdict needs it. ``extraction`` is this sweep's, if the
    caller has it.
    """
    sweep = as_specified(sweep, template)
    assessment = assess(sweep, template, extraction=extraction, explain=explain)
    if assessment.doubt:
        raise SweepError(f"the sweep cannot be judged: {assessment.doubt}")
    if sweep.one_path and assessment.passed:
        seen = "S22 is a copy of S11" if sweep.mirrored else "S22 is blank"
        raise SweepError(
            f"port 1 meets every limit, but port 2 was not measured: {seen}. Turn the unit round, sweep it "
            "again, and judge both sweeps together (--reverse FILE)"
        )
    return assessment.verdict


def assess(
    sweep: Sweep | skrf.Network,
    template: Template,
    *,
    extraction: Extraction | None = None,
    explain: bool = False,
) -> Assessment:
    """As `judge`, for a unit that is being tuned: a doubt is returned, and one path is enough.

    Raises ``SweepError`` only for a sweep that does not cover the limits.
    """
    inspection = Inspection(as_specified(sweep, template), template)
    checks = inspection.response()
    defects = find_defects(inspection, checks, extraction)
    if doubt := _no_verdict(inspection, checks, defects):
        is_gross = any(defect.severity == "gross" for defect in defects)
        return Assessment(Verdict(tuple(each.check for each in checks)), doubt, is_gross)

    is_open = not any(_surely_fails(_weighed(each, defects)) for each in checks)
    refusal = ""
    if extraction is None and (explain or (template.limits.entry_tolerances and is_open)):
        extraction, refusal = _try_to_extract(inspection.sweep, template)
        defects = find_defects(inspection, checks, extraction)
    checks = [_weighed(each, defects) for each in checks]
    if extraction is not None:
        checks += [_weighed(each, defects) for each in inspection.entries(extraction)]

    doubts = [defect.cause for defect in defects if defect.severity == "serious"]
    misses_first = sorted(checks, key=lambda each: each.check.passed)
    doubts += [each.undecided_because for each in misses_first if each.undecided_because]
    if template.limits.entry_tolerances and refusal:
        doubts.append(f"the entries have tolerances, but the matrix cannot be extracted: {refusal}")
    # One sure failure settles it, whatever else is in doubt.
    if doubts and not any(map(_surely_fails, checks)):
        return Assessment(Verdict(tuple(each.check for each in checks)), doubts[0])

    notes = [f"Not judged: {doubt}." for doubt in dict.fromkeys(doubts)]
    notes += [each.note for each in checks if each.note]
    notes += _conditions(inspection)
    notes += [
        f"{defect.cause[0].upper()}{defect.cause[1:]}." for defect in defects if defect.cause not in doubts
    ]
    verdict = Verdict(tuple(each.check for each in checks if _is_listed(each, template)), "", tuple(notes))
    if explain:
        verdict = _explained(verdict, checks, inspection, extraction, refusal)
    return Assessment(_with_matrix(verdict, template, extraction) if extraction else verdict)


def _no_verdict(inspection: Inspection, checks: list[MeasuredCheck], defects: list[Defect]) -> str:
    """Why the sweep can neither pass nor fail the unit, whatever its checks read."""
    if gross := [defect.cause for defect in defects if defect.severity == "gross"]:
        return gross[0]
    if inspection.coarse and not _is_far_off(inspection):
        return next(iter(inspection.coarse.values()))
    sweep, template = inspection.sweep, inspection.template
    if sweep.file_ohms and template.limits.ports.impedance_ohm is None and any(map(_surely_fails, checks)):
        as_saved = replace(sweep, s=renormalise(sweep.s, sweep.ohms, sweep.file_ohms))
        if not any(map(_surely_fails, Inspection(as_saved, template).response())):
            return (
                f"the unit meets its limits in its file's {sweep.file_ohms:g} ohms, but not renormalised to "
                f"{sweep.ohms:g}; state which is meant in the spec, as impedance_ohm = {sweep.file_ohms:g}"
            )
    return ""


def _is_far_off(inspection: Inspection) -> bool:
    loss = loss_db(inspection.traces.values[inspection.passband, S21])
    return loss.size > 0 and bool(np.median(loss) > inspection.allowed_loss_db + _FAR_OFF_DB)


def _weighed(measured: MeasuredCheck, defects: list[Defect]) -> MeasuredCheck:
    cause = next((defect.cause for defect in defects if defect.could_turn(measured)), "")
    return measured.undecided(cause) if cause else measured


def _surely_fails(measured: MeasuredCheck) -> bool:
    return not (measured.undecided_because or measured.check.passed)


def _is_listed(measured: MeasuredCheck, template: Template) -> bool:
    """Every verdict quotes return loss. Beside stated masks, a skirt is of interest only if it fails."""
    if measured.requirement.is_skirt and template.limits.rejection:
        return _surely_fails(measured)
    return not measured.undecided_because or measured.check.kind == "return_loss"


def _conditions(inspection: Inspection) -> Iterator[str]:
    """What a reader of the checks must know of how they were made."""
    sweep, template = inspection.sweep, inspection.template
    limits, ports = template.limits, template.limits.ports
    if not any(each.kind == "rejection" for each in inspection.requirements):
        yield "Rejection was not checked: no mask is stated, and the sweep does not reach the skirts."
    if limits.zero_tolerance_hz is not None and not template.zeros_hz:
        yield "The tolerance on zeros was not checked: the template has none."
    if sweep.one_path:
        yield f"Port 2 was not judged: {COPIED_NOTE if sweep.mirrored else 'only S11 and S21 were measured'}."
    if any(ports.pads_db):
        yield "Pads of {:g} dB and {:g} dB were de-embedded.".format(*ports.pads_db)
    for port, fixture in enumerate(ports.fixtures, start=1):
        if fixture:
            yield f"The fixture at port {port} was de-embedded."
    if sweep.file_ohms not in (None, sweep.ohms):
        yield f"The data were renormalised from their file's {sweep.file_ohms:g} ohms to {sweep.ohms:g}."
    elif sweep.ohms != 50:
        yield f"The unit is judged in {sweep.ohms:g} ohms."
    if heat := limits.temperature:
        yield (
            f"To hold from {heat.min_c:g} to {heat.max_c:g} C at {heat.expansion_ppm_per_c:g} ppm/C, "
            f"a unit at {heat.test_c:g} C is judged over {format_span(*judged_band_hz(template))}, "
            "and its masks are widened likewise."
        )
    elif limits.passband_hz:
        yield f"The passband is judged over {format_span(*limits.passband_hz)}."
    if template.geometry and template.geometry.te10_only:
        yield "The template is a TE10-only design, which a machined filter need not follow."


def _explained(
    verdict: Verdict,
    checks: list[MeasuredCheck],
    inspection: Inspection,
    found: Extraction | None,
    refusal: str,
) -> Verdict:
    fits = found is not None and found.fit_rms <= POOR_FIT
    marginal = describe_marginal(verdict.checks, inspection, found if fits else None)
    notes = [marginal] if marginal and verdict.passed else []
    if not fits:
        notes.append(
            "No coupling matrix of the template's form fits the sweep; it is judged on its limits alone."
        )
    failed = [each.check for each in checks if _surely_fails(each)]
    cause = likely_cause(failed, inspection, found, refusal, marginal) if failed else ""
    return replace(verdict, cause=cause, notes=(*verdict.notes, *notes))


def _with_matrix(verdict: Verdict, template: Template, found: Extraction) -> Verdict:
    notes = verdict.notes
    if found.reversed:
        notes += ("The unit seems to be mounted the other way round; entries are numbered as designed.",)
    m0 = {entry: float(value) for entry, value in found.m0.items() if entry not in found.unseen}
    deviation = {entry: value - template.m0.get(entry, 0.0) for entry, value in m0.items()}
    return replace(verdict, notes=notes, m0=m0, deviation=deviation)


def _try_to_extract(sweep: Sweep, template: Template) -> tuple[Extraction | None, str]:
    try:
        return extract(sweep, template), ""
    except ExtractionError as refusal:
        return None, str(refusal)
