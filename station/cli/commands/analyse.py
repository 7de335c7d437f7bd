"""``station analyse``: the response of a waveguide filter whose dimensions are all given."""

import typer
from rich.console import Console

from station.cli import geometry_view as view
from station.cli import template_output as shared
from station.cli.output import JsonFlag, print_error, print_json, print_warning, terminal
from station.files.spec import load_spec
from station.waveguide.analysis import Analysis, analyse
from station.waveguide.given import given_geometry, remarks
from station.waveguide.survey import rounded_frequency


def command(
    spec: shared.SpecArgument,
    s2p: view.S2pOption = None,
    plot: shared.PlotOption = None,
    span: view.SpanOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Give the response of a waveguide filter's dimensions, changing none."""
    shared.check_destinations(spec, s2p, plots=[plot])
    given = load_spec(spec)
    result = analyse(given, given_geometry(given), view.parse_span(span))
    if s2p:
        view.save_response(s2p, given.name, result, result.near_hz())
    if plot:
        from station.reports.design_plots import save_analysis_plot  # matplotlib is slow to load

        save_analysis_plot(given, result, plot)

    console = terminal(as_json)
    _show(console, result)
    shared.print_saved(console, s2p, plot)
    missed = [f"the {each}" for each in result.missed(given.limits)]
    warnings = [*remarks(given, result), *missed, *result.survey.warnings]
    met = result.survey.passed and not missed
    for warning in warnings:
        print_warning(warning)
    if as_json:
        print_json(result.summary() | {"met": met, "warnings": warnings})
    if not met:
        print_error("these dimensions miss the limits of the spec")
        raise typer.Exit(1)


def _show(console: Console, result: Analysis) -> None:
    low, high = result.edges_hz
    console.print(
        f"Passband at 3 dB: {rounded_frequency(low)} to {rounded_frequency(high)}, "
        f"centred on {rounded_frequency((low * high) ** 0.5)}"
    )
    console.print(
        f"At worst in the spec's band{'' if result.walls else ', without loss'}: return loss "
        f"{result.return_loss_db:.2f} dB, insertion loss {result.insertion_loss_db:.2f} dB"
    )
    zeros = ", ".join(map(rounded_frequency, sorted(result.zeros_hz.values())))
    console.print(f"Transmission zeros: {zeros or 'none'}")
    view.print_screws(console, result)
    view.print_stopbands_and_power(console, result)
