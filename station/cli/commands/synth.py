"""``station synth``: synthesise the template of a specification without geometry."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from station.cli import template_output as shared
from station.cli.output import JsonFlag, print_json, print_warning, terminal
from station.files.spec import load_spec
from station.files.text import write_file
from station.runs.designs import from_synthesis
from station.synthesis import synthesise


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
    files = from_synthesis(result).files
    for path, name in ((output, "template.json"), (csv, "matrix.csv"), (s2p, "response.s2p")):
        if path:
            write_file(path, files[name])
    shared.save_outputs(template, {}, output=None, csv=None, plot=plot, md_plot=md_plot)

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
