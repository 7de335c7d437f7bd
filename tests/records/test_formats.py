"""The stored samples of the database and of the record export, old and new."""

import json
import shutil

import numpy as np
import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from station.acceptance import Verdict, judge
from station.files.template import parse_template
from station.model.sweep import Sweep
from station.records import judge_again, open_store, template_hash
from station.records.database import MIGRATIONS
from station.reports.exports import record_json
from station.reports.statistics import product_statistics
from tests.places import FIXTURES
from tests.records.runs import accept

FORMATS = FIXTURES / "formats"


def sample(name, folder):
    return f"sqlite:///{shutil.copy(FORMATS / name, folder)}"


def execute(url, *statements):
    engine = sa.create_engine(url)
    try:
        with engine.begin() as connection:
            for statement in statements:
                connection.execute(sa.text(statement))
    finally:
        engine.dispose()


def copy_into_version_1(source_url, url):
    """Make version 1's tables on the server, and fill them with the sample's rows."""
    source, target, config = sa.create_engine(source_url), sa.create_engine(url), Config()
    config.set_main_option("script_location", str(MIGRATIONS))
    stored, made = sa.MetaData(), sa.MetaData()
    with source.connect() as reading, target.begin() as writing:
        config.attributes["connection"] = writing
        command.upgrade(config, "1")
        stored.reflect(reading)
        made.reflect(writing)
        writing.exec_driver_sql("SET TIME ZONE 'UTC'")
        for name in ("templates", "runs", "sweeps", "moves", "findings", "results"):
            rows = reading.execute(stored.tables[name].select()).mappings().all()
            writing.execute(made.tables[name].insert(), rows)
        writing.exec_driver_sql("SELECT setval('runs_id_seq', max(id)) FROM runs")
    source.dispose()
    target.dispose()


@pytest.fixture
def version_1(url, tmp_path):
    if url.startswith("sqlite"):
        return sample("records-1.sqlite", tmp_path)
    copy_into_version_1(sample("records-1.sqlite", tmp_path), url)
    return url


def test_version_1_migrates_whole_and_its_template_stays_on_offer(version_1):
    with open_store(version_1) as store:
        assert [(run.outcome, run.origin) for run in store.each()] == [
            (outcome, "simulated") for outcome in ("pass", "fail", "aborted")
        ]
        record = store.get(1)
        assert (record.run.serial, record.moves[0].turns) == ("SN-1", {"R2": 0.25})
        assert judge_again(record).return_loss_db == pytest.approx(record.verdict.return_loss_db, abs=0.01)

        (revision,) = store.revisions.all()
        assert (revision.name, revision.status) == ("1", "released")
        assert template_hash(record.template) == revision.hash
        added = store.run(accept(store, "SN-4", template=record.template, lot="L7"))
        assert (added.id, added.lot, added.revision, added.revision_status) == (4, "L7", "1", "released")
        assert product_statistics(store, "chebyshev-4").revision == "1"
    for table, column in (("runs", "serial"), ("revisions", "label"), ("revision_steps", "person")):
        with pytest.raises(sa.exc.IntegrityError, match="only ever added"):
            execute(version_1, f"UPDATE {table} SET {column} = 'forged'")


def test_an_old_serial_number_with_an_invisible_character_is_found_as_it_looks(version_1):
    execute(
        version_1,
        "INSERT INTO runs SELECT 9, kind, 'SN\u200b-2', 'sn\u200b-2', operator, product, template_hash, "
        "station, bench, instrument, calibration, simulated, software, started_at FROM runs WHERE id = 2",
    )
    with open_store(version_1) as store:
        assert [run.serial for run in store.each(serial="sn-2")] == ["SN-2", "SN\u200b-2"]


def test_a_role_that_could_add_runs_can_use_the_new_tables(server, tmp_path):
    url = server.new_database()
    copy_into_version_1(sample("records-1.sqlite", tmp_path), url)
    execute(
        url,
        'CREATE ROLE "Line 2" LOGIN',
        'GRANT SELECT, INSERT ON ALL TABLES IN SCHEMA public TO "Line 2"',
        'GRANT USAGE ON runs_id_seq TO "Line 2"',
    )
    open_store(url).close()
    with open_store(url.replace("station@", "Line%202@")) as store:
        run = store.run(accept(store))
        assert store.revisions.retire(run.template_hash, person="Ada").status == "retired"


def test_version_2_opens(tmp_path):
    with open_store(sample("records-2.sqlite", tmp_path)) as store:
        assert [(each.name, each.status) for each in store.revisions.all()] == [
            ("B", "released"),
            ("A", "retired"),
        ]
        first, copy = store.get(1), store.run(2)
        assert (first.run.lot, first.run.part_number, first.run.company) == ("L7", "BP-11", "Example Filters")
        assert first.run.instrument in first.sweep().sweep.header[0]
        assert (first.superseded_by.id, len(copy.flags)) == (3, 1)
        assert judge_again(first).passed


@pytest.mark.parametrize("version", [1, 2])
def test_an_export_holds_all_that_judging_again_needs_and_keeps_its_keys(version, tmp_path):
    export = json.loads((FORMATS / f"record-{version}.json").read_text(encoding="utf-8"))
    last = export["sweeps"][-1]
    s = np.array([[last["s11"], last["s12"]], [last["s21"], last["s22"]]]) @ [1, 1j]
    template = parse_template(json.dumps(export["template"]), "export")
    again = judge(Sweep(np.array(last["frequency_hz"]), s.transpose(2, 0, 1)), template, explain=False)
    assert again.return_loss_db == pytest.approx(Verdict.from_summary(export).return_loss_db, abs=0.01)

    with open_store(sample(f"records-{version}.sqlite", tmp_path)) as store:
        today = json.loads(record_json(store.get(export["id"])))
    unchanged = export.keys() - {"version", "sweeps", "checks"}
    assert {key: today[key] for key in unchanged} == {key: export[key] for key in unchanged}
    for part in ("sweeps", "checks"):
        assert all(old.items() <= new.items() for old, new in zip(export[part], today[part], strict=True))
