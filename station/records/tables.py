"""The tables, as the latest migration leaves them. See docs/production.md.

A run is never updated: it has ended when a row of ``results`` names it.
"""

import hashlib
from dataclasses import fields
from datetime import UTC, datetime
from typing import Any

import numpy as np
import sqlalchemy as sa

from station.model.sweep import Sweep

REVISION = "2"

_SWEEP_ROW = np.dtype([("frequency_hz", "<f8"), ("s", "<c16", (2, 2))])


class _UtcTime(sa.TypeDecorator[datetime]):
    """SQLite keeps no time zone, and PostgreSQL answers in the session's."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


class _Words(sa.TypeDecorator[str]):
    """Text from an instrument or a file name may hold what no database takes: NUL, or half a character."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: sa.Dialect) -> str | None:
        return value and value.encode(errors="replace").decode().replace("\0", "?")


def pack_sweep(sweep: Sweep) -> dict[str, Any]:
    """The columns that hold it. SQLite does not notice a damaged page, so the data get a hash.

    ``mean_reflection`` finds a sweep again after it has been saved in another format.
    """
    rows = np.empty(len(sweep.frequency_hz), _SWEEP_ROW)
    rows["frequency_hz"], rows["s"] = sweep.frequency_hz, sweep.s
    data = rows.tobytes()
    return {
        "sha256": hashlib.sha256(data).hexdigest(),
        "data": data,
        "attributes": sweep_attributes(sweep),
        "mean_reflection": float(np.abs(sweep.s[:, 0, 0]).mean()),
    }


def sweep_attributes(sweep: Sweep) -> dict[str, Any]:
    """All that a sweep holds beside its data, such as its file's header."""
    return {
        each.name: getattr(sweep, each.name)
        for each in fields(sweep)
        if each.name not in ("frequency_hz", "s")
    }


def unpack_sweep(row: sa.Row[Any]) -> Sweep:
    if hashlib.sha256(row.data).hexdigest() != row.sha256:
        raise ValueError("a raw sweep does not match its hash")
    points = np.frombuffer(row.data, _SWEEP_ROW)
    attributes: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in (row.attributes or {}).items()
    }
    return Sweep(points["frequency_hz"].astype(float), points["s"].astype(complex), **attributes)


def _run_id() -> sa.Column[int]:
    return sa.Column("run_id", sa.Integer, sa.ForeignKey("runs.id"), primary_key=True, autoincrement=False)


metadata = sa.MetaData()

templates = sa.Table(
    "templates",
    metadata,
    sa.Column("hash", _Words, primary_key=True),
    sa.Column("product", _Words, nullable=False),
    sa.Column("stored_at", _UtcTime, nullable=False),
    sa.Column("text", sa.Text, nullable=False),
)

revisions = sa.Table(
    "revisions",
    metadata,
    sa.Column("template_hash", _Words, sa.ForeignKey("templates.hash"), primary_key=True),
    sa.Column("product", _Words, nullable=False),
    sa.Column("label", _Words, nullable=False),
    sa.UniqueConstraint("product", "label", name="one_revision_a_label"),
)

revision_steps = sa.Table(
    "revision_steps",
    metadata,
    sa.Column("template_hash", _Words, sa.ForeignKey("templates.hash"), primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("made_at", _UtcTime, nullable=False),
    sa.Column("status", _Words, nullable=False),
    sa.Column("person", _Words, nullable=False),
    sa.Column("reason", _Words, nullable=False),
    sa.Column("part_number", _Words, nullable=False),
    sa.Column("company", _Words, nullable=False),
)

runs = sa.Table(
    "runs",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("kind", _Words, nullable=False),
    sa.Column("serial", _Words, nullable=False),
    sa.Column("serial_folded", _Words, nullable=False),  # names the unit; see labels.folded
    sa.Column("operator", _Words, nullable=False),
    sa.Column("product", _Words, nullable=False),
    sa.Column("template_hash", _Words, sa.ForeignKey("templates.hash"), nullable=False),
    sa.Column("station", _Words, nullable=False),
    sa.Column("bench", _Words, nullable=False),
    sa.Column("instrument", _Words, nullable=False),
    sa.Column("calibration", _Words, nullable=False),
    sa.Column("simulated", sa.Boolean, nullable=False),
    sa.Column("software", _Words, nullable=False),
    sa.Column("started_at", _UtcTime, nullable=False),
    sa.Column("lot", _Words, nullable=False, server_default=""),
    sa.Column("part_number", _Words, nullable=False, server_default=""),
    sa.Column("company", _Words, nullable=False, server_default=""),
    sa.Column("origin", _Words, nullable=False, server_default="measured"),
    sa.Column("file_date", _Words, nullable=False, server_default=""),
    sa.Column("revision_status", _Words, nullable=False, server_default="released"),
    sa.Index("runs_by_lot", "lot"),
    sa.Index("runs_by_serial", "serial_folded"),
    sa.Index("runs_by_product", "product", "kind", "simulated", "serial_folded"),
    sa.Index("runs_by_time", "started_at"),
)

sweeps = sa.Table(
    "sweeps",
    metadata,
    _run_id(),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("taken_at", _UtcTime, nullable=False),
    sa.Column("sha256", _Words, nullable=False),
    sa.Column("data", sa.LargeBinary, nullable=False),
    sa.Column("attributes", sa.JSON),  # this and the next are null in what version 1 stored
    sa.Column("mean_reflection", sa.Double),
    sa.Index("sweeps_by_hash", "sha256"),
    sa.Index("sweeps_by_reflection", "mean_reflection"),
)

moves = sa.Table(
    "moves",
    metadata,
    _run_id(),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("made_at", _UtcTime, nullable=False),
    sa.Column("after_sweep", sa.Integer, nullable=False),
    sa.Column("turns", sa.JSON, nullable=False),
)

results = sa.Table(
    "results",
    metadata,
    _run_id(),
    sa.Column("finished_at", _UtcTime, nullable=False),
    sa.Column("outcome", _Words, nullable=False),
    sa.Column("message", _Words, nullable=False),
    sa.Index("results_by_outcome", "outcome", "run_id"),
)

# Apart from `results`, so that a search by outcome reads narrow rows.
findings = sa.Table(
    "findings",
    metadata,
    _run_id(),
    sa.Column("verdict", sa.JSON(none_as_null=True)),
    sa.Column("details", sa.JSON, nullable=False),
)
