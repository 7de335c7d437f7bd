"""Synthesis, design, and templates from files, as jobs to start and then poll."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Form, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from station.bundled import bundled_path
from station.files.schema import parse_toml
from station.files.spec import MAX_BYTES
from station.files.spec_editing import edit_spec
from station.service.design_result import DesignRequest
from station.service.designs import DesignState
from station.service.downloads import A_FILE, download
from station.service.drafts import GoldenSweepRequest, MatrixRequest
from station.service.schemas import RequestBody, View
from station.service.state import TheStation

router = APIRouter(tags=["design"])


class ExampleView(View):
    """``spec`` and ``files`` can be sent to /api/designs as they are."""

    name: str
    spec: str
    files: dict[str, str]


class SpecEdit(RequestBody):
    spec: str = Field(max_length=MAX_BYTES // 16)  # a spec that a person edits; the editor is slow
    changes: dict[str, Any] = Field({}, max_length=50, description="By dotted key. Null removes the key.")


class EditedSpec(View):
    """``values`` is the text's TOML, as JSON."""

    spec: str
    values: dict[str, Any]


@router.post("/spec-edits")
def edit_spec_text(edit: SpecEdit) -> EditedSpec:
    """Change keys in the text of a spec, keeping its comments. Nothing is stored, or checked but syntax."""
    text = edit_spec(edit.spec, edit.changes) if edit.changes else edit.spec
    return EditedSpec(spec=text, values=parse_toml(text, "spec"))


@router.get("/examples")
def list_example_specs() -> list[ExampleView]:
    return [_example(path) for path in sorted(bundled_path("fixtures/specs").glob("*.toml"))]


@router.post("/designs", status_code=202)
async def start_design(request: DesignRequest, station: TheStation) -> DesignState:
    """Gives 429 while the station has no worker free."""
    return station.designs.start(request.solve).state


@router.post("/designs/from-sweep", status_code=202)
async def start_from_sweep(
    request: Annotated[GoldenSweepRequest, Form(media_type="multipart/form-data")], station: TheStation
) -> DesignState:
    """A template from a golden unit, in the topology that is named: inline if none is."""
    return station.designs.start(await run_in_threadpool(request.solver)).state


@router.post("/designs/from-matrix", status_code=202)
async def start_from_matrix(
    request: Annotated[MatrixRequest, Form(media_type="multipart/form-data")], station: TheStation
) -> DesignState:
    """A template from a coupling matrix, as another program saved it."""
    return station.designs.start(await run_in_threadpool(request.solver)).state


@router.get("/designs/{design_id}")
async def get_design(design_id: str, station: TheStation) -> DesignState:
    return station.designs.find(design_id).state


@router.post("/designs/{design_id}/cancel", status_code=204)
async def cancel_design(design_id: str, station: TheStation) -> None:
    station.designs.find(design_id).cancel()


@router.get("/designs/{design_id}/files/{name}", **A_FILE)
async def download_design_file(design_id: str, name: str, station: TheStation) -> Response:
    return download(station.designs.find(design_id).file(name), name)


def _example(path: Path) -> ExampleView:
    spec = path.read_text(encoding="utf-8")
    names = [each["file"] for each in tomllib.loads(spec).get("couplings", {}).values() if "file" in each]
    files = {name: (path.parent / name).read_text(encoding="utf-8") for name in names}
    return ExampleView(name=path.stem, spec=spec, files=files)
