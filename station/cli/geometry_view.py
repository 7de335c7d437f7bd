"""What ``design`` and ``analyse`` share: the span option, and the tables of a geometry's response."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from station.cli.output import table
from station.errors import InputError, located
from station.files.touchstone import write_touchstone
from station.model.arrays import Reals
from station.model.units import parse_frequency
from station.waveguide.analysis import Analysis
from station.waveguide.elements.dimensions import screw_positions_mm
from station.waveguide.survey import Span

S2pOption = Annotated[
    Path | None, typer.Option(help="Save the multi-mode response as Touchstone, with the material's loss.")
]
SpanOption = Annotated[
    str | None,
    typer.Option(metavar="LOW,HIGH", help="Sweep this span, like 9GHz,16GHz, in place of the guide's band."),
]


def parse_span(typed: str | None) -> Span | None:
    if typed is None:
        return None
    with located("--span"):
        if typed.count(",") != 1:
            raise InputError("give two frequencies with a comma between them, like 9GHz,16GHz")
        low, high = map(parse_frequency, typed.split(","))
    return low, high


def save_response(path: Path, name: str, analysis: Analysis, near_hz: Reals) -> None:
    material = analysis.geometry.machining.material
    walls = f"in {material}" if material else "without loss"
    write_touchstone(path, analysis.whole_sweep(near_hz), f"Multi-mode response of {name}, {walls}")


def print_screws(console: Console, analysis: Analysis) -> None:
    screws = analysis.geometry.screws
    rows = [
        [
            entry,
            f"{at:.3f}",
            f"{screw.depth_mm:g}",
            f"{screw.depth_mm / screw.pitch_mm:.2f}",
            f"{screw.safe_depth_mm:g}",
        ]
        for entry, at in screw_positions_mm(analysis.geometry).items()
        for screw in [screws[entry]]
    ]
    if rows:
        first = next(iter(screws.values()))
        headings = ["Entry", "From the first face", "Depth", "Turns from flush", "Safe depth"]
        console.print(table(headings, rows, title=f"Screws, {first.diameter_mm:g} x {first.pitch_mm:g} mm"))


def print_stopbands_and_power(console: Console, analysis: Analysis) -> None:
    survey, peak = analysis.survey, analysis.peak
    rows = [
        [
            f"{each.mask.from_hz / 1e9:g} to {each.mask.to_hz / 1e9:g}",
            f"{each.needed_db:g}",
            f"{each.least_db:.1f}",
            f"{each.at_hz / 1e9:.3f}",
            "met" if each.passed else "MISSED",
        ]
        for each in survey.masks
    ]
    if rows:
        console.print(table(["Mask (GHz)", "Needs (dB)", "Has (dB)", "At (GHz)", ""], rows))
    peaks = ", ".join(f"{each.loss_db:.1f} dB at {each.peak_hz / 1e9:.3f} GHz" for each in survey.spurious)
    low, high = survey.span_hz
    console.print(f"Spurious passbands from {low / 1e9:.4g} to {high / 1e9:.4g} GHz: {peaks or 'none'}")
    if analysis.computed_q:
        values = ", ".join(f"{float(f'{q:.3g}'):g}" for q in analysis.computed_q)
        console.print(f"Unloaded Q in {analysis.geometry.machining.material}: {values}")
    console.print(
        f"Peak field for 1 W: {peak.volts_per_m / 1e3:.3g} kV/m, at {peak.place}. Air breaks down at about "
        f"{float(f'{peak.breakdown_w:.2g}'):g} W, with no margin"
    )
