"""Closing the terminal puts the analyser back."""

import subprocess
import sys

import pytest

from station.simulation.vna.server import AnalyserServer
from tests.instruments.vna.rig import front_panel, instrument

HOLDER = """
import os, signal, sys, threading, time
from station.cli.closing import interrupt_when_closed, on_console_event
from station.instruments.vna.analyser import open_analyser
from station.instruments.vna.settings import AnalyserSettings

def close_windows_console():
    on_console_event(2)
    os._exit(1)  # as Windows does when the handler returns

def hang_up():
    os.kill(os.getpid(), signal.SIGHUP)

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
interrupt_when_closed()
with open_analyser(AnalyserSettings(sys.argv[1])):
    threading.Thread(target=globals()[sys.argv[2]], daemon=True).start()
    for _ in range(600):
        time.sleep(0.05)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
@pytest.mark.parametrize("closing", ["close_windows_console", "hang_up"])
def test_a_closed_terminal_does_not_leave_the_analyser_in_hold(closing):
    vna = instrument("ena")
    found = front_panel(vna)
    with AnalyserServer(vna) as server:
        ended = subprocess.run([sys.executable, "-c", HOLDER, server.address, closing], capture_output=True)
    assert b"KeyboardInterrupt" in ended.stderr
    assert front_panel(vna) == found
