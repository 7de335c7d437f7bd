"""Coupling matrices as CST, MATLAB, a spreadsheet or ``--csv`` saves them. See docs/templates.md."""

import cmath
import csv
import os
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from station.errors import InputError
from station.files.matrix_cells import (
    MAX_BYTES,
    Cells,
    matlab_cells,
    numpy_cells,
    text_cells,
    without_comments,
    workbook_cells,
)
from station.files.schema import located
from station.files.text import PathLike, check_size, decode, read_bytes
from station.model.arrays import Complexes
from station.model.entries import MAX_ORDER
from station.model.matrix_table import MatrixTable

_ASYMMETRY = 2e-3  # more than rounding to three places can make
_SOURCE, _LOAD = -1, 10**6  # stand-ins for the ports' numbers, which sort before and after any resonator
_PORTS = dict.fromkeys(("s", "src", "source", "in", "input", "p1", "port1"), _SOURCE) | dict.fromkeys(
    ("l", "load", "out", "output", "p2", "port2"), _LOAD
)
_RESONATOR = re.compile(r"(?:r|res|resonator|node)?(\d{1,2})")
_TERMINATION = re.compile(r"\bR_?(1|S|in|N|L|out) *= *(\d+(?:[.,]\d+)?)[ ;,]*", re.IGNORECASE)
_TERMINATION_ROW = re.compile(
    r"^(R_?(?:S|in|N|L|out))[,;\t](?=[\d.]+[,;\t\r ]*$)", re.IGNORECASE | re.MULTILINE
)
_END = r"(\d\d?|[sl])"
_ENTRY_NAMES = [  # 1-2; M1,2, M_1_2 or M(1,2); M12 or MS1
    re.compile(pattern, re.IGNORECASE)
    for pattern in (r"(\w+)-(\w+)", rf"M[_(]?{_END}[-_,]{_END}\)?", r"M_?([\dsl])([\dsl])")
]
_ASSIGNMENT = re.compile(r"^ *(M[\w(), ]+?|\w+-\w+) *[=:] *([^;\s]+)", re.IGNORECASE | re.MULTILINE)
_MATLAB_SCALE = re.compile(r"^ *(1\.0e[+-]\d\d) \*$", re.MULTILINE)
_BINARY_FORMS = {b"PK\x03\x04": workbook_cells, b"MATLAB ": matlab_cells, b"\x93NUMPY": numpy_cells}
_PLAIN_SIGNS = str.maketrans("\u2212\u2013\xa0\u202f", "--  ")


def read_matrix(path: PathLike) -> MatrixTable:
    return parse_matrix(read_bytes(path, max_bytes=MAX_BYTES), os.fspath(path))


def parse_matrix(content: str | bytes, source: str) -> MatrixTable:
    """From a file's text or bytes. Rows and columns may be labelled, and one triangle may be left empty."""
    check_size(len(content), MAX_BYTES, source)
    for signature, cells_of in _BINARY_FORMS.items():
        if isinstance(content, bytes) and content.startswith(signature):
            with located(source):
                return _table(cells_of(content))
    text = (decode(content, source) if isinstance(content, bytes) else content).translate(_PLAIN_SIGNS)
    if '"filter-station template"' in text:
        raise InputError(f"{source} is a template already; give it with --from-template")
    text = _TERMINATION_ROW.sub(r"\1 = ", text)
    assignments = [list(pair) for pair in _ASSIGNMENT.findall(without_comments(text))]
    with located(source):
        try:
            table = _entry_list(assignments) or _table(text_cells(_TERMINATION.sub("", text)))
        except csv.Error as error:
            raise InputError(f"it is not a table of numbers: {error}") from None
    scale = _MATLAB_SCALE.search(text)
    return replace(
        table, values=table.values * float(scale[1] if scale else 1), terminations=_terminations(text)
    )


def _terminations(text: str) -> tuple[float, float] | None:
    stated = {
        name.lower() in ("1", "s", "in"): float(value.replace(",", "."))
        for name, value in _TERMINATION.findall(text)
    }
    values = [stated[is_source] for is_source in (True, False) if is_source in stated]
    return (values[0], values[-1]) if values and min(values) > 0 else None


