"""``station measure``: save one fresh sweep."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from station.bench.checkup import sweep_summary
from station.cli.benches import bench_with_warnings
from station.cli.output import JsonFlag, print_json, terminal
from station.files.bench import load_bench
from station.files.template import load_template
from station.files.touchstone import write_touchstone


def command(
    bench: Annotated[Path, typer.Option(help="The bench file.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The Touchstone file (.s2p) to write.")],
    template: Annotated[
        Path | None, typer.Option(help="On a simulated bench, the filter that the unit is made from.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Take one fresh sweep and save it as a Touchstone file."""
    settings = load_bench(bench)
    made_from = load_template(template) if template else None
    with bench_with_warnings(settings, made_from, motors=False) as opened:
        sweep = opened.analyser.measure()
        origin = {"bench": opened.name, "instrument": opened.identity, "calibration": opened.calibration}
        stamped = origin | {"measured": datetime.now(UTC).isoformat(timespec="seconds")}
        write_touchstone(output, sweep, "\n".join(f"{key}: {value}" for key, value in stamped.items()))
    if as_json:
        start_hz, stop_hz = sweep.frequency_hz[[0, -1]]
        span = {"points": len(sweep.frequency_hz), "start_hz": start_hz, "stop_hz": stop_hz}
        print_json({"file": str(output), **span, **origin, "simulated": opened.simulated})
    terminal(as_json).print(
        f"Saved {output}: {sweep_summary(sweep)}.\n"
        f"Analyser: {opened.identity}\nCalibration: {opened.calibration}",
        soft_wrap=True,
    )
