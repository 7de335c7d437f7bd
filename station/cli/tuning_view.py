"""A tuning run as ``tune`` and ``demo`` show it."""

from pathlib import Path

import typer

from station.cli.output import print_json, terminal
from station.cli.verdict_view import show_checks
from station.model.template import Template
from station.runs import Rig, TuningRun
from station.tuning import Step

_LONGEST_BAR = 30  # one cell for each decibel


class TuningView:
    def __init__(self, template: Template, plot: Path | None, as_json: bool) -> None:
        if plot:
            from station.reports.plots import plot_format  # matplotlib is slow to load

            plot_format(plot)
        self._template, self._plot, self._as_json = template, plot, as_json
        self._console = terminal(as_json)

    def show_rig(self, rig: Rig) -> None:
        place = f"{rig.name}{' (simulated)' if rig.simulated and 'simulated' not in rig.name.lower() else ''}"
        self._console.print(f"Tuning {self._template.name} with {len(rig.screws)} screws; bench: {place}")
        if rig.identity:
            self._console.print(f"Analyser: {rig.identity}; calibration: {rig.calibration}", soft_wrap=True)
        self._console.print("\nSweep  After    Return loss", style="bold")

    def show_step(self, step: Step) -> None:
        bar = "#" * min(round(step.return_loss_db), _LONGEST_BAR) or self._whereabouts(step)
        screw = f"{step.screw:6} " if step.screw else ""
        self._console.print(f"{step.number:5}  {step.purpose:8} {step.return_loss_db:z8.2f} dB  {screw}{bar}")

    def _whereabouts(self, step: Step) -> str:
        """Return loss says nothing of a unit that is far out, so say where its resonators are."""
        offsets = [(hertz - self._template.band.center_hz) / 1e6 for hertz in step.resonators_hz.values()]
        if not offsets:
            return "no resonator in view"
        seen = f"{len(offsets)} of {self._template.order} resonators"
        return f"{seen} at {min(offsets):+.0f} to {max(offsets):+.0f} MHz"

    def conclude(self, run: TuningRun) -> None:
        """Show the stored verdict and save the plot; exit with status 1 if the unit failed."""
        result, console = run.result, self._console
        if run.verdict:
            show_checks(console, run.verdict)
        for finding in result.findings:
            console.print(finding)
        sweeps = f"{result.sweeps} sweep{'s' * (result.sweeps != 1)}"
        if result.visits:
            locked = f", with {len(result.locked)} of {len(result.turns)} nuts locked" * bool(result.locked)
            sweeps += f" and {result.visits} visit{'s' * (result.visits != 1)}{locked}"
        console.print(
            f"{run.outcome.upper()}: return loss went from {result.return_loss_db_before:z.2f} dB to "
            f"{result.return_loss_db:.2f} dB in {sweeps}. Stored as run {run.run_id}.",
            style="bold green" if result.passed else "bold red",
            soft_wrap=True,
        )
        if self._plot:
            from station.reports.tuning_plots import plot_tuning

            plot_tuning(self._template, result, self._plot)
            console.print(f"Plot: {self._plot}", soft_wrap=True)
        if self._as_json:
            print_json(result.summary() | {"run": run.run_id})
        if not result.passed:
            raise typer.Exit(1)
