"""``station calibrate``: calibrate a NanoVNA or LiteVNA, step by step."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from station.acceptance import sweep_span_hz
from station.bench.hands import calibrate, hands
from station.bench.session import reserve
from station.cli.benches import ask_at_terminal
from station.cli.output import JsonFlag, print_json, terminal
from station.errors import InputError
from station.files.bench import load_bench
from station.files.host_calibration import calibration_path, save_calibration
from station.files.template import load_template
from station.instruments.vna.analyser import open_analyser
from station.instruments.vna.settings import Stimulus
from station.model.arrays import loss_db
from station.model.units import format_frequency, parse_frequency

_USUAL_POINTS = 401


def command(
    bench: Annotated[Path, typer.Option(help="The bench file.")],
    start: Annotated[
        str | None, typer.Option(help="The lowest frequency; by default, the bench file's.")
    ] = None,
    stop: Annotated[
        str | None, typer.Option(help="The highest. Take in the unit with its screws out.")
    ] = None,
    points: Annotated[int | None, typer.Option(min=2, help="By default the bench file's, or 401.")] = None,
    thru_ps: Annotated[float, typer.Option(min=0, max=10_000, help="The thru's delay, in ps.")] = 0.0,
    template: Annotated[Path | None, typer.Option(help="Refuse a range that misses its limits.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure an open, a short, a load and a thru, and save the calibration for this bench."""
    settings = load_bench(bench)
    product = load_template(template) if template else None
    stimulus = _stimulus(settings.analyser.stimulus, start, stop, points)
    if product:
        _check_range(stimulus, "the template", *sweep_span_hz(product))
    if (of_bench := settings.analyser.stimulus).start_hz and of_bench.stop_hz:
        _check_range(stimulus, "the bench file", of_bench.start_hz, of_bench.stop_hz)
    path = calibration_path(settings.analyser, settings.name)
    with reserve(settings, product, motors=False) as wiring:
        raw = replace(wiring.settings.analyser, stimulus=stimulus, allow_uncalibrated=True)
        with open_analyser(raw) as analyser:
            calibration = calibrate(analyser, hands(wiring.cables, ask_at_terminal), thru_ps * 1e-12)
    save_calibration(path, calibration)

    low, high = calibration.frequency_hz[[0, -1]]
    match_db = {
        port: float(np.min(loss_db(calibration.terms[f"{port} match"]))) for port in ("source", "load")
    }
    if as_json:
        span = {"points": len(calibration.frequency_hz), "start_hz": low, "stop_hz": high}
        matches = {f"{port}_match_db": level for port, level in match_db.items()}
        print_json({"file": str(path), "instrument": calibration.instrument, **span, **matches})
    terminal(as_json).print(
        f"Calibrated from {format_frequency(low)} to {format_frequency(high)}. At worst, the raw match is "
        f"{match_db['source']:.0f} dB at port 1 and {match_db['load']:.0f} dB at port 2.\n"
        f"Saved {path}; this bench now uses it.",
        soft_wrap=True,
    )


def _stimulus(of_bench: Stimulus, start: str | None, stop: str | None, points: int | None) -> Stimulus:
    start_hz = parse_frequency(start) if start else of_bench.start_hz
    stop_hz = parse_frequency(stop) if stop else of_bench.stop_hz
    if start_hz is None or stop_hz is None or start_hz >= stop_hz:
        raise InputError("give the range to calibrate, like --start 400MHz --stop 500MHz, the lower first")
    return replace(
        of_bench, start_hz=start_hz, stop_hz=stop_hz, points=points or of_bench.points or _USUAL_POINTS
    )


def _check_range(stimulus: Stimulus, user: str, low_hz: float, high_hz: float) -> None:
    asked = stimulus.changes
    if asked["start_hz"] > low_hz or asked["stop_hz"] < high_hz:
        raise InputError(
            f"{user} needs sweeps from {format_frequency(low_hz)} to {format_frequency(high_hz)}; "
            "calibrate over at least that"
        )
