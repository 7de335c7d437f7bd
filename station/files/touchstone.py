"""Two-port Touchstone files, read as users save them and written plainly.

scikit-rf's own reader is not used: given a path, it first tries to unpickle the file.
"""

from __future__ import annotations

import io
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from station.errors import InputError, located
from station.files.text import PathLike, check_size, decode, read_bytes, write_file
from station.files.touchstone_scan import Scan, TouchstoneError, scan_text
from station.files.touchstone_words import Options
from station.model.arrays import Complexes, Reals
from station.model.deembedding import renormalise
from station.model.sweep import Sweep, both_ways
from station.model.units import format_frequency
from station.model.validity import measured_part

if TYPE_CHECKING:
    import skrf

MAX_BYTES = 64 * 2**20
_OHMS = 50.0
_LEAST_WAVEGUIDE_OHMS = 150.0
# For each port, 1 where the parameters give its voltage, and -1 where they give its current.
_GIVES_VOLTAGE = {"z": (1, 1), "y": (-1, -1), "h": (1, -1), "g": (-1, 1)}


def read_touchstone(
    path: PathLike,
    *,
    reverse: PathLike | None = None,
    ports: tuple[int, int] | None = None,
    allow_one_path: bool = False,
) -> skrf.Network:
    """Read a file as two-port S-parameters referred to 50 ohms, in rising order of frequency.

    ``reverse`` is the one-path sweep of the unit turned round, and ``ports`` picks two of a larger file,
    counted from 1. A network cannot say what was not measured, so S11 and S21 alone are refused without
    ``allow_one_path``; with it, S22 is zero. Raises `InputError`, naming the line, for a file that cannot
    be trusted.
    """
    network = read_sweep(path, reverse=reverse, ports=ports, allow_one_path=allow_one_path).to_network()
    network.name = Path(path).stem
    return network


def read_sweep(
    path: PathLike,
    *,
    reverse: PathLike | None = None,
    ports: tuple[int, int] | None = None,
    allow_one_path: bool = False,
) -> Sweep:
    """As `read_touchstone`, but the sweep keeps the file's header and says what was measured."""
    data = read_bytes(path, max_bytes=MAX_BYTES)
    turned = None if reverse is None else (read_bytes(reverse, max_bytes=MAX_BYTES), os.fspath(reverse))
    return parse_sweep(data, os.fspath(path), reverse=turned, ports=ports, allow_one_path=allow_one_path)


def parse_sweep(
    data: bytes,
    source: str,
    *,
    reverse: tuple[bytes, str] | None = None,
    ports: tuple[int, int] | None = None,
    allow_one_path: bool = False,
) -> Sweep:
    """As `read_sweep`, from a file's bytes and its name; ``reverse`` is another such pair."""
    sweep = _parse(data, source, ports, allow_one_path=allow_one_path or reverse is not None)
    if reverse is None:
        return sweep
    turned = _parse(*reverse, ports, allow_one_path=True)
    with located(f"{source} and {reverse[1]}"):
        return _at_fifty_ohms(both_ways(sweep, turned))


def parse_ports(typed: str) -> tuple[int, int]:
    """Read ``1,3``: the file's ports that are the filter's input and output."""
    match = re.fullmatch(r"\s*([1-9]\d?)\s*[,; ]\s*([1-9]\d?)\s*", typed)
    if match is None or match[1] == match[2]:
        raise InputError(f"'{typed[:40]}' is not two different ports; write them like 1,3")
    return int(match[1]), int(match[2])


def format_touchstone(sweep: Sweep, comment: str = "") -> str:
    text = io.StringIO()
    text.writelines(f"! {line}\n" for line in comment.splitlines())
    text.write(f"# Hz S RI R {sweep.ohms:g}\n")
    pairs = np.ascontiguousarray(sweep.s.swapaxes(1, 2), dtype=complex).reshape(-1, 4).view(float)
    np.savetxt(text, np.column_stack([sweep.frequency_hz, pairs]), fmt=["%.17g"] + ["% .12e"] * 8)
    return text.getvalue()


def write_touchstone(path: PathLike, sweep: Sweep, comment: str = "") -> None:
    write_file(path, format_touchstone(sweep, comment))


def _parse(data: bytes, source: str, ports: tuple[int, int] | None, *, allow_one_path: bool) -> Sweep:
    check_size(len(data), MAX_BYTES, source)
    text = decode(data, source)
    with located(source):
        scan = scan_text(text)
        sweep = _interpret(scan, ports)
        # A mirrored file has always been read, and computed data of a symmetric filter can look like one.
        if sweep.mirrored and not allow_one_path:
            return _at_fifty_ohms(_mirrored_again(sweep))
        if sweep.one_path and not allow_one_path:
            raise TouchstoneError(
                "S12 and S22 are all zero: a one-path measurement; measure all four S-parameters, "
                "or add the sweep of the unit turned round",
                scan.row_lines[0],
            )
    return sweep


def _interpret(scan: Scan, ports: tuple[int, int] | None) -> Sweep:
    options = scan.options or Options()
    rows, lines = np.frombuffer(scan.values).reshape(-1, scan.columns), np.array(scan.row_lines)
    _refuse(~(np.abs(rows) < 1e100).all(axis=1), lines, "a value is not a finite number")
    _refuse(rows[:, 0] < 0, lines, "the frequency is negative")
    frequency_hz = rows[:, 0] * options.hertz_per_unit
    kept = _one_rising_sweep(frequency_hz, rows, lines)
    matrices = _matrices(_complex_values(rows, options.number_format, lines), scan)
    with located(f"line {lines[0]}"):
        as_saved = measured_part(Sweep(frequency_hz[kept], matrices[kept], header=tuple(scan.header)))
    ohms = _port_ohms(scan, options)
    stated = 50.0 if ohms is None else float(ohms[0, 0].real)
    if as_saved.one_path and options.parameter == "s":  # renormalising takes all four
        return replace(as_saved, ohms=stated)
    try:
        s = _scattering(matrices, scan, options)
    except np.linalg.LinAlgError:
        raise TouchstoneError("these data have no S-parameters; export S-parameters", lines[0]) from None
    file_ohms = stated if options.parameter == "s" and stated != _OHMS else None
    return Sweep(frequency_hz[kept], s[kept], header=as_saved.header, file_ohms=file_ohms)


