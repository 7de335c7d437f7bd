"""``station demo``: tune a simulated filter from end to end."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from station.bench import simulated_settings
from station.bundled import bundled_path
from station.cli.benches import bench_with_warnings
from station.cli.output import JsonFlag, terminal
from station.cli.tuning_view import TuningView
from station.files.spec import load_spec
from station.model.template import Template
from station.model.units import format_frequency
from station.records import open_store
from station.runs import Rig, UnitInfo, run_tuning
from station.simulation.settings import UnitSettings
from station.synthesis import synthesise


def command(
    seed: Annotated[int, typer.Option(min=0, help="Which simulated unit to tune.")] = 1,
    plot: Annotated[Path, typer.Option(help="Where to save the plot of the run.")] = Path("station-demo.png"),
    as_json: JsonFlag = False,
) -> None:
    """Synthesise a four-pole filter, and tune a simulated unit of it from screws out until it passes."""
    template = _four_pole()
    view = TuningView(template, plot, as_json)
    zeros = " and ".join(format_frequency(round(zero, -6)) for zero in template.zeros_hz)
    terminal(as_json).print(
        f"Synthesised a four-pole: return loss {template.return_loss_db:.1f} dB, zeros at {zeros}"
    )
    settings = simulated_settings(template, UnitSettings.as_assembled(seed=seed))
    with bench_with_warnings(settings, template) as bench, open_store() as store:
        rig = Rig.of(bench)
        view.show_rig(rig)
        run = run_tuning(store, template, rig, UnitInfo(f"demo-{seed}"), relearn=True, on_step=view.show_step)
    view.conclude(run)


def _four_pole() -> Template:
    """The paper's filter. Its elements come from files, which spares the demo the field solver."""
    specs = bundled_path("fixtures/specs")
    wanted, elements = load_spec(specs / "four-pole.toml"), load_spec(specs / "from-files.toml")
    spec = replace(elements, name="four-pole demo", unloaded_q=wanted.unloaded_q, limits=wanted.limits)
    return synthesise(spec).template
