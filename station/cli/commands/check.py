"""``station check``: test each link of a bench, and say what to fix."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from rich.table import Table

from station.bench.checkup import check_bench
from station.cli.output import JsonFlag, print_error, print_json, terminal
from station.errors import BenchError
from station.files.bench import load_bench
from station.files.template import load_template


def command(
    bench: Annotated[Path, typer.Option(help="The bench file.")],
    template: Annotated[
        Path | None, typer.Option(help="Also check that the sweep and the screws suit this template.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Test each link of a bench and say what to fix. No screw is moved."""
    settings = load_bench(bench)
    console = terminal(as_json)
    findings = []
    for finding in check_bench(settings, load_template(template) if template else None):
        findings.append(finding)
        row = Table.grid(padding=(0, 2))
        row.add_column(width=3, style="green" if finding.ok else "bold red")
        row.add_column(width=17, overflow="fold")
        row.add_column(overflow="fold")
        row.add_row("ok" if finding.ok else "FIX", finding.part, finding.detail)
        console.print(row)
    faults = [finding for finding in findings if not finding.ok]
    if as_json:
        print_json({"bench": settings.name, "ready": not faults, "checks": list(map(asdict, findings))})
    if faults:
        parts = ", ".join(fault.part for fault in faults)
        print_error(f"the bench '{settings.name}' is not ready; see what is said of: {parts}")
        raise typer.Exit(BenchError.exit_status)
    console.print(f"\nThe {'simulated ' * settings.simulated}bench '{settings.name}' is ready.")
