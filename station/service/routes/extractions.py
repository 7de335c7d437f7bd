"""The coupling matrix of an uploaded sweep."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Form
from pydantic import Field

from station.extraction import extract
from station.model.sweep import Sweep
from station.model.units import parse_frequency, parse_radio_frequency
from station.service.schemas import HASH, View
from station.service.state import Station, TheStation
from station.service.traces import Trace
from station.service.uploads import SweepUpload
from station.service.views import EntryView, entries_of

router = APIRouter(tags=["extraction"])


class ExtractionRequest(SweepUpload):
    """Give a template, or what you know of the filter. What is left out is estimated."""

    template: str | None = Field(None, pattern=HASH, description="The hash of a stored template.")
    order: int | None = None
    zeros: int | None = None
    center: str | None = Field(None, examples=["11 GHz"])
    bandwidth: str | None = Field(None, examples=["200 MHz"])


class ExtractionView(View):
    """``model`` is the response of the reported matrix, with the ports, at the sweep's frequencies."""

    center_hz: float
    bandwidth_hz: float
    passband_hz: tuple[float, float]
    estimated: list[str] = Field(
        description="Which of order, center_hz, bandwidth_hz and zeros were not given."
    )
    entries: list[EntryView]
    slopes: dict[str, float]
    strays: dict[str, float]
    q: list[float | None]
    q_uncertainty: list[float | None]
    zeros_hz: list[float]
    bandwidths_hz: dict[int, float] = Field(description="As measured, by decibels under the peak.")
    fit_rms: float
    warnings: list[str]
    measured: Trace
    model: Trace


@router.post("/extractions")
async def extract_upload(
    request: Annotated[ExtractionRequest, Form(media_type="multipart/form-data")], station: TheStation
) -> ExtractionView:
    return await asyncio.wrap_future(station.job_pool.submit(lambda: _extract(request, station)))


def _extract(request: ExtractionRequest, station: Station) -> ExtractionView:
    template = station.templates.get(request.template) if request.template else None
    found = extract(
        request.sweep(),
        template,
        order=request.order,
        zeros=request.zeros,
        center_hz=parse_radio_frequency(request.center) if request.center else None,
        bandwidth_hz=parse_frequency(request.bandwidth) if request.bandwidth else None,
    )
    sweep = found.sweep  # without the pads and fixtures that the template declares
    return ExtractionView(
        center_hz=found.band.center_hz,
        bandwidth_hz=found.band.bandwidth_hz,
        passband_hz=found.band.edges_hz,
        estimated=list(found.estimated),
        entries=entries_of(found, station.bench.screw_names),
        slopes=dict(found.slopes),
        strays=dict(found.strays),
        q=list(found.q),
        q_uncertainty=list(found.q_uncertainty),
        bandwidths_hz=found.bandwidths_hz,
        zeros_hz=list(found.zeros_hz),
        fit_rms=found.fit_rms,
        warnings=list(found.warnings),
        measured=Trace.of_unit(sweep, template) if template else Trace.of(sweep, found.band),
        model=Trace.of(Sweep(sweep.frequency_hz, found.response(sweep.frequency_hz)), found.band),
    )
