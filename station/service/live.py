"""A run as it is followed from outside: one whole state, replaced at each change."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import AsyncIterator, Mapping, Sequence
from typing import Any

from station.model.screw import Screw
from station.model.template import Template
from station.records import Record, Run
from station.records.model import Kind, Outcome
from station.runs import StoppedError
from station.service.live_tuning import GuidanceView, LiveSteering
from station.service.problems import ConflictError
from station.service.schemas import View, view_of
from station.service.traces import Trace
from station.service.views import CheckView, EntryView, VerdictView, entries_of, resonators_of
from station.tuning import Instruction, Step

_FOLLOW_SECONDS = 0.025


@view_of(Screw)
class ScrewView(View):
    """``turns`` is where the screw stood at the latest sweep, from where it stood at the start."""

    turns: float = 0.0


def screw_views(screws: Sequence[Screw], turns: Mapping[str, float]) -> list[ScrewView]:
    return [ScrewView(**vars(screw), turns=turns.get(screw.name, 0.0)) for screw in screws]


class SweepView(View):
    """``resonators_hz`` is where each resonator was seen. A sweep with a ``doubt`` decides no check."""

    number: int
    purpose: str
    return_loss_db: float | None
    doubt: str
    resonators_hz: dict[int, float]


class InstructionView(View):
    """``turns`` is positive clockwise."""

    screw: str
    turns: float
    text: str


class MoveView(View):
    """What the person is to do now, the most important first. ``prompt`` is for what is not a screw."""

    number: int
    instructions: list[InstructionView]
    prompt: str = ""


class RunState(View):
    """All there is to show of a run. ``outcome`` leaves "running" only after the record is stored."""

    id: int
    kind: Kind
    template: str
    product: str
    serial: str
    operator: str
    lot: str
    revision: str
    simulated: bool
    manual: bool
    notes: list[str]
    screws: list[ScrewView]
    outcome: Outcome = "running"
    sweeps: Sequence[SweepView] = ()
    first_trace: Trace | None = None
    trace: Trace | None = None
    entries: Sequence[EntryView] = ()
    checks: Sequence[CheckView] = ()  # of the latest tuning sweep, and no verdict
    lid: dict[str, Any] | None = None  # under a gantry: where the screws and the head are
    move: MoveView | None = None
    live: GuidanceView | None = None  # while a hand is guided live; ``sweeps`` are then only those stored
    verdict: VerdictView | None = None
    findings: Sequence[str] = ()
    flags: Sequence[str] = ()
    message: str = ""

    @classmethod
    def of(cls, run: Run, **more: Any) -> RunState:
        """What the record says of the run, and ``more``."""
        names = ("id", "kind", "product", "serial", "operator", "lot", "revision", "simulated")
        return cls(template=run.template_hash, **{name: getattr(run, name) for name in names}, **more)


class LiveRun:
    """Only the run's own thread changes the state. Whoever joins late, or reloads, gets all of it."""

    def __init__(
        self,
        state: RunState,
        template: Template,
        screws: Sequence[Screw] = (),
        steering: LiveSteering | None = None,
    ) -> None:
        self.state = state
        self._template, self._screws = template, screws
        self._steering = steering
        self._answered = threading.Condition()
        self._moves_made = 0
        self._abandoned = False

    @classmethod
    def killed(cls, record: Record) -> LiveRun:
        """A run whose station died under it, as far as it was stored."""
        run, sweeps = record.run, record.sweeps
        moved = "; its screws stand where the last move left them" if record.moves else ""
        state = RunState.of(
            run,
            manual=False,
            notes=[],
            screws=[],
            outcome="aborted",
            message=f"The run was aborted: {run.message}{moved}",
            trace=Trace.of_unit(sweeps[-1].sweep, record.template) if sweeps else None,
        )
        return cls(state, record.template)

    def update(self, **changes: Any) -> None:
        self.state = self.state.model_copy(update=changes)

    def show_step(self, step: Step, **more: Any) -> None:
        state, trace = self.state, Trace.of_unit(step.sweep, self._template)
        names = [(screw.entry, screw.name) for screw in self._screws]
        entries = (
            entries_of(step.extraction, names)
            if step.extraction
            else resonators_of(step.resonators_hz, self._template, names)
        )
        self.update(
            sweeps=[*state.sweeps, SweepView.model_validate(step)],
            first_trace=state.first_trace or trace,
            trace=trace,
            entries=entries,
            checks=[CheckView.model_validate(check) for check in step.verdict.checks if not step.doubt],
            screws=screw_views(self._screws, step.turns) if step.turns else [],  # live, nobody counts turns
            **more,
        )

    def ask(self, instructions: Sequence[Instruction], prompt: str = "") -> None:
        """Show the next move, and return when the person says that it is made."""
        views = [InstructionView(screw=each.screw, turns=each.turns, text=str(each)) for each in instructions]
        with self._answered:
            number = self._moves_made + 1
            self.update(live=None, move=MoveView(number=number, instructions=views, prompt=prompt))
            self._answered.wait_for(lambda: self._moves_made == number or self._abandoned)
            self.update(move=None)
        if self._abandoned:
            raise StoppedError

    def confirm(self, number: int) -> None:
        """A move is confirmed by its number, so that a double click cannot skip the next one."""
        with self._answered:
            if self.state.move is None or number != self._moves_made + 1:
                raise ConflictError(f"the run is not waiting for move {number}")
            self._moves_made = number
            self._answered.notify()

    def steered(self) -> LiveSteering:
        if self._steering is None or self.state.outcome != "running":
            raise ConflictError(f"run {self.state.id} is not being tuned live")
        return self._steering

    def abandon(self) -> None:
        """Wait for the person no longer."""
        if self._steering:
            self._steering.controls.stop = True
        with self._answered:
            self._abandoned = True
            self._answered.notify()

    async def follow(self) -> AsyncIterator[RunState]:
        """The present state, then each newer one, to the end of the run. A slow reader skips some."""
        shown = None
        while shown is None or shown.outcome == "running":
            if self.state is shown:
                await asyncio.sleep(_FOLLOW_SECONDS)
            else:
                shown = self.state
                yield shown
