"""Touchstone files, read as users save them and written plainly.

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
from station.model.validity import describe_load_match, measured_part, stated_load_match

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
    if sweep.load_match:
        text.write(f"! {describe_load_match(sweep)}\n")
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
        sweep = _interpret(scan_text(text), ports, allow_one_path=allow_one_path)
    return replace(sweep, load_match=stated_load_match(sweep))


def _interpret(scan: Scan, ports: tuple[int, int] | None, *, allow_one_path: bool) -> Sweep:
    options, chosen = scan.options or Options(), _chosen_ports(scan, ports)
    rows, lines = np.frombuffer(scan.values).reshape(-1, scan.columns), np.array(scan.row_lines)
    if options.number_format == "db":  # a zero, in a column that was not measured
        rows[:, 1::2] = np.where(np.isneginf(rows[:, 1::2]), -400, rows[:, 1::2])
    _refuse(~(np.abs(rows) < 1e100).all(axis=1), lines, "a value is not a finite number")
    _refuse(rows[:, 0] < 0, lines, "the frequency is negative")
    frequency_hz = rows[:, 0] * options.hertz_per_unit
    kept = _one_rising_sweep(frequency_hz, rows, lines)
    matrices = _matrices(_complex_values(rows, options.number_format, lines), scan)

    def sweep_of(values: Complexes) -> Sweep:
        return Sweep(frequency_hz[kept], values[kept][:, chosen][:, :, chosen], header=tuple(scan.header))

    ohms = _port_ohms(scan, options)
    stated = _OHMS if ohms is None or options.parameter != "s" else float(ohms[0, chosen[0]].real)
    with located(f"line {lines[0]}"):
        as_saved = measured_part(sweep_of(matrices))
    if as_saved.one_path and allow_one_path and options.parameter == "s":
        return replace(as_saved, ohms=stated)  # renormalising takes all four
    # A mirrored file is not refused, since a symmetric filter's computed data can look the same.
    if as_saved.one_path and not as_saved.mirrored:
        raise TouchstoneError(
            "S12 and S22 are all zero: a one-path measurement; measure all four S-parameters, "
            "or add the sweep of the unit turned round",
            lines[0],
        )
    try:
        sweep = sweep_of(_scattering(matrices, ohms, scan, options))
    except np.linalg.LinAlgError:
        raise TouchstoneError("these data have no S-parameters; export S-parameters", lines[0]) from None
    return replace(sweep, file_ohms=None if stated == _OHMS else stated)


def _chosen_ports(scan: Scan, ports: tuple[int, int] | None) -> list[int]:
    """The filter's input and output, counted from 0. The other ports are taken to end in matched loads."""
    if ports is None and scan.ports > 2:
        raise TouchstoneError(
            f"this is {scan.ports}-port data; name the filter's two ports, like --ports 1,3"
        )
    first, second = ports or (1, 2)
    if first == second or not {first, second} <= set(range(1, scan.ports + 1)):
        raise TouchstoneError(f"ports {first} and {second} are not two of this file's {scan.ports}")
    return [first - 1, second - 1]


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
    size, form = scan.ports, scan.keywords.get("matrix format", "full")
    if values.shape[1] == size**2:
        matrices = values.reshape(-1, size, size)
        return matrices.swapaxes(1, 2) if _is_by_columns(scan) else matrices
    matrices = np.zeros((len(values), size, size), dtype=complex)
    if form == "full":  # S11 and S21 alone
        matrices[:, :, 0] = values
    else:  # one triangle of a symmetric matrix
        rows, columns = np.tril_indices(size) if form == "lower" else np.triu_indices(size)
        matrices[:, rows, columns] = matrices[:, columns, rows] = values
    return matrices


def _is_by_columns(scan: Scan) -> bool:
    """A two-port has S21 before S12, unless it says otherwise; larger files go row by row."""
    order = scan.keywords.get("two-port data order", "" if "version" in scan.keywords else "21_12")
    if scan.ports == 2 and order not in ("12_21", "21_12"):
        raise TouchstoneError("[Two-Port Data Order] must say 12_21 or 21_12", scan.row_lines[0])
    return scan.ports == 2 and order == "21_12"


