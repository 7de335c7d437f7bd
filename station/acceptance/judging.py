"""The verdict on one sweep."""

from __future__ import annotations

from typing import TYPE_CHECKING

from station.acceptance.checks import Inspection, MeasuredCheck
from station.acceptance.diagnosis import likely_cause
from station.acceptance.verdict import Check, Verdict
from station.errors import SweepError
from station.extraction import Extraction, ExtractionError, extract
from station.model.deembedding import deembed
from station.model.sweep import Sweep
from station.model.template import Template
from station.model.validity import measured_part

if TYPE_CHECKING:
    import skrf


def as_specified(sweep: Sweep | skrf.Network, template: Template) -> Sweep:
    """The traces that were really measured, at the unit's own ports and in its own impedance.

    Extract from this and plot this. Applying it twice changes nothing.
    """
    return deembed(measured_part(Sweep.of(sweep)), template.limits.ports)


def judge(
    sweep: Sweep | skrf.Network,
    template: Template,
    *,
    extraction: Extraction | None = None,
    explain: bool = True,
) -> Verdict:
    """Check a sweep against the template's limits, or raise ``SweepError`` if it cannot decide them.

    With ``explain``, the matrix is extracted for the record and for the cause of a failure. Without, it is
    extracted only for tolerances on its entries. ``extraction`` is this sweep's, if the caller has it.
    """
    sweep = Sweep.of(sweep)
    inspection = Inspection(sweep, template)
    measured_checks = inspection.response()
    tolerances, refusal = template.limits.entry_tolerances, ""
    if extraction is None and (explain or tolerances):
        extraction, refusal = _try_to_extract(sweep, template)
    if extraction is not None:
        measured_checks += inspection.entries(extraction)

    doubts = [measured.undecided_because for measured in measured_checks if measured.undecided_because]
    if tolerances and extraction is None:
        doubts.append(f"the entries have tolerances, but the matrix cannot be extracted: {refusal}")
    failed = [
        measured.check
        for measured in measured_checks
        if not (measured.undecided_because or measured.check.passed)
    ]
    if doubts and not failed:  # one sure failure settles the verdict, whatever else is in doubt
        raise SweepError(f"the sweep cannot be judged: {doubts[0]}")

    checks = _decided(measured_checks)
    notes = [f"Not judged: {undecided_because}." for undecided_because in doubts]
    notes += [measured.note for measured in measured_checks if measured.note]
    if not any(measured.check.kind == "rejection" for measured in measured_checks):
        notes.append("Rejection was not checked: no mask is stated, and the sweep does not reach the skirts.")
    if template.geometry and template.geometry.te10_only:
        notes.append("The template is a TE10-only design, which a machined filter need not follow.")
    cause = likely_cause(failed, sweep, template, extraction, refusal) if failed and explain else ""
    if extraction is None:
        return Verdict(checks, cause, tuple(notes))
    if extraction.reversed:
        notes.append("The unit seems to be mounted the other way round; entries are numbered as designed.")
    seen = [entry for entry in extraction.m0 if entry not in extraction.unseen]
    m0 = {entry: float(extraction.m0[entry]) for entry in seen}
    deviation = {entry: value - template.m0.get(entry, 0.0) for entry, value in m0.items()}
    return Verdict(checks, cause, tuple(notes), m0, deviation)


def _decided(measured_checks: list[MeasuredCheck]) -> tuple[Check, ...]:
    """Return loss is always kept, since every verdict quotes it."""
    return tuple(
        each.check
        for each in measured_checks
        if not each.undecided_because or each.check.kind == "return_loss"
    )


def _try_to_extract(sweep: Sweep, template: Template) -> tuple[Extraction | None, str]:
    try:
        return extract(sweep, template), ""
    except ExtractionError as refusal:
        return None, str(refusal)
