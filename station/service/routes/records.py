"""Stored runs: search, open, export."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse
from pydantic import Field

from station.records.model import Kind, Outcome
from station.reports.certificate import certificate
from station.reports.exports import file_name, record_json, record_touchstone, runs_csv
from station.service.downloads import A_FILE, download
from station.service.state import TheStation
from station.service.views import PRINTABLE, RequestBody, Trace, VerdictView, View

router = APIRouter(tags=["records"])


class Search(RequestBody):
    serial: str = Field("", max_length=200, pattern=PRINTABLE, description="Any part of it, in any case.")
    product: str = Field("", max_length=200, pattern=PRINTABLE)
    kind: Kind | None = None
    outcome: Outcome | None = None


class PagedSearch(Search):
    page: int = 1
    page_size: int = 50


class RunView(View):
    """``station`` is the computer. ``outcome`` "error" is a fault of the station, never of the unit."""

    id: int
    kind: Kind
    serial: str
    operator: str
    product: str
    template_hash: str
    station: str
    bench: str
    instrument: str
    calibration: str
    simulated: bool
    software: str
    started_at: datetime
    finished_at: datetime | None
    outcome: Outcome
    message: str
    return_loss_db: float | None


class PageView(View):
    """Latest first. ``total`` counts the runs on all pages."""

    runs: list[RunView]
    total: int
    page: int
    page_size: int


class StoredMoveView(View):
    """Where the screws were sent, in turns from the start."""

    made_at: datetime
    after_sweep: int
    turns: dict[str, float]


class RecordView(View):
    """``trace`` is the last of the ``sweeps`` stored; the raw data are in the exports."""

    run: RunView
    verdict: VerdictView | None
    findings: list[str]
    sweeps: int
    first_trace: Trace | None
    trace: Trace | None
    moves: list[StoredMoveView]


@router.get("/records")
def search_records(search: Annotated[PagedSearch, Query()], station: TheStation) -> PageView:
    return PageView.model_validate(station.store.search(**search.model_dump()))


@router.get("/records.csv", **A_FILE)
def export_records(search: Annotated[Search, Query()], station: TheStation) -> Response:
    return download(runs_csv(station.store.each(**search.model_dump())), "runs.csv")


@router.get("/records/{run_id}")
def get_record(run_id: int, station: TheStation) -> RecordView:
    record = station.store.get(run_id)
    return RecordView(
        run=RunView.model_validate(record.run),
        verdict=VerdictView.model_validate(record.verdict) if record.verdict else None,
        findings=record.details.get("findings", []),
        sweeps=len(record.sweeps),
        first_trace=Trace.of(record.sweeps[0].sweep) if record.sweeps else None,
        trace=Trace.of(record.sweeps[-1].sweep) if record.sweeps else None,
        moves=[StoredMoveView.model_validate(move) for move in record.moves],
    )


@router.get("/records/{run_id}/certificate", response_class=HTMLResponse)
def get_certificate(run_id: int, station: TheStation) -> str:
    return certificate(station.store.get(run_id))


@router.get("/records/{run_id}/json", **A_FILE)
def export_record(run_id: int, station: TheStation) -> Response:
    """The whole record, with its template and raw sweeps."""
    record = station.store.get(run_id)
    return download(record_json(record), file_name(record.run, ".json"))


@router.get("/records/{run_id}/touchstone", **A_FILE)
def export_sweep(run_id: int, station: TheStation, sweep: int | None = None) -> Response:
    """One raw sweep, counted from 1; by default the last."""
    record = station.store.get(run_id)
    return download(record_touchstone(record, sweep), file_name(record.run, ".s2p"))
