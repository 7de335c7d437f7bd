"""An acceptance run: one sweep, stored, then judged, then the verdict stored."""

from collections.abc import Callable
from dataclasses import asdict, dataclass

from station.acceptance import Verdict, judge
from station.errors import BenchError
from station.files.provenance import provenance
from station.model.sweep import Sweep
from station.model.template import Template
from station.model.validity import is_noiseless, is_rounded_model
from station.records import OpenRun, Store
from station.runs.identity import doubts_of_identity
from station.runs.rig import ANONYMOUS, Rig, UnitInfo


class StoppedError(BenchError):
    """The run ended on request, with no verdict on the unit."""

    def __init__(self) -> None:
        super().__init__("stopped on request")


@dataclass(frozen=True)
class SweepFile:
    """A sweep that was measured earlier. The record gives ``name`` in place of a bench."""

    name: str
    sweep: Sweep


@dataclass(frozen=True)
class AcceptanceRun:
    run_id: int
    sweep: Sweep
    verdict: Verdict


def run_acceptance(
    store: Store,
    template: Template,
    source: Rig | SweepFile,
    unit_info: UnitInfo = ANONYMOUS,
    *,
    on_begin: Callable[[int], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> AcceptanceRun:
    """Judge one sweep, and return once the verdict is stored.

    A sweep that cannot be judged is kept, in a record closed as an error: it never fails the unit.
    """
    begun = (
        source.begin(store, "acceptance", template, unit_info)
        if isinstance(source, Rig)
        else _begin_on_file(store, template, source, unit_info)
    )
    with begun as record:
        if on_begin:
            on_begin(record.id)
        try:
            sweep = Sweep.of(source.analyser.sweep()) if isinstance(source, Rig) else source.sweep
            record.add_sweep(sweep)
            if should_stop and should_stop():
                raise StoppedError
        except StoppedError as stopped:  # it may also come while a person is asked to turn the unit round
            record.finish("aborted", message=str(stopped))
            raise
        verdict = judge(sweep, template)
        flags = doubts_of_identity(store, store.run(record.id), sweep, template.band)
        details = {"findings": list(source.notes()) if isinstance(source, Rig) else [], "flags": flags}
        record.finish("pass" if verdict.passed else "fail", verdict=verdict, details=details)
    return AcceptanceRun(record.id, sweep, verdict)


def _begin_on_file(store: Store, template: Template, file: SweepFile, unit_info: UnitInfo) -> OpenRun:
    """The record takes the analyser, the date and the calibration from the file's header."""
    stated = provenance(file.sweep.header)
    is_model = is_rounded_model(file.sweep) or (not stated.instrument and is_noiseless(file.sweep))
    return store.begin(
        "acceptance",
        template,
        **asdict(unit_info) | {"serial": unit_info.serial or stated.serial},
        bench=file.name,
        instrument=stated.instrument,
        calibration=stated.calibration,
        origin="computed" if is_model else stated.origin,
        file_date=stated.date,
    )
