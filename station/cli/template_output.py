"""What ``synth``, ``design`` and ``template`` share: their options, a template's tables, and its files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table

from station.cli.output import table
from station.errors import InputError
from station.files.template import save_template
from station.files.text import write_file
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.entries import self_couplings
from station.model.sweep import Sweep
from station.model.template import Template
from station.model.units import format_frequency
from station.network.realisations import Realisation
from station.synthesis import Iterate, template_summary
from station.synthesis.solutions import solutions_summary

_STEPS_PER_TABLE = 7  # in 80 columns
_SOLUTIONS_SHOWN = 12

SpecArgument = Annotated[Path, typer.Argument(metavar="SPEC.toml", help="The specification.")]
OutputOption = Annotated[Path | None, typer.Option("--output", "-o", help="Save the template (JSON).")]
PlotOption = Annotated[Path | None, typer.Option(help="Plot the response (.png, .svg or .pdf).")]
MdPlotOption = Annotated[Path | None, typer.Option(help="Plot the dispersion, Md (.png, .svg or .pdf).")]
CsvOption = Annotated[Path | None, typer.Option(help="Save the matrix as CSV.")]
SolutionOption = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Take this one of the equivalent solutions.")
]
HistoryFlag = Annotated[bool, typer.Option("--history", help="Show M0 at each step of the work.")]


def check_destinations(spec: Path, *paths: Path | None, plots: Sequence[Path | None]) -> None:
    """Refuse a name that cannot be written before the work starts, not after."""
    taken = {spec.resolve()}
    for path in filter(None, [*paths, *plots]):
        if path.resolve() in taken:
            raise InputError(f"{path} is named twice, so it would be overwritten; choose another name")
        if path.is_dir():
            raise InputError(f"{path} is a folder; give a file name")
        taken.add(path.resolve())
    for path in filter(None, plots):
        from station.reports.plots import plot_format

        plot_format(path)


def files_to_spare(*paths: Path | None, met: bool) -> dict[Path, str]:
    """Those that exist, each with its warning, if the result that would replace them misses the spec."""
    return {
        path: f"{path} was left as it is, since this result misses the specification; "
        "give a new name to save it"
        for path in paths
        if path and not met and path.is_file()
    }


def save_outputs(
    template: Template,
    sweeps: Mapping[str, Sweep],
    *,
    output: Path | None,
    csv: Path | None,
    plot: Path | None,
    md_plot: Path | None,
) -> None:
    if output:
        save_template(template, output)
    if csv:
        from station.reports.matrix_csv import matrix_csv

        write_file(csv, matrix_csv(template.dcm))
    if plot or md_plot:
        from station.reports import design_plots  # matplotlib is slow to load

        if plot:
            design_plots.save_response_plot(template, plot, sweeps)
        if md_plot:
            design_plots.save_dispersion_plot(template, md_plot)


def matrix_table(template: Template, of_files: Mapping[str, float]) -> Table:
    columns = {"M0": template.m0, "Slope": template.dcm.slopes, "M0 of the file": of_files}
    shown = {heading: values for heading, values in columns.items() if values}
    rows = (
        [entry, *(f"{values[entry]:z.4f}" if entry in values else "" for values in shown.values())]
        for entry in template.m0
    )
    grid = table(["Entry", *shown], rows, title=f"Matrix of {template.name}")
    grid.min_width = min(len(str(grid.title)), 40)  # or the title is folded to the width of the figures
    return grid


def print_solutions(console: Console, solutions: Sequence[Realisation], chosen: int, band: Band) -> None:
    """Nothing, if there is no choice. ``chosen`` counts from 1."""
    if len(solutions) < 2:
        return
    summaries = solutions_summary(solutions, band)
    rows = [
        [
            f"{number} (used)" if number == chosen else str(number),
            *(
                ", ".join(f"{zero / 1e6:.1f}" for zero in zeros)
                for zeros in each["section_zeros_hz"].values()
            ),
            *"{negative_couplings} {spread:.2f}".format(**each).split(),
            _largest_self_coupling(solutions[number - 1].dcm),
        ]
        for number, each in enumerate(summaries, start=1)
        if number <= _SOLUTIONS_SHOWN or number == chosen
    ]
    sections = [f"Zeros of\n{ends}, MHz" for ends in summaries[0]["section_zeros_hz"]]
    headings = [
        "Solution",
        *sections,
        "Negative\ncouplings",
        "Strongest\n/ weakest",
        "Largest\nself-coupling",
    ]
    console.print(table(headings, rows, title=f"{len(solutions)} matrices have this response"))
    console.print("Take another with --solution N; --json lists each with its matrix.\n")


def _largest_self_coupling(dcm: Dcm) -> str:
    """With its entry, which tells the two sides of a box apart."""
    entry = max(self_couplings(dcm.order), key=lambda entry: round(abs(dcm.m0[entry]), 6))
    return f"{entry}: {dcm.m0[entry]:+z.3f}"


def print_history(console: Console, history: Sequence[Iterate], title: str) -> None:
    for first in range(0, len(history), _STEPS_PER_TABLE):
        steps = history[first : first + _STEPS_PER_TABLE]
        rows = [[entry, *(f"{step.m0[entry]:z.3f}" for step in steps)] for entry in steps[0].m0]
        if any(step.gamma != 1 for step in history):
            rows.append(["gamma", *(f"{step.gamma:.2f}" for step in steps)])
        rows.append(["dB", *(f"{step.return_loss_db:.2f}" for step in steps)])
        numbers = [str(first + index + 1) for index in range(len(steps))]
        console.print(table(["Step", *numbers], rows, title=None if first else title))


def print_zeros_and_loss(console: Console, template: Template) -> None:
    summary = template_summary(template)
    zeros = [format_frequency(zero) for zero in summary["zeros_hz"]]
    zeros += ["s = +-{sigma:.4g} {omega:+z.4f}j".format(**pair) for pair in summary["off_axis_zeros"]]
    console.print(f"Transmission zeros: {', '.join(zeros) or 'none'}")
    if lossy := summary["lossy"]:
        console.print(
            "With the unloaded Q: return loss {return_loss_db:.2f} dB; insertion loss "
            "{center_insertion_loss_db:.2f} dB at the centre, {insertion_loss_db:.2f} dB at worst".format(
                **lossy
            )
        )


def print_saved(console: Console, *paths: Path | None) -> None:
    if saved := [str(path) for path in paths if path]:
        console.print(f"Saved {', '.join(saved)}")