def _table(cells: Cells) -> MatrixTable:
    rows = [["0" if cell == "-" else cell for cell in row] for row in cells if any(row)]
    if listed := _entry_list(rows):
        return listed
    for index, row in enumerate(rows):
        if columns := _heading(row):
            return _under_heading(row, columns, rows[index + 1 :])
    return _without_heading(rows)


def _node(label: str) -> int | None:
    word = re.sub(r"[\s_.:]", "", label).lower() if not re.search(r"\d\.\d", label) else ""
    match = _RESONATOR.fullmatch(word)
    return int(match[1]) if match else _PORTS.get(word)


def _nodes(labels: Sequence[str]) -> list[int] | None:
    """The labels' numbers, if they name each node of a filter once."""
    nodes = [node for node in map(_node, labels) if node is not None]
    resonators = [node for node in nodes if node not in (_SOURCE, _LOAD)]
    ports = sorted(set(nodes) - set(resonators))
    is_counted = resonators in (list(range(first, first + len(resonators))) for first in (0, 1))
    is_whole = len(nodes) == len(labels) == len(resonators) + len(ports) and ports in ([], [_SOURCE, _LOAD])
    return nodes if is_counted and is_whole and len(nodes) > 2 else None


def _heading(row: Sequence[str]) -> dict[int, int] | None:
    """The node of each column, if this row labels them. Its first cell may say anything."""
    columns = [column for column, cell in enumerate(row) if cell and not cell.lower().startswith("slope")]
    for labelled in (columns, columns[1:]):
        nodes = _nodes([row[column] for column in labelled])
        if nodes and (labelled is columns or _number(row[columns[0]]) is None):
            return dict(zip(labelled, nodes, strict=True))
    return None


def _under_heading(heading: Sequence[str], columns: dict[int, int], rows: Cells) -> MatrixTable:
    nodes, first = list(columns.values()), min(columns)
    _check_square(len([row for row in rows[: len(nodes)] if _is_numbers(row)]), len(nodes))
    rows = rows[: len(nodes)]
    shift = int(first == 0 and _nodes([row[0] for row in rows]) is not None)  # a heading with no corner cell
    labels = [row[first + shift - 1] for row in rows] if first + shift else []
    if any(labels) and _nodes(labels) != nodes:
        raise InputError(f"its rows are labelled {', '.join(labels)}, which is not the order of its columns")
    order = np.ix_(*[np.argsort(nodes)] * 2)
    values = _symmetric(rows, [column + shift for column in columns])[order]
    sloping = [column for column, cell in enumerate(heading) if cell.lower().startswith("slope")]
    if len(sloping) not in (0, len(nodes)):
        raise InputError(f"it has {len(sloping)} columns of slopes, for {len(nodes)} nodes")
    return MatrixTable(values, _symmetric(rows, sloping)[order].real if sloping else None, _SOURCE in nodes)


def _without_heading(cells: Cells) -> MatrixTable:
    rows = [row for row in cells if _is_numbers(row)]
    if not rows:
        raise InputError("it holds no table of numbers; save the coupling matrix as CSV or as plain columns")
    if {cell for cell in rows[0] if cell} in ({str(len(rows) - 1)}, {str(len(rows) - 3)}):
        rows = rows[1:]  # a first line that gives the size, or the order
    filled = [column for row in rows for column, cell in enumerate(row) if cell]
    first, last = min(filled), max(filled)
    nodes = _nodes([row[first] if len(row) > first else "" for row in rows])
    columns = range(first + (nodes is not None), last + 1)
    _check_square(len(rows), len(columns))
    order = np.argsort(nodes or range(len(rows)))
    return MatrixTable(_symmetric(rows, columns)[np.ix_(order, order)], has_ports=_SOURCE in (nodes or ()))


