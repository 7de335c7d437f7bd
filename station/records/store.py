"""The store: begin runs, and find them again."""

import hashlib
import os
import platform
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from typing import Any, Self

import sqlalchemy as sa

from station.errors import InputError
from station.files.template import format_template, parse_template
from station.model.sweep import Sweep
from station.model.template import Template
from station.records import queries, tables
from station.records.database import Database, DatabaseError
from station.records.labels import checked_name, folded, read_label
from station.records.model import (
    Kind,
    Move,
    NotFoundError,
    Origin,
    OtherSweep,
    Page,
    Record,
    Run,
    StoredSweep,
)
from station.records.open_run import OpenRun
from station.records.queries import Filter, load_runs
from station.records.revisions import Revisions

MAX_PAGE_SIZE = 500
_MAX_ID = 2**31 - 1


class Store:
    """Safe to share between threads. Every fault of the database is a ``DatabaseError``."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.revisions = Revisions(database)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.backend.engine.dispose()

    def begin(
        self,
        kind: Kind,
        template: Template,
        *,
        serial: str = "",
        operator: str = "",
        lot: str = "",
        part_number: str = "",
        company: str = "",
        bench: str = "",
        instrument: str = "",
        calibration: str = "",
        origin: Origin = "measured",
        file_date: str = "",
    ) -> OpenRun:
        """Open a run. What is not given comes from the unit's barcode or the released revision."""
        label, operator = read_label(serial), checked_name(operator, "operator's name")
        lot, part_number = checked_name(lot, "lot"), checked_name(part_number, "part number")
        company, our_company = (checked_name(name, "company") for name in (company, _our_company()))
        revision = self.revisions.get(self.save_template(template))
        columns = {
            "kind": kind,
            "serial": label.serial,
            "serial_folded": folded(label.serial),
            "operator": operator,
            "lot": label.lot or lot,  # the unit's own label outranks a lot left over from the last unit
            "part_number": part_number or revision.part_number or label.part_number,
            "company": company or revision.company or our_company,
            "product": template.name,
            "template_hash": revision.hash,
            "revision_status": revision.status,
            "station": platform.node(),
            "bench": bench,
            "instrument": instrument,
            "calibration": calibration,
            "origin": origin,
            "simulated": origin in ("simulated", "computed"),
            "file_date": file_date,
            "software": _software(),
        }
        return OpenRun(self._database, columns)

    def run(self, run_id: int) -> Run:
        found = load_runs(self._database, [run_id] if 0 < run_id <= _MAX_ID else [])
        if not found:
            raise NotFoundError(f"there is no run {run_id}; 'station records list' shows those stored")
        return found[run_id]

    def get(self, run_id: int) -> Record:
        run = self.run(run_id)
        with self._database.reading() as connection:
            sweeps, moves, findings = (
                connection.execute(
                    table.select().where(table.c.run_id == run_id).order_by(*table.primary_key)
                ).all()
                for table in (tables.sweeps, tables.moves, tables.findings)
            )
            stored = tuple(StoredSweep(row.number, row.taken_at, tables.unpack_sweep(row)) for row in sweeps)
            later = connection.scalar(queries.superseding(run))
        return Record(
            run,
            self.template(run.template_hash),
            findings[0].details if findings else {},
            stored,
            tuple(Move(row.number, row.made_at, row.after_sweep, row.turns) for row in moves),
            self.run(later) if later else None,
            run.revision_status != "released"
            and any(each.status_at(run.started_at) == "released" for each in self.revisions.all(run.product)),
        )

    def lookalike_sweeps(self, run: Run, sweep: Sweep) -> list[OtherSweep]:
        """The few earlier sweeps of other units among which a copy of this one would be."""
        return self._other_sweeps(*queries.lookalike_sweeps(run, tables.pack_sweep(sweep)))

    def preceding_sweep(self, run: Run) -> OtherSweep | None:
        """The last sweep that this computer took of another unit of the run's product."""
        return next(iter(self._other_sweeps(queries.preceding_sweep(run))), None)

    def _other_sweeps(self, *selections: sa.Select[Any]) -> list[OtherSweep]:
        with self._database.reading() as connection:
            rows = [row for selection in selections for row in connection.execute(selection)]
            return [OtherSweep(row.run_id, row.serial, tables.unpack_sweep(row)) for row in rows]

    def search(self, *, page: int = 1, page_size: int = 50, **conditions: Any) -> Page:
        """One page of the runs that match, latest first. The conditions are the fields of ``Filter``."""
        if not (1 <= page <= _MAX_ID and 1 <= page_size <= MAX_PAGE_SIZE):
            raise InputError(f"pages count from 1, and hold from 1 to {MAX_PAGE_SIZE} runs")
        matching = Filter(**conditions).ids(self._database)
        latest_first = matching.order_by(tables.runs.c.id.desc())
        with self._database.reading() as connection:
            total = connection.execute(
                sa.select(sa.func.count()).select_from(matching.subquery())
            ).scalar_one()
            skipped = (page - 1) * page_size
            ids = (
                connection.scalars(latest_first.limit(page_size).offset(skipped)).all()
                if skipped < total
                else []
            )
        found = load_runs(self._database, ids)
        return Page(tuple(found[run_id] for run_id in ids), total, page, page_size)

    def each(self, **conditions: Any) -> Iterator[Run]:
        """Every run that matched when the first was asked for, oldest first."""
        matching = Filter(**conditions).ids(self._database)
        with self._database.reading() as connection:
            ids = connection.scalars(matching.order_by(tables.runs.c.id)).all()
        for start in range(0, len(ids), MAX_PAGE_SIZE):
            batch = ids[start : start + MAX_PAGE_SIZE]
            found = load_runs(self._database, batch)
            yield from (found[run_id] for run_id in batch)

    def units(self, *, simulated: bool, last: int, **conditions: Any) -> list[tuple[Run, Run]]:
        """The first and the last acceptance of each of the ``last`` units that match, oldest unit first."""
        matching = Filter(**conditions).ids(self._database)
        with self._database.reading() as connection:
            pairs = connection.execute(queries.units(matching, simulated).limit(last)).all()
        found = load_runs(self._database, {run_id for pair in pairs for run_id in pair})
        return [(found[first], found[final]) for first, final in reversed(pairs)]

    def last_unit(self, *, simulated: bool, **conditions: Any) -> int | None:
        """The id of the last run that ``units`` would give."""
        counted = queries.counted(Filter(**conditions).ids(self._database), simulated)
        with self._database.reading() as connection:
            return connection.scalar(counted.order_by(tables.runs.c.id.desc()).limit(1))

    def products(self) -> list[str]:
        return sorted({revision.product for revision in self.revisions.all()})

    def save_template(self, template: Template) -> str:
        """Keep a template, once, under its hash."""
        text, table = format_template(template), tables.templates
        digest = _digest(text)
        with self._database.reading() as connection:
            if connection.scalar(sa.select(table.c.hash).where(table.c.hash == digest)):
                return digest
        row = {"hash": digest, "product": template.name, "stored_at": datetime.now(UTC), "text": text}
        # Another station may have added it meanwhile.
        with (
            self._database.guarded(),
            suppress(sa.exc.IntegrityError),
            self._database.writer() as connection,
            connection.begin(),
        ):
            connection.execute(table.insert(), row)
        return digest

    def template(self, digest: str) -> Template:
        with self._database.reading() as connection:
            text = connection.scalar(
                sa.select(tables.templates.c.text).where(tables.templates.c.hash == digest)
            )
        if text is None:
            raise NotFoundError(f"no template with the hash {digest[:64]} is stored")
        if _digest(text) != digest:
            raise DatabaseError(f"stored template {digest[:12]} does not match its hash; restore a backup")
        return parse_template(text, f"stored template {digest[:12]}")


def open_store(url: str | None = None) -> Store:
    """The database that ``url`` or ``STATION_DATABASE`` names; else SQLite in the user's data folder."""
    return Store(Database(url))


def template_hash(template: Template) -> str:
    """The SHA-256 of its canonical text, which is that of the file that ``station synth`` writes."""
    return _digest(format_template(template))


def _our_company() -> str:
    return os.environ.get("STATION_COMPANY", "")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


@cache
def _software() -> str:
    return f"filter-station {metadata.version('filter-station')}"
