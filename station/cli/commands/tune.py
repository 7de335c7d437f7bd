"""``station tune``: tune the unit on a bench, by its motors or by hand."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from station.bench import Bench
from station.cli.benches import ask_at_terminal, bench_with_warnings
from station.cli.by_hand import SweepFiles, hand_screws, person_at_terminal
from station.cli.live_terminal import LiveTerminal, is_interactive
from station.cli.output import JsonFlag, print_warning
from station.cli.tuning_view import TuningView
from station.cli.unit_options import Company, Lot, Operator, PartNumber, Serial
from station.errors import InputError
from station.files.bench import load_bench
from station.files.template import load_template
from station.model.sweep import Sweep
from station.model.template import Template
from station.records import open_store
from station.reports.cautions import cautions
from station.runs import Rig, UnitInfo, run_tuning
from station.runs.live_tuning import run_live_tuning
from station.runs.practice import Practice
from station.tuning import MAX_SWEEPS


def command(
    template_path: Annotated[Path, typer.Option("--template", help="The golden template.")],
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="With --manual and no bench: the first sweep files. Later ones are asked for."),
    ] = None,
    bench: Annotated[Path | None, typer.Option(help="The bench file.")] = None,
    manual: Annotated[bool, typer.Option("--manual", help="A person turns the screws.")] = False,
    live: Annotated[
        bool | None,
        typer.Option(
            "--live/--stepwise",
            help="By hand: bars that follow each screw, or a list of moves for each sweep. "
            "Live is the default on a bench at a terminal.",
            show_default=False,
        ),
    ] = None,
    tone: Annotated[bool, typer.Option("--tone", help="Live: ring the bell faster near zero.")] = False,
    screw: Annotated[
        list[str] | None,
        typer.Option(help="With --manual: a coupling that has a screw too, like 1-2. Repeat it for each."),
    ] = None,
    serial: Serial = "",
    operator: Operator = "",
    lot: Lot = "",
    part_number: PartNumber = "",
    company: Company = "",
    max_sweeps: Annotated[
        int | None,
        typer.Option(
            min=1, max=10_000, help=f"Give up after this many: {MAX_SWEEPS}, or more for one head or --lock."
        ),
    ] = None,
    lock: Annotated[
        bool | None,
        typer.Option(
            "--lock/--no-lock",
            help="Lock the nuts too. A gantry with a socket does by default.",
            show_default=False,
        ),
    ] = None,
    relearn: Annotated[bool, typer.Option("--relearn", help="Ignore the saved screws.")] = False,
    plot: Annotated[Path | None, typer.Option(help="Save a before-and-after plot.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Tune a unit until it meets the template's limits."""
    manual = manual or live is not None
    if live is None:
        live = bool(manual and bench) and not (max_sweeps or lock) and is_interactive()
    _check_live_options(live, bench, max_sweeps, tone)
    if not (bench or manual):
        raise InputError("name the bench with --bench, or tune from sweep files with --manual")
    if files and bench:
        raise InputError("give sweep files or --bench, not both")
    if screw and not manual:
        raise InputError("--screw goes with --manual; a bench file lists its own screws")
    unit_info = UnitInfo(serial, operator, lot, part_number, company)
    template = load_template(template_path)
    view = TuningView(template, plot, as_json)
    with (
        _rig(template, bench, manual, files or [], screw or []) as (rig, opened, both_ways),
        open_store() as store,
    ):
        view.show_rig(rig)
        if live and opened:
            title = " ".join(filter(None, (template.name, serial, "(simulated)" * rig.simulated)))
            with LiveTerminal(title, Practice.on(opened), tone=tone, stay=bool(lock)) as terminal:
                run = run_live_tuning(
                    store,
                    template,
                    rig,
                    unit_info,
                    on_guidance=terminal.show,
                    controls=terminal.controls,
                    relearn=relearn,
                    both_ways=lambda: terminal.after_closing(both_ways),
                )
            if not run.result.history:  # quit before the first reading, so there is nothing to show
                raise KeyboardInterrupt
            for step in run.result.history:
                view.show_step(step)
        else:
            run = run_tuning(
                store,
                template,
                rig,
                unit_info,
                max_sweeps=max_sweeps,
                lock=lock,
                relearn=relearn,
                on_step=view.show_step,
                both_ways=both_ways,
            )
        for caution in cautions(store.get(run.run_id)):
            if not rig.simulated:
                print_warning(caution.text)
    view.conclude(run)


def _check_live_options(live: bool, bench: Path | None, max_sweeps: int | None, tone: bool) -> None:
    if live and not bench:
        raise InputError("--live needs an analyser: name its bench with --bench")
    if live and max_sweeps:
        raise InputError("--max-sweeps goes with --stepwise; a live run sweeps until it is ended")
    if tone and not live:
        raise InputError("--tone goes with live tuning by hand; add --live")


@contextmanager
def _rig(
    template: Template, bench_path: Path | None, manual: bool, files: list[Path], couplings: list[str]
) -> Iterator[tuple[Rig, Bench | None, Callable[[], Sweep]]]:
    """The rig, its bench if it has one, and how it measures both ports if its analyser is one-path."""
    if bench_path is None:
        person = person_at_terminal(wait=False)  # asking for the next file is the wait
        sweeps = SweepFiles(template, files)
        yield (
            Rig("sweep files", sweeps, person, hand_screws(template, (), couplings), manual=True),
            None,
            sweeps.both_ways,
        )
        return
    with bench_with_warnings(load_bench(bench_path), template, motors=not manual) as bench:
        rig = Rig.of(bench)
        if manual:
            screws = hand_screws(template, bench.screws, couplings)
            rig = replace(rig, screws=screws).by_hand(person_at_terminal(wait=True, unit=bench.unit))
        yield rig, bench, lambda: Sweep.of(bench.both_ways(ask_at_terminal).sweep())
