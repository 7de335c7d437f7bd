"""The cells of a table of numbers, from text, a workbook, or a MATLAB or NumPy file."""

import csv
import io
import re
import warnings
import zipfile

import numpy as np

from station.errors import InputError
from station.files.text import check_size
from station.model.entries import MAX_ORDER

Cells = list[list[str]]

MAX_BYTES = 2**20
_MOST_CELLS = 200  # rows, and columns, of a sheet that are looked at; a matrix and its slopes take 53
_MOST_UNPACKED = 16 * MAX_BYTES

_COMMENT = re.compile(r"(^\s*[#!]|%|//).*|\s#\s.*", re.MULTILINE)
_MATLAB_COLUMNS = re.compile(r"^\s*Columns? \d+.*$", re.MULTILINE)
_SPACED_IMAGINARY = re.compile(r"(?<=[\d.]) *([+-]) +(?=[\d.]+(?:e[+-]?\d+)?[ij]\b)")
_TABLE_RULE = re.compile(r"^[-=+|: ]+$", re.MULTILINE)
_BRACES = str.maketrans("{}", "[]")  # Mathematica's and C's
_NESTED_LISTS = re.compile(r"\[\s*(\[[^][]*\][\s,]*)+\]")


def without_comments(text: str) -> str:
    return _COMMENT.sub("", text)


def text_cells(text: str) -> Cells:
    """From CSV in any locale, columns of numbers, a MATLAB or Python literal, or what MATLAB prints."""
    text = _SPACED_IMAGINARY.sub(r"\1", _TABLE_RULE.sub("", without_comments(text)))
    if nested := _NESTED_LISTS.search(text) or _NESTED_LISTS.search(text.translate(_BRACES)):
        return [row.replace(",", " ").split() for row in re.findall(r"\[([^][]*)\]", nested[0])]
    lists = re.findall(r"\[([^][]*)\]", text)
    if literal := max((body for body in lists if re.search(r"\d\s*[;\n]", body)), key=len, default=""):
        rows = re.split(r"[;\n]", re.sub(r"\.\.\..*\n", " ", literal))
        return [row.replace(",", " ").split() for row in rows]
    if len(blocks := _MATLAB_COLUMNS.split(text)[1:]) > 1:
        parts = [[row for row in _delimited(block) if row] for block in blocks]
        return [[cell for part in row for cell in part] for row in zip(*parts, strict=False)]
    return _delimited(text)


def _delimited(text: str) -> Cells:
    lines = [line.rstrip() for line in text.splitlines()]
    has_spaced_numbers = sum(bool(re.search(r"\d +[-+]?\d+,\d|\d,\d+ +[-+]?\d", line)) for line in lines) > 1
    for delimiter in "\t;|" if has_spaced_numbers else "\t;|,":
        if sum(delimiter in line.rstrip(";") for line in lines) > 1 or text.count(delimiter * 2) > 1:
            return [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter)]
    return [line.rstrip(";").split() for line in lines]


def workbook_cells(data: bytes) -> Cells:
    """The sheet that was in view when the workbook was saved, with formulas as their last values."""
    import openpyxl  # slow to load

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(part.file_size for part in archive.infolist()), _MOST_UNPACKED, "unpacked, it")
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            sheet = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).active
            rows = list(sheet.iter_rows(max_row=_MOST_CELLS, max_col=_MOST_CELLS, values_only=True))
    except InputError:
        raise
    except Exception:  # a damaged workbook fails in any of the zip, XML and cell readers
        raise InputError("it is not an Excel workbook that can be read; save the sheet as CSV") from None
    return [["" if value is None else str(value).strip() for value in row] for row in rows]


def matlab_cells(data: bytes) -> Cells:
    """The one square matrix in a MAT-file, or the one named M."""
    from scipy.io import loadmat, whosmat

    remedy = "in MATLAB, save it with writematrix(M, 'matrix.csv')"
    try:
        squares = [
            name
            for name, shape, kind in whosmat(io.BytesIO(data))
            if kind in ("double", "single") and len(shape) == 2 and 2 <= shape[0] == shape[1] <= MAX_ORDER + 2
        ]
        names = ["M"] if "M" in squares else squares
        matrix = loadmat(io.BytesIO(data), variable_names=names)[names[0]] if len(names) == 1 else None
    except Exception:  # version 7.3 is HDF5, and a damaged file fails in many ways
        raise InputError(f"it is not a MAT-file that can be read; {remedy}") from None
    if matrix is None:
        held = f"several square matrices ({', '.join(squares[:10])})" if squares else "no coupling matrix"
        raise InputError(f"it holds {held}; {remedy}")
    return [[str(value) for value in row] for row in matrix.tolist()]


def numpy_cells(data: bytes) -> Cells:
    """The array in an .npy file. One of Python objects is refused, not unpickled."""
    remedy = "save the matrix with numpy.savetxt"
    try:
        matrix = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception:  # a damaged header fails in many ways
        raise InputError(f"it is not a NumPy array of numbers that can be read; {remedy}") from None
    if matrix.ndim != 2 or max(matrix.shape) > _MOST_CELLS:
        raise InputError(f"its array has the shape {matrix.shape}, which is no coupling matrix's; {remedy}")
    return [[str(value) for value in row] for row in matrix.tolist()]
