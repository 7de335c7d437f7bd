"""``station design``: design a waveguide filter: its dimensions and their template."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table

from station.cli import geometry_view as view
from station.cli import template_output as shared
from station.cli.output import JsonFlag, print_error, print_json, print_warning, table, terminal
from station.errors import InputError
from station.files.spec import load_spec
from station.files.text import write_file
from station.model.geometry import in_words
from station.reports.drawing import drawing_format, save_drawing
from station.reports.step import check_step_file, save_step
from station.synthesis import Iterate
from station.waveguide.design import Design, design
from station.waveguide.design.tolerance import GOOD_YIELD, Yields
from station.waveguide.elements.dimensions import all_dimensions


def command(
    spec: shared.SpecArgument,
    output: shared.OutputOption = None,
    s2p: view.S2pOption = None,
    bench: Annotated[
        Path | None, typer.Option(help="Save a bench file (TOML) with the design's screws.")
    ] = None,
    drawing: Annotated[
        list[Path] | None, typer.Option(help="Save a dimensioned drawing (.svg or .dxf); may be repeated.")
    ] = None,
    step: Annotated[
        Path | None, typer.Option(help="Save the body, lid and inserts as solids (.step or .stp).")
    ] = None,
    csv: shared.CsvOption = None,
    plot: shared.PlotOption = None,
    md_plot: shared.MdPlotOption = None,
    span: view.SpanOption = None,
    te10_only: Annotated[
        bool, typer.Option("--te10-only", help="Pass only TE10 between elements, as the paper does.")
    ] = False,
    history: shared.HistoryFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Design a waveguide filter: its dimensions, and the template that describes them."""
    drawings = drawing or []
    shared.check_destinations(spec, output, s2p, bench, step, csv, *drawings, plots=[plot, md_plot])
    for path in drawings:
        drawing_format(path)
    if step:
        check_step_file(step, te10_only=te10_only)
    console = terminal(as_json)
    wanted = load_spec(spec)
    if bench and not wanted.manufacture.screws:
        raise InputError(f"--bench lists the design's screws, and {spec} has no [screws] table")
    result = design(
        wanted,
        te10_only=te10_only,
        span_hz=view.parse_span(span),
        progress=lambda stage: console.print(stage, style="dim"),
    )
    spared = shared.files_to_spare(output, bench, step, *drawings, met=result.met)
    result = replace(result, warnings=(*result.warnings, *spared.values()))
    output, bench, step = (None if path in spared else path for path in (output, bench, step))
    drawings = [path for path in drawings if path not in spared]

    shared.save_outputs(result.template, {}, output=output, csv=csv, plot=None, md_plot=md_plot)
    if plot:
        from station.reports.design_plots import save_response_plot  # matplotlib is slow to load

        sweeps = {"TE10": result.te10_sweep, "multi-mode": result.sweep}
        save_response_plot(result.template, plot, sweeps, result.analysis.survey)
    if s2p:
        view.save_response(s2p, result.template.name, result.analysis, result.near_hz)
    if bench:
        from station.files.designed_bench import format_designed_bench  # it loads the instruments

        write_file(bench, format_designed_bench(result.template.name, result.geometry))
    for path in drawings:
        save_drawing(result.geometry, path, title=result.template.name, sensitivities=result.sensitivities)
    if step:
        cautions = save_step(result.geometry, step, title=result.template.name)
        result = replace(result, warnings=(*result.warnings, *cautions))

    _show(console, result, history)
    shared.print_saved(console, output, s2p, bench, *drawings, step, csv, plot, md_plot)
    for warning in result.warnings:
        print_warning(warning)
    if as_json:
        print_json(result.summary())
    if not result.met:
        print_error("the design does not meet the specification; do not machine it")
        raise typer.Exit(1)


def _show(console: Console, result: Design, history: bool) -> None:
    console.print()
    if history:
        steps = [Iterate(dict(cycle.m0), cycle.level_db) for cycle in result.cycles]
        shared.print_history(console, steps, "M0 of each design cycle")
    console.print(shared.matrix_table(result.template, {}))
    console.print(_dimension_table(result))
    levels = [f"{level_db:.2f}" for level_db in result.return_loss_by_model_db.values()]
    console.print(table(["Without loss", "DCM", "TE10", "Multi-mode"], [["Return loss (dB)", *levels]]))
    shared.print_zeros_and_loss(console, result.template)
    view.print_screws(console, result.analysis)
    view.print_stopbands_and_power(console, result.analysis)
    _print_yields(console, result.yields)


def _print_yields(console: Console, found: Yields) -> None:
    tuned = "" if found.tuned is None else f", {found.tuned:.0%} tuned"
    console.print(f"Yield with errors of up to {found.tolerance_mm:g} mm: {found.untuned:.0%} untuned{tuned}")
    if found.needless_mm:
        console.print(f"Within {found.needless_mm:g} mm, {GOOD_YIELD:.0%} of parts would need no tuning")


def _dimension_table(result: Design) -> Table:
    geometry, guide = result.geometry, result.geometry.guide
    rows, previous = [], ""
    for dimension, value in all_dimensions(geometry).items():
        entry, element = dimension.entry, geometry.elements.get(dimension.entry)
        part = f"{entry} {element.kind}" if element else f"resonator {entry.partition('-')[0]}"
        name = in_words(dimension.name)
        rows.append(
            [
                part if entry != previous else "",
                name,
                f"{value:.4f}",
                f"{result.sensitivities[dimension]:.2f}",
            ]
        )
        previous = entry
    size = f"{guide.name or 'the guide'} ({guide.width_mm:g} x {guide.height_mm:g} mm)"
    title = f"Dimensions in {size}" + (", for TE10 ONLY" if geometry.te10_only else "")
    return table(["Part", "Dimension", "mm", "dB lost per 10 um"], rows, title=title)
