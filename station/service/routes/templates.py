"""Golden templates, each known by the hash of its file."""

from typing import Annotated

from fastapi import APIRouter, Path, Response, UploadFile

from station.files.template import format_template, parse_template
from station.files.text import decode
from station.service.catalogue import Offer
from station.service.downloads import A_FILE, download
from station.service.schemas import HASH
from station.service.state import TheStation
from station.service.views import TemplateView

router = APIRouter(prefix="/templates", tags=["templates"])

Hash = Annotated[str, Path(alias="hash", pattern=HASH)]


@router.get("")
def list_templates(station: TheStation) -> list[Offer]:
    """All that a run can use. The page gives operators those that are ``offered``."""
    return station.templates.offers()


@router.post("", status_code=201)
def add_template(file: UploadFile, station: TheStation) -> Offer:
    """Store a template file, as a draft until it is released. Storing the same one again changes nothing."""
    source = file.filename or "the upload"
    return station.templates.add(parse_template(decode(file.file.read(), source), source))


@router.get("/{hash}")
def get_template(digest: Hash, station: TheStation) -> TemplateView:
    return TemplateView.of(station.templates.get(digest))


@router.get("/{hash}/file", **A_FILE)
def download_template(digest: Hash, station: TheStation) -> Response:
    template = station.templates.get(digest)
    return download(format_template(template), f"{template.name}-{digest[:7]}.json")