def _entry_list(rows: Cells) -> MatrixTable | None:
    """Rows like ``S-1, 1.04`` or ``M12, 0.87``. Nodes that are only numbered may include the ports."""
    listed: dict[tuple[int, int], complex] = {}
    for entry, *rest in ([cell for cell in row if cell != "="] for row in rows if len(row) > 1):
        if not (rest and (ends := _ends(entry))):
            continue
        if (value := _number(rest[0])) is None or listed.setdefault(ends, value) != value:
            raise InputError(f"entry {entry} must have one value, as a plain number beside it")
    nodes = sorted({node for ends in listed for node in ends})
    if len(listed) < 2:
        return None
    if unread := [row[0] for row in rows if row and re.fullmatch(r"M_?[\dSL]{3,4}", row[0])]:
        raise InputError(f"{unread[0]} could name more than one entry; part its nodes, as in M9_10 or 9-10")
    _check_square(len(nodes), len(nodes))
    numbered = [list(range(first, first + len(nodes))) for first in (0, 1)]
    if nodes not in ([_SOURCE, *range(1, len(nodes) - 1), _LOAD], *numbered):
        raise InputError("its entries do not name every node; they are S, 1 to N, and L")
    values = np.zeros((len(nodes), len(nodes)), dtype=complex)
    for (row, column), value in listed.items():
        values[nodes.index(row), nodes.index(column)] = values[nodes.index(column), nodes.index(row)] = value
    return MatrixTable(values, has_ports=_SOURCE in nodes)


def _ends(entry: str) -> tuple[int, int] | None:
    """The nodes of an entry's name, the lower first."""
    for pattern in _ENTRY_NAMES:
        if match := pattern.fullmatch(entry.replace(" ", "")):
            nodes = [node for node in map(_node, match.groups()) if node is not None]
            return (min(nodes), max(nodes)) if len(nodes) == 2 else None
    return None


def _is_numbers(row: Sequence[str]) -> bool:
    """Whether a row belongs to the matrix, rather than being a title or a note such as ``Order, 6``."""
    cells = [cell for cell in row if cell]
    words = [cell for cell in cells if _number(cell) is None]
    is_labelled = words == cells[:1] and _node(cells[0]) is not None
    return is_labelled or len(cells) - len(words) > 2 * len(words)


def _check_square(rows: int, columns: int) -> None:
    if rows != columns:
        raise InputError(
            f"its table has {rows} rows and {columns} columns of numbers, but a coupling matrix is square; "
            "check that the file is whole, and holds one matrix and no other numbers"
        )
    if not 2 <= rows <= MAX_ORDER + 2:
        raise InputError(f"its matrix has {rows} rows; it may have from 2 to {MAX_ORDER + 2}")


def _symmetric(rows: Cells, columns: Sequence[int]) -> Complexes:
    """The numbers in these columns. An empty cell is zero, and an empty triangle mirrors the other."""
    values = np.zeros((len(rows), len(columns)), dtype=complex)
    for row, column in np.ndindex(values.shape):
        cell = rows[row][columns[column]] if columns[column] < len(rows[row]) else ""
        if (value := _number(cell) if cell else 0) is None:
            raise InputError(
                f"row {row + 1}, column {column + 1} of the matrix is '{cell[:30]}', not a number"
            )
        values[row, column] = value
    if not (np.triu(values, 1).any() and np.tril(values, -1).any()):
        return values + values.T - np.diag(np.diag(values))
    row, column = map(int, np.unravel_index(np.argmax(np.abs(values - values.T)), values.shape))
    if abs(values[row, column] - values[column, row]) > _ASYMMETRY:
        raise InputError(
            f"the matrix is not symmetric: row {row + 1}, column {column + 1} is "
            f"{values[row, column].real:g}, "
            f"but row {column + 1}, column {row + 1} is {values[column, row].real:g}"
        )
    return (values + values.T) / 2


def _number(cell: str) -> complex | None:
    text = re.sub(r"^\(([\d.]+)\)$", r"-\1", cell.replace(" ", "").replace(",", "."))  # a spreadsheet's minus
    try:
        value = complex(re.sub(r"i(?=\)?$)", "j", text))
    except ValueError:
        return None
    return value if cmath.isfinite(value) and re.search(r"\d", cell) else None
