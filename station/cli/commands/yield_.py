"""``station yield``: tune many simulated units, and count passes and sweeps."""

from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, get_args

import typer
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from station.cli.output import JsonFlag, print_json, table, terminal
from station.errors import InputError
from station.files.bench import load_bench
from station.files.template import load_template
from station.model.entries import canonical_entry, self_couplings
from station.model.screw import Screw
from station.model.template import Template
from station.reports.plots import plot_format
from station.reports.tuning_plots import plot_yield
from station.runs.monte_carlo import MAX_UNITS, YieldStudy, study_yield
from station.simulation.settings import Start
from station.simulation.unit import UnitSettings, default_screws

_FAILURES_SHOWN = 5

_Start = StrEnum("_Start", {name: name for name in get_args(Start)})  # type: ignore[misc]


def command(
    template_path: Annotated[Path, typer.Option("--template", help="The product's template.")],
    bench: Annotated[
        Path | None, typer.Option(help="A simulated bench file, for its screws and its unit's errors.")
    ] = None,
    units: Annotated[int, typer.Option(min=1, max=MAX_UNITS, help="How many units to tune.")] = 100,
    seed: Annotated[int | None, typer.Option(help="The first unit's seed; the others count up.")] = None,
    start: Annotated[
        _Start | None,
        typer.Option(case_sensitive=False, help="How units arrive; by default with their screws out."),
    ] = None,
    detuning: Annotated[
        float | None, typer.Option(help="Start near the band, with each resonator out by up to this, in M0.")
    ] = None,
    coupling_error: Annotated[float | None, typer.Option(help="Most error of a coupling, in M0.")] = None,
    resonators_only: Annotated[
        bool, typer.Option("--resonators-only", help="Leave out the coupling screws.")
    ] = False,
    relearn: Annotated[
        bool, typer.Option("--relearn", help="Treat each unit as the first, with screws of its own.")
    ] = False,
    jobs: Annotated[int | None, typer.Option(min=1, help="Processes; by default one for each core.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Save histograms, as .png, .svg or .pdf.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Tune many simulated units, and report the pass rate before and after, and the sweeps needed."""
    if plot:
        plot_format(plot)
    template = load_template(template_path)
    if detuning is not None and start not in (None, "detuned"):
        raise InputError(f"--detuning is for units that start near their band, not with --start {start}")
    described = load_bench(bench) if bench else None
    is_near = detuning is not None or start == "detuned"
    settings = described.unit if described else UnitSettings() if is_near else UnitSettings.as_assembled()
    given = {
        "seed": seed,
        "start": start and start.value,
        "detuning": detuning,
        "coupling_error": coupling_error,
    }
    settings = replace(settings, **{name: value for name, value in given.items() if value is not None})  # type: ignore[arg-type]
    screws: Sequence[Screw] = (
        described.screws if described and described.screws else default_screws(template, settings)
    )
    if resonators_only:
        screws = _on_resonators(screws, template)

    console = terminal(as_json)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True, disable=as_json) as progress:
        bar = progress.add_task("Tuning", total=units)
        study = study_yield(
            template,
            screws,
            settings,
            units,
            relearn=relearn,
            workers=jobs,
            on_unit=lambda _: progress.advance(bar),
        )
    _print_study(console, template, study)
    if plot:
        figures = (
            (it.return_loss_db_before, it.return_loss_db, it.sweeps, it.passed) for it in study.outcomes
        )
        before, after, sweeps, passed = zip(*figures, strict=True)
        plot_yield(template, before, after, sweeps, passed, plot)
        console.print(f"Saved {plot}")
    if as_json:
        print_json(study.summary())


def _on_resonators(screws: Sequence[Screw], template: Template) -> list[Screw]:
    resonators = self_couplings(template.order)
    kept = [screw for screw in screws if canonical_entry(screw.entry, template.order) in resonators]
    if not kept:
        raise InputError("the bench has no resonator screws; leave out --resonators-only")
    return kept


def _print_study(console: Console, template: Template, study: YieldStudy) -> None:
    summary = study.summary()
    rows = [
        ("Pass before tuning", f"{summary['pass_rate_before']:.1%}"),
        ("Pass after tuning", f"{summary['pass_rate']:.1%}"),
    ]
    if summary["pass_rate"]:
        rows += [
            ("Sweeps to pass, median", f"{summary['median_sweeps']:g}"),
            ("Sweeps to pass, most", str(summary["max_sweeps"])),
        ]
    rows += [
        ("False passes", str(summary["false_passes"])),
        ("Screws past their travel", str(summary["overtravel"])),
    ]
    console.print(table([template.name, f"{summary['units']} simulated units"], rows))
    failed = [unit for unit in study.outcomes if not unit.passed]
    for unit in failed[:_FAILURES_SHOWN]:
        console.print(f"Seed {unit.seed} failed at {unit.return_loss_db:.1f} dB. {' '.join(unit.findings)}")
    if len(failed) > _FAILURES_SHOWN:
        console.print(f"{len(failed) - _FAILURES_SHOWN} more failed; --json lists every unit.")
