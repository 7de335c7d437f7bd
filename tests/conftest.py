"""Fixtures for every test, and the rule that nothing skips in CI."""

import json
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy loads; the tests use the cores

from dataclasses import dataclass

import pytest
from hypothesis import settings

from station.cli.main import run
from tests.places import NO_PUBLIC_DATA, ROOT

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    lines = (ROOT / "tests" / "long.txt").read_text(encoding="utf-8").splitlines()
    starts = tuple(f"tests/{line}" for line in lines if line and not line.startswith("#"))
    for item in items:
        if item.nodeid.startswith(starts):
            item.add_marker(pytest.mark.long)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    return (os.cpu_count() or 1) + 1  # many tests wait on an emulator, a browser or a server


def pytest_make_parametrize_id(val, argname):
    # A zip or a MAT-file holds the time, and workers that name a test differently refuse to run.
    return argname if isinstance(val, bytes) else None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    # The public measurements are not ours to ship, so a clean clone may lack them.
    if report.skipped and os.environ.get("CI") and NO_PUBLIC_DATA not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"nothing may skip in CI: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def private_user_data(tmp_path_factory, monkeypatch):
    """Keep records and calibrations out of the real user's folders."""
    monkeypatch.setenv("STATION_DATA", str(tmp_path_factory.mktemp("user-data")))
    monkeypatch.setenv("STATION_TRACEBACK", "1")
    monkeypatch.delenv("STATION_DATABASE", raising=False)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run the ``station`` command in this process: ``cli("synth", spec, "--json").json``."""

    def station(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return station
