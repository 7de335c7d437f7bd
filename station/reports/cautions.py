"""What a reader must know before relying on a run. The certificate, the terminal and the page all say it."""

from collections.abc import Iterator
from dataclasses import dataclass

from station.records import Record, Run

_NO_CERTIFICATE = "so this run gives a report only, and is not counted in the yield"


@dataclass(frozen=True)
class Caution:
    title: str
    text: str


def cautions(record: Record) -> Iterator[Caution]:
    run = record.run
    if record.superseded_by:
        yield Caution("Superseded", _superseded(record.superseded_by))
    if run.origin == "simulated":
        yield Caution("Simulated bench", "No real unit was measured: the bench is simulated.")
    if run.origin == "computed":
        evidence = "" if run.instrument else " (it names no analyser, and has none of an analyser's noise)"
        yield Caution(
            "Not measured", f"The file holds simulated or computed data{evidence}, {_NO_CERTIFICATE}."
        )
    if run.origin == "copied":
        yield Caution("A copy", f"The file is the export of an earlier run, {_NO_CERTIFICATE}.")
    if run.calibration.casefold().startswith("off"):
        yield Caution("Uncalibrated", "The analyser's error correction was off.")
    yield from (Caution("Flagged", flag) for flag in run.flags)
    if run.revision_status == "retired":
        yield Caution("Retired revision", f"The template, {run.product}, had been retired before this run.")
    elif record.bypasses_a_release:
        yield Caution(
            "Not the released revision",
            f"The template is only a draft of {run.product}, which has a released revision.",
        )


def _superseded(later: Run) -> str:
    if later.kind == "tuning":
        what = "tuned again"
    else:
        what = f"judged again, and {'passed' if later.outcome == 'pass' else 'failed'}"
    return f"This run is superseded by run {later.id} of {later.started_at:%Y-%m-%d}: the unit was {what}."
