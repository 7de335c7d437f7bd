"""The ``[gantry]`` table of a bench file. A value of None stands for the default of what it sets."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Annotated, Any

from pydantic import Field

from station.files.schema import FoldedCase, Table
from station.model.gantry import Axis, GantryFaults, GantrySettings, Machine, Recess
from station.model.lid import Point

_AXES = ("x", "y", "z", "bit", "socket")

Coordinate = Annotated[float, Field(ge=-5000, le=5000)]
Pitch = Annotated[float, Field(ge=0.05, le=3)]
_Rate = Annotated[float, Field(ge=0.01, le=1e5)]


class _LinearTable(Table):
    steps_per_unit: Annotated[float, Field(ge=10, le=10_000)] | None = Field(
        default=None, alias="steps_per_mm"
    )
    speed: _Rate | None = Field(default=None, alias="mm_per_s")
    acceleration: _Rate | None = Field(default=None, alias="mm_per_s2")
    length: Annotated[float, Field(ge=10, le=5000)] | None = Field(default=None, alias="length_mm")
    reversed: bool | None = None


class _RotaryTable(Table):
    steps_per_unit: Annotated[float, Field(ge=400, le=1e5)] | None = Field(
        default=None, alias="steps_per_turn"
    )
    speed: _Rate | None = Field(default=None, alias="turns_per_s")
    acceleration: _Rate | None = Field(default=None, alias="turns_per_s2")
    reversed: bool | None = None


class _FaultsTable(Table):
    offset_mm: tuple[Coordinate, Coordinate] = (0.0, 0.0)
    seized: tuple[str, ...] = ()
    worn: tuple[str, ...] = ()
    blocked: tuple[str, ...] = ()
    missing_nuts: tuple[str, ...] = ()
    stuck_nuts: tuple[str, ...] = ()
    dead_switches: tuple[str, ...] = ()
    broken_wires: tuple[str, ...] = ()


class GantryTable(Table):
    port: Annotated[str, Field(max_length=1000, pattern=r"^[^\x00-\x1f\x7f]*$")] = ""
    recess: Annotated[Recess, FoldedCase] | None = None
    recess_mm: Annotated[float, Field(ge=0.4, le=2.5)] | None = None  # within the switch's and spring's range
    pitch_mm: Pitch | None = None
    lift_mm: Annotated[float, Field(ge=2, le=200)] | None = None
    search_mm: Annotated[float, Field(ge=0.05, le=2)] | None = None
    nuts: bool | None = None
    open_turns: Annotated[float, Field(ge=0.05, le=2)] | None = None
    x: _LinearTable = _LinearTable()
    y: _LinearTable = _LinearTable()
    z: _LinearTable = _LinearTable()
    bit: _RotaryTable = _RotaryTable()
    socket: _RotaryTable = _RotaryTable()
    faults: _FaultsTable | None = None

    def build(self, places_mm: Mapping[str, Point], pitches_mm: Mapping[str, float]) -> GantrySettings:
        stated = self.model_dump(include={field.name for field in fields(Machine)}, exclude_none=True)
        axes = {name: replace(getattr(Machine, name), **stated[name]) for name in _AXES}
        faults = GantryFaults(**self.faults.model_dump()) if self.faults else None
        return GantrySettings(self.port, Machine(**stated | axes), places_mm, pitches_mm, faults)


def gantry_tables(settings: GantrySettings) -> dict[str, dict[str, Any]]:
    """The tables that give these settings, by name. Places and pitches belong to the screws' tables."""
    machine = vars(settings.machine)
    head = {key: value for key, value in machine.items() if not isinstance(value, Axis)}
    tables = {"gantry": {"port": settings.port, **head}}
    for name in _AXES:
        keys = type(getattr(GantryTable(), name)).model_fields
        tables[f"gantry.{name}"] = {key.alias or of: getattr(machine[name], of) for of, key in keys.items()}
    return tables