def _scattering(matrices: Complexes, ohms: Complexes | None, scan: Scan, options: Options) -> Complexes:
    if options.parameter == "s":
        return matrices if ohms is None else renormalise(matrices, ohms, _OHMS)
    if options.parameter in "gh" and scan.ports > 2:
        raise TouchstoneError("only a two-port has G or H parameters", scan.row_lines[0])
    if "version" in scan.keywords or ohms is None:  # only version 1 stores them normalised
        ohms = np.ones((1, scan.ports), dtype=complex)
    signs, identity = np.resize(_GIVES_VOLTAGE[options.parameter], scan.ports), np.eye(scan.ports)
    scale = np.sqrt(ohms / _OHMS) ** signs
    normalised = scale[:, :, None] * matrices * scale[:, None, :]
    return signs[:, None] * np.linalg.solve(normalised + identity, normalised - identity)


def _port_ohms(scan: Scan, options: Options) -> Complexes | None:
    """What the data are referred to, or None for a waveguide's own mode, which must stay as it is."""
    stated = scan.reference_ohms or options.ohms
    if not stated and scan.port_impedances:
        return _solver_port_ohms(scan)
    if options.parameter == "s" and set(stated) in ({0}, {1}):  # field solvers' marks for "not renormalised"
        return None
    if len(stated) not in (0, 1, scan.ports) or not all(0 < ohms < np.inf for ohms in stated):
        raise TouchstoneError("each port needs one positive reference impedance", scan.row_lines[0])
    return np.broadcast_to(np.array(stated or [_OHMS], dtype=complex), (1, scan.ports))


def _solver_port_ohms(scan: Scan) -> Complexes | None:
    sizes = {len(stated) for stated in scan.port_impedances}
    if len(scan.port_impedances) != len(scan.row_lines) or sizes not in (
        {2 * scan.ports},
        {2 * scan.ports**2},
    ):
        raise TouchstoneError("some rows lack their port impedances; export again", scan.last_line)
    ohms = np.array(scan.port_impedances).view(complex)
    if ohms.shape[1] > scan.ports:  # a matrix, of which the diagonal counts
        ohms = ohms[:, :: scan.ports + 1]
    usable = (np.isfinite(ohms) & (ohms.real > 0)).all(axis=1)
    _refuse(~usable, np.array(scan.row_lines), "a port has no real impedance: it is under cutoff")
    dispersive = (np.diff(ohms.real, axis=0) < 0).all()
    return None if dispersive and (ohms.real > _LEAST_WAVEGUIDE_OHMS).all() else ohms


def _one_rising_sweep(frequency_hz: Reals, rows: Reals, lines: np.ndarray) -> np.ndarray:
    """The rows to keep, in rising order: no exact repeats, and no DC point, which has no Omega."""
    repeats = np.diff(frequency_hz) == 0
    conflicts = repeats & (rows[1:] != rows[:-1]).any(axis=1)
    if conflicts.any():
        twice = format_frequency(frequency_hz[np.argmax(conflicts)])
        _refuse(conflicts, lines[1:], f"{twice} appears twice with different values; keep one of the rows")
    kept = np.flatnonzero(np.append(True, ~repeats) & (frequency_hz > 0))
    if not kept.size:
        raise TouchstoneError("there is no frequency above zero", lines[0])
    rising = np.argsort(frequency_hz[kept], kind="stable")
    # Segments that do not overlap stay whole when sorted; two sweeps of one span are shuffled together.
    together = np.abs(np.diff(rising)) == 1
    shuffled = ~(np.append(together, False) | np.append(False, together))
    if len(kept) > 1 and (shuffled.any() or not np.diff(frequency_hz[kept[rising]]).all()):
        steps = np.sign(np.diff(frequency_hz[kept]))
        cause = "the frequency turns back: there is more than one sweep in the file, or its segments overlap"
        _refuse(steps != steps[0], lines[kept[1:]], cause)
    return kept[rising]
