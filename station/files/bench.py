"""The bench file: one analyser, its controllers and screws, or a simulation of them."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from station.errors import InputError, suggestion
from station.files.bench_tables import BenchTable, ScrewTable, analyser_keys
from station.files.gantry_tables import gantry_tables
from station.files.schema import located, parse_toml, validate
from station.files.text import PathLike, read_text
from station.instruments.controller import ControllerSettings, MotorSettings
from station.instruments.vna.settings import AnalyserSettings
from station.model.entries import MAX_ORDER, canonical_entry, entry_nodes
from station.model.gantry import GantrySettings
from station.model.screw import Screw
from station.simulation.settings import UnitSettings
from station.simulation.vna.settings import Calibration, Fault

if TYPE_CHECKING:  # it loads SciPy
    from station.model.template import Template

VERSION = 2  # it only adds keys, which a file may use whichever version it states
MAX_BYTES = 2**20


@dataclass(frozen=True)
class SimulationSettings:
    """``template`` is what the unit is made from, if the caller has none."""

    unit: UnitSettings = field(default_factory=UnitSettings)
    template: Template | Path | None = None
    analyser: str = "pna"
    calibration: Calibration = "full"
    motors: bool = True
    faults: tuple[Fault, ...] = ()


@dataclass(frozen=True)
class BenchSettings:
    """``screws`` holds them all, with or without a motor. Their travel is about their zero."""

    name: str
    analyser: AnalyserSettings
    controllers: tuple[ControllerSettings, ...] = ()
    screws: tuple[Screw, ...] = ()
    zero_at_start: bool = False
    simulation: SimulationSettings | None = None
    gantry: GantrySettings | None = None

    @property
    def simulated(self) -> bool:
        return self.simulation is not None

    @property
    def unit(self) -> UnitSettings:
        return self._simulation().unit

    def with_unit(self, unit: UnitSettings) -> BenchSettings:
        return replace(self, simulation=replace(self._simulation(), unit=unit))

    def _simulation(self) -> SimulationSettings:
        if self.simulation is None:
            raise InputError(f"the bench '{self.name}' is not simulated: its file has no [simulation] table")
        return self.simulation


def load_bench(path: PathLike) -> BenchSettings:
    """Read a bench file. No link is opened."""
    return parse_bench(read_text(path, max_bytes=MAX_BYTES), os.fspath(path))


def parse_bench(text: str, source: str) -> BenchSettings:
    """``source`` is the file's path: it gives the default name, and the folder of a template."""
    table = validate(BenchTable, parse_toml(text, source), source, version=VERSION)
    with located(source):
        _check_addresses(table)
        screws = {name: _screw(name, screw) for name, screw in table.screws.items()}
        return BenchSettings(
            name=table.name or Path(source).stem,
            analyser=table.analyser.build(Path(source).parent),
            controllers=_controllers(table, screws),
            screws=tuple(screws.values()),
            zero_at_start=table.zero_at_start,
            simulation=_simulation(table, Path(source).parent),
            gantry=_gantry(table),
        )


def check_screws(settings: BenchSettings, template: Template) -> None:
    for screw in settings.screws:
        with located(f"screw {screw.name} of the bench '{settings.name}' does not suit '{template.name}'"):
            entry_nodes(screw.entry, template.order)


def format_bench(settings: BenchSettings) -> str:
    """The file for a bench that is reached by its addresses."""
    screws = {screw.name: dict(vars(screw)) for screw in settings.screws}
    for controller in settings.controllers:
        for motor in controller.motors:
            screws[motor.screw.name] |= vars(motor) | {"controller": controller.name, "screw": None}
    gantry = settings.gantry or GantrySettings()
    for name, screw in screws.items():
        screw |= {"at_mm": gantry.places_mm.get(name), "pitch_mm": gantry.pitches_mm.get(name)}
    tables: dict[str, Mapping[str, Any]] = {
        "": {"version": VERSION, "name": settings.name, "zero_at_start": settings.zero_at_start},
        "[analyser]\n": analyser_keys(settings.analyser),
        **{f"[controllers.{_toml(each.name)}]\n": {"port": each.port} for each in settings.controllers},
        **{f"[{name}]\n": keys for name, keys in gantry_tables(gantry).items() if settings.gantry},
        **{f"[screws.{_toml(name)}]\n": screw | {"name": None} for name, screw in screws.items()},
    }
    return "\n".join(
        heading + "".join(f"{key} = {_toml(value)}\n" for key, value in table.items() if value is not None)
        for heading, table in tables.items()
    )


