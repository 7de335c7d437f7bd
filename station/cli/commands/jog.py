"""``station jog``: show, move or zero screws."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import typer

from station.bench.gantry import lid_of, open_gantry
from station.bench.session import reserve
from station.cli.output import JsonFlag, print_json, print_warning, table, terminal
from station.errors import BenchError, InputError, suggestion
from station.files.bench import BenchSettings, load_bench
from station.files.saved_gantry import load_saved_gantry, store_saved_gantry
from station.files.template import load_template
from station.instruments.controller import open_motors
from station.model.gantry import GantrySettings
from station.model.lid import ScrewState
from station.model.screw import Screw
from station.model.template import Template


@dataclass(frozen=True)
class _Request:
    names: list[str]
    by: float | None
    to: float | None
    zero: bool

    @property
    def moves(self) -> bool:
        return self.by is not None or self.to is not None

    def targets(self, before: Mapping[str, float | None]) -> dict[str, float]:
        if self.to is not None:
            return dict.fromkeys(self.names, self.to)
        return {name: (before[name] or 0.0) + (self.by or 0.0) for name in self.names}


def command(
    bench: Annotated[Path, typer.Option(help="The bench file.")],
    screws: Annotated[list[str] | None, typer.Argument(help="Names from the bench file.")] = None,
    by: Annotated[float | None, typer.Option(help="Turn by this many turns.")] = None,
    to: Annotated[float | None, typer.Option(help="Turn to this position, in turns from zero.")] = None,
    zero: Annotated[
        bool, typer.Option("--zero", help="Take the present position as zero; with no name, for all screws.")
    ] = False,
    as_json: JsonFlag = False,
    template: Annotated[
        Path | None,
        typer.Option(help="For a gantry: a design, if the bench file gives the screws no places."),
    ] = None,
) -> None:
    """Move or zero screws. With no option, show where they stand."""
    moves = sum(option is not None for option in (by, to))
    if moves + zero > 1:
        raise InputError("give only one of --by, --to and --zero")
    if moves and not screws:
        raise InputError("name the screw to turn, as in 'station jog R1 --by 0.25'")
    settings, design = load_bench(bench), load_template(template) if template else None
    with reserve(settings, design) as wiring:
        served = wiring.settings
        if wiring.direct:
            raise BenchError(f"there is no controller to jog. {' '.join(wiring.notes)}")
        driven = _driven(served)
        request = _Request(
            [_known(name, list(driven)) for name in dict.fromkeys(screws or driven)], by, to, zero
        )
        if served.gantry:
            positions = _jog_gantry(request, served.gantry, served.screws, design)
        else:
            positions = _jog_motors(request, served)
    if settings.simulated:
        print_warning("a simulated bench starts afresh with each command; 'station sim' keeps one running")
    if as_json:
        print_json({"turns": {name: positions[name] for name in request.names}})
    rows = (
        (
            name,
            driven[name].entry,
            *map(_turns, (positions[name], driven[name].min_turns, driven[name].max_turns)),
        )
        for name in request.names
    )
    terminal(as_json).print(table(("Screw", "Entry", "Turns", "Least", "Most"), rows))


def _driven(settings: BenchSettings) -> dict[str, Screw]:
    if settings.gantry:
        return {screw.name: screw for screw in settings.screws}
    if not settings.controllers:
        raise InputError(
            f"the bench '{settings.name}' has no motors; add [controllers] or [gantry] to its file"
        )
    return {motor.screw.name: motor.screw for each in settings.controllers for motor in each.motors}


def _jog_motors(request: _Request, settings: BenchSettings) -> Mapping[str, float | None]:
    # Only the controllers concerned, so that one which is unplugged does not block the rest.
    concerned = [
        each for each in settings.controllers if any(m.screw.name in request.names for m in each.motors)
    ]
    with open_motors(concerned) as motors:
        if request.zero:
            motors.zero(request.names)
        elif request.moves:
            motors.require_known(request.names)
            motors.jog(request.targets(motors.positions()))
        return motors.positions()


def _jog_gantry(
    request: _Request, settings: GantrySettings, screws: tuple[Screw, ...], design: Template | None
) -> Mapping[str, float | None]:
    if request.moves:
        with open_gantry(settings, lid_of(settings, screws, design)) as gantry:
            gantry.jog(request.targets(gantry.positions()))
    saved = load_saved_gantry(settings.port)  # showing and zeroing need neither the machine nor the lid
    if request.zero:
        saved = replace(saved, screws={**saved.screws, **dict.fromkeys(request.names, ScrewState())})
        store_saved_gantry(saved, settings.port)
    return {name: saved.screws.get(name, ScrewState()).turns for name in request.names}


def _known(name: str, names: list[str]) -> str:
    if name not in names:
        raise InputError(f"no motor turns a screw '{name}'; {suggestion(name, names)}")
    return name


def _turns(turns: float | None) -> str:
    return "unknown" if turns is None else f"{turns:+.4f}"
