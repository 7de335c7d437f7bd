"""Builds of the firmware, and boards that run them."""

import os
import shutil
import subprocess
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from filelock import FileLock

from tests.firmware.rig import Rig
from tests.places import ROOT


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """One folder for all of xdist's workers."""
    base = tmp_path_factory.getbasetemp()
    return (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "firmware"


@pytest.fixture(scope="session")
def make(build):
    if not (shutil.which("make") and shutil.which("cc")):
        pytest.skip("sudo apt install make gcc")

    def run(*targets):
        with FileLock(build.with_suffix(".lock")):
            command = ["make", "-s", "-C", ROOT / "firmware", f"BUILD={build}", *targets]
            done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def images(make, build):
    if not shutil.which("avr-gcc"):
        pytest.skip("sudo apt install gcc-avr avr-libc")
    make("images")
    return {board: build / f"{board}.hex" for board in ("ramps", "mega17", "gantry")}


@pytest.fixture
def start(request, make, build):
    """``start("host")`` or ``"host gantry"`` runs the core on this computer; an image's name, in simavr."""

    def start_board(board, *, speed=1, **options):
        if board.startswith("host"):
            make(build / "controller")
            command = [build / "controller", speed, *board.split()[1:]]
        else:
            image = request.getfixturevalue("images")[board]
            if not Path("/usr/include/simavr").is_dir():
                pytest.skip("sudo apt install libsimavr-dev libelf-dev")
            make(build / "emulator")
            command = [build / "emulator", board, image, speed]
        return stack.enter_context(closing(Rig(command, **options)))

    with ExitStack() as stack:
        yield start_board
