"""A known two-port behind a simulated analyser."""

import copy
import socket
from contextlib import contextmanager

import numpy as np

from station.instruments.vna.analyser import open_analyser
from station.instruments.vna.settings import AnalyserSettings
from station.model.sweep import Sweep
from station.simulation.vna.channel import Channel
from station.simulation.vna.server import INSTRUMENTS, AnalyserServer

FREQUENCY_HZ = np.linspace(10e9 + 7, 12e9 + 7, 101)  # 32 bits cannot hold these
FAMILIES = ["pna", "ena", "znb", "copper-mountain", "librevna", "fieldfox", "shockline", "siglent"]
KIND_UNKNOWN = ["shockline", "siglent"]  # they do not say which calibration they have


class Device:
    """Its four parameters all differ, and change with ``gain``, as a filter's do when a screw turns."""

    gain = 1.0

    def s(self, frequency_hz):
        delays_s = np.array([[0.11, 0.23], [0.37, 0.41]]) * 1e-9
        sizes = self.gain * np.array([[0.1, 0.3], [0.7, 0.2]])
        return sizes * np.exp(-2j * np.pi * frequency_hz[:, None, None] * delays_s)

    def __call__(self, frequency_hz):
        return Sweep(frequency_hz, self.s(frequency_hz))

    def matches(self, sweep):
        errors = np.abs(sweep.s - self.s(sweep.frequency_hz))
        return errors[:, :, : 1 if sweep.one_path else 2].max() < 2e-6  # LibreVNA gives six digits


def instrument(family, device=None, calibration="full"):
    return INSTRUMENTS[family](Channel(device or Device(), FREQUENCY_HZ, calibration))


def surprises(vna, analyser):
    """Commands that were refused, and notes, beyond those that this model always causes."""
    usual = ("SENS1:CORR:TYPE1?", "SENS1:CORR:TYPE2?") if "SNA5" in vna.identity else ()
    usual += ("CALC:PAR2:DEF",) if analyser.one_path else ()
    notes = [note for note in analyser.notes if "not of which kind" not in note]
    return [header for header in vna.rejected if header not in usual] + notes


def tell(vna, *lines):
    """Work the front panel."""
    for line in lines:
        vna.execute(line)
    assert not vna.rejected


def front_panel(vna):
    return copy.deepcopy((vna.panel, vna.traces, vna.channel.controls))


@contextmanager
def connected(vna, **settings):
    with (
        AnalyserServer(vna) as server,
        open_analyser(AnalyserSettings(server.address, **settings)) as analyser,
    ):
        yield analyser, server


def closed_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]
