"""Stored runs: search, open, export."""

from __future__ import annotations

from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse
from pydantic import Field

from station.records import Move, Page, Record, Run
from station.records.model import Kind, Outcome
from station.reports.cautions import Caution, cautions
from station.reports.certificate import certificate
from station.reports.exports import file_name, record_json, record_touchstone, runs_csv
from station.service.downloads import A_FILE, download
from station.service.schemas import HASH, PRINTABLE, RequestBody, View, view_of
from station.service.state import TheStation
from station.service.traces import Trace
from station.service.views import VerdictView

router = APIRouter(tags=["records"])


class Search(RequestBody):
    serial: str = Field(
        "", max_length=200, pattern=r"^[^\x00]*$", description="Any part of it, or its barcode."
    )
    product: str = Field("", max_length=200, pattern=PRINTABLE)
    template_hash: str | None = Field(None, pattern=HASH, description="Only this revision.")
    lot: str = Field("", max_length=200, pattern=PRINTABLE)
    kind: Kind | None = None
    outcome: Outcome | None = None


class PagedSearch(Search):
    page: int = 1
    page_size: int = 50


@view_of(Run, "return_loss_db", "certified", without=["verdict"])
class RunView(View):
    """``station`` is the computer. ``outcome`` "error" is a fault of the station, never of the unit."""


@view_of(Page)
class PageView(View):
    runs: list[RunView]


class RecordView(View):
    """``trace`` is the last of the ``sweeps`` stored; the raw data are in the exports.

    ``superseded_by`` is the last of the later runs that judged the unit or turned its screws.
    """

    run: RunView
    verdict: VerdictView | None
    findings: list[str]
    cautions: list[Caution]
    superseded_by: int | None
    sweeps: int
    first_trace: Trace | None
    trace: Trace | None
    moves: list[Move]

    @classmethod
    def of(cls, record: Record) -> RecordView:
        sweeps, template = record.sweeps, record.template
        return cls(
            run=RunView.model_validate(record.run),
            verdict=VerdictView.model_validate(record.verdict) if record.verdict else None,
            findings=record.details.get("findings", []),
            cautions=list(cautions(record)),
            superseded_by=record.superseded_by.id if record.superseded_by else None,
            sweeps=len(sweeps),
            first_trace=Trace.of_unit(sweeps[0].sweep, template) if sweeps else None,
            trace=Trace.of_unit(sweeps[-1].sweep, template) if sweeps else None,
            moves=list(record.moves),
        )


@router.get("/records")
def search_records(search: Annotated[PagedSearch, Query()], station: TheStation) -> PageView:
    return PageView.model_validate(station.store.search(**search.model_dump()))


@router.get("/records.csv", **A_FILE)
def export_records(search: Annotated[Search, Query()], station: TheStation) -> Response:
    return download(runs_csv(station.store.each(**search.model_dump())), "runs.csv")


@router.get("/records/{run_id}")
def get_record(run_id: int, station: TheStation) -> RecordView:
    return RecordView.of(station.store.get(run_id))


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
