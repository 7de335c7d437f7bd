"""Finding runs."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from station.acceptance import Verdict
from station.errors import InputError
from station.records.database import Database
from station.records.labels import folded, read_label
from station.records.model import Kind, Outcome, Run
from station.records.tables import findings, moves, results, revisions, runs, sweeps

_KILLED = "the station stopped before the run ended"
_NEAREST_SWEEPS = 8
_RESAVED = 1e-4  # the most that saving with four digits changes a mean of |S11|


@dataclass(frozen=True)
class Filter:
    """``serial`` is any part of the serial number, in any case, or its barcode. ``until`` is not included."""

    serial: str = ""
    product: str = ""
    template_hash: str = ""
    lot: str = ""
    station: str = ""
    bench: str = ""
    kind: Kind | None = None
    outcome: Outcome | None = None
    since: datetime | None = None
    until: datetime | None = None

    def ids(self, database: Database) -> sa.Select[Any]:
        query = sa.select(runs.c.id)
        serial = self.serial
        with suppress(InputError):
            serial = read_label(serial).serial
        if folded(serial):
            query = query.where(runs.c.serial_folded.contains(folded(serial), autoescape=True))
        for column in ("product", "template_hash", "lot", "station", "bench", "kind"):
            if value := getattr(self, column):
                query = query.where(runs.c[column] == value)
        if self.since:
            query = query.where(runs.c.started_at >= self.since)
        if self.until:
            query = query.where(runs.c.started_at < self.until)
        return query.where(_has_outcome(self.outcome, database)) if self.outcome else query


def load_runs(database: Database, ids: Collection[int]) -> dict[int, Run]:
    """A run with no result and no lock was killed, unless it has just ended: so it is read again."""
    found = _read(database, ids, "running", "")
    open_runs = {run.id for run in found.values() if run.outcome == "running"}
    lost = open_runs - _live_runs(database) if open_runs else set()
    return found | _read(database, lost, "aborted", _KILLED) if lost else found


def units(matching: sa.Select[Any], simulated: bool) -> sa.Select[Any]:
    """The first and the last judged acceptance of each unit. A run with no serial number is its own unit."""
    first, last = sa.func.min(runs.c.id), sa.func.max(runs.c.id)
    unnamed = sa.case((runs.c.serial_folded == sa.literal_column("''"), runs.c.id))
    return (
        counted(matching, simulated)
        .with_only_columns(first, last)
        .group_by(runs.c.serial_folded, unnamed)
        .order_by(last.desc())
    )


def counted(matching: sa.Select[Any], simulated: bool) -> sa.Select[Any]:
    """The runs that count in a yield: acceptances that gave a verdict on a unit, real or simulated."""
    return matching.where(
        runs.c.kind == "acceptance",
        runs.c.simulated == simulated,
        runs.c.origin == ("simulated" if simulated else "measured"),
        _is_judged(),
    )


def superseding(run: Run) -> sa.Select[Any]:
    """The last run after this one that judged the same unit, or turned its screws."""
    moved = sa.exists().where(moves.c.run_id == runs.c.id)
    return sa.select(sa.func.max(runs.c.id)).where(
        runs.c.serial_folded == folded(run.serial),
        runs.c.serial_folded != "",
        runs.c.product == run.product,
        runs.c.origin == run.origin,
        runs.c.id > run.id,
        _is_judged() | moved,
    )


def lookalike_sweeps(run: Run, packed: dict[str, Any]) -> list[sa.Select[Any]]:
    """Other units' sweeps that may be this one: with its hash, or with the nearest mean reflection."""
    mean, others = packed["mean_reflection"], _sweeps_of_other_units(run)
    near = others.where(sweeps.c.mean_reflection.between(mean - _RESAVED, mean + _RESAVED))
    return [
        others.where(sweeps.c.sha256 == packed["sha256"]).order_by(runs.c.id).limit(1),
        near.order_by(sa.func.abs(sweeps.c.mean_reflection - mean), runs.c.id).limit(_NEAREST_SWEEPS),
    ]


def preceding_sweep(run: Run) -> sa.Select[Any]:
    """The last sweep that this computer took of another unit of the product."""
    return (
        _sweeps_of_other_units(run)
        .where(runs.c.station == run.station, runs.c.product == run.product, runs.c.origin == run.origin)
        .order_by(sweeps.c.run_id.desc(), sweeps.c.number.desc())
        .limit(1)
    )


def _sweeps_of_other_units(run: Run) -> sa.Select[Any]:
    return (
        sa.select(sweeps, runs.c.serial)
        .join(runs)
        .where(sweeps.c.run_id < run.id, runs.c.serial_folded.not_in(["", folded(run.serial)]))
    )


def _is_judged() -> sa.ColumnElement[bool]:
    return _has_result(results.c.outcome.in_(["pass", "fail"]))


def _has_outcome(outcome: Outcome, database: Database) -> sa.ColumnElement[bool]:
    if outcome == "running":
        return runs.c.id.in_(_live_runs(database)) & ~_has_result()
    if outcome == "aborted":
        # A run's lock may outlast its result by a moment.
        over = runs.c.id.not_in(_live_runs(database)) | _has_result()
        return over & ~_has_result(results.c.outcome != "aborted")
    return _has_result(results.c.outcome == outcome)


def _has_result(*conditions: sa.ColumnElement[bool]) -> sa.ColumnElement[bool]:
    return sa.exists().where(results.c.run_id == runs.c.id, *conditions)


def _live_runs(database: Database) -> set[int]:
    with database.guarded():
        return database.backend.live_runs()


def _read(database: Database, ids: Iterable[int], outcome: Outcome, message: str) -> dict[int, Run]:
    """``outcome`` and ``message`` are for the runs that have no result."""
    ending = (
        results.c.finished_at,
        results.c.outcome,
        results.c.message,
        findings.c.verdict,
        findings.c.details,
    )
    query = sa.select(runs, *ending, revisions.c.label.label("revision")).select_from(
        runs.outerjoin(results)
        .outerjoin(findings, findings.c.run_id == runs.c.id)
        .outerjoin(revisions, revisions.c.template_hash == runs.c.template_hash)
    )
    # Written into the statement, since a database takes only so many parameters.
    listed = sa.bindparam("ids", list(ids), sa.Integer, expanding=True, literal_execute=True)
    with database.reading() as connection:
        rows = connection.execute(query.where(runs.c.id.in_(listed)))
        return {row.id: _run(row, outcome, message) for row in rows}


def _run(row: sa.Row[Any], outcome: Outcome, message: str) -> Run:
    columns = row._asdict()
    del columns["serial_folded"]
    if row.outcome is None:
        columns["outcome"], columns["message"] = outcome, message
    columns["verdict"] = row.verdict and Verdict.from_summary(row.verdict)
    columns["revision"] = row.revision or ""
    columns["flags"] = tuple((columns.pop("details") or {}).get("flags", ()))
    return Run(**columns)
