"""The bench: starting, following and stopping a run.

These routes are coroutines, so they answer even when every thread of the server is taken.
"""

import asyncio
from collections.abc import AsyncIterator
from importlib import metadata

from fastapi import APIRouter
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from station.service.bench_run import RunRequest
from station.service.live import LiveRun, RunState
from station.service.state import TheStation
from station.service.views import View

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


@router.post("/runs", status_code=201)
async def start_run(request: RunRequest, station: TheStation) -> RunState:
    """Answers once the bench is open and the record is begun. A busy bench gives 409."""
    template = await run_in_threadpool(station.templates.get, request.template)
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


async def _events(live: LiveRun) -> AsyncIterator[str]:
    async for state in live.follow():
        yield f"data: {state.model_dump_json()}\n\n"
