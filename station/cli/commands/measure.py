"""``station measure``: save one fresh sweep."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from station.bench.checkup import sweep_summary
from station.cli.benches import ask_at_terminal, bench_with_warnings
from station.cli.output import JsonFlag, print_json, terminal
from station.errors import InputError
from station.files.bench import load_bench
from station.files.template import load_template
from station.files.touchstone import write_touchstone
from station.model.sweep import Sweep


def command(
    bench: Annotated[Path, typer.Option(help="The bench file.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The Touchstone file (.s2p) to write.")],
    template: Annotated[
        Path | None, typer.Option(help="On a simulated bench, the filter that the unit is made from.")
    ] = None,
    both_ways: Annotated[
        bool, typer.Option("--both-ways", help="One-path analysers: turn the unit round, and save all four.")
    ] = False,
    reverse: Annotated[
        Path | None, typer.Option(help="One-path analysers: turn the unit round, and save that sweep here.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Take one fresh sweep and save it as a Touchstone file."""
    if reverse and (both_ways or reverse.resolve() == output.resolve()):
        raise InputError("--reverse names a second file, so it goes with another --output and no --both-ways")
    settings = load_bench(bench)
    made_from = load_template(template) if template else None
    with bench_with_warnings(settings, made_from, motors=False) as opened:
        if reverse and not opened.analyser.one_path:
            raise InputError("this analyser measures both directions by itself, so it needs no --reverse")
        turning = opened.both_ways(ask_at_terminal)
        sweep = turning.sweep() if both_ways else opened.analyser.measure()
        origin = {"bench": opened.name, "instrument": opened.identity, "calibration": opened.calibration}
        _save(output, sweep, origin)
        if reverse:
            _save(reverse, turning.turned_round(sweep), origin)
    if as_json:
        start_hz, stop_hz = sweep.frequency_hz[[0, -1]]
        span = {"points": len(sweep.frequency_hz), "start_hz": start_hz, "stop_hz": stop_hz}
        print_json(
            {"file": str(output), **span, **origin, "simulated": opened.simulated, "one_path": sweep.one_path}
        )
    terminal(as_json).print(
        f"Saved {output}{f' and {reverse}' if reverse else ''}: {sweep_summary(sweep)}"
        f"{', S11 and S21 only' * sweep.one_path}.\n"
        f"Analyser: {opened.identity}\nCalibration: {opened.calibration}",
        soft_wrap=True,
    )


def _save(path: Path, sweep: Sweep, origin: dict[str, str]) -> None:
    header = origin | {"measured": datetime.now(UTC).isoformat(timespec="seconds")}
    if sweep.one_path:  # zeros for what was not measured, as the analysers' own programs write
        sweep = replace(sweep, s=sweep.s * [1, 0])
        header["parameters"] = "S11 and S21 only"
    write_touchstone(path, sweep, "\n".join(f"{key}: {value}" for key, value in header.items()))
