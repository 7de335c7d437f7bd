"""``station extract``: extract a filter's coupling matrix from a sweep file."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table

from station.cli.output import JsonFlag, print_json, print_warning, table, terminal
from station.errors import InputError
from station.extraction import Extraction, extract
from station.files.template import load_template
from station.files.touchstone import parse_ports, read_sweep, write_touchstone
from station.model.deembedding import Ports, embed
from station.model.entries import self_couplings
from station.model.sweep import Sweep
from station.model.template import Template
from station.model.units import format_frequency, parse_frequency, parse_radio_frequency

_ESTIMATED = "Estimated if left out."


def command(
    file: Annotated[
        Path, typer.Argument(help="A sweep, as Touchstone. S11 and S21 will do.", metavar="FILE")
    ],
    template: Annotated[Path | None, typer.Option(help="Give the matrix in this template's form.")] = None,
    order: Annotated[int | None, typer.Option(help=f"Number of resonators. {_ESTIMATED}")] = None,
    zeros: Annotated[int | None, typer.Option(help=f"Number of transmission zeros. {_ESTIMATED}")] = None,
    center: Annotated[str | None, typer.Option(help=f"Centre, like '11 GHz'. {_ESTIMATED}")] = None,
    bandwidth: Annotated[str | None, typer.Option(help=f"Bandwidth, like 200MHz. {_ESTIMATED}")] = None,
    reverse: Annotated[
        Path | None, typer.Option(help="S11 and S21 of the unit turned round, if FILE has only those.")
    ] = None,
    ports: Annotated[
        str | None, typer.Option(help="The two ports to take from a larger file, like 1,3.")
    ] = None,
    s2p: Annotated[Path | None, typer.Option(help="Save the model's response, ports included.")] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Save a plot of model over data: PNG, SVG or PDF.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Extract the coupling matrix and the Qs from a sweep; with a template, show what is out."""
    for output in filter(None, (s2p, plot)):
        if any(output.resolve() == source.resolve() for source in filter(None, (file, reverse, template))):
            raise InputError(f"{output} is an input and would be overwritten; choose another name")
    sweep = read_sweep(
        file, reverse=reverse, ports=parse_ports(ports) if ports else None, allow_one_path=True
    )
    golden = None if template is None else load_template(template)
    found = extract(
        sweep,
        golden,
        order=order,
        zeros=zeros,
        center_hz=None if center is None else parse_radio_frequency(center),
        bandwidth_hz=None if bandwidth is None else parse_frequency(bandwidth),
    )
    if plot:
        from station.reports.extraction_plots import extraction_figure  # matplotlib is slow to load
        from station.reports.plots import save_figure

        save_figure(extraction_figure(found.sweep, found, file.name), plot)
    if s2p:
        write_touchstone(s2p, _as_measured(found, golden), f"Model extracted from {file.name}")

    console = terminal(as_json)
    _print_extraction(console, found)
    for output in filter(None, (s2p, plot)):
        console.print(f"Saved {output}")
    for warning in found.warnings:
        print_warning(warning)
    if as_json:
        print_json(found.summary())


def _as_measured(found: Extraction, template: Template | None) -> Sweep:
    """The model's response, behind any pads and fixtures that the template declares."""
    frequency_hz = found.sweep.frequency_hz
    s = found.response(frequency_hz)
    if template is None or template.limits.ports == Ports():
        return Sweep(frequency_hz, s, ohms=found.sweep.ohms)
    return Sweep(frequency_hz, embed(frequency_hz, s, template.limits.ports))


