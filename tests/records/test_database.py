"""Opening a database: migrations, stored versions and faults."""

import socket
import sqlite3
from contextlib import closing

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from station.errors import InputError
from station.files.text import data_folder
from station.records import DatabaseError, open_store, tables
from station.records.database import MIGRATIONS
from tests.records.runs import accept


def test_the_migrations_make_the_tables_that_the_code_expects(store, url):
    assert ScriptDirectory(str(MIGRATIONS)).get_current_head() == tables.REVISION
    engine = sa.create_engine(url)
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []
    engine.dispose()


def test_a_newer_database_is_refused(store, url):
    engine = sa.create_engine(url)
    with engine.begin() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '99'")
    engine.dispose()
    with pytest.raises(DatabaseError, match=r"version 99.*upgrade"):
        open_store(url)


def test_the_default_needs_no_setting_up_and_the_environment_moves_it(tmp_path, monkeypatch):
    monkeypatch.setenv("STATION_DATA", str(tmp_path / "new folder 100%"))
    with open_store() as store:
        accept(store)
    assert (data_folder() / "records.sqlite").is_file()
    monkeypatch.setenv("STATION_DATABASE", f"sqlite:///{tmp_path / 'other.db'}")
    with open_store() as store:
        assert store.search().total == 0


def test_a_plain_postgresql_url_finds_the_driver(server):
    with open_store(server.new_database().replace("postgresql+psycopg", "postgresql")) as store:
        assert accept(store) == 1


def test_a_station_needs_only_the_right_to_read_and_add(server):
    url = server.new_database()
    open_store(url).close()
    engine = sa.create_engine(url)
    with engine.begin() as connection:
        connection.exec_driver_sql("CREATE ROLE line LOGIN")
        connection.exec_driver_sql("GRANT SELECT, INSERT ON ALL TABLES IN SCHEMA public TO line")
        connection.exec_driver_sql("GRANT USAGE ON runs_id_seq TO line")
    engine.dispose()
    with open_store(url.replace("station@", "line@")) as store:
        assert store.get(accept(store)).run.outcome == "pass"
        assert store.search(outcome="aborted").total == 0


@pytest.mark.parametrize("url", ["records.db", "mysql://server/records", "sqlite://", "sqlite:///:memory:"])
def test_an_unusable_url_is_bad_input(url):
    with pytest.raises(InputError, match="write it like"):
        open_store(url)


def test_a_damaged_or_foreign_file_is_a_fault_of_the_station_and_is_left_alone(tmp_path):
    damaged, foreign = tmp_path / "damaged.db", tmp_path / "foreign.db"
    damaged.write_text("not a database" * 100)
    with closing(sqlite3.connect(foreign)) as connection:
        connection.execute("CREATE TABLE runs (distance)")
    for file in (damaged, foreign, tmp_path / "no folder" / "records.db"):
        with pytest.raises(DatabaseError, match="check STATION_DATABASE"):
            open_store(f"sqlite:///{file}")
    assert damaged.read_text() == "not a database" * 100
    with closing(sqlite3.connect(foreign)) as connection:
        assert connection.execute("SELECT name FROM sqlite_master").fetchall() == [("runs",)]


@pytest.mark.parametrize("part", ["sweep", "verdict", "time"])
def test_a_few_damaged_bytes_are_a_fault_of_the_database_and_never_evidence(tmp_path, part):
    file = tmp_path / "records.db"
    with open_store(f"sqlite:///{file}") as store:
        record = store.get(accept(store))
    sound, damaged = {
        "sweep": (record.sweep().sweep.s[100].tobytes()[:8], bytes(8)),
        "verdict": (b'"checks"', b'"chocks"'),
        "time": (f"{record.run.started_at:%Y-%m-%d }".encode(), b"some day!! "),
    }[part]
    file.write_bytes(file.read_bytes().replace(sound, damaged))
    with open_store(f"sqlite:///{file}") as store, pytest.raises(DatabaseError, match="restore a backup"):
        store.get(1)


def test_a_server_that_is_down_is_named_without_its_password():
    with socket.socket() as reserved:  # bound but not listening, so it refuses
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(DatabaseError, match=r"127\.0\.0\.1") as fault:
            open_store(
                f"postgresql://line:hunter2@127.0.0.1:{reserved.getsockname()[1]}/records?password=hunter2"
            )
    assert "hunter2" not in str(fault.value)
