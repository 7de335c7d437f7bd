"""One matrix, in the forms in which programs and people save it."""

import io
import json
import re

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from station.errors import InputError
from station.files.matrix import parse_matrix
from station.model.dcm import Dcm
from station.model.dispersion import Dispersion
from station.reports.matrix_csv import matrix_csv

M0 = {"S-1": 1.08, "1-2": 0.92, "2-3": 0.91, "3-L": 1.07, "1-1": 0.12, "2-2": -0.56, "3-3": 0, "1-3": -0.5}
DCM = Dcm(3, M0)
MATRIX = DCM.array(M0)
NODES = ["S", "1", "2", "3", "L"]


def joined(rows, delimiter=",", form="{:.4f}"):
    return "\n".join(delimiter.join(x if isinstance(x, str) else form.format(x) for x in row) for row in rows)


def labelled(matrix=MATRIX, nodes=NODES, corner=("",)):
    return [[*corner, *nodes], *([node, *row] for node, row in zip(nodes, matrix.tolist(), strict=True))]


def blanked(matrix):
    return np.where(matrix == 0, "", matrix.astype(str))


def workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def mat_file(**variables):
    file = io.BytesIO()
    savemat(file, variables)
    return file.getvalue()


def npy_file(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


TAIL = [1, 2, 3, 0, 4]
FORMS = {
    "ours": matrix_csv(DCM),
    "CST": joined(MATRIX, form="{:24.15g}"),
    "save -ascii": joined(MATRIX, "", "{:16.7e}"),
    "save -ascii -tabs": joined(MATRIX, "\t").replace("\n", "\t\n"),
    "MATLAB script": f"% [rev. 2]\nf0 = [11; 12];\nM = [{joined(MATRIX, ' ').replace(chr(10), ';')}];",
    "MATLAB window": "M =\n\n  Columns 1 through 3\n\n{}\n\n  Columns 4 through 5\n\n{}\n".format(
        joined(MATRIX[:, :3], "   "), joined(MATRIX[:, 3:], "   ")
    ),
    "MATLAB complex": joined(MATRIX, "   ", "{:.4f} + 0.0000i"),
    "MAT-file": mat_file(f0=11e9, CM=MATRIX),
    "NumPy": str(MATRIX),
    "JSON": json.dumps({"order": 3, "M": MATRIX.tolist()}, indent=2),
    "German spreadsheet": joined(labelled(), ";").replace(".", ",").encode("utf-8-sig"),
    "quoted decimal commas": joined(MATRIX, ",", '"{:.4f}"').replace(".", ","),
    "spaces and decimal commas": joined(MATRIX, " ").replace(".", ","),
    "Unicode text": joined(labelled(), "\t").replace("-", "\u2212").encode("utf-16"),
    "title and notes": "Coupling matrix,,\nOrder,3\n,,\n" + joined(MATRIX) + "\nChecked 2 May,,",
    "negatives in brackets": re.sub(r"-([\d.]+)", r"(\1)", joined(MATRIX)),
    "blank zeros": joined(labelled(blanked(MATRIX))),
    "upper triangle": joined(np.triu(MATRIX)),
    "no corner cell": joined(labelled(corner=()), "  "),
    "row labels only": joined(labelled()[1:]),
    "pandas": joined(labelled(nodes=list("01234"))),
    "ports last": joined(labelled(MATRIX[np.ix_(TAIL, TAIL)], ["R1", "R2", "R3", "Port 1", "Port 2"])),
    "list of entries": "Entry,Value\n" + joined(M0.items()),
    "a paper's entries": "\n".join(f"M{entry.replace('-', '')} = {value}" for entry, value in M0.items()),
    "MATLAB assignments": "M = zeros(5);\n"
    + "\n".join(f"M({i + 1}, {j + 1}) = {value};" for (i, j), value in np.ndenumerate(MATRIX) if value),
    "dashes for zeros": joined(np.where(MATRIX == 0, "-", MATRIX.astype(str))),
    "size first": "5 5\n" + joined(MATRIX, " "),
    "Mathematica": json.dumps(MATRIX.tolist()).replace("[", "{").replace("]", "}"),
    "Markdown": joined(labelled(), " | ").replace("\n", "\n--- | ---\n", 1),
    "npy": npy_file(MATRIX),
    "workbook": workbook([["My filter"], [], *([None, *row] for row in labelled())]),
}


@pytest.mark.parametrize("form", FORMS)
def test_however_it_was_saved(form):
    assert parse_matrix(FORMS[form], "m").values == pytest.approx(MATRIX)


def test_our_own_csv_keeps_its_slopes():
    dispersive = Dcm(3, M0, {"2-3": Dispersion.linear(0.25)})
    table = parse_matrix(matrix_csv(dispersive), "m")
    assert table.has_ports
    assert table.slopes == pytest.approx(dispersive.array({"2-3": 0.25}))


def test_terminations_go_with_a_matrix_of_resonators():
    table = parse_matrix("R1 = 1.17\nRN = 1.14\n" + joined(MATRIX[1:-1, 1:-1]), "m")
    assert (table.values.shape, table.terminations) == ((3, 3), (1.17, 1.14))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no table of numbers"),
        (joined(MATRIX[:-1]), "4 rows and 5 columns"),
        (joined(labelled()[:-1]), "4 rows and 5 columns"),
        (joined(MATRIX) + "\n" + joined(MATRIX), "10 rows and 5 columns"),
        (joined(MATRIX).replace("0.9200", "0.8200", 1), "not symmetric: row 2, column 3 is 0.82"),
        (joined(MATRIX).replace("0.1200", "#REF!"), "row 2, column 2 of the matrix is '#REF!'"),
        (joined(MATRIX).replace("0.1200", "NaN"), "not a number"),
        (joined(np.eye(27)), "from 2 to 26"),
        (mat_file(A=MATRIX, B=MATRIX), r"several square matrices \(A, B\)"),
        (mat_file(M=MATRIX)[:200], "not a MAT-file that can be read"),
        (workbook(labelled())[:900], "save the sheet as CSV"),
        (npy_file(MATRIX.astype(object)), "not a NumPy array of numbers"),
        ("M12 = 0.9\nM23 = 0.6\nM910 = 0.9", "M910 could name more than one entry"),
        ("M12 = 0.9\nM21 = 0.6\nM23 = 0.9", "M21 must have one value"),
        ("0," * 2**20, "too large"),
    ],
    ids=lambda value: value[-24:].strip() if isinstance(value, str) else None,
)
def test_a_bad_file_names_its_fault(content, cause):
    with pytest.raises(InputError, match=f"^m.csv.*{cause}"):
        parse_matrix(content, "m.csv")
