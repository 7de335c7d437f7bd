"""One run on the service's bench, made in a thread of its own."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field, StringConstraints

from station.bench import Bench
from station.model.lid import lid_drawing
from station.model.template import Template
from station.records import Store, folded, read_label
from station.records.model import Kind
from station.runs import Rig, StoppedError, TuningRun, UnitInfo, run_acceptance, run_tuning
from station.runs.live_tuning import run_live_tuning
from station.runs.practice import Practice
from station.service.benches import BenchKeeper
from station.service.live import LiveRun, RunState, screw_views
from station.service.live_tuning import LiveSteering
from station.service.problems import explain
from station.service.schemas import HASH, RequestBody
from station.service.traces import Trace
from station.service.views import VerdictView
from station.tuning import Instruction, ManualActuator


class UnitFields(RequestBody):
    """What the record is to say of the unit. The revision's part number and company are the defaults."""

    serial: str
    operator: str = ""
    lot: str = ""
    part_number: str = ""
    company: str = ""

    def unit_info(self) -> UnitInfo:
        return UnitInfo(**self.model_dump(include=set(UnitFields.model_fields)))


class RunRequest(UnitFields):
    kind: Kind
    template: str = Field(pattern=HASH, description="The hash of a template from /api/templates.")
    serial: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)] = Field(
        description="The unit's serial number, or its GS1 barcode."
    )
    manual: bool = Field(False, description="Tuning: a person turns the screws, even if there are motors.")
    guidance: Literal["stepwise", "live"] = Field(
        "stepwise",
        description="If a person turns the screws: moves to confirm, or bars that follow continuous sweeps.",
    )
    relearn: bool = Field(False, description="Tuning: ignore what was saved of this product's screws.")


class BenchRun:
    """``begun`` gives the live run once its record is open, or the error that kept it from opening."""

    def __init__(self, request: RunRequest, template: Template, store: Store, keeper: BenchKeeper) -> None:
        self.request = request
        self.name = read_label(request.serial).serial
        self._unit_info = request.unit_info()
        self.begun: Future[LiveRun] = Future()
        self.begun.set_running_or_notify_cancel()  # a client that leaves does not cancel the run
        self.live: LiveRun | None = None
        self._template, self._store, self._keeper = template, store, keeper
        self._bench: Bench | None = None
        self._stopping = threading.Event()

    def make(self, on_bench_free: Callable[[], None]) -> None:
        """The end is told only when the bench is free again, so the next run can start at once."""
        request, ending, fault = self.request, {}, None
        motors = request.kind == "tuning" and not request.manual
        try:
            with self._keeper.open(
                self._template, request.template, folded(self.name), motors=motors
            ) as bench:
                self._bench = bench
                ending = self._tune(bench) if request.kind == "tuning" else self._accept(bench)
        except Exception as error:
            fault = error
        notes = list(self._bench.notes) if self._bench else []  # more may have come as it closed
        self._bench = None
        on_bench_free()
        if self.live is None:
            self.begun.set_exception(fault)
            return
        if fault is not None:  # a fault in closing the bench does not undo a stored verdict
            outcome = "aborted" if isinstance(fault, StoppedError) else "error"
            ending = {"outcome": outcome, **ending, "message": explain(fault)}
        self.live.update(**ending, live=None, notes=notes)

    def stop(self) -> None:
        """From any thread. The motors stop now; the run ends when its thread next looks."""
        self._stopping.set()
        if live := self.live:
            live.abandon()
        if bench := self._bench:
            bench.stop()

    def _tune(self, bench: Bench) -> dict[str, Any]:
        is_live = bench.actuator is None and self.request.guidance == "live"
        run = self._tune_live(bench) if is_live else self._tune_stepwise(bench)
        return {
            "outcome": run.outcome,
            "verdict": run.verdict and VerdictView.model_validate(run.verdict),
            "findings": list(run.result.findings),
            "lid": lid_drawing(bench.actuator),
        }

    def _tune_live(self, bench: Bench) -> TuningRun:
        rig = replace(Rig.of(bench), manual=True)
        names = [screw.name for screw in rig.screws_for(self._template)]
        steering = LiveSteering(self._template, names, Practice.on(bench))
        return run_live_tuning(
            self._store,
            self._template,
            rig,
            self._unit_info,
            on_guidance=lambda guidance: self.begun.result().update(**steering.changes(guidance)),
            controls=steering.controls,
            relearn=self.request.relearn,
            on_begin=lambda run_id: self._begin(run_id, rig, bench.notes, steering),
            on_step=lambda step: self.begun.result().show_step(step),
            both_ways=bench.both_ways(self._prompt).sweep,
        )

    def _tune_stepwise(self, bench: Bench) -> TuningRun:
        rig = Rig.of(bench)
        if rig.actuator is None:
            rig = rig.by_hand(ManualActuator(lambda instructions: self._ask(bench, instructions)))
        return run_tuning(
            self._store,
            self._template,
            rig,
            self._unit_info,
            relearn=self.request.relearn,
            on_begin=lambda run_id: self._begin(run_id, rig, bench.notes),
            on_step=lambda step: self.begun.result().show_step(step, lid=lid_drawing(rig.actuator)),
            should_stop=self._stopping.is_set,
            both_ways=bench.both_ways(self._prompt).sweep,
        )

    def _accept(self, bench: Bench) -> dict[str, Any]:
        rig = Rig.for_acceptance(bench, self._prompt)
        run = run_acceptance(
            self._store,
            self._template,
            rig,
            self._unit_info,
            on_begin=lambda run_id: self._begin(run_id, rig, bench.notes),
            should_stop=self._stopping.is_set,
        )
        return {
            "outcome": "pass" if run.verdict.passed else "fail",
            "verdict": VerdictView.model_validate(run.verdict),
            "trace": Trace.of_unit(run.sweep, self._template),
            "flags": self._store.run(run.run_id).flags,
        }

    def _begin(
        self, run_id: int, rig: Rig, notes: Sequence[str], steering: LiveSteering | None = None
    ) -> None:
        screws = rig.screws_for(self._template)
        state = RunState.of(
            self._store.run(run_id),
            lid=lid_drawing(rig.actuator),
            manual=rig.manual,
            notes=list(notes),
            screws=screw_views(screws, {}),
        )
        self.live = LiveRun(state, self._template, screws, steering)
        if self._stopping.is_set():  # Stop came while the bench was being opened
            self.live.abandon()
        self.begun.set_result(self.live)

    def _prompt(self, sentence: str) -> None:
        self.begun.result().ask([], sentence)

    def _ask(self, bench: Bench, instructions: Sequence[Instruction]) -> None:
        self.begun.result().ask(instructions)
        if bench.unit is not None:  # nobody can reach a simulated screw, so it turns as it was asked
            bench.unit.turn_by({each.screw: each.turns for each in instructions})
