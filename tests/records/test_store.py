import hashlib
import json
import platform
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
import sqlalchemy as sa

from station.errors import BenchError, InputError
from station.files.template import format_template
from station.model.limits import Limits
from station.records import NotFoundError, judge_again, open_store, tables
from tests.records.runs import TEMPLATE, accept, judged


def test_a_run_comes_back_whole_and_bit_for_bit(url):
    (before, _), (after, verdict) = judged(passing=False), judged()
    began = datetime.now(UTC)
    who = {"operator": "Zoë", "bench": "line 1", "instrument": "VNA\0,1", "calibration": "on"}
    with open_store(url) as store, store.begin("tuning", TEMPLATE, serial=" SN-1\r\n", **who) as run:
        run.add_sweep(before)
        run.add_move({"R2": np.float32(0.25)})
        run.add_sweep(after)
        run.finish("pass", verdict=verdict, details={"sweeps": np.int64(2), "unknown": float("nan")})

    with open_store(url) as store:
        record = store.get(run.id)
    assert (record.run.serial, record.run.operator, record.run.instrument) == ("SN-1", "Zoë", "VNA?,1")
    assert (record.run.station, record.run.outcome) == (platform.node(), "pass")
    assert record.run.software.startswith("filter-station ")
    assert (
        began
        <= record.run.started_at
        <= record.moves[0].made_at
        <= record.run.finished_at
        <= datetime.now(UTC)
    )
    assert record.run.template_hash == hashlib.sha256(format_template(TEMPLATE).encode()).hexdigest()
    assert format_template(record.template) == format_template(TEMPLATE)
    assert record.verdict == verdict
    assert record.details == {"sweeps": 2, "unknown": None}
    assert [(move.after_sweep, move.turns) for move in record.moves] == [(1, {"R2": 0.25})]
    for stored, taken in zip(record.sweeps, (before, after), strict=True):
        assert np.array_equal(stored.sweep.s, taken.s)
        assert np.array_equal(stored.sweep.frequency_hz, taken.frequency_hz)
    json.dumps(record.summary(), allow_nan=False)


def test_a_stored_run_is_judged_again_from_its_raw_sweep(store):
    record = store.get(accept(store))
    assert judge_again(record).return_loss_db == pytest.approx(record.verdict.return_loss_db, abs=1e-9)
    assert not judge_again(record, replace(TEMPLATE, limits=Limits(return_loss_db=25))).passed
    assert store.search().total == 1


@pytest.mark.parametrize(
    ("raised", "outcome", "message"),
    [(BenchError("no answer"), "error", "no answer"), (KeyboardInterrupt(), "aborted", "interrupted")],
)
def test_a_run_that_is_left_is_closed_without_blaming_the_unit(store, raised, outcome, message):
    with pytest.raises(type(raised)), store.begin("tuning", TEMPLATE) as run:
        assert store.get(run.id).run.outcome == "running"
        assert store.search(outcome="running").total == 1
        assert store.search(outcome="aborted").total == 0
        raise raised
    assert [(found.id, found.message) for found in store.search(outcome=outcome).runs] == [(run.id, message)]
    assert store.search(outcome="running").total == 0


def test_a_pass_cannot_be_stored_without_its_evidence(store):
    sweep, failing = judged(passing=False)
    with store.begin("acceptance", TEMPLATE) as run:
        with pytest.raises(ValueError, match="stored sweep"):
            run.finish("pass", verdict=judged()[1])
        run.add_sweep(sweep)
        with pytest.raises(ValueError, match="verdict that passes"):
            run.finish("pass", verdict=failing)


def test_search(store):
    serials = ["Ärger-1", "50%_a", "50xya", "O'Neil; --", ""]
    ids = [accept(store, serial, passing=index != 2) for index, serial in enumerate(serials)]
    other = accept(store, "50%_b", template=replace(TEMPLATE, name="other"))

    def found(**conditions):
        return [run.id for run in store.search(**conditions).runs]

    assert found(serial="äRG") == [ids[0]]
    assert found(serial="%_") == [other, ids[1]]
    assert found(serial="'neil;") == [ids[3]]
    assert found(serial="50", product=TEMPLATE.name, outcome="pass") == [ids[1]]
    assert found(outcome="fail") == [ids[2]]
    assert found(kind="tuning") == found(serial="\0") == found(page=2**31 - 1) == []
    assert found(page=2, page_size=4) == [ids[1], ids[0]]
    assert store.search(page=2, page_size=4).total == 6
    third = store.get(ids[2]).run.started_at.astimezone(timezone(timedelta(hours=-7)))
    assert found(until=third) == [ids[1], ids[0]]
    assert [run.id for run in store.each(since=third)] == [*ids[2:], other]
    assert store.products() == [TEMPLATE.name, "other"]
    assert [template.product for template in store.revisions.all()] == ["other", TEMPLATE.name]


def test_what_is_not_there_is_bad_input(store):
    for run_id in (1, 0, 10**30):
        with pytest.raises(NotFoundError, match="no run"):
            store.get(run_id)
    with pytest.raises(NotFoundError, match="no template"):
        store.template("abc")
    with pytest.raises(InputError, match="pages count from 1"):
        store.search(page_size=501)
    for serial in ("a\x1b[2Jb", "x" * 201, "\udcff"):
        with pytest.raises(InputError, match="serial number"):
            store.begin("acceptance", TEMPLATE, serial=serial)
    assert store.search().total == 0


def test_the_database_itself_refuses_every_change(store, url):
    store.revisions.release(store.save_template(TEMPLATE), person="Ada")
    with store.begin("tuning", TEMPLATE) as run:
        run.add_move({"R1": 1})
        run.add_sweep(judged()[0])
        run.finish("fail")
    statements = ["INSERT INTO sweeps SELECT run_id, 2, taken_at, sha256, data, attributes, 0 FROM sweeps"]
    for table in tables.metadata.sorted_tables:
        column = table.columns.keys()[-1]
        statements += [f"UPDATE {table} SET {column} = {column}", f"DELETE FROM {table}"]
        statements += [
            f"REPLACE INTO {table} SELECT * FROM {table}" if "sqlite" in url else f"TRUNCATE {table} CASCADE"
        ]
    engine = sa.create_engine(url)
    for statement in statements:
        with pytest.raises(sa.exc.IntegrityError, match="only ever added"), engine.begin() as connection:
            connection.exec_driver_sql(statement)
    engine.dispose()
