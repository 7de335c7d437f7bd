"""``station verify``: judge a unit, or a folder of them, and store the verdict."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from station.cli.certificate_file import is_folder, save_certificate
from station.cli.output import JsonFlag, print_error, print_json, print_warning, terminal
from station.cli.unit_options import Company, Lot, Operator, PartNumber
from station.cli.verdict_view import show_checks, show_outcome
from station.errors import InputError
from station.files.template import load_template
from station.files.touchstone import parse_ports, read_sweep
from station.model.template import Template
from station.records import Store, open_store
from station.reports.cautions import cautions
from station.runs import AcceptanceRun, Rig, SweepFile, UnitInfo, run_acceptance
from station.runs.lots import LotFile, accept_lot, sweep_files

_EXIT_STATUS = {"pass": 0, "fail": 1, "error": InputError.exit_status}
_FROM_THE_RECORD = ("serial", "lot", "part_number", "revision", "origin", "simulated", "certified", "flags")


def command(
    template_path: Annotated[Path, typer.Option("--template", help="The golden template.")],
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="A Touchstone file, or several, or a folder of them."),
    ] = None,
    bench: Annotated[Path | None, typer.Option(help="Measure on this bench, in place of a file.")] = None,
    reverse: Annotated[
        Path | None, typer.Option(help="With a file of S11 and S21 only: the sweep of the unit turned round.")
    ] = None,
    ports: Annotated[str, typer.Option(help="Of a larger file: the filter's two ports, like 1,3.")] = "",
    serial: Annotated[
        str, typer.Option(help="The unit's serial number or GS1 barcode. Of many files, each one's name is.")
    ] = "",
    operator: Operator = "",
    lot: Lot = "",
    part_number: PartNumber = "",
    company: Company = "",
    certificate: Annotated[
        Path | None, typer.Option(help="Write the certificate to this .html file, or into this folder.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check a unit against the template's limits, and store the verdict."""
    if bool(paths) == bool(bench):
        raise InputError("give a sweep file, a folder of them or --bench; one of these only")
    paths = paths or []
    many = len(paths) > 1 or any(path.is_dir() for path in paths)
    if many and serial:
        raise InputError("--serial names one unit; of many files, each one's name is its serial number")
    if (reverse and (many or bench)) or (ports and bench):
        raise InputError("--reverse goes with one sweep file, and --ports with one or many")
    if certificate and not is_folder(certificate) and many:
        raise InputError("for many files, --certificate names a folder")
    unit_info, pair = (
        UnitInfo(serial, operator, lot, part_number, company),
        parse_ports(ports) if ports else None,
    )
    template, console = load_template(template_path), terminal(as_json)

    with open_store() as store:
        if many:
            files, left_out = sweep_files(paths, any_ports=bool(pair))
            for warning in left_out:
                print_warning(warning)
            judged = accept_lot(store, template, files, unit_info, ports=pair)
            result = _report_lot(store, judged, certificate, console)
        else:
            if bench:
                run = _on_bench(store, template, bench, unit_info)
            else:
                sweep = read_sweep(paths[0], reverse=reverse, ports=pair, allow_one_path=True)
                run = run_acceptance(store, template, SweepFile(paths[0].name, sweep), unit_info)
            show_checks(console, run.verdict)
            result = _report_unit(store, run, certificate, console)
    if as_json:
        print_json(result)
    raise typer.Exit(_EXIT_STATUS[result["verdict"]])


def _on_bench(store: Store, template: Template, path: Path, unit_info: UnitInfo) -> AcceptanceRun:
    # The instruments take long to import, and a file needs none.
    from station.cli.benches import ask_at_terminal, bench_with_warnings
    from station.files.bench import load_bench

    with bench_with_warnings(load_bench(path), template, motors=False) as bench:
        return run_acceptance(store, template, Rig.for_acceptance(bench, ask_at_terminal), unit_info)


def _report_lot(
    store: Store, lot: Iterable[LotFile], certificates: Path | None, console: Console
) -> dict[str, Any]:
    """A file that cannot be judged keeps the lot from passing."""
    units = []
    for each in lot:
        name, outcome = str(each.path), each.outcome
        if isinstance(outcome, InputError):
            print_error(str(outcome) if name in str(outcome) else f"{name}: {outcome}")
            units.append({"file": name, "verdict": "error", "serial": each.path.stem, "error": str(outcome)})
            continue
        units.append({"file": name, **_report_unit(store, outcome, certificates, console, f"{name}: ")})
        for remark in filter(None, (outcome.verdict.cause, *outcome.verdict.notes)):
            console.print(f"      {remark}", soft_wrap=True)
    counts = Counter(unit["verdict"] for unit in units)
    flagged = sum(bool(unit.get("flags")) for unit in units)
    console.print(
        f"\n{counts['pass']} passed, {counts['fail']} failed, {counts['error']} could not be judged."
        + (f" Flagged: {flagged}." if flagged else "")
    )
    totals = {
        "passed": counts["pass"],
        "failed": counts["fail"],
        "errors": counts["error"],
        "flagged": flagged,
    }
    return {"verdict": max(counts, key=_EXIT_STATUS.__getitem__), **totals, "units": units}


def _report_unit(
    store: Store, judged: AcceptanceRun, certificate: Path | None, console: Console, source: str = ""
) -> dict[str, Any]:
    record = store.get(judged.run_id)
    run, stored = record.run, record.run.summary()
    result = judged.verdict.summary() | {"run": run.id} | {key: stored[key] for key in _FROM_THE_RECORD}
    detail = f"{run.serial or run.product}: return loss {run.return_loss_db:.2f} dB. Stored as run {run.id}."
    if certificate:
        try:
            result["certificate"] = str(save_certificate(record, certificate))
        except InputError as error:
            again = f"station records certificate {run.id}"
            raise InputError(f"{error}; the verdict, {run.outcome}, is stored: try '{again}'") from None
        detail += f" {'Certificate' if run.certified else 'Report'}: {result['certificate']}"
    show_outcome(console, run.outcome, detail)
    for caution in cautions(record):
        print_warning(f"{source}{caution.text}")
    return result
