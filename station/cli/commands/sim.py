"""``station sim``: run the simulated bench on its own, for other programs to use."""

import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from station.bench.simulator import simulate, simulated_settings
from station.cli.output import JsonFlag, print_json, print_warning, terminal
from station.errors import InputError
from station.files.bench import BenchSettings, format_bench, load_bench
from station.files.bench_tables import known_analyser
from station.files.template import load_template
from station.files.text import write_file
from station.simulation.vna.settings import ANALYSERS


def command(
    bench: Annotated[Path | None, typer.Option(help="A bench file with a simulation table.")] = None,
    template: Annotated[Path | None, typer.Option(help="The filter to simulate.")] = None,
    analyser: Annotated[str | None, typer.Option(help=f"One of: {', '.join(ANALYSERS)}.")] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The analyser's port; 0 takes a free one.")] = 0,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write a bench file that leads to this bench.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Serve a simulated analyser and controller on loopback ports, until Ctrl-C."""
    settings = load_bench(bench) if bench else simulated_settings()
    if settings.simulation is None:
        raise InputError(f"{bench} describes a real bench; name a file with a [simulation] table")
    if bench and output and output.resolve() == bench.resolve():
        raise InputError(f"writing {output} would replace the bench file that was read; choose another name")
    if analyser:
        chosen = replace(settings.simulation, analyser=known_analyser(analyser))
        settings = replace(settings, simulation=chosen)
    with simulate(settings, load_template(template) if template else None, port=port) as wiring:
        if output:
            write_file(output, format_bench(wiring.settings))
        if wiring.direct:
            print_warning(f"only the analyser is served. {' '.join(wiring.notes)}")
        with suppress(KeyboardInterrupt):  # the usual way to end it
            _announce(wiring.settings, output, as_json)
            while True:
                time.sleep(3600)


def _announce(served: BenchSettings, output: Path | None, as_json: bool) -> None:
    ports = {controller.name: controller.port for controller in served.controllers}
    ports |= {"gantry": served.gantry.port} if served.gantry else {}
    if as_json:
        print_json({"analyser": served.analyser.address, "controllers": ports})
    lines = [
        f"{name}: {address}" for name, address in ({"analyser": served.analyser.address} | ports).items()
    ]
    lines.append(
        f"Try: station check --bench {output}" if output else "Add -o FILE for a bench file to match."
    )
    terminal(as_json).print(*lines, "Ctrl-C ends the simulation.", sep="\n", soft_wrap=True)
    sys.stdout.flush()
