"""Live hand tuning as the page and other programs see and steer it."""

from __future__ import annotations

import time
from typing import Annotated

from pydantic import Field, StringConstraints

from station.errors import InputError, suggestion
from station.model.template import Template
from station.runs.practice import STEPS_DEGREES, Practice
from station.service.problems import ConflictError
from station.service.schemas import RequestBody, View, view_of
from station.service.traces import Trace
from station.service.views import CheckView
from station.tuning.layout import MAX_SCREWS
from station.tuning.live import Bar, Controls, Guidance
from station.tuning.live.guidance import BAND_POSITION

_TRACE_S = 0.25  # between new traces: three plots take a slow tablet far longer to draw than the bars

ScrewName = Annotated[str, StringConstraints(max_length=200)]


@view_of(Bar, "in_band", "position", "pitch_hz", "reading", "band")
class BarView(View):
    pass


class PracticeView(View):
    """On a simulated bench: the turns on offer, and whether a simulated technician is at work."""

    steps_degrees: tuple[float, ...] = STEPS_DEGREES
    automatic: bool


@view_of(Guidance, without=("sweep", "verdict"))
class GuidanceView(View):
    bars: list[BarView]
    band_position: float = BAND_POSITION
    trace_number: int
    stay: bool
    practice: PracticeView | None


class SteeringRequest(RequestBody):
    """What is left out stays as it is."""

    finish: bool = Field(False, description="End the run with a verdict on the next still sweep.")
    stay: bool | None = Field(None, description="Go on after a pass, as while the nuts are locked.")
    skipped: list[ScrewName] | None = Field(
        None, max_length=MAX_SCREWS, description="All the screws that are to stay as they are."
    )
    automatic: bool | None = Field(None, description="Simulated bench: let a simulated technician tune.")


class TurnRequest(RequestBody):
    screw: ScrewName
    degrees: float = Field(ge=-720, le=720, description="Clockwise is positive.")


class LiveSteering:
    """The run's thread calls ``changes``, and any thread the rest."""

    def __init__(self, template: Template, screws: list[str], practice: Practice | None) -> None:
        self.controls = Controls()
        self._template, self._screws, self._practice = template, screws, practice
        self._traced_at, self._trace_number = -_TRACE_S, 0

    def changes(self, guidance: Guidance) -> dict[str, object]:
        """The fields of the run's state that this sweep changes."""
        changes: dict[str, object] = {}
        if self._practice:
            self._practice.watch(guidance)
        if time.monotonic() - self._traced_at >= _TRACE_S:
            self._traced_at, self._trace_number = time.monotonic(), guidance.number
            changes["trace"] = Trace.of_unit(guidance.sweep, self._template)
        if guidance.verdict:
            changes["checks"] = [CheckView.model_validate(check) for check in guidance.verdict.checks]
        own = {
            "trace_number": self._trace_number,
            "stay": self.controls.stay,
            "practice": self._practice and PracticeView(automatic=self._practice.automatic),
        }
        return changes | {"live": GuidanceView.model_validate(vars(guidance) | own)}

    def steer(self, request: SteeringRequest) -> None:
        for name in request.skipped or ():
            if name not in self._screws:
                raise InputError(f"there is no screw '{name}'; {suggestion(name, self._screws)}")
        if request.automatic is not None:
            self._simulated().automatic = request.automatic
        if request.skipped is not None:
            self.controls.skipped = frozenset(request.skipped)
        if request.stay is not None:
            self.controls.stay = request.stay
        self.controls.finish |= request.finish

    def turn(self, request: TurnRequest) -> None:
        self._simulated().turn(request.screw, request.degrees)

    def _simulated(self) -> Practice:
        if self._practice is None:
            raise ConflictError("the station can turn only a simulated unit's screws; use a screwdriver")
        return self._practice
