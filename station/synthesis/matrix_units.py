"""A matrix that was saved in physical units, brought back to the low-pass one.

Between resonators, a coupling coefficient is M BW / f0 and a coupling bandwidth is M BW. Programs differ in
what they put at the ports and on the diagonal, and a file seldom says, so every usual choice is offered.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from station.model.arrays import Reals
from station.model.band import Band
from station.model.matrix_table import MatrixTable

_HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
_FARTHEST_TUNING = 3.0  # in Omega; a designed resonator lies within about 1 of the centre
_MAIN_LINE = (0.3, 2.0)  # for the strongest coupling between resonators, which is 0.7 to 1.7 in practice


def normalisations(table: MatrixTable, band: Band) -> Iterator[tuple[MatrixTable, str]]:
    """Each low-pass matrix that the table could stand for, with the units that this supposes, in words."""
    values = table.values.real
    scales = {"coupling coefficients": band.fractional, "normalised couplings": 1.0} | {
        f"couplings in {unit}": band.bandwidth_hz / hertz for unit, hertz in _HERTZ.items()
    }
    for has_ports in (True,) if table.has_ports else (True, False):
        inner = slice(1, -1) if has_ports else slice(None)
        if len(values[inner]) < 2 or (has_ports and np.diag(values)[[0, -1]].any()):
            continue
        tuning, frequencies = _self_couplings(np.diag(values)[inner], band)
        for units, scale in scales.items():
            matrix = values / scale
            if not _MAIN_LINE[0] < np.abs(np.triu(matrix[inner, inner], 1)).max() < _MAIN_LINE[1]:
                continue
            if tuning is not None:
                np.fill_diagonal(matrix[inner, inner], tuning)
            ports = _port_couplings(values[[0, -1]], scale, band) if has_ports else {"": None}
            for kind, rows in ports.items():
                if rows is not None:
                    matrix[[0, -1]], matrix[:, [0, -1]] = rows, rows.T
                words = ", ".join(filter(None, [units, frequencies, kind]))
                yield replace(table, values=matrix.astype(complex), has_ports=has_ports), words


def _self_couplings(diagonal: Reals, band: Band) -> tuple[Reals | None, str]:
    """From a diagonal of resonant frequencies; None if it is not one."""
    for unit, hertz in _HERTZ.items():
        if (diagonal > 0).all() and np.abs(omega := band.omega(diagonal * hertz)).max() < _FARTHEST_TUNING:
            return -omega, f"resonant frequencies in {unit}"
    return None, ""


def _port_couplings(rows: Reals, scale: float, band: Band) -> dict[str, Reals]:
    """The rows of S and L in the low-pass matrix, by what the file's rows may be."""
    size, sign = np.abs(rows), np.sign(rows)
    return {
        "port couplings scaled like the others": rows / scale,
        "port couplings scaled by the root of that": rows / np.sqrt(scale),
        "port couplings as their squares": sign * np.sqrt(size / scale),
        "external Qs": sign / np.sqrt(band.fractional * np.where(size, size, 1)),
    }
