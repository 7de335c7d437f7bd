"""Acceptance of an uploaded sweep."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Form
from pydantic import Field

from station.runs import SweepFile, run_acceptance
from station.service.bench_run import UnitFields
from station.service.routes.records import RecordView
from station.service.schemas import HASH
from station.service.state import Station, TheStation
from station.service.uploads import SweepUpload

router = APIRouter(tags=["records"])


class VerificationRequest(SweepUpload, UnitFields):
    template: str = Field(pattern=HASH, description="The hash of a template from /api/templates.")
    serial: str = Field("", description="By default, the one that the file's header gives, if any.")


@router.post("/verifications", status_code=201)
async def verify_upload(
    request: Annotated[VerificationRequest, Form(media_type="multipart/form-data")], station: TheStation
) -> RecordView:
    """Judge a file as 'station verify' does. A sweep that cannot be judged is stored as an error: 422."""
    return await asyncio.wrap_future(station.job_pool.submit(lambda: _verify(request, station)))


def _verify(request: VerificationRequest, station: Station) -> RecordView:
    template, file = station.templates.for_a_run(request.template), SweepFile(request.source, request.sweep())
    run = run_acceptance(station.store, template, file, request.unit_info())
    return RecordView.of(station.store.get(run.run_id))
