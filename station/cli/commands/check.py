"""``station check``: test each link of a bench, and say what to fix."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table

from station.bench.checkup import Finding, check_bench, replay_check
from station.cli.benches import ask_at_terminal
from station.cli.output import JsonFlag, print_error, print_json, terminal
from station.errors import BenchError, InputError
from station.files.bench import load_bench
from station.files.template import load_template
from station.files.transcript import Transcript, load_transcript, save_transcript
from station.model.template import Template


def command(
    bench: Annotated[Path | None, typer.Option(help="The bench file.")] = None,
    template: Annotated[
        Path | None, typer.Option(help="Also check that the sweep and the screws suit this template.")
    ] = None,
    unplug: Annotated[
        bool, typer.Option("--unplug", help="Also take a cable off, to see that the next sweep shows it.")
    ] = False,
    transcript: Annotated[
        Path | None, typer.Option(help="Save every exchange with the analyser, less addresses and serials.")
    ] = None,
    replay: Annotated[
        Path | None, typer.Option(help="Test the driver on a transcript, with no bench.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Test each link of a bench and say what to fix. No screw is moved."""
    product = load_template(template) if template else None
    console = terminal(as_json)
    if replay and not (bench or unplug or transcript):
        _replay(replay, product, as_json)
        return
    if replay or not bench:
        raise InputError("give --bench, or else --replay without --bench, --unplug and --transcript")
    if transcript and transcript.resolve() in {path.resolve() for path in (bench, template) if path}:
        raise InputError(f"writing {transcript} would replace a file that was read; choose another name")
    settings, exchanges = load_bench(bench), Transcript()
    try:
        ask = ask_at_terminal if unplug else None
        findings = _show(check_bench(settings, product, transcript=exchanges, ask=ask), console)
    finally:  # that of a check that went wrong is the one most wanted
        if transcript and exchanges.exchanges:
            save_transcript(transcript, exchanges)
            console.print(f"\nSaved {len(exchanges.exchanges)} exchanges in {transcript}.", soft_wrap=True)
    faults = [finding for finding in findings if not finding.ok]
    if as_json:
        print_json({"bench": settings.name, "ready": not faults, "checks": list(map(asdict, findings))})
    if faults:
        parts = ", ".join(fault.part for fault in faults)
        print_error(f"the bench '{settings.name}' is not ready; see what is said of: {parts}")
        raise typer.Exit(BenchError.exit_status)
    console.print(f"\nThe {'simulated ' * settings.simulated}bench '{settings.name}' is ready.")


def _replay(path: Path, template: Template | None, as_json: bool) -> None:
    """A fault of the recorded bench is shown again, but only a change in the driver is an error."""
    findings = _show(replay_check(load_transcript(path), template), terminal(as_json))
    if as_json:
        print_json({"transcript": str(path), "same": findings[-1].ok, "checks": list(map(asdict, findings))})
    if not findings[-1].ok:
        print_error(f"the driver does not do what {path} recorded")
        raise typer.Exit(BenchError.exit_status)


def _show(findings: Iterable[Finding], console: Console) -> list[Finding]:
    shown = []
    for finding in findings:
        shown.append(finding)
        row = Table.grid(padding=(0, 2))
        row.add_column(width=3, style="green" if finding.ok else "bold red")
        row.add_column(width=17, overflow="fold")
        row.add_column(overflow="fold")
        row.add_row("ok" if finding.ok else "FIX", finding.part, finding.detail)
        console.print(row)
    return shown
