"""The bench: starting, following and stopping a run; checking it, and jogging its screws.

The routes of a run are coroutines, so they answer even when every thread of the server is taken.
"""

import asyncio
from collections.abc import AsyncIterator
from importlib import metadata
from typing import Self

from fastapi import APIRouter
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import Field, model_validator

from station.bench.checkup import Finding
from station.errors import InputError
from station.service.bench_run import RunRequest
from station.service.jogging import ScrewPosition
from station.service.live import LiveRun, RunState
from station.service.live_tuning import SteeringRequest, TurnRequest
from station.service.schemas import HASH, RequestBody, View
from station.service.state import TheStation

router = APIRouter(tags=["bench"])

_VERSION = metadata.version("filter-station")


class BenchView(View):
    """``tuning`` and ``acceptance`` are the ids of the latest runs of each kind."""

    name: str
    simulated: bool
    software: str
    busy: bool
    tuning: int | None
    acceptance: int | None


class StopView(View):
    """``stopped`` is false if no run was under way."""

    stopped: bool


class CheckRequest(RequestBody):
    template: str | None = Field(None, pattern=HASH, description="The product that the bench is to suit.")


class CheckupView(View):
    ready: bool
    checks: list[Finding]


class JogRequest(CheckRequest):
    """At most one of ``by``, ``to`` and ``zero``. With none, nothing moves, and the positions are told."""

    screws: list[str] = Field([], max_length=200, description="Their names. Without any, zero is for all.")
    by: float | None = Field(None, allow_inf_nan=False, description="Turn by this many turns.")
    to: float | None = Field(None, allow_inf_nan=False, description="Turn to this many turns from zero.")
    zero: bool = Field(False, description="Take the present position as zero.")

    @model_validator(mode="after")
    def _check_action(self) -> Self:
        moves = sum(turns is not None for turns in (self.by, self.to))
        if moves + self.zero > 1 or (moves and not self.screws):
            raise InputError("give one of 'by', 'to' and 'zero', and name the screws to turn")
        return self


class _EventStream(StreamingResponse):
    media_type = "text/event-stream"


@router.get("/bench")
async def get_bench(station: TheStation) -> BenchView:
    tuning, acceptance = station.runner.latest("tuning"), station.runner.latest("acceptance")
    return BenchView(
        name=station.bench.name,
        simulated=station.bench.simulated,
        software=_VERSION,
        busy=station.runner.busy,
        tuning=tuning.state.id if tuning else None,
        acceptance=acceptance.state.id if acceptance else None,
    )


@router.post("/bench/stop")
async def stop_bench(station: TheStation) -> StopView:
    """Stop the motors and end the run, whoever started it."""
    return StopView(stopped=await asyncio.to_thread(station.runner.stop))  # a pool that nothing else uses


@router.post("/bench/check")
def check_bench(request: CheckRequest, station: TheStation) -> CheckupView:
    """Test each link, as 'station check' does. It takes one sweep, and moves no screw."""
    template = station.templates.get(request.template) if request.template else None
    with station.runner.errand("a check"):
        findings = station.bench.check(template)
    return CheckupView(ready=all(finding.ok for finding in findings), checks=findings)


@router.post("/bench/jog")
def jog_screws(request: JogRequest, station: TheStation) -> list[ScrewPosition]:
    """Answers when the screws have stopped. The controllers are then held for a minute, or until a run."""
    template = station.templates.get(request.template) if request.template else None
    action = request.model_dump(include={"by", "to", "zero"})
    with station.runner.errand("a jog") as stopping:
        settings = station.bench.settings_for(template)
        return station.bench.jogger.step(settings, template, stopping, names=request.screws, **action)


@router.post("/bench/release", status_code=204)
def release_bench(station: TheStation) -> None:
    """Leave the controllers to other programs, after jogging."""
    station.bench.jogger.release()


@router.post("/runs", status_code=201)
async def start_run(request: RunRequest, station: TheStation) -> RunState:
    """Answers once the bench is open and the record is begun. A busy bench gives 409."""
    template = await run_in_threadpool(station.templates.for_a_run, request.template)
    live = await asyncio.wrap_future(station.runner.start(request, template))
    return live.state


@router.get("/runs/{run_id}")
async def get_run(run_id: int, station: TheStation) -> RunState:
    return station.runner.find(run_id).state


@router.get("/runs/{run_id}/events", response_class=_EventStream, status_code=200)
async def follow_run(run_id: int, station: TheStation) -> StreamingResponse:
    """Server-sent events, each a whole RunState. The first comes at once, and the last has the outcome."""
    return _EventStream(_events(station.runner.find(run_id)))


@router.post("/runs/{run_id}/moves/{number}/done", status_code=204)
async def confirm_move(run_id: int, number: int, station: TheStation) -> None:
    """In manual tuning: the person has made the move that the run shows."""
    station.runner.find(run_id).confirm(number)


@router.post("/runs/{run_id}/live", status_code=204)
async def steer_run(run_id: int, request: SteeringRequest, station: TheStation) -> None:
    """In live tuning: skip screws, stay after a pass, or ask for the verdict now."""
    station.runner.find(run_id).steered().steer(request)


@router.post("/runs/{run_id}/turn", status_code=204)
def turn_simulated_screw(run_id: int, request: TurnRequest, station: TheStation) -> None:
    """In live tuning on a simulated bench: turn a screw as a hand would, over the next few sweeps."""
    station.runner.find(run_id).steered().turn(request)


async def _events(live: LiveRun) -> AsyncIterator[str]:
    async for state in live.follow():
        yield f"data: {state.model_dump_json()}\n\n"
