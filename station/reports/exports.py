"""Records for other programs: CSV, JSON and Touchstone. Users' text stays text in each."""

import csv
import io
import json
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from station.files.template import format_template
from station.files.touchstone import format_touchstone
from station.model.sweep import Sweep
from station.records import Record, Run
from station.records.tables import sweep_attributes

_RUN_COLUMNS = (
    *("id", "kind", "serial", "product", "outcome", "started_at", "finished_at", "operator", "station"),
    *("bench", "instrument", "calibration", "simulated", "software", "template_hash", "message"),
    *("lot", "part_number", "company", "revision", "revision_status", "origin", "file_date"),
)
_FORMULA_STARTS = ("=", "+", "-", "@")
_PARAMETERS = {"s11": (0, 0), "s21": (1, 0), "s12": (0, 1), "s22": (1, 1)}


def runs_csv(runs: Iterable[Run]) -> str:
    """A row for each run, with the value and the margin of each check, and the entries of M0."""
    rows = [_row(run) for run in runs]
    columns = dict.fromkeys([*_RUN_COLUMNS, *(column for row in rows for column in row)])
    text = io.StringIO()
    table = csv.DictWriter(text, list(columns), quoting=csv.QUOTE_NONNUMERIC)
    table.writeheader()
    table.writerows(rows)
    content = text.getvalue()
    return content if content.isascii() else "\ufeff" + content  # without the mark, Excel assumes a code page


def record_json(record: Record) -> str:
    """The whole record, with its template and every raw sweep."""
    document = {"format": "filter-station record", "version": 2, **record.summary()}
    document["template"] = json.loads(format_template(record.template))
    document["sweeps"] = [stored.summary() | _sweep_data(stored.sweep) for stored in record.sweeps]
    return json.dumps(document, allow_nan=False) + "\n"


def record_touchstone(record: Record, number: int | None = None) -> str:
    """One raw sweep, by default the last."""
    run, stored = record.run, record.sweep(number)
    origin = "" if run.origin == "measured" else f", {run.origin}"
    facts = {
        "run": f"{run.id}, sweep {stored.number} of {len(record.sweeps)}{origin}",
        "serial": run.serial,
        "product": run.product,
        "lot": run.lot,
        "measured": run.file_date,
        "recorded": stored.summary()["taken_at"],
        "instrument": run.instrument,
        "calibration": run.calibration,
    }
    # Each line starts with our own word, since readers give meaning to comments such as "! Gamma".
    comment = "\n".join(f"{key}: {' '.join(value.split())}" for key, value in facts.items() if value)
    return format_touchstone(stored.sweep, comment)


def file_name(run: Run, suffix: str) -> str:
    """Like ``run-17-SN_0042.html``: ASCII, and safe in a path or a header whatever the serial number."""
    serial = re.sub(r"[^A-Za-z0-9-]+", "_", run.serial).strip("_")[:60]
    return f"run-{run.id}{'-' if serial else ''}{serial}.{suffix.lstrip('.')}"


def _row(run: Run) -> dict[str, Any]:
    summary = run.summary()
    row = {column: summary[column] for column in _RUN_COLUMNS}
    row["flags"] = " ".join(run.flags)
    if run.verdict:
        row["cause"] = run.verdict.cause
        for check in run.verdict.checks:
            unit = f" ({check.unit})" if check.unit else ""
            row |= {f"{check.name}{unit}": check.value, f"{check.name}, margin{unit}": check.margin}
        row |= {f"M0 {entry}": value for entry, value in run.verdict.m0.items()}
    return {column: _as_text(value) if isinstance(value, str) else value for column, value in row.items()}


def _as_text(cell: str) -> str:
    """A spreadsheet runs a cell that looks like a formula, quoted or not."""
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell


def _sweep_data(sweep: Sweep) -> dict[str, Any]:
    pairs = np.stack([sweep.s.real, sweep.s.imag], axis=-1)
    traces = {name: pairs[:, row, column].tolist() for name, (row, column) in _PARAMETERS.items()}
    return {"frequency_hz": sweep.frequency_hz.tolist(), **traces, **sweep_attributes(sweep)}
