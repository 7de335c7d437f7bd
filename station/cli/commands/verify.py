"""``station verify``: judge a unit, or a folder of them, and store the verdict."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from station.cli.certificate_file import is_folder, save_certificate
from station.cli.output import JsonFlag, print_error, print_json, print_warning, terminal
from station.cli.verdict_view import show_checks, show_outcome
from station.errors import InputError
from station.files.template import load_template
from station.files.touchstone import read_sweep
from station.model.template import Template
from station.records import Store, checked_name, open_store
from station.runs import AcceptanceRun, Rig, SweepFile, UnitInfo, run_acceptance

_SUFFIXES = (".s2p", ".ts")
_EXIT_STATUS = {"pass": 0, "fail": 1, "error": InputError.exit_status}


def command(
    template_path: Annotated[Path, typer.Option("--template", help="The golden template.")],
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="A Touchstone file, or several, or a folder of them."),
    ] = None,
    bench: Annotated[Path | None, typer.Option(help="Measure on this bench, in place of a file.")] = None,
    serial: Annotated[
        str, typer.Option(help="The unit's serial number. Of many files, each one's name is.")
    ] = "",
    operator: Annotated[str, typer.Option(help="Who is at the bench, for the record.")] = "",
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
    if certificate and not is_folder(certificate) and many:
        raise InputError("for many files, --certificate names a folder")
    checked_name(operator, "operator's name")
    template, console = load_template(template_path), terminal(as_json)

    with open_store() as store:
        if many:
            result = _verify_many(store, template, _sweep_files(paths), operator, certificate, console)
        else:
            unit_info = UnitInfo(serial, operator)
            run = (
                _on_bench(store, template, bench, unit_info)
                if bench
                else _on_file(store, template, paths[0], unit_info)
            )
            show_checks(console, run.verdict)
            result = _result(store, run, serial, certificate)
            _show_result(console, result, result["serial"] or template.name)
    if as_json:
        print_json(result)
    raise typer.Exit(_EXIT_STATUS[result["verdict"]])


def _on_file(store: Store, template: Template, path: Path, unit_info: UnitInfo) -> AcceptanceRun:
    return run_acceptance(store, template, SweepFile(path.name, read_sweep(path)), unit_info)


def _on_bench(store: Store, template: Template, path: Path, unit_info: UnitInfo) -> AcceptanceRun:
    # The instruments take long to import, and a file needs none.
    from station.cli.benches import bench_with_warnings
    from station.files.bench import load_bench

    with bench_with_warnings(load_bench(path), template, motors=False) as bench:
        if bench.simulated:
            print_warning("the bench is simulated; no real unit is measured")
        return run_acceptance(store, template, Rig.of(bench), unit_info)


def _verify_many(
    store: Store,
    template: Template,
    files: list[Path],
    operator: str,
    certificates: Path | None,
    console: Console,
) -> dict[str, Any]:
    """A file that cannot be judged does not stop the rest, but it keeps the lot from passing."""
    units = []
    for file in files:
        try:
            run = _on_file(store, template, file, UnitInfo(file.stem, operator))
        except InputError as error:
            print_error(str(error) if str(file) in str(error) else f"{file}: {error}")
            units.append({"file": str(file), "verdict": "error", "serial": file.stem, "error": str(error)})
            continue
        units.append({"file": str(file), **_result(store, run, file.stem, certificates)})
        _show_result(console, units[-1], file.stem)
        if run.verdict.cause:
            console.print(f"      {run.verdict.cause}", soft_wrap=True)
    counts = Counter(unit["verdict"] for unit in units)
    console.print(
        f"\n{counts['pass']} passed, {counts['fail']} failed, {counts['error']} could not be judged."
    )
    totals = {"passed": counts["pass"], "failed": counts["fail"], "errors": counts["error"]}
    return {"verdict": max(counts, key=_EXIT_STATUS.__getitem__), **totals, "units": units}


def _sweep_files(paths: list[Path]) -> list[Path]:
    files = []
    for path in paths:
        if not path.is_dir():
            files.append(path)
            continue
        visible = sorted(file for file in path.iterdir() if not file.name.startswith("."))
        found = [file for file in visible if file.suffix.lower() in _SUFFIXES and not file.is_dir()]
        if not found:
            raise InputError(f"{path} holds no {' or '.join(_SUFFIXES)} file; subfolders are not searched")
        if others := len(visible) - len(found):
            print_warning(
                f"{path}: left out {others} of {len(visible)}, which are not {' or '.join(_SUFFIXES)} files"
            )
        files += found
    return files


def _result(store: Store, run: AcceptanceRun, serial: str, target: Path | None) -> dict[str, Any]:
    result = run.verdict.summary() | {"run": run.run_id, "serial": serial.strip()}
    if target is None:
        return result
    try:
        file = save_certificate(store.get(run.run_id), target)
    except InputError as error:
        again = f"station records certificate {run.run_id}"
        raise InputError(f"{error}; the verdict, {result['verdict']}, is stored: try '{again}'") from None
    return result | {"certificate": str(file)}


def _show_result(console: Console, result: dict[str, Any], name: str) -> None:
    detail = f"{name}: return loss {result['return_loss_db']:.2f} dB. Stored as run {result['run']}."
    if "certificate" in result:
        detail += f" Certificate: {result['certificate']}"
    show_outcome(console, result["verdict"], detail)
