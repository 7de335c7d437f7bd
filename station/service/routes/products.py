"""Products: their revisions, and how each is doing."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field, model_validator

from station.acceptance import Check
from station.records import Revision
from station.reports.loosening import looser_than_released
from station.reports.statistics import DEFAULT_UNITS, Capability, Statistics, product_statistics
from station.service.routes.templates import Hash
from station.service.schemas import PRINTABLE, RequestBody, View, view_of
from station.service.state import TheStation

router = APIRouter(tags=["products"])

Name = Annotated[str, Query(max_length=200, pattern=PRINTABLE)]


@view_of(Revision, "name", "status", "part_number", "company")
class RevisionView(View):
    pass


class RevisionReview(View):
    """``looser`` names each limit that is looser than in the product's last other released revision."""

    looser: list[str]


class Retirement(RequestBody):
    person: str = Field(description="Who takes this step.")
    reason: str = ""


class Release(Retirement):
    label: str = Field("", description="The revision's name. By default, the next number.")
    part_number: str = ""
    company: str = ""


@view_of(Capability, without=["latest"])
@view_of(Check, without=["kind", "value", "frequency_hz", "derived"])
class CapabilityView(View):
    """One check over the units, with the limit that the last was judged by."""

    @model_validator(mode="before")
    @classmethod
    def _flattened(cls, capability: object) -> object:
        return (
            vars(capability.latest) | vars(capability) if isinstance(capability, Capability) else capability
        )


@view_of(Statistics)
class StatisticsView(View):
    checks: list[CapabilityView]


@router.get("/products")
def list_products(station: TheStation) -> list[str]:
    return station.store.products()


@router.get("/revisions")
def list_revisions(station: TheStation, product: Name = "") -> list[RevisionView]:
    """Drafts, released and retired, the latest stored first."""
    return [RevisionView.model_validate(revision) for revision in station.store.revisions.all(product)]


@router.get("/revisions/{hash}/review")
def review_revision(digest: Hash, station: TheStation) -> RevisionReview:
    return RevisionReview(looser=looser_than_released(station.store, station.store.revisions.get(digest)))


@router.post("/revisions/{hash}/release")
def release_revision(digest: Hash, step: Release, station: TheStation) -> RevisionView:
    """Offer a template to operators."""
    stored = station.store.save_template(station.templates.get(digest))
    return RevisionView.model_validate(station.store.revisions.release(stored, **step.model_dump()))


@router.post("/revisions/{hash}/retire")
def retire_revision(digest: Hash, step: Retirement, station: TheStation) -> RevisionView:
    """Take it off offer, and refuse new runs with it."""
    stored = station.store.save_template(station.templates.get(digest))
    return RevisionView.model_validate(station.store.revisions.retire(stored, **step.model_dump()))


@router.get("/statistics")
def get_statistics(
    product: Name,
    station: TheStation,
    revision: Name = "",
    lot: Name = "",
    last: Annotated[int, Query(description="How many of the latest units count.")] = DEFAULT_UNITS,
) -> StatisticsView:
    """Of one revision's acceptance runs: by default, the released revision that was used last."""
    found = product_statistics(station.store, product, revision=revision, lot=lot, last=last)
    return StatisticsView.model_validate(found)
