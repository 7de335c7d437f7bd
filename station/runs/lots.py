"""Accepting a lot: many sweep files, each named for its unit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from station.errors import InputError
from station.files.touchstone import read_sweep
from station.model.template import Template
from station.records import Store
from station.runs.acceptance import AcceptanceRun, SweepFile, run_acceptance
from station.runs.rig import UnitInfo


@dataclass(frozen=True)
class LotFile:
    """One file's run, or the error that kept it from a verdict. The run is stored if there was a sweep."""

    path: Path
    outcome: AcceptanceRun | InputError


def sweep_files(paths: Sequence[Path], *, any_ports: bool = False) -> tuple[list[Path], list[str]]:
    """The files named and those in the folders named, and a sentence for what a folder has besides."""
    suffixes = (".s2p", ".ts", *(f".s{ports}p" for ports in range(3, 10) if any_ports))
    kinds = "Touchstone" if any_ports else ".s2p or .ts"
    files, left_out = [], []
    for path in paths:
        if not path.is_dir():
            files.append(path)
            continue
        visible = sorted(file for file in path.iterdir() if not file.name.startswith("."))
        found = [file for file in visible if file.suffix.lower() in suffixes and not file.is_dir()]
        if not found:
            raise InputError(f"{path} holds no {kinds} file; subfolders are not searched")
        if others := len(visible) - len(found):
            left_out.append(f"{path}: left out {others} of {len(visible)}, which are not {kinds} files")
        files += found
    return files, left_out


def accept_lot(
    store: Store,
    template: Template,
    files: Sequence[Path],
    unit_info: UnitInfo,
    *,
    ports: tuple[int, int] | None = None,
) -> Iterator[LotFile]:
    """Judge and store the files in turn. A bad file does not stop the rest; a fault of the database does."""
    for path in files:
        try:
            file = SweepFile(path.name, read_sweep(path, ports=ports, allow_one_path=True))
            yield LotFile(path, run_acceptance(store, template, file, replace(unit_info, serial=path.stem)))
        except InputError as error:
            yield LotFile(path, error)
