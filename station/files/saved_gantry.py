"""What a gantry keeps between commands: the lids it was taught, and where the screws stand.

There is one JSON file for each gantry, known by its port. See docs/gantry.md.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from station.errors import InputError
from station.files.gantry_tables import Coordinate
from station.files.schema import Table, parse_json, validate
from station.files.text import data_folder, read_text, write_file
from station.model.lid import Placement, Point, ScrewState

MAX_BYTES = 2**22
MAX_LIDS = 200  # the one taught longest ago makes room
_FORMAT = "filter-station gantry"
_SAME_PLACE_MM = 0.05


@dataclass(frozen=True)
class TaughtLid:
    places_mm: Mapping[str, Point]
    placement: Placement

    def matches(self, places_mm: Mapping[str, Point]) -> bool:
        return self.places_mm.keys() == places_mm.keys() and all(
            abs(complex(*place) - complex(*places_mm[name])) <= _SAME_PLACE_MM
            for name, place in self.places_mm.items()
        )


@dataclass(frozen=True)
class SavedGantry:
    """A lid is known by its screws' places, so each product keeps its own. The newest comes last."""

    lids: tuple[TaughtLid, ...] = ()
    screws: Mapping[str, ScrewState] = field(default_factory=dict)

    def placement_of(self, places_mm: Mapping[str, Point]) -> Placement | None:
        return next((lid.placement for lid in reversed(self.lids) if lid.matches(places_mm)), None)

    def with_lid(self, taught: TaughtLid) -> "SavedGantry":
        others = [lid for lid in self.lids if not lid.matches(taught.places_mm)]
        return replace(self, lids=(*others, taught)[-MAX_LIDS:])


def saved_gantry_path(port: str) -> Path:
    readable = re.sub(r"[^a-z0-9]+", "-", port.lower()).strip("-")[-40:]
    return data_folder() / "gantries" / f"{readable}-{hashlib.sha256(port.encode()).hexdigest()[:12]}.json"


def load_saved_gantry(port: str) -> SavedGantry:
    path = saved_gantry_path(port)
    if not path.exists():
        return SavedGantry()
    try:
        return parse_saved_gantry(read_text(path, max_bytes=MAX_BYTES), str(path))
    except InputError as error:
        raise InputError(
            f"{error}. If it cannot be mended, remove it, set the screws to their starting depth, "
            "and teach again"
        ) from None


def parse_saved_gantry(text: str, source: str) -> SavedGantry:
    table = validate(_SavedGantryTable, parse_json(text, source), source)
    return SavedGantry(
        tuple(TaughtLid(lid.places_mm, Placement(**dict(lid.placement))) for lid in table.lids),
        {name: ScrewState(**dict(screw)) for name, screw in table.screws.items()},
    )


def store_saved_gantry(saved: SavedGantry, port: str) -> Path:
    path = saved_gantry_path(port)
    write_file(path, json.dumps({"format": _FORMAT, "version": 1, "port": port, **asdict(saved)}) + "\n")
    return path


class _Placement(Table):
    origin_mm: tuple[Coordinate, Coordinate]
    angle_deg: float
    top_mm: Coordinate


class _Lid(Table):
    places_mm: dict[str, tuple[Coordinate, Coordinate]]
    placement: _Placement


class _Screw(Table):
    least_turns: float
    most_turns: float
    locked: bool | None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.least_turns > self.most_turns:
            raise InputError("least_turns is above most_turns")
        return self


class _SavedGantryTable(Table):
    format: Literal["filter-station gantry"]
    port: str
    lids: Annotated[list[_Lid], Field(max_length=MAX_LIDS)]
    screws: dict[str, _Screw]