def _print_extraction(console: Console, found: Extraction) -> None:
    note = dict.fromkeys(found.estimated, " (estimated)")
    console.print(
        f"Order {found.dcm.order}{note.get('order', '')}, "
        f"{found.zero_count} zeros{note.get('zeros', '')}, "
        f"centre {format_frequency(found.band.center_hz)}{note.get('center_hz', '')}, "
        f"bandwidth {format_frequency(found.band.bandwidth_hz)}{note.get('bandwidth_hz', '')}\n"
    )
    console.print(_matrix_table(found))
    if found.deviation:
        console.print(_deviation_table(found))
    if found.strays:
        rows = [(entry, f"{value:+.4f}") for entry, value in found.strays.items()]
        console.print(table(["Entry", "M0"], rows, title="Stray couplings"))
    _print_transmission(console, found)
    for end, line in zip("SL", found.ports.summary(), strict=True):
        figures = "{delay_ns:z.3f} ns, {phase_deg:z.1f} degrees, {loss_db:z.3f} dB"
        if "adapter_delay_ns" in line:
            figures += (
                "; a mismatch of {adapter_return_loss_db:.0f} dB, {adapter_delay_ns:.2f} ns from the filter"
            )
        console.print(f"Line at {end}: {figures.format_map(line)}")
    console.print(f"Fit: {found.fit_rms:.2g} rms in |S11| and |S21|, over twice the band")
    if found.one_path:
        console.print("Only S11 and S21 were measured; --reverse adds a sweep of the unit turned round.")


def _print_transmission(console: Console, found: Extraction) -> None:
    if widths := [
        f"{format_frequency(float(f'{hz:.4g}'))} at {db} dB" for db, hz in found.bandwidths_hz.items()
    ]:
        console.print(f"Bandwidth: {', '.join(widths)}")
    if found.zeros_hz:
        console.print(f"Zeros: {', '.join(map(format_frequency, found.zeros_hz))}")
    if found.unconfirmed_zeros_hz:
        listed = ", ".join(map(format_frequency, found.unconfirmed_zeros_hz))
        console.print(f"Zeros of the model that the sweep does not show: {listed}")
    pairs = [z for z in found.zeros if z.imag > 0 and found.band.frequency(z.real) not in found.zeros_hz]
    if pairs:
        console.print(
            f"Zeros off the axis, in Omega: {', '.join(f'{z.real:.3f} +- {z.imag:.3f}j' for z in pairs)}"
        )


def _q_text(q: float, sigma: float) -> str:
    """A loss that is not clear of its error gives only a least Q."""
    if sigma < q / 2:
        return f"{q:.0f} +- {max(sigma, 1):.0f}"
    least = q / (1 + 2 * sigma / q)
    return f"over {float(f'{least:.2g}'):.0f}" if least < 1e7 else "no loss"


def _matrix_table(found: Extraction) -> Table:
    slopes, sigmas = found.slopes, found.uncertainty
    resonators = dict(
        zip(self_couplings(found.dcm.order), map(_q_text, found.q, found.q_uncertainty), strict=True)
    )
    rows = []
    for entry, value in found.m0.items():
        row = [
            entry,
            f"{value:+.4f}",
            "unseen" if entry in found.unseen else f"{max(sigmas[entry], 1e-4):.4f}",
        ]
        if entry in resonators:
            row += ["", f"{found.band.frequency(-value) / 1e6:.2f}", resonators[entry]]
        else:
            row += [f"{slopes[entry]:+.4f}" if entry in slopes else ""]
        rows.append(row)
    title = "Coupling matrix" if found.deviation else "Coupling matrix, in folded form"
    return table(["Entry", "M0", "+-", "Slope", "Tuned to (MHz)", "Q"], rows, title=title)


def _deviation_table(found: Extraction) -> Table:
    sigmas, hertz, resonators = found.uncertainty, found.deviation_hz, self_couplings(found.dcm.order)
    seen = [entry for entry in found.deviation if entry not in found.unseen]
    rows = []
    for entry in sorted(seen, key=lambda entry: -abs(found.deviation[entry])):
        words = ("low", "high") if entry in resonators else ("weak", "strong")
        is_clear = abs(found.deviation[entry]) > 2 * sigmas[entry]
        meaning = f"too {words[hertz[entry] > 0]}" if is_clear else "within error"
        rows.append([entry, f"{found.deviation[entry]:+.4f}", f"{hertz[entry] / 1e6:+.3f}", meaning])
    return table(["Entry", "Deviation", "MHz", ""], rows, title="From the template, largest first")
