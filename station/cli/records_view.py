"""Stored runs and statistics as ``station records`` shows them."""

import math
from datetime import datetime

from rich.console import Console

from station.cli.output import table
from station.cli.verdict_view import show_checks, show_outcome
from station.records import Page, Record, Run
from station.reports.statistics import Capability, Drift, Statistics

_FEW_UNITS = 30


def show_page(console: Console, page: Page) -> None:
    if not page.total:
        console.print("No stored run matches.")
        return
    headings = ("Run", "Started", "Serial", "Product", "Kind", "RL (dB)", "Outcome")
    console.print(table(headings, map(_run_cells, page.runs)))
    if any(run.simulated for run in page.runs):
        console.print("~ On a simulated bench.")
    console.print(
        f"Page {page.page} of {math.ceil(page.total / page.page_size)}; runs in all: {page.total:,}."
    )


def show_record(console: Console, record: Record) -> None:
    run = record.run
    facts = {
        "Serial": run.serial,
        "Product": run.product,
        "Template": run.template_hash,
        "Operator": run.operator,
        "Started": _local(run.started_at),
        "Ended": _local(run.finished_at) if run.finished_at else "",
        "Station": f"{run.station}, {run.software}",
        "Source": f"{run.bench}{' (simulated)' * run.simulated}",
        "Analyser": run.instrument,
        "SavedScrews": run.calibration,
        "Sweeps": str(len(record.sweeps)),
        "Moves": str(len(record.moves)),
    }
    for label, value in facts.items():
        console.print(f"{label:12} {value or '-'}", soft_wrap=True)
    if record.verdict:
        show_checks(console, record.verdict)
    for finding in record.details.get("findings", ()):
        console.print(finding)
    show_outcome(console, run.outcome, f"{run.kind} run {run.id}{': ' if run.message else '.'}{run.message}")


def show_statistics(console: Console, found: Statistics) -> None:
    console.print(f"{found.product}{' (simulated units)' * found.simulated}", style="bold")
    console.print(
        f"Units: {found.units:,}. First-pass yield: {found.first_pass_yield:.1%}. "
        f"Final yield: {found.final_yield:.1%}.\n"
    )
    headings = ["Check", "Mean", "Sigma", "Limit", "Cpk", "Failed"]
    console.print(table(headings, map(_capability_cells, found.checks), title="Capability"))
    if found.entries:
        headings = ["Entry", "Mean", "Sigma", "First to last", "Trend"]
        console.print(table(headings, map(_drift_cells, found.entries), title="Deviation from the template"))
    if found.units < _FEW_UNITS:
        console.print(f"With fewer than {_FEW_UNITS} units, Cpk is only a rough guide.")


def _run_cells(run: Run) -> tuple[str, ...]:
    started, outcome = f"{run.started_at.astimezone():%Y-%m-%d %H:%M}", f"{'~' * run.simulated}{run.outcome}"
    return (
        str(run.id),
        started,
        run.serial,
        run.product,
        run.kind,
        _figure(run.return_loss_db, ".2f"),
        outcome,
    )


def _capability_cells(each: Capability) -> tuple[str, ...]:
    check = each.latest
    sigma = "-" if each.sigma is None else check.quantity(each.sigma)
    limit = check.quantity(check.limit)
    return check.name, check.quantity(each.mean), sigma, limit, _figure(each.cpk, ".2f"), str(each.failures)


def _drift_cells(each: Drift) -> tuple[str, ...]:
    trend = "" if not (each.significant and each.drift) else "RISING" if each.drift > 0 else "FALLING"
    return each.entry, f"{each.mean:+z.4f}", _figure(each.sigma, ".4f"), _figure(each.drift, "+z.4f"), trend


def _figure(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _local(time: datetime) -> str:
    return time.astimezone().isoformat(" ", "seconds")
