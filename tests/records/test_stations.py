"""Several processes on one database, and processes or servers that die."""

import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import pytest

from station.records import DatabaseError, open_store
from tests.places import ROOT
from tests.records.runs import TEMPLATE, accept, judged

PRELUDE = """
import sys
from station.records import open_store
from tests.records.runs import TEMPLATE, accept, judged
"""

KILLED = """
store = open_store(sys.argv[1])
accept(store, "finished")
with store.begin("tuning", TEMPLATE, serial="open") as run:
    run.add_sweep(judged(passing=False)[0])
    run.add_move({"R2": 0.5})
    print("ready", flush=True)
    input()
"""

WRITER = """
import alembic.command
from concurrent.futures import ThreadPoolExecutor
judged()
print("ready", flush=True)
name = input()
with open_store(sys.argv[1]) as store, ThreadPoolExecutor(3) as threads:
    list(threads.map(lambda number: accept(store, f"{name}-{number}"), range(12)))
"""


@contextmanager
def station(script, url):
    command = [sys.executable, "-c", PRELUDE + script, url]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=ROOT
    ) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            yield process
        finally:
            process.kill()


def outcomes(store, **conditions):
    return {run.serial: run.outcome for run in store.search(**conditions).runs}


def test_a_kill_loses_no_finished_run_and_the_open_one_shows_as_aborted(store, url):
    with station(KILLED, url):
        with open_store(url) as newcomer:  # another station's start must not end a living run
            accept(newcomer, "other")
        assert outcomes(store) == {"finished": "pass", "open": "running", "other": "pass"}

    deadline = time.monotonic() + 30  # a server notices the closed socket a moment later
    while outcomes(store, outcome="running") and time.monotonic() < deadline:
        time.sleep(0.02)
    assert outcomes(store, outcome="aborted") == {"open": "aborted"}
    accept(store, "next")
    assert outcomes(store) == {"finished": "pass", "open": "aborted", "other": "pass", "next": "pass"}
    record = store.get(store.search(serial="open").runs[0].id)
    assert (len(record.sweeps), record.moves[0].turns, record.verdict) == (1, {"R2": 0.5}, None)


def test_stations_that_start_together_share_an_empty_database(url):
    with ExitStack() as stack:
        writers = {name: stack.enter_context(station(WRITER, url)) for name in "abc"}
        for name, writer in writers.items():
            print(name, file=writer.stdin, flush=True)
        with open_store(url) as store:
            while any(writer.poll() is None for writer in writers.values()):
                assert "aborted" not in outcomes(store).values()
                time.sleep(0.01)
            assert [writer.returncode for writer in writers.values()] == [0, 0, 0]
            assert outcomes(store) == {f"{name}-{number}": "pass" for name in "abc" for number in range(12)}
            assert len(store.revisions.all()) == 1


def test_a_server_that_crashes_gives_no_verdict_and_loses_no_finished_run(server):
    sweep, verdict = judged()
    with open_store(server.new_database()) as store:
        accept(store, "finished")
        try:
            with (
                pytest.raises(DatabaseError, match="records database") as fault,
                store.begin("acceptance", TEMPLATE, serial="open") as run,
            ):
                run.add_sweep(sweep)
                server.stop()
                run.finish("pass", verdict=verdict)
        finally:
            server.start()
        assert fault.value.exit_status == 3
        accept(store, "next")
        assert outcomes(store) == {"finished": "pass", "open": "aborted", "next": "pass"}
