"""``station jog``: show, move or zero screws."""

from pathlib import Path
from typing import Annotated

import typer

from station.bench.session import reserve
from station.cli.output import JsonFlag, print_json, print_warning, table, terminal
from station.errors import BenchError, InputError, suggestion
from station.files.bench import load_bench
from station.instruments.controller import open_motors


def command(
    bench: Annotated[Path, typer.Option(help="The bench file.")],
    screws: Annotated[list[str] | None, typer.Argument(help="Names from the bench file.")] = None,
    by: Annotated[float | None, typer.Option(help="Turn by this many turns.")] = None,
    to: Annotated[float | None, typer.Option(help="Turn to this position, in turns from zero.")] = None,
    zero: Annotated[
        bool, typer.Option("--zero", help="Take the present position as zero; with no name, for all screws.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Move or zero screws. With no option, show where they stand."""
    moves = sum(option is not None for option in (by, to))
    if moves + zero > 1:
        raise InputError("give only one of --by, --to and --zero")
    if moves and not screws:
        raise InputError("name the screw to turn, as in 'station jog R1 --by 0.25'")
    settings = load_bench(bench)
    with reserve(settings) as wiring:
        controllers = wiring.settings.controllers
        if wiring.direct:
            raise BenchError(f"there is no controller to jog. {' '.join(wiring.notes)}")
        if not controllers:
            raise InputError(f"the bench '{settings.name}' has no motors; add [controllers] to its file")
        driven = {motor.screw.name: motor.screw for each in controllers for motor in each.motors}
        names = [_known(name, list(driven)) for name in dict.fromkeys(screws or driven)]
        # Only the controllers concerned, so that one which is unplugged does not block the rest.
        concerned = [each for each in controllers if any(m.screw.name in names for m in each.motors)]
        with open_motors(concerned) as motors:
            if zero:
                motors.zero(names)
            elif to is not None:
                motors.jog(dict.fromkeys(names, to))
            elif by is not None:
                motors.require_known(names)
                before = motors.positions()
                motors.jog({name: (before[name] or 0.0) + by for name in names})
            positions = motors.positions()
    if settings.simulated:
        print_warning("a simulated bench starts afresh with each command; 'station sim' keeps one running")
    if as_json:
        print_json({"turns": {name: positions[name] for name in names}})
    rows = (
        (
            name,
            driven[name].entry,
            _turns(positions[name]),
            _turns(driven[name].min_turns),
            _turns(driven[name].max_turns),
        )
        for name in names
    )
    terminal(as_json).print(table(("Screw", "Entry", "Turns", "Least", "Most"), rows))


def _known(name: str, names: list[str]) -> str:
    if name not in names:
        raise InputError(f"no motor turns a screw '{name}'; {suggestion(name, names)}")
    return name


def _turns(turns: float | None) -> str:
    return "unknown" if turns is None else f"{turns:+.4f}"
