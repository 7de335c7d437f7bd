"""An acceptance run: one sweep, stored, then judged, then the verdict stored."""

from collections.abc import Callable
from dataclasses import dataclass

from station.acceptance import Verdict, judge
from station.errors import BenchError
from station.model.sweep import Sweep
from station.model.template import Template
from station.records import Store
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


@dataclass(frozen=True)
class _Playback:
    file: SweepFile

    def sweep(self) -> Sweep:
        return self.file.sweep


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
    rig = source if isinstance(source, Rig) else Rig(source.name, _Playback(source))
    with rig.begin(store, "acceptance", template, unit_info) as record:
        if on_begin:
            on_begin(record.id)
        sweep = Sweep.of(rig.analyser.sweep())
        record.add_sweep(sweep)
        if should_stop and should_stop():
            stopped = StoppedError()
            record.finish("aborted", message=str(stopped))
            raise stopped
        verdict = judge(sweep, template)
        details = {"findings": list(rig.notes())}
        record.finish("pass" if verdict.passed else "fail", verdict=verdict, details=details)
    return AcceptanceRun(record.id, sweep, verdict)
