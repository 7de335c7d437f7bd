"""Stored runs and statistics as ``station records`` shows them."""

import math
from collections.abc import Sequence
from datetime import datetime

from rich.console import Console

from station.cli.output import table
from station.cli.verdict_view import show_checks, show_outcome
from station.records import Page, Record, Revision, Run
from station.reports.cautions import cautions
from station.reports.control_chart import ControlChart
from station.reports.statistics import Capability, Drift, Statistics

_FEW_UNITS = 30
_NAMED_SIGNALS = 5


def show_page(console: Console, page: Page) -> None:
    if not page.total:
        console.print("No stored run matches.")
        return
    headings = ("Run", "Started", "Serial", "Product", "Kind", "RL (dB)", "Outcome")
    console.print(table(headings, map(_run_cells, page.runs)))
    if any(run.origin != "measured" for run in page.runs):
        console.print("~ Not a measurement of a real unit: simulated, computed or copied.")
    if any(run.flags for run in page.runs):
        console.print("! Flagged: 'station records show' says why.")
    console.print(
        f"Page {page.page} of {math.ceil(page.total / page.page_size)}; runs in all: {page.total:,}."
    )


def show_record(console: Console, record: Record) -> None:
    run = record.run
    facts = {
        "Serial": run.serial,
        "Product": run.product,
        "Revision": f"{run.revision}{', ' * bool(run.revision)}{run.revision_status} at the time",
        "Part number": run.part_number,
        "Lot": run.lot,
        "Company": run.company,
        "Template": run.template_hash,
        "Operator": run.operator,
        "Started": _local(run.started_at),
        "Ended": _local(run.finished_at) if run.finished_at else "",
        "Station": f"{run.station}, {run.software}",
        "Source": run.bench if run.origin == "measured" else f"{run.bench} ({run.origin})",
        "File's date": run.file_date,
        "Analyser": run.instrument,
        "Calibration": run.calibration,
        "Sweeps": str(len(record.sweeps)),
        "Moves": str(len(record.moves)),
    }
    for label, value in facts.items():
        console.print(f"{label:12} {value or '-'}", soft_wrap=True)
    if record.verdict:
        show_checks(console, record.verdict)
    for finding in record.details.get("findings", ()):
        console.print(finding)
    for caution in cautions(record):
        console.print(caution.text, style="yellow")
    show_outcome(console, run.outcome, f"{run.kind} run {run.id}{': ' if run.message else '.'}{run.message}")


def show_statistics(console: Console, found: Statistics) -> None:
    console.print(found.title, style="bold")
    console.print(
        f"Units: {found.units:,}. First-pass yield: {found.first_pass_yield:.1%}. "
        f"Final yield: {found.final_yield:.1%}.\n"
    )
    headings = ["Check", "Mean", "Sigma", "Limit", "Cpk", "Failed", "Signals"]
    console.print(table(headings, map(_capability_cells, found.checks), title="Capability"))
    if found.entries:
        headings = ["Entry", "Mean", "Sigma", "First to last", "Trend"]
        console.print(table(headings, map(_drift_cells, found.entries), title="Deviation from the template"))
    for name, chart in ((check.latest.name, check.chart) for check in found.checks if check.chart.signals):
        console.print(f"{name} is out of control at {_signalled(found, chart)}.", soft_wrap=True)
    if others := [name for name in found.revisions if name != found.revision]:
        console.print(f"Other revisions are counted apart; see --revision: {', '.join(others)}.")
    if found.units < _FEW_UNITS:
        console.print(f"With fewer than {_FEW_UNITS} units, Cpk is only a rough guide.")


def show_revisions(console: Console, revisions: Sequence[Revision]) -> None:
    if not revisions:
        console.print("There is no product yet; start with 'station products release TEMPLATE.json'.")
        return
    rows = (
        (each.product, each.name, each.status, each.part_number, f"{each.stored_at.astimezone():%Y-%m-%d}")
        for each in sorted(revisions, key=lambda each: (each.product, each.stored_at))
    )
    console.print(table(("Product", "Revision", "Status", "Part number", "Stored"), rows))


def show_steps(console: Console, revisions: Sequence[Revision]) -> None:
    steps = [(step, revision.name) for revision in revisions for step in revision.steps]
    for step, name in sorted(steps, key=lambda each: each[0].made_at):
        told = f"{_local(step.made_at)}  revision {name} {step.status} by {step.person}"
        console.print(f"{told}: {step.reason}" if step.reason else told, soft_wrap=True)


def _signalled(found: Statistics, chart: ControlChart) -> str:
    units = [found.charted[place] for place in chart.signals]
    names = ", ".join(unit.serial or f"run {unit.run}" for unit in units[-_NAMED_SIGNALS:])
    return f"{len(units)} units, last {names}" if len(units) > _NAMED_SIGNALS else names


def _run_cells(run: Run) -> tuple[str, ...]:
    started = f"{run.started_at.astimezone():%Y-%m-%d %H:%M}"
    outcome = f"{'!' * bool(run.flags)}{'~' * (run.origin != 'measured')}{run.outcome}"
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
    counts = str(each.failures), str(len(each.chart.signals))
    return check.name, check.quantity(each.mean), sigma, limit, _figure(each.cpk, ".2f"), *counts


def _drift_cells(each: Drift) -> tuple[str, ...]:
    trend = "" if not (each.significant and each.drift) else "RISING" if each.drift > 0 else "FALLING"
    return each.entry, f"{each.mean:+z.4f}", _figure(each.sigma, ".4f"), _figure(each.drift, "+z.4f"), trend


def _figure(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _local(time: datetime) -> str:
    return time.astimezone().isoformat(" ", "seconds")
