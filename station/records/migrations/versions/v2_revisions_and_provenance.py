"""Revisions and their release; a run's lot, part number, company and origin; a sweep's header.

Version 1 offered every stored template, so each becomes a released revision.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

import sqlalchemy as sa
from alembic import op

from station.records.labels import folded

revision = "2"
down_revision = "1"

_KEYS = {"revisions": ["template_hash"], "revision_steps": ["template_hash", "number"]}
_RUN_DEFAULTS = {
    "lot": "",
    "part_number": "",
    "company": "",
    "origin": "measured",
    "file_date": "",
    "revision_status": "released",
}
_REFUSE = "BEGIN SELECT RAISE(ABORT, 'records are only ever added, and a run that has ended is closed'); END"


def upgrade() -> None:
    for name, default in _RUN_DEFAULTS.items():
        op.add_column("runs", sa.Column(name, sa.Text, nullable=False, server_default=default))
    op.add_column("sweeps", sa.Column("attributes", sa.JSON))
    op.add_column("sweeps", sa.Column("mean_reflection", sa.Double))
    op.create_index("runs_by_lot", "runs", ["lot"])
    op.create_index("sweeps_by_hash", "sweeps", ["sha256"])
    op.create_index("sweeps_by_reflection", "sweeps", ["mean_reflection"])
    _release_templates(*_create_tables())
    with _runs_unprotected():
        _fill_derived_columns()
    if _is_sqlite():
        _protect_sqlite()
    else:
        _protect_postgresql()


def _create_tables() -> tuple[sa.Table, sa.Table]:
    revisions = op.create_table(
        "revisions",
        sa.Column("template_hash", sa.Text, sa.ForeignKey("templates.hash"), primary_key=True),
        *_texts("product", "label"),
        sa.UniqueConstraint("product", "label", name="one_revision_a_label"),
    )
    steps = op.create_table(
        "revision_steps",
        sa.Column("template_hash", sa.Text, sa.ForeignKey("templates.hash"), primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("made_at", sa.DateTime(timezone=True), nullable=False),
        *_texts("status", "person", "reason", "part_number", "company"),
    )
    return revisions, steps


def _release_templates(revisions: sa.Table, steps: sa.Table) -> None:
    connection, counts = op.get_bind(), Counter[str]()
    stored = connection.execute(sa.text("SELECT hash, product FROM templates ORDER BY stored_at, hash"))
    step = {"number": 1, "made_at": datetime.now(UTC), "status": "released", "part_number": "", "company": ""}
    step |= {"person": "database upgrade", "reason": "It was on offer before revisions were kept."}
    for digest, product in stored.all():
        counts[product] += 1
        label = str(counts[product])
        connection.execute(revisions.insert(), {"template_hash": digest, "product": product, "label": label})
        connection.execute(steps.insert(), {"template_hash": digest, **step})


def _fill_derived_columns() -> None:
    """Both follow from other columns. Nothing that a run recorded is changed."""
    connection = op.get_bind()
    connection.execute(sa.text("UPDATE runs SET origin = 'simulated' WHERE simulated"))
    refold = sa.text("UPDATE runs SET serial_folded = :folded WHERE id = :id")
    for run_id, serial, before in connection.execute(
        sa.text("SELECT id, serial, serial_folded FROM runs")
    ).all():
        if folded(serial) != before:
            connection.execute(refold, {"folded": folded(serial), "id": run_id})


@contextmanager
def _runs_unprotected() -> Iterator[None]:
    if _is_sqlite():
        op.execute("DROP TRIGGER IF EXISTS runs_no_update")
        yield
        op.execute(f"CREATE TRIGGER runs_no_update BEFORE UPDATE ON runs {_REFUSE}")
    else:
        op.execute("ALTER TABLE runs DISABLE TRIGGER no_change")
        yield
        op.execute("ALTER TABLE runs ENABLE TRIGGER no_change")


def _protect_sqlite() -> None:
    for table, keys in _KEYS.items():
        taken = " AND ".join(f"{key} = NEW.{key}" for key in keys)
        if table == "revisions":
            taken += " OR product = NEW.product AND label = NEW.label"
        for name, event in (
            ("update", f"UPDATE ON {table}"),
            ("delete", f"DELETE ON {table}"),
            ("replace", f"INSERT ON {table} WHEN EXISTS (SELECT 1 FROM {table} WHERE {taken})"),
        ):
            op.execute(f"CREATE TRIGGER {table}_no_{name} BEFORE {event} {_REFUSE}")


def _protect_postgresql() -> None:
    """The roles that could read or add templates can do the same with the new tables."""
    granted = sa.text(
        "SELECT privilege_type, "
        "CASE grantee WHEN 0 THEN 'PUBLIC' ELSE CAST(CAST(grantee AS regrole) AS text) END "
        "FROM pg_class, aclexplode(relacl) "
        "WHERE pg_class.oid = CAST('templates' AS regclass) AND privilege_type IN ('SELECT', 'INSERT')"
    )
    rights = op.get_bind().execute(granted).all()
    for table in _KEYS:
        op.execute(
            f"CREATE TRIGGER no_change BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )
        for right, role in rights:
            op.execute(f"GRANT {right} ON {table} TO {role}")


def _is_sqlite() -> bool:
    return op.get_bind().dialect.name == "sqlite"


def _texts(*names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names]
