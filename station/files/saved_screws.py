"""Saved screws: one JSON file for each product on each bench. See docs/tuning.md."""

import hashlib
import json
import re
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveInt

from station.errors import InputError
from station.files.schema import Table, parse_json, validate
from station.files.text import data_folder, read_text, write_file
from station.model.template import Template
from station.tuning.estimation.saved_screws import MOST_LOCK_TURNS, SavedLaw, SavedScrew, SavedScrews

MAX_BYTES = 2**20
VERSION = 2
_FORMAT = "filter-station screws"


def saved_screws_path(template: Template, bench: str) -> Path:
    """A product is its name, order and band, so new limits or a redrawn template keep their screws."""
    band = template.band
    identity = [template.name, template.order, f"{band.center_hz:.6g}", f"{band.bandwidth_hz:.6g}", bench]
    digest = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:12]
    readable = re.sub(r"[^a-z0-9]+", "-", f"{template.name} {bench}".lower()).strip("-")[:60]
    return data_folder() / "screws" / f"{readable or 'product'}-{digest}.json"


def load_saved_screws(template: Template, bench: str) -> SavedScrews | None:
    """None, if no unit of this product has been tuned on this bench."""
    path = saved_screws_path(template, bench)
    if not path.exists():
        return None
    try:
        return parse_saved_screws(read_text(path, max_bytes=MAX_BYTES), str(path))
    except InputError as error:
        raise InputError(f"{error}. Without this file, the screws are simply learnt again") from None


def parse_saved_screws(text: str, source: str) -> SavedScrews:
    table = validate(_SavedScrewsTable, parse_json(text, source), source, version=VERSION)
    return SavedScrews({name: screw.build() for name, screw in table.screws.items() if screw.per_turn})


def store_saved_screws(saved: SavedScrews, template: Template, bench: str) -> Path:
    screws = {name: _screw_document(screw) for name, screw in saved.screws.items()}
    document = {
        "format": _FORMAT,
        "version": VERSION,
        "product": template.name,
        "bench": bench,
        "screws": screws,
    }
    path = saved_screws_path(template, bench)
    write_file(path, json.dumps(document, indent=2) + "\n")
    return path


def _screw_document(screw: SavedScrew) -> dict[str, Any]:
    document = {key: getattr(screw, key) for key in ("entry", "per_turn", "curvature", "units")}
    document["pulls"] = {entry: {"ratio": it[0], "sigma": it[1]} for entry, it in screw.pulls.items()}
    if screw.lock_turns is not None:
        document["lock_turns"] = screw.lock_turns
    return document | ({"law": asdict(screw.law)} if screw.law else {})


_Moderate = Annotated[float, Field(ge=-1e4, le=1e4)]


class _Pull(Table):
    ratio: _Moderate
    sigma: Annotated[float, Field(ge=0, le=1e4)]


class _Law(Table):
    bite_turns: _Moderate
    tuned_turns: _Moderate
    change: Annotated[float, Field(gt=0, le=1e6)]
    power: Annotated[float, Field(ge=1, le=3)]
    growth: Annotated[float, Field(ge=0, le=1)]


class _Screw(Table):
    entry: str
    per_turn: _Moderate
    curvature: Annotated[float, Field(ge=-2, le=2)] = 0.0
    pulls: dict[str, _Pull] = Field(default_factory=dict)
    units: PositiveInt = 1
    law: _Law | None = None
    lock_turns: Annotated[float, Field(ge=-MOST_LOCK_TURNS, le=MOST_LOCK_TURNS)] | None = None

    def build(self) -> SavedScrew:
        pulls = {entry: (pull.ratio, pull.sigma) for entry, pull in self.pulls.items()}
        law = SavedLaw(**dict(self.law)) if self.law else None
        return SavedScrew(
            self.entry, self.per_turn, self.curvature, pulls, self.units, law, lock_turns=self.lock_turns
        )


class _SavedScrewsTable(Table):
    format: Literal["filter-station screws"]
    product: str
    bench: str
    screws: dict[str, _Screw]
