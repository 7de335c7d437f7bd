"""History queries with 100,000 runs stored, on SQLite and, where it is installed, on PostgreSQL.

The baseline reads every run's row and ending, which is what a search with no help from the database costs.
"""

import statistics
import tempfile
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import sqlalchemy as sa

from station.acceptance import judge
from station.records import open_store, tables
from station.reports.statistics import product_statistics
from tests.acceptance.units import measure
from tests.records import postgres
from tests.records.runs import TEMPLATE, judged

RUNS = 100_000
WITH_SWEEPS = 1000  # the latest; sweeps for all would take 3 GB, and no search reads them
START = datetime(2025, 1, 1, tzinfo=UTC)

QUERIES = {
    "latest page": lambda store: store.search(),
    "last page": lambda store: store.search(page=RUNS // 50),
    "part of a serial number": lambda store: store.search(serial="00123"),
    "serial number that is not there": lambda store: store.search(serial="none"),
    "failures of one product": lambda store: store.search(product="product-1", outcome="fail"),
    "passes": lambda store: store.search(outcome="pass"),
    "aborted runs": lambda store: store.search(outcome="aborted"),
    "one week": lambda store: store.search(since=START, until=START + timedelta(days=7)),
    "one record with its sweep": lambda store: store.get(RUNS),
    "search for a copied sweep": lambda store: store.lookalike_sweeps(store.run(RUNS), judged()[0]),
    "the unit before": lambda store: store.preceding_sweep(store.run(RUNS)),
    "statistics of 1,000 units": lambda store: product_statistics(store, "product-1"),
}


def fill(engine, template_hashes):
    """Five products, two runs for each unit; one run in ten fails, and one in a thousand was killed."""
    sweep = measure(TEMPLATE.dcm, noise_db=-80)
    verdict, data = judge(sweep, TEMPLATE).summary(), tables.pack_sweep(sweep)
    same = dict.fromkeys(["operator", "station", "bench", "instrument", "calibration", "software"], "x" * 24)
    same |= {"simulated": False}
    rows = {tables.runs: [], tables.sweeps: [], tables.findings: [], tables.results: []}
    for run in range(1, RUNS + 1):
        unit, time_ = run // 2, START + timedelta(minutes=5 * run)
        names = {
            "serial": f"SN-{unit:06}",
            "serial_folded": f"sn-{unit:06}",
            "product": f"product-{unit % 5}",
            "template_hash": template_hashes[unit % 5],
        }
        kind = "acceptance" if run % 2 else "tuning"
        rows[tables.runs].append({"id": run, "kind": kind, "started_at": time_, **names, **same})
        if run > RUNS - WITH_SWEEPS:
            rows[tables.sweeps].append({"run_id": run, "number": 1, "taken_at": time_, **data})
        if run % 1000 != 500:
            outcome = "fail" if run // 10 % 10 == 0 else "pass"
            rows[tables.findings].append({"run_id": run, "verdict": verdict, "details": {}})
            rows[tables.results].append(
                {"run_id": run, "finished_at": time_, "outcome": outcome, "message": ""}
            )
    with engine.begin() as connection:
        for table, added in rows.items():
            connection.execute(table.insert(), added)
        if engine.dialect.name == "postgresql":
            connection.exec_driver_sql("ANALYZE")  # as autovacuum would have, long before


def scan(engine):
    with engine.connect() as connection:
        return connection.execute(sa.select(tables.runs.outerjoin(tables.results))).all()


def median_seconds(work, subject, repeats=7):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work(subject)
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def report(url):
    engine = sa.create_engine(url)
    with open_store(url) as store:
        fill(engine, [store.save_template(replace(TEMPLATE, name=f"product-{n}")) for n in range(5)])
        baseline = median_seconds(scan, engine, repeats=3)
        print(
            f"\n{engine.dialect.name}, {store.search().total:,} runs; reading them all takes {baseline:.2f} s"
        )
        for name, query in QUERIES.items():
            seconds = median_seconds(query, store)
            print(f"  {name:34}{seconds * 1e3:6.0f} ms {seconds / baseline:7.3f} of that")
    engine.dispose()


def main():
    with tempfile.TemporaryDirectory() as folder:
        report(f"sqlite:///{folder}/records.sqlite")
    if postgres.BINARIES is None:
        print(postgres.INSTALL)
        return
    with postgres.running_server() as server:
        report(server.new_database())


if __name__ == "__main__":
    main()
