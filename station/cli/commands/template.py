"""``station template``: make a template from a golden unit or another program's matrix, or add limits."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from station.acceptance import effective_limits
from station.cli import template_output as shared
from station.cli.output import JsonFlag, print_json, print_warning, terminal
from station.errors import InputError
from station.files.matrix import read_matrix
from station.files.spec import load_limits
from station.files.template import load_template
from station.files.touchstone import parse_ports, read_sweep
from station.files.typed import parse_band, parse_entries
from station.model.sweep import Sweep
from station.model.units import format_frequency
from station.synthesis import Draft, template_from_matrix, template_from_sweep, template_with_limits

_SOURCE, _FILTER, _LIMITS = "Source (give one)", "The filter", "Limits"


def _option(panel: str, metavar: str | None, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel)


def command(
    from_sweep: Annotated[Path | None, _option(_SOURCE, "FILE", "The sweep of a golden unit.")] = None,
    from_matrix: Annotated[
        Path | None, _option(_SOURCE, "FILE", "A coupling matrix: text, .xlsx or .mat.")
    ] = None,
    from_template: Annotated[Path | None, _option(_SOURCE, "FILE", "A template, to add limits to.")] = None,
    order: Annotated[int | None, _option(_FILTER, "N", "Number of resonators. Found if left out.")] = None,
    cross_couplings: Annotated[
        str | None, _option(_FILTER, "1-3,4-6", "Those that the unit is built with, or 'none'.")
    ] = None,
    absent: Annotated[
        str | None, _option(_FILTER, "2-3", "Main-line couplings that it lacks, as a box does.")
    ] = None,
    dispersive: Annotated[str | None, _option(_FILTER, "2-3", "Couplings whose slope makes a zero.")] = None,
    passband: Annotated[
        str | None, _option(_FILTER, "LOW,HIGH", "The band's edges, like 1920MHz,1980MHz.")
    ] = None,
    center: Annotated[str | None, _option(_FILTER, "F", "With --bandwidth, in place of --passband.")] = None,
    bandwidth: Annotated[str | None, _option(_FILTER, "F", "Like 60MHz.")] = None,
    q: Annotated[float | None, _option(_FILTER, "Q", "For a matrix: the unloaded Q.")] = None,
    opposite_sign: Annotated[
        bool,
        typer.Option(
            "--opposite-sign", help="For a matrix whose zeros come out mirrored.", rich_help_panel=_FILTER
        ),
    ] = False,
    reverse: Annotated[
        Path | None, _option(_FILTER, "FILE", "For a one-path sweep: the unit turned round.")
    ] = None,
    ports: Annotated[
        str | None, _option(_FILTER, "1,3", "For a sweep of more ports: the two to use.")
    ] = None,
    sibling: Annotated[
        Path | None, _option(_FILTER, "FILE", "An untuned unit's sweep, to tell equivalent solutions apart.")
    ] = None,
    solution: shared.SolutionOption = None,
    return_loss: Annotated[float | None, _option(_LIMITS, "DB", "The least return loss of a unit.")] = None,
    limits: Annotated[Path | None, _option(_LIMITS, "SPEC.toml", "A spec, or only its limits.")] = None,
    name: Annotated[
        str | None, typer.Option(help="The product's name. By default, the output file's.")
    ] = None,
    output: shared.OutputOption = None,
    csv: shared.CsvOption = None,
    plot: shared.PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a template from a golden unit's sweep or from a coupling matrix, or add limits to a template."""
    sources = [path for path in (from_sweep, from_matrix, from_template) if path]
    if len(sources) != 1:
        raise InputError("give one of --from-sweep FILE, --from-matrix FILE and --from-template FILE")
    _refuse_unless(from_sweep, "--from-sweep", reverse=reverse, ports=ports, sibling=sibling)
    _refuse_unless(from_matrix, "--from-matrix", q=q, opposite_sign=opposite_sign or None)
    band = parse_band(passband, center, bandwidth)
    form = {"order": order, "cross_couplings": cross_couplings, "absent": absent, "dispersive": dispersive}
    _refuse_unless(from_sweep or from_matrix, "a sweep or a matrix", **form, passband=band, solution=solution)
    for source in filter(None, (from_sweep, from_matrix, reverse, sibling, limits)):
        shared.check_destinations(source, output, csv, plots=[plot])
    shared.check_destinations(sources[0], csv, plots=[plot])  # a template may take its new limits in place

    stated, sweeps = load_limits(limits, return_loss), dict[str, Sweep]()
    product = name or (output or sources[0]).stem[:100]
    common: dict[str, Any] = {
        "order": order,
        "absent_couplings": parse_entries(absent),
        "dispersive_couplings": parse_entries(dispersive),
        "solution": solution,
        "limits": stated,
    }
    if from_sweep:
        pair = parse_ports(ports) if ports else None
        sweeps["Golden unit"] = read_sweep(from_sweep, reverse=reverse, ports=pair, allow_one_path=True)
        other = read_sweep(sibling, ports=pair, allow_one_path=True) if sibling else None
        draft = template_from_sweep(
            sweeps["Golden unit"],
            product,
            band=band,
            cross_couplings=parse_entries(cross_couplings),
            sibling=other,
            **common,
        )
    elif from_matrix:
        if not (band := band or stated.band):
            raise InputError("a matrix does not say its band; give --center and --bandwidth, or --passband")
        cross = None if cross_couplings is None else parse_entries(cross_couplings)
        draft = template_from_matrix(
            read_matrix(from_matrix),
            product,
            band,
            unloaded_q=q,
            cross_couplings=cross,
            opposite_sign=opposite_sign,
            **common,
        )
    else:
        template = load_template(sources[0])
        draft = template_with_limits(replace(template, name=name or template.name), stated)
    shared.save_outputs(draft.template, sweeps, output=output, csv=csv, plot=plot, md_plot=None)

    console = terminal(as_json)
    _print_draft(console, draft)
    shared.print_saved(console, output, csv, plot)
    for warning in draft.warnings:
        print_warning(warning)
    if as_json:
        print_json(draft.summary())


def _refuse_unless(source: Path | None, kind: str, **options: object) -> None:
    for option, value in options.items():
        if source is None and value is not None:
            raise InputError(f"--{option.replace('_', '-')} goes only with {kind}")


def _print_draft(console: Console, draft: Draft) -> None:
    template = draft.template
    lower, upper = map(format_frequency, template.band.edges_hz)
    cross = ", ".join(template.dcm.cross_couplings) or "none"
    console.print(f"Order {template.order}, {lower} to {upper}; cross couplings: {cross}\n")
    shared.print_solutions(console, draft.solutions, draft.solution, template.band)
    console.print(shared.matrix_table(template, {}))
    shared.print_zeros_and_loss(console, template)
    if draft.golden_return_loss_db is not None:
        console.print(
            f"Golden unit: return loss {draft.golden_return_loss_db:.2f} dB, "
            f"fitted to {draft.fit_rms:.2g} rms in |S11| and |S21|"
        )
    limits = effective_limits(template)
    masks = f", rejection masks: {len(limits.rejection)}" if limits.rejection else ""
    console.print(
        f"Limits: return loss {limits.return_loss_db:g} dB, "
        f"insertion loss {limits.insertion_loss_db:g} dB{masks}"
    )
    for suggestion in draft.suggestions:
        console.print(f"Suggestion: {suggestion}.")
