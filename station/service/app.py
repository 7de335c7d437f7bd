"""The application: the routes under /api and the page, behind the guard."""

import mimetypes
from importlib import metadata, resources
from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

from station.service.access import Access
from station.service.guard import Guard
from station.service.problems import REFUSAL, answer_errors
from station.service.routes import bench, designs, extractions, products, records, templates, verifications
from station.service.state import Station

_PAGE = Path(__file__).parent / "page"


def create_app(station: Station, access: Access) -> FastAPI:
    app = FastAPI(
        title="filter-station",
        version=metadata.version("filter-station"),
        summary="Design, tune and accept microwave bandpass filters.",
        docs_url=None,  # both pages load their scripts from the internet
        redoc_url=None,
        responses={"default": REFUSAL},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.station = station
    app.add_middleware(Guard, access=access)
    answer_errors(app)
    for module in (bench, templates, designs, extractions, verifications, records, products):
        app.include_router(module.router, prefix="/api")

    mimetypes.add_type("text/javascript", ".js")  # Windows may call it plain text, which no browser runs
    app.add_api_route("/", _page, include_in_schema=False)
    app.add_api_route("/plotly.min.js", _plotly, include_in_schema=False)
    app.mount("/page", StaticFiles(directory=_PAGE))
    return app


def _page() -> FileResponse:
    return FileResponse(_PAGE / "index.html")


def _plotly() -> FileResponse:
    script = resources.files("plotly") / "package_data" / "plotly.min.js"
    return FileResponse(str(script), headers={"Cache-Control": "private, max-age=86400"})
