"""The tables of a bench file, key by key. A value of None stands for the default of what it sets."""

from pathlib import Path
from typing import Annotated, Any, Self, get_type_hints

from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt, create_model, model_validator

from station.errors import InputError, suggestion
from station.files.gantry_tables import Coordinate, GantryTable, Pitch
from station.files.schema import FoldedCase, Frequency, Table
from station.files.tables import Name
from station.instruments.vna.settings import DRIVERS, AnalyserSettings, Stimulus, analyser_address
from station.model.sweep import MAX_POINTS
from station.simulation.settings import UnitSettings
from station.simulation.vna.settings import ANALYSERS, Calibration, FaultKind

MAX_SCREWS = 128

Location = Annotated[str, Field(max_length=1000, pattern=r"^[^\x00-\x1f\x7f]*$")]


def known_analyser(name: str) -> str:
    if name.lower() not in ANALYSERS:
        raise InputError(f"there is no simulated analyser '{name}'; {suggestion(name, ANALYSERS)}")
    return name.lower()


def _known_driver(name: str) -> str:
    if name.strip().lower() not in DRIVERS:
        raise InputError(f"there is no driver '{name}'; {suggestion(name, DRIVERS)}. A NanoVNA needs none")
    return name.strip().lower()


class AnalyserTable(Table):
    address: Annotated[Location, AfterValidator(analyser_address)] = ""
    driver: Annotated[str, AfterValidator(_known_driver)] | None = None
    host_calibration: Location = ""
    timeout_s: Annotated[float, Field(ge=0.1, le=3600)] = AnalyserSettings.timeout_s
    allow_uncalibrated: bool = False
    impedance_ohm: Annotated[float, Field(ge=1, le=1000)] = AnalyserSettings.impedance_ohm
    load_match_db: Annotated[float, Field(ge=6, le=80)] = AnalyserSettings.load_match_db
    start: Frequency | None = None
    stop: Frequency | None = None
    points: Annotated[int, Field(ge=2, le=MAX_POINTS)] | None = None
    if_bandwidth: Frequency | None = None
    power_dbm: Annotated[float, Field(ge=-150, le=30)] | None = None

    @model_validator(mode="after")
    def _check_span(self) -> Self:
        if (self.start is None) != (self.stop is None):
            raise InputError("give both start and stop, or neither")
        if self.start and self.stop and not 1e3 <= self.start < self.stop:
            raise InputError("start must be 1 kHz or more, and below stop. A bare number is in hertz")
        return self

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        on_serial_port = self.build().on_serial_port
        if self.driver and on_serial_port:
            raise InputError("an analyser on a serial port shows its own protocol; remove 'driver'")
        if self.host_calibration and self.address and not on_serial_port:
            raise InputError("only a NanoVNA or LiteVNA is calibrated on the host; remove 'host_calibration'")
        return self

    def build(self, folder: Path = Path()) -> AnalyserSettings:
        """``folder`` is where a path is counted from."""
        return AnalyserSettings(
            self.address,
            self.timeout_s,
            self.allow_uncalibrated,
            Stimulus(self.start, self.stop, self.points, self.if_bandwidth, self.power_dbm),
            self.driver,
            (folder / self.host_calibration).absolute() if self.host_calibration else None,
            self.impedance_ohm,
            self.load_match_db,
        )


def analyser_keys(settings: AnalyserSettings) -> dict[str, Any]:
    """The table that builds these settings."""
    keys = {
        "address": settings.address or None,
        "driver": settings.driver,
        "host_calibration": settings.host_calibration and str(settings.host_calibration),
        "timeout_s": settings.timeout_s,
        "allow_uncalibrated": settings.allow_uncalibrated,
        "impedance_ohm": settings.impedance_ohm,
        "load_match_db": settings.load_match_db,
        **{key.removesuffix("_hz"): value for key, value in settings.stimulus.changes.items()},
    }
    return {key: value for key, value in keys.items() if value is not None}


class DriveTable(Table):
    """How a motor turns its screw. On a controller, these are the defaults for all its motors."""

    steps_per_turn: PositiveFloat | None = None
    reversed: bool | None = None
    turns_per_s: PositiveFloat | None = None
    turns_per_s2: PositiveFloat | None = None

    def drive(self) -> dict[str, Any]:
        return self.model_dump(include=set(DriveTable.model_fields), exclude_none=True)


class ControllerTable(DriveTable):
    port: Location = ""


class ScrewTable(DriveTable):
    entry: str
    min_turns: float | None = None
    max_turns: float | None = None
    backlash_turns: float | None = None
    controller: str | None = None
    axis: int | None = None
    at_mm: tuple[Coordinate, Coordinate] | None = None
    pitch_mm: Pitch | None = None

    @model_validator(mode="after")
    def _check_motor(self) -> Self:
        if self.axis is None and (self.controller is not None or self.drive()):
            raise InputError("a screw with a motor needs its 'axis', counted from 0")
        return self


class FaultTable(Table):
    kind: Annotated[FaultKind, FoldedCase]
    sweep: PositiveInt = 1
    times: PositiveInt = 1


_UNIT_KEYS: dict[str, Any] = {key: (kind | None, None) for key, kind in get_type_hints(UnitSettings).items()}
_UnitTable = create_model("_UnitTable", __base__=Table, **_UNIT_KEYS)


class SimulationTable(_UnitTable):  # type: ignore[valid-type, misc]
    """The simulated instruments, and any field of ``UnitSettings``."""

    template: Location = ""
    analyser: Annotated[str, AfterValidator(known_analyser)] = "pna"
    calibration: Annotated[Calibration, FoldedCase] = "full"
    motors: bool = True
    analyser_faults: tuple[FaultTable, ...] = ()

    def unit_values(self) -> dict[str, Any]:
        return self.model_dump(include=set(_UNIT_KEYS), exclude_none=True)


class BenchTable(Table):
    version: int = 1
    name: Name | None = None
    zero_at_start: bool = False
    analyser: AnalyserTable = AnalyserTable()
    controllers: dict[Name, ControllerTable] = Field(default_factory=dict)
    gantry: GantryTable | None = None
    screws: dict[Name, ScrewTable] = Field(default_factory=dict, max_length=MAX_SCREWS)
    simulation: SimulationTable | None = None
