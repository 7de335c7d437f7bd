"""``station records``: find stored runs, print and export them, judge them again, and sum them up."""

from datetime import datetime, timedelta
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from station.cli.certificate_file import save_certificate
from station.cli.output import JsonFlag, print_json, terminal
from station.cli.records_view import show_page, show_record, show_statistics
from station.cli.verdict_view import show_checks, show_outcome
from station.errors import InputError
from station.files.template import load_template
from station.files.text import write_file
from station.records import Record, judge_again, open_store
from station.reports.exports import record_json, record_touchstone, runs_csv
from station.reports.statistics import DEFAULT_UNITS, product_statistics

app = typer.Typer(no_args_is_help=True, help="Find, print and export stored runs, and sum up a product.")

_Kind = StrEnum("_Kind", "tuning acceptance")
_Outcome = StrEnum("_Outcome", "pass fail error aborted running")

RunId = Annotated[int, typer.Argument(metavar="RUN", help="The run's number, as 'list' shows it.")]
Serial = Annotated[str, typer.Option(help="Any part of the serial number, in any case.")]
Product = Annotated[str, typer.Option(help="The template's name.")]
Revision = Annotated[str, typer.Option(help="Only this revision of the product.")]
Lot = Annotated[str, typer.Option(help="Only this lot.")]
Kind = Annotated[_Kind | None, typer.Option(case_sensitive=False)]
Outcome = Annotated[_Outcome | None, typer.Option(case_sensitive=False)]
Since = Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], help="The first day, in local time.")]
Until = Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], help="The last day, in local time.")]


@app.command("list")
def list_runs(
    serial: Serial = "",
    product: Product = "",
    revision: Revision = "",
    lot: Lot = "",
    kind: Kind = None,
    outcome: Outcome = None,
    since: Since = None,
    until: Until = None,
    page: Annotated[int, typer.Option(help="Fifty runs make a page.")] = 1,
    as_json: JsonFlag = False,
) -> None:
    """List runs, latest first."""
    with open_store() as store:
        found = store.search(
            page=page, **_conditions(serial, product, revision, lot, kind, outcome, since, until)
        )
    show_page(terminal(as_json), found)
    if as_json:
        print_json(found.summary())


@app.command()
def show(run_id: RunId, as_json: JsonFlag = False) -> None:
    """Show one run."""
    record = _load(run_id)
    show_record(terminal(as_json), record)
    if as_json:
        print_json(record.summary())


@app.command()
def certificate(
    run_id: RunId,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The file to write, or its folder.")
    ] = Path(),
    as_json: JsonFlag = False,
) -> None:
    """Write a run's certificate, as one HTML file to open and print."""
    _show_saved(save_certificate(_load(run_id), output), as_json)


@app.command()
def export(
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write: .csv, .json or .s2p.")],
    run_id: Annotated[int | None, typer.Argument(metavar="[RUN]", help="Without it, all that match.")] = None,
    sweep: Annotated[int | None, typer.Option(help="For .s2p: which sweep, if not the last.")] = None,
    serial: Serial = "",
    product: Product = "",
    revision: Revision = "",
    lot: Lot = "",
    kind: Kind = None,
    outcome: Outcome = None,
    since: Since = None,
    until: Until = None,
    as_json: JsonFlag = False,
) -> None:
    """Export runs as a CSV table; or one run as JSON, or its raw sweep as Touchstone."""
    suffix, conditions = (
        output.suffix.lower(),
        _conditions(serial, product, revision, lot, kind, outcome, since, until),
    )
    if suffix not in (".csv", ".json", ".s2p"):
        raise InputError(f"cannot export as {output}; end the name with .csv, .json or .s2p")
    if sweep is not None and suffix != ".s2p":
        raise InputError("--sweep goes with an .s2p file")
    if run_id is not None and any(conditions.values()):
        raise InputError("name one run, or give conditions, not both")
    if run_id is None:
        if suffix != ".csv":
            raise InputError(f"a {suffix} file holds one run; give its number, or export many as .csv")
        with open_store() as store:
            content = runs_csv(store.each(**conditions))
    elif suffix == ".s2p":
        content = record_touchstone(_load(run_id), sweep)
    else:
        record = _load(run_id)
        content = record_json(record) if suffix == ".json" else runs_csv([record.run])
    write_file(output, content)
    _show_saved(output, as_json)


@app.command()
def judge(
    run_id: RunId,
    template: Annotated[Path | None, typer.Option(help="Judge by this template, not the run's own.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Judge a run's last raw sweep again. The record stays as it is."""
    record, console = _load(run_id), terminal(as_json)
    verdict = judge_again(record, load_template(template) if template else None)
    result: dict[str, Any] = verdict.summary() | {"run": run_id, "stored_outcome": record.run.outcome}
    show_checks(console, verdict)
    show_outcome(
        console, result["verdict"], f"when judged again. Run {run_id} stays stored as '{record.run.outcome}'."
    )
    if as_json:
        print_json(result)
    if not verdict.passed:
        raise typer.Exit(1)


@app.command()
def statistics(
    product: Annotated[str, typer.Argument(help="The template's name.")],
    revision: Annotated[str, typer.Option(help="By default, the released one that was used last.")] = "",
    lot: Lot = "",
    chart: Annotated[Path | None, typer.Option(help="Save the control charts (.png, .svg or .pdf).")] = None,
    last: Annotated[int, typer.Option(help="How many of the latest units to count.")] = DEFAULT_UNITS,
    as_json: JsonFlag = False,
) -> None:
    """Give a revision's yield, the Cpk and control chart of each check, and the drift of each entry."""
    with open_store() as store:
        found = product_statistics(store, product, revision=revision, lot=lot, last=last)
    if chart:
        # Matplotlib takes long to import.
        from station.reports.plots import save_figure
        from station.reports.statistics_plots import control_figure

        save_figure(control_figure(found), chart)
    show_statistics(terminal(as_json), found)
    if as_json:
        print_json(found.summary())


def _conditions(
    serial: str,
    product: str,
    revision: str,
    lot: str,
    kind: str | None,
    outcome: str | None,
    since: datetime | None,
    until: datetime | None,
) -> dict[str, Any]:
    try:
        days = {
            "since": since and since.astimezone(),
            "until": until and (until + timedelta(days=1)).astimezone(),
        }
    except (OverflowError, ValueError, OSError):
        raise InputError("that day is out of range; leave out --since or --until to have no limit") from None
    which = {"product": product, "template_hash": _hash_of(product, revision) if revision else "", "lot": lot}
    return {"serial": serial, **which, "kind": kind, "outcome": outcome, **days}


def _hash_of(product: str, revision: str) -> str:
    if not product:
        raise InputError("--revision goes with --product")
    with open_store() as store:
        return store.revisions.find(product, revision).hash


def _load(run_id: int) -> Record:
    with open_store() as store:
        return store.get(run_id)


def _show_saved(file: Path, as_json: bool) -> None:
    terminal(as_json).print(f"Saved {file}", soft_wrap=True)
    if as_json:
        print_json({"file": str(file)})
