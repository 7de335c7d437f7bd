"""A product's revisions. Each stored template is one: a draft until it is released, and later retired."""

import getpass
from collections import defaultdict
from dataclasses import asdict, dataclass, fields
from datetime import UTC, datetime
from itertools import count
from typing import Any

import sqlalchemy as sa

from station.errors import InputError, suggestion
from station.records import tables
from station.records.database import Database
from station.records.labels import checked_name
from station.records.model import NotFoundError, RevisionStatus, iso_time

SHORT_HASH = 7  # characters, as in Git


@dataclass(frozen=True)
class RevisionStep:
    """Who released or retired a revision, when and why."""

    status: RevisionStatus
    made_at: datetime
    person: str
    reason: str
    part_number: str
    company: str


@dataclass(frozen=True)
class Revision:
    """``label`` is given at the first release, and never changes. ``steps`` are oldest first."""

    hash: str
    product: str
    stored_at: datetime
    label: str
    steps: tuple[RevisionStep, ...]

    @property
    def name(self) -> str:
        return self.label or self.hash[:SHORT_HASH]

    @property
    def status(self) -> RevisionStatus:
        return self.steps[-1].status if self.steps else "draft"

    @property
    def part_number(self) -> str:
        return self.steps[-1].part_number if self.steps else ""

    @property
    def company(self) -> str:
        return self.steps[-1].company if self.steps else ""

    def status_at(self, time: datetime) -> RevisionStatus:
        return next((step.status for step in reversed(self.steps) if step.made_at <= time), "draft")

    def summary(self) -> dict[str, Any]:
        derived = {key: getattr(self, key) for key in ("name", "status", "part_number", "company")}
        steps = [asdict(step) | {"made_at": iso_time(step.made_at)} for step in self.steps]
        return vars(self) | derived | {"stored_at": iso_time(self.stored_at), "steps": steps}


class Revisions:
    def __init__(self, database: Database) -> None:
        self._database = database

    def all(self, product: str = "") -> list[Revision]:
        """The latest stored first."""
        return self._read(tables.templates.c.product == product if product else sa.true())

    def get(self, digest: str) -> Revision:
        for revision in self._read(tables.templates.c.hash == digest):
            return revision
        raise NotFoundError(f"no template with the hash {digest[:64]} is stored")

    def of(self, product: str) -> list[Revision]:
        """As ``all``, for a name that a user typed."""
        if product and (revisions := self.all(product)):
            return revisions
        known = sorted({revision.product for revision in self.all()})
        remedy = suggestion(product, known) if known else "none has been released or used yet"
        raise NotFoundError(f"there is no product '{product}'; {remedy}")

    def find(self, product: str, name: str) -> Revision:
        """By its label, or by the start of its hash."""
        revisions = self.of(product)
        found = [each for each in revisions if each.label and each.label.casefold() == name.casefold()]
        found += [each for each in revisions if len(name) >= SHORT_HASH and each.hash.startswith(name)]
        if not found:
            names = ", ".join(revision.name for revision in revisions)
            raise NotFoundError(f"'{product}' has no revision '{name}'; it has {names}")
        return found[0]

    def release(
        self,
        digest: str,
        *,
        person: str,
        reason: str = "",
        label: str = "",
        part_number: str = "",
        company: str = "",
    ) -> Revision:
        """Offer a stored template to operators. Without a ``label`` it takes the next free number.

        Releasing it again records a step only if that changes its part number or company.
        """
        revision = self.get(digest)
        label = self._label_for(revision, checked_name(label, "revision"))
        part_number = checked_name(part_number, "part number") or revision.part_number
        company = checked_name(company, "company") or revision.company
        if (revision.status, revision.part_number, revision.company) == ("released", part_number, company):
            return revision
        return self._add(revision, _step("released", person, reason, part_number, company), label)

    def retire(self, digest: str, *, person: str, reason: str = "") -> Revision:
        """Take it off offer. Its runs and statistics stay."""
        revision = self.get(digest)
        if revision.status == "retired":
            return revision
        step = _step("retired", person, reason, revision.part_number, revision.company)
        return self._add(revision, step, revision.label)

    def _label_for(self, revision: Revision, wanted: str) -> str:
        if revision.label:
            if wanted and wanted.casefold() != revision.label.casefold():
                raise InputError(f"this template is already revision {revision.label}, and keeps that name")
            return revision.label
        taken = {each.label.casefold() for each in self.all(revision.product) if each.label}
        if wanted.casefold() in taken:
            raise InputError(f"'{revision.product}' already has a revision {wanted}; choose another name")
        return wanted or next(str(number) for number in count(len(taken) + 1) if str(number) not in taken)

    def _add(self, revision: Revision, step: RevisionStep, label: str) -> Revision:
        key = {"template_hash": revision.hash}
        with self._database.guarded(), self._database.writer() as connection:
            try:
                with connection.begin():
                    if label != revision.label:
                        named = {"product": revision.product, "label": label}
                        connection.execute(tables.revisions.insert(), key | named)
                    row = {"number": len(revision.steps) + 1, **asdict(step)}
                    connection.execute(tables.revision_steps.insert(), key | row)
            except sa.exc.IntegrityError:
                raise InputError(
                    f"another station has just changed the revisions of '{revision.product}'; try again"
                ) from None
        return self.get(revision.hash)

    def _read(self, condition: sa.ColumnElement[bool]) -> list[Revision]:
        templates, steps = tables.templates, tables.revision_steps
        listed = (
            sa.select(templates.c.hash, templates.c.product, templates.c.stored_at, tables.revisions.c.label)
            .select_from(templates.outerjoin(tables.revisions))
            .order_by(templates.c.stored_at.desc())
        )
        taken = sa.select(steps.c.template_hash, *(steps.c[field.name] for field in fields(RevisionStep)))
        history = defaultdict(list)
        with self._database.reading() as connection:
            for digest, *step in connection.execute(
                taken.join(templates).where(condition).order_by(steps.c.number)
            ):
                history[digest].append(RevisionStep(*step))
            return [
                Revision(row.hash, row.product, row.stored_at, row.label or "", tuple(history[row.hash]))
                for row in connection.execute(listed.where(condition))
            ]


def login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have none
        return "unknown"


def _step(status: RevisionStatus, person: str, reason: str, part_number: str, company: str) -> RevisionStep:
    person = checked_name(person, "person's name")
    if not person:
        raise InputError(f"give your name: the record says who {status} a revision")
    return RevisionStep(
        status, datetime.now(UTC), person, checked_name(reason, "reason"), part_number, company
    )
