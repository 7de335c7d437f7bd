"""How long the stop request takes, on an idle service and on one whose workers are all taken.

Run as ``python -m tests.benchmarks.service``. The service runs in a process of its own, with motors
that are in mid-move at each request. Its answer comes after they are at rest.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from station.files.template import load_template
from station.files.touchstone import format_touchstone
from station.service.job_pool import MAX_JOBS
from station.simulation.unit import SimulatedUnit
from tests.places import FIXTURES, SPECS
from tests.service.client import SLOW_BENCH, Client, eventually

STOPS = 15


@contextmanager
def service():
    with tempfile.TemporaryDirectory() as folder:
        bench = Path(folder, "slow.toml")
        bench.write_text(SLOW_BENCH)
        environment = os.environ | {"STATION_DATA": folder, "STATION_DATABASE": "", "STATION_TOKEN": ""}
        command = [sys.executable, "-m", "station", "serve", "--port", "0", "--bench", bench]
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
            try:
                yield next(line.split()[1] for line in process.stdout if line.startswith("Open"))
            finally:
                process.terminate()


def stop_seconds(api):
    run_id = api.start("tuning")
    eventually(lambda: api.read(f"records/{run_id}")["moves"])
    time.sleep(0.2)
    start = time.perf_counter()
    api.post("/api/bench/stop")
    seconds = time.perf_counter() - start
    assert api.ending(run_id)["outcome"] == "aborted"
    return seconds


def stops_during(url, work):
    over = threading.Event()

    def repeat():
        with Client(url) as api:
            while not over.is_set():
                work(api)

    with ThreadPoolExecutor(MAX_JOBS) as pool, Client(url) as api:
        loads = [pool.submit(repeat) for _ in range(MAX_JOBS if work else 0)]
        try:
            seconds = [stop_seconds(api) for _ in range(STOPS)]
        finally:
            over.set()
    for load in loads:
        load.result()
    return seconds


def main():
    template = load_template(FIXTURES / "templates" / "four-pole.json")
    sweep = format_touchstone(SimulatedUnit(template).measure(np.linspace(10.5e9, 11.5e9, 100_001)))
    spec = (SPECS / "eight-pole-buildable.toml").read_text()

    def extract(api):
        form = {"template": api.read("templates")[0]["hash"]}
        api.post("/api/extractions", files={"file": sweep.encode()}, data=form).raise_for_status()

    loads = {
        "idle": None,
        "two eight-pole designs": lambda api: api.design(spec),
        "two extractions of 100,001 points": extract,
    }
    with service() as url:
        results = {name: stops_during(url, work) for name, work in loads.items()}
    idle = statistics.median(results["idle"])
    for name, seconds in results.items():
        median, worst = statistics.median(seconds), max(seconds)
        print(f"{name:36} median {median:.3f} s ({median / idle:.1f} x idle), worst {worst:.3f} s")


if __name__ == "__main__":
    main()