def _toml(value: str | float | bool) -> str:
    return json.dumps(value, ensure_ascii=False)  # for these types, JSON is valid TOML


def _check_addresses(table: BenchTable) -> None:
    """A bench is all real or all simulated, so that no verdict on a model is taken for one on a unit."""
    addresses = {"analyser.address": table.analyser.address}
    addresses |= {f"controllers.{name}.port": each.port for name, each in table.controllers.items()}
    addresses |= {"gantry.port": table.gantry.port} if table.gantry else {}
    used: dict[str, str] = {}
    for key, address in addresses.items():
        if table.simulation is not None:
            if address:
                raise InputError(f"a simulated bench has no {key}; remove it, or remove [simulation]")
        elif not address:
            raise InputError(f"'{key}' is missing; for a bench without hardware, add a [simulation] table")
        elif used.setdefault(address.casefold(), key) != key:
            raise InputError(f"{key} is the same as {used[address.casefold()]}; each needs its own")


def _screw(name: str, table: ScrewTable) -> Screw:
    with located(f"screws.{name}"):
        if "\ufffd" in name:
            raise InputError("its name has letters in an unknown encoding; save the file as UTF-8")
        entry = canonical_entry(table.entry, MAX_ORDER)
    travel = table.model_dump(include={"min_turns", "max_turns", "backlash_turns"}, exclude_none=True)
    return Screw(name, entry, **travel)


def _controllers(table: BenchTable, screws: Mapping[str, Screw]) -> tuple[ControllerSettings, ...]:
    motors: dict[str, list[MotorSettings]] = {name: [] for name in table.controllers}
    for name, screw in table.screws.items():
        if screw.axis is not None:
            with located(f"screws.{name}"):
                controller = _controller_of(screw, list(motors))
            drive = table.controllers[controller].drive() | screw.drive()
            motors[controller].append(MotorSettings(screws[name], screw.axis, **drive))
    for name, driven in motors.items():
        if not driven:
            raise InputError(f"controller '{name}' drives no screw; give its screws an axis, or remove it")
    return tuple(
        ControllerSettings(name, table.controllers[name].port, tuple(motors[name])) for name in motors
    )


def _controller_of(screw: ScrewTable, controllers: list[str]) -> str:
    if not controllers:
        raise InputError("it has an axis, but there is no controller; add a table like [controllers.main]")
    if screw.controller is None and len(controllers) > 1:
        raise InputError(f"say which controller drives it: {', '.join(controllers)}")
    if screw.controller not in (None, *controllers):
        raise InputError(
            f"there is no controller '{screw.controller}'; {suggestion(screw.controller or '', controllers)}"
        )
    return screw.controller or controllers[0]


def _gantry(table: BenchTable) -> GantrySettings | None:
    if table.gantry is None:
        return None
    if table.controllers:
        raise InputError("a bench has [gantry] or [controllers], not both")
    if table.simulation is None and (table.gantry.faults or not table.screws):
        raise InputError("without [simulation], a gantry needs its [screws], and has no [gantry.faults]")
    places = {name: screw.at_mm for name, screw in table.screws.items() if screw.at_mm}
    pitches = {name: screw.pitch_mm for name, screw in table.screws.items() if screw.pitch_mm}
    return table.gantry.build(places, pitches)


def _simulation(bench: BenchTable, folder: Path) -> SimulationSettings | None:
    if (table := bench.simulation) is None:
        return None
    too_late_s = 1.5 * bench.analyser.timeout_s
    with located("simulation"):
        unit = UnitSettings(**table.unit_values())
    return SimulationSettings(
        unit=unit,
        template=(folder / table.template).absolute() if table.template else None,
        analyser=table.analyser,
        calibration=table.calibration,
        motors=table.motors,
        faults=tuple(Fault(**fault.model_dump(), delay_s=too_late_s) for fault in table.analyser_faults),
    )
