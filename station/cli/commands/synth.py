"""``station synth``: synthesise the template of a specification without geometry."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from station.cli import template_output as shared
from station.cli.output import JsonFlag, print_json, print_warning, terminal
from station.files.spec import load_spec
from station.files.touchstone import write_touchstone
from station.model.sweep import Sweep
from station.synthesis import display_frequencies, synthesise


def command(
    spec: shared.SpecArgument,
    output: shared.OutputOption = None,
    s2p: Annotated[Path | None, typer.Option(help="Save the response, with its loss, as Touchstone.")] = None,
    csv: shared.CsvOption = None,
    plot: shared.PlotOption = None,
    md_plot: shared.MdPlotOption = None,
    solution: shared.SolutionOption = None,
    history: shared.HistoryFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Synthesise the coupling matrix for a specification, and save it as a template."""
    shared.check_destinations(spec, output, s2p, csv, plots=[plot, md_plot])
    asked = load_spec(spec)
    result = synthesise(replace(asked, solution=solution or asked.solution))
    spared = shared.files_to_spare(output, met=result.met)
    result = replace(result, warnings=(*result.warnings, *spared.values()))
    template, output = result.template, None if output in spared else output
    shared.save_outputs(template, {}, output=output, csv=csv, plot=plot, md_plot=md_plot)
    if s2p:
        frequency_hz = display_frequencies(template.band, template.dcm.span, template.zeros_hz)
        write_touchstone(s2p, Sweep(frequency_hz, template.response(frequency_hz)), f"DCM of {template.name}")

    console = terminal(as_json)
    if history:
        shared.print_history(console, result.history, "History of M0")
    if result.mask_margin_db is not None:
        console.print(f"From the masks: order {template.order}, margin {result.mask_margin_db:z.1f} dB\n")
    shared.print_solutions(console, result.solutions, result.solution, template.band)
    console.print(shared.matrix_table(template, result.of_files))
    if result.of_files:
        console.print("The response holds once each element is sized to its M0, with its slope kept.")
    console.print(f"Return loss without loss: {template.return_loss_db:.2f} dB")
    shared.print_zeros_and_loss(console, template)
    shared.print_saved(console, output, s2p, csv, plot, md_plot)
    for warning in result.warnings:
        print_warning(warning)
    if as_json:
        print_json(result.summary())
    if not result.met:
        raise typer.Exit(1)
