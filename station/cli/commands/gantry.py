"""``station gantry``: home and jog a gantry's head, teach it a lid, and try its screws and nuts."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from itertools import combinations
from pathlib import Path
from typing import Annotated

import typer

from station.bench.gantry import lid_of, open_gantry, placement_of, teach_lid
from station.bench.session import reserve
from station.cli.head_prompt import describe, jog_from_keyboard
from station.cli.output import JsonFlag, print_json, print_warning, table, terminal
from station.errors import BenchError, InputError, suggestion
from station.files.bench import load_bench
from station.files.template import load_template
from station.instruments.controller import Gantry, Head, open_head
from station.model.gantry import GantrySettings
from station.model.lid import Lid
from station.model.screw import Screw
from station.model.template import Template

app = typer.Typer(
    no_args_is_help=True, help="Home and jog the head, teach a lid, and try its screws and nuts."
)

BenchFile = Annotated[Path, typer.Option("--bench", help="The bench file.")]
TemplateFile = Annotated[
    Path | None,
    typer.Option("--template", help="A design, if the bench file gives no places for the screws."),
]
Names = Annotated[list[str] | None, typer.Argument(metavar="[SCREWS]", help="By default, all of them.")]


@dataclass(frozen=True)
class _Reserved:
    gantry: GantrySettings
    screws: tuple[Screw, ...]
    template: Template | None

    @property
    def lid(self) -> Lid:
        return lid_of(self.gantry, self.screws, self.template)

    def known(self, name: str) -> str:
        names = [screw.name for screw in self.screws]
        if name not in names:
            raise InputError(f"the bench has no screw '{name}'; {suggestion(name, names)}")
        return name


@app.command()
def home(bench: BenchFile, as_json: JsonFlag = False) -> None:
    """Lift the head to its switch, then home X and Y."""
    with _reserved(bench) as reserved, _homed(reserved) as head:
        _show_head(head, as_json)


@app.command()
def jog(
    bench: BenchFile,
    to: Annotated[str | None, typer.Option(metavar="X,Y[,Z]", help="A position on the table, in mm.")] = None,
    over: Annotated[str | None, typer.Option(metavar="SCREW", help="A screw of a taught lid.")] = None,
    template: TemplateFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Home the head and move it. With no position, take moves from the keyboard."""
    if to and over:
        raise InputError("give only one of --to and --over")
    with _reserved(bench, template) as reserved:
        target = _position(to) if to else None
        if over:
            placement = placement_of(reserved.gantry, reserved.lid)
            x, y = placement.on_table(reserved.lid.places_mm[reserved.known(over)])
            target = x, y, max(placement.top_mm - reserved.gantry.machine.lift_mm, 0.0)
        with _homed(reserved) as head:
            if target:
                head.jog(*target)
            else:
                jog_from_keyboard(head, "The head is home.")
            _show_head(head, as_json)


@app.command()
def teach(
    bench: BenchFile,
    screws: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SCREW[=X,Y] SCREW[=X,Y]]",
            help="By default, the two furthest apart. One without a position is found from the keyboard.",
        ),
    ] = None,
    template: TemplateFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Place the lid on the table by showing the head two screws. Let one be among the tallest."""
    with _reserved(bench, template) as reserved:
        lid = reserved.lid
        given = dict(_screw_at(word, reserved) for word in screws or _furthest_apart(lid))
        if len(given) != 2:
            raise InputError("name two different screws, as in 'station gantry teach R1 R4'")
        with _homed(reserved) as head:

            def aim(name: str) -> None:
                if position := given[name]:
                    head.jog(*position)
                else:
                    jog_from_keyboard(head, f"Centre the bit over screw {name}.")

            placement = teach_lid(head, reserved.gantry, lid, list(given), aim)
    if as_json:
        print_json(asdict(placement))
    x, y = placement.origin_mm
    terminal(as_json).print(
        f"Taught. The lid's origin is at X {x:.2f}, Y {y:.2f}, turned {placement.angle_deg:+.2f} degrees; "
        f"its screws are at Z {placement.top_mm:.2f}. 'station gantry seat' tries every screw."
    )


@app.command()
def seat(
    bench: BenchFile, screws: Names = None, template: TemplateFile = None, as_json: JsonFlag = False
) -> None:
    """Seat the bit in each screw, and turn none."""
    _on_each(Gantry.seat, bench, screws, template, as_json)


@app.command()
def lock(
    bench: BenchFile, screws: Names = None, template: TemplateFile = None, as_json: JsonFlag = False
) -> None:
    """Tighten nuts, holding their screws."""
    _on_each(Gantry.lock, bench, screws, template, as_json)


@app.command()
def unlock(
    bench: BenchFile, screws: Names = None, template: TemplateFile = None, as_json: JsonFlag = False
) -> None:
    """Open nuts, as for tuning again a unit that comes locked."""
    _on_each(Gantry.unlock, bench, screws, template, as_json)


@contextmanager
def _reserved(bench: Path, template_file: Path | None = None) -> Iterator[_Reserved]:
    settings, template = load_bench(bench), load_template(template_file) if template_file else None
    if settings.gantry is None:
        raise InputError(f"the bench '{settings.name}' has no gantry; add [gantry] to its file")
    with reserve(settings, template) as wiring:
        if wiring.settings.gantry is None:
            raise BenchError(f"there is no gantry to move. {' '.join(wiring.notes)}".strip())
        yield _Reserved(wiring.settings.gantry, wiring.settings.screws, template)
    if settings.simulated:
        print_warning("a simulated bench starts afresh with each command; 'station sim' keeps one running")


@contextmanager
def _homed(reserved: _Reserved) -> Iterator[Head]:
    with open_head(reserved.gantry.port, reserved.gantry.machine) as head:
        head.make_ready()
        head.axes.home()
        yield head


def _on_each(
    act: Callable[[Gantry, str], None],
    bench: Path,
    screws: list[str] | None,
    template: Path | None,
    as_json: bool,
) -> None:
    seconds = {}
    with _reserved(bench, template) as reserved, open_gantry(reserved.gantry, reserved.lid) as gantry:
        names = [reserved.known(name) for name in dict.fromkeys(screws or gantry.places_mm)]
        gantry.start_run()
        for name in names:
            before = gantry.seconds
            act(gantry, name)
            seconds[name] = gantry.seconds - before
        locked = gantry.locked
    if as_json:
        print_json({"seconds": seconds, "locked": sorted(locked)})
    rows = (
        (name, f"{taken:.1f}", "locked" if name in locked else "loose") for name, taken in seconds.items()
    )
    terminal(as_json).print(table(("Screw", "Seconds", "Nut"), rows))


def _show_head(head: Head, as_json: bool) -> None:
    if as_json:
        print_json({"head_mm": head.position})
    terminal(as_json).print(describe(head))


def _position(text: str) -> tuple[float, float, float]:
    try:
        x, y, z = map(float, (text + ",0" if text.count(",") == 1 else text).split(","))
    except ValueError:
        raise InputError(f"'{text[:40]}' is not a position; give X,Y or X,Y,Z in mm, like 40,62.5") from None
    return x, y, z


def _screw_at(word: str, reserved: _Reserved) -> tuple[str, tuple[float, float, float] | None]:
    name, _, position = word.rpartition("=") if "=" in word else (word, "", "")
    return reserved.known(name), _position(position) if position else None


def _furthest_apart(lid: Lid) -> tuple[str, ...]:
    pairs = combinations(lid.places_mm, 2)
    return max(pairs, key=lambda pair: math.dist(*(lid.places_mm[name] for name in pair)), default=())