def _mirrored_again(sweep: Sweep) -> Sweep:
    s = sweep.s.copy()
    s[:, 1, 1] = s[:, 0, 0]
    return replace(sweep, s=s, one_path=False, mirrored=False)


def _at_fifty_ohms(sweep: Sweep) -> Sweep:
    if sweep.ohms == _OHMS:
        return sweep
    return replace(sweep, s=renormalise(sweep.s, sweep.ohms, _OHMS), ohms=_OHMS, file_ohms=sweep.ohms)


def _refuse(bad: np.ndarray | np.bool, lines: np.ndarray, cause: str) -> None:
    if bad.any():
        raise TouchstoneError(cause, int(lines[np.argmax(bad)]))


def _complex_values(rows: Reals, number_format: str, lines: np.ndarray) -> Complexes:
    first, second = rows[:, 1::2], rows[:, 2::2]
    if number_format == "ri":
        return first + 1j * second
    if number_format == "db":
        _refuse((first > 300).any(axis=1), lines, "a level is above 300 dB; check the option line's format")
        first = 10 ** (first / 20)
    _refuse((first < 0).any(axis=1), lines, "a magnitude is negative; check the option line's format")
    return np.asarray(first * np.exp(1j * np.radians(second)), dtype=complex)


def _matrices(values: Complexes, scan: Scan) -> Complexes:
    if values.shape[1] == 3:  # one triangle of a symmetric matrix
        return values[:, [[0, 1], [1, 2]]]
    order = scan.keywords.get("two-port data order", "" if "version" in scan.keywords else "21_12")
    if order not in ("12_21", "21_12"):
        raise TouchstoneError("[Two-Port Data Order] must say 12_21 or 21_12", scan.row_lines[0])
    matrices = values.reshape(-1, 2, 2)
    return matrices.swapaxes(1, 2) if order == "21_12" else matrices


def _scattering(matrices: Complexes, scan: Scan, options: Options) -> Complexes:
    ohms = _port_ohms(scan, options)
    if options.parameter == "s":
        return matrices if ohms is None else renormalise(matrices, ohms, _OHMS)
    if "version" in scan.keywords or ohms is None:  # only version 1 stores them normalised
        ohms = np.ones((1, 2), dtype=complex)
    signs = np.array(_GIVES_VOLTAGE[options.parameter])
    scale = np.sqrt(ohms / _OHMS) ** signs
    normalised = scale[:, :, None] * matrices * scale[:, None, :]
    return signs[:, None] * np.linalg.solve(normalised + np.eye(2), normalised - np.eye(2))


def _port_ohms(scan: Scan, options: Options) -> Complexes | None:
    """What the data are referred to, or None for a waveguide's own mode, which must stay as it is."""
    stated = scan.reference_ohms or options.ohms
    if not stated and scan.port_impedances:
        return _solver_port_ohms(scan)
    if options.parameter == "s" and set(stated) in ({0}, {1}):  # field solvers' marks for "not renormalised"
        return None
    if len(stated) > 2 or not all(0 < ohms < np.inf for ohms in stated):
        raise TouchstoneError("each port needs one positive reference impedance", scan.row_lines[0])
    return np.broadcast_to(np.array(stated or [_OHMS], dtype=complex), (1, 2))


def _solver_port_ohms(scan: Scan) -> Complexes | None:
    sizes = {len(stated) for stated in scan.port_impedances}
    if len(scan.port_impedances) != len(scan.row_lines) or sizes not in ({4}, {8}):
        raise TouchstoneError("some rows lack their port impedances; export again", scan.last_line)
    ohms = np.array(scan.port_impedances).view(complex)[:, [0, -1]]  # a list, or a matrix's diagonal
    usable = (np.isfinite(ohms) & (ohms.real > 0)).all(axis=1)
    _refuse(~usable, np.array(scan.row_lines), "a port has no real impedance: it is under cutoff")
    dispersive = (np.diff(ohms.real, axis=0) < 0).all()
    return None if dispersive and (ohms.real > _LEAST_WAVEGUIDE_OHMS).all() else ohms


def _one_rising_sweep(frequency_hz: Reals, rows: Reals, lines: np.ndarray) -> np.ndarray:
    """The rows to keep, in rising order: no exact repeats, and no DC point, which has no Omega."""
    steps = np.sign(np.diff(frequency_hz))
    direction = next((step for step in steps if step), 1.0)
    _refuse(
        steps == -direction, lines[1:], "the frequency turns back: there is more than one sweep in the file"
    )
    conflicts = (steps == 0) & (rows[1:] != rows[:-1]).any(axis=1)
    if conflicts.any():
        twice = format_frequency(frequency_hz[np.argmax(conflicts)])
        _refuse(conflicts, lines[1:], f"{twice} appears twice with different values; keep one of the rows")
    kept = np.flatnonzero(np.append(True, steps != 0) & (frequency_hz > 0))
    if not kept.size:
        raise TouchstoneError("there is no frequency above zero", lines[0])
    return kept[:: int(direction)]
