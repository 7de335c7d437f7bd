"""A link that fails either recovers with the right data, or ends in a fault of the bench."""

import socket
import threading

import numpy as np
import pytest

from station.errors import BenchError
from station.instruments.vna import link
from station.instruments.vna.analyser import open_analyser
from station.instruments.vna.settings import AnalyserSettings
from station.simulation.vna.server import AnalyserServer, Fault
from tests.instruments.vna.rig import Device, closed_port, connected, front_panel, instrument

TIMEOUT_S = 0.8
CAUSES = {
    "silent": "did not answer",
    "late": "did not answer",
    "close": "closed the link",
    "cut": "cut short",
}


@pytest.mark.parametrize("family", ["pna", "copper-mountain", "librevna"])  # blocks, text, one client
@pytest.mark.parametrize("kind", CAUSES)
def test_one_fault_costs_a_new_connection_and_a_new_sweep(family, kind):
    device = Device()
    vna = instrument(family, device)
    found = front_panel(vna)
    with connected(vna, timeout_s=TIMEOUT_S) as (analyser, server):
        server.inject(Fault(kind, delay_s=TIMEOUT_S + 0.3))
        for device.gain in (0.5, 0.9):
            assert device.matches(analyser.measure())
    assert server.connections >= 2
    assert CAUSES[kind] in analyser.notes[0]
    assert front_panel(vna) == found


@pytest.mark.parametrize("kind", CAUSES)
def test_a_lasting_fault_is_named_and_the_trigger_is_still_put_back(kind):
    vna = instrument("ena")
    found = front_panel(vna)
    with (
        pytest.raises(BenchError, match=f"3 times in a row.*{CAUSES[kind]}"),
        connected(vna, timeout_s=TIMEOUT_S) as (analyser, server),
    ):
        server.inject(Fault(kind, times=99))
        analyser.measure()
    assert front_panel(vna) == found


@pytest.mark.parametrize("family", ["pna", "ena", "znb", "librevna", "fieldfox", "shockline"])
def test_the_link_may_close_at_any_reply_at_all(family):
    def run(fatal):
        device, replies = Device(), []
        vna = instrument(family, device)
        vna.channel.sweep_time_s = 0
        found, execute = front_panel(vna), vna.execute

        def execute_or_hang_up(line):
            if reply := execute(line):
                replies.append(line)
                if len(replies) == fatal:
                    raise ConnectionAbortedError
            return reply

        vna.execute = execute_or_hang_up
        with connected(vna) as (analyser, _):
            device.gain = 0.5
            assert device.matches(analyser.measure())
        assert front_panel(vna) == found, f"after hanging up at {replies[fatal - 1]}"
        assert not any("put back" in note or "refused" in note for note in analyser.notes)
        return len(replies)

    for fatal in range(2, run(0) + 1):  # the first is the identity, which decides if anything is there
        run(fatal)


def test_a_slow_answer_is_not_taken_for_an_unknown_query():
    vna = instrument("znb", calibration="one-port")
    with AnalyserServer(vna, faults=[Fault("late", sweep=0, query="SST?", delay_s=0.8)]) as server:
        with pytest.raises(BenchError, match="Cal Off"), open_analyser(AnalyserSettings(server.address)):
            pass
        assert server.connections >= 2


@pytest.mark.parametrize("family", ["pna", "ena"])
def test_a_sweep_may_take_longer_than_the_timeout(family):
    device = Device()
    vna = instrument(family, device)
    vna.channel.sweep_time_s = 2.2 * TIMEOUT_S
    with connected(vna, timeout_s=TIMEOUT_S) as (analyser, _):
        device.gain = 0.5
        assert device.matches(analyser.measure())
    assert vna.channel.triggers == 1


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"#18" + bytes(8), "0 points of S11 for 101"),
        (b"#14abcd", "64-bit"),
        (b"#9999999992", "64-bit"),
        (b"#18" + bytes(12), "does not end where"),
        (b"1.0,2.0", "not a binary block"),
        (b"#41616" + np.full(202, 9.91e37, "<f8").tobytes(), "not measured"),
        (b"#41616" + bytes(1616), "not measured"),
    ],
    ids=range(7),
)
def test_data_that_are_not_a_sweep_never_become_one(reply, cause):
    vna = instrument("znb")
    vna.on("CALCulate#:DATA?", lambda _: reply, 1)
    with connected(vna) as (analyser, _), pytest.raises(BenchError, match=cause):
        analyser.measure()


def test_a_sweep_that_was_still_running_is_not_taken_for_ours():
    device = Device()
    vna = instrument("ena", device)
    vna.channel.sweep_time_s = 0.3
    with connected(vna) as (analyser, _):
        vna.execute("TRIG:SING")
        device.gain = 0.5
        assert device.matches(analyser.measure())


def test_an_analyser_switched_off_in_mid_run_is_reported():
    with connected(instrument("pna")) as (analyser, server):
        server.close()
        with pytest.raises(BenchError, match=r"was lost.*refused"):
            analyser.measure()
    assert "could not be put back" in analyser.notes[-1]


def test_a_server_that_is_a_moment_in_coming_back_is_waited_for():
    device = Device()
    vna = instrument("pna", device)
    with connected(vna) as (analyser, server):
        server.inject(Fault("close"))
        server.inject(Fault("close", query="*IDN?", times=2))
        device.gain = 0.5
        assert device.matches(analyser.measure())
    assert server.connections >= 4


def test_another_instrument_at_the_address_ends_the_run():
    vna = instrument("pna")
    with connected(vna) as (analyser, server):
        vna.identity = "Keysight Technologies,N5222B,OTHER,A.17"
        server.inject(Fault("close"))
        with pytest.raises(BenchError, match="another instrument"):
            analyser.measure()


def test_ctrl_c_while_waiting_still_puts_the_trigger_back(monkeypatch):
    vna = instrument("ena")
    found, await_reply = front_panel(vna), link._await_reply

    def interrupt_the_long_wait(connection, wait_s):
        if wait_s > AnalyserSettings.timeout_s:
            raise KeyboardInterrupt
        await_reply(connection, wait_s)

    monkeypatch.setattr(link, "_await_reply", interrupt_the_long_wait)
    with pytest.raises(KeyboardInterrupt), connected(vna) as (analyser, _):
        analyser.measure()
    assert front_panel(vna) == found


@pytest.mark.parametrize("kind", ["silent", "cut"])
def test_recovery_does_not_depend_on_seeing_the_socket(monkeypatch, kind):
    """As on GPIB, USB, HiSLIP or a vendor's VISA."""
    monkeypatch.setattr(link, "_socket_under", lambda _: None)
    device = Device()
    with connected(instrument("znb", device), timeout_s=TIMEOUT_S) as (analyser, server):
        server.inject(Fault(kind))
        assert device.matches(analyser.measure())
    assert server.connections >= 2


def connect(port):
    return open_analyser(AnalyserSettings(f"TCPIP::127.0.0.1::{port}::SOCKET", TIMEOUT_S)).__enter__()


def test_a_port_that_is_closed_or_mute_is_reported_with_a_remedy():
    with pytest.raises(BenchError, match=r"cannot reach.*refused.*Check the address"):
        connect(closed_port())
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(BenchError, match=r"answer \*IDN\?"):
        connect(mute.getsockname()[1])


def test_connecting_has_its_own_deadline(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(link.Link, "_connect", lambda _: released.wait())
    with pytest.raises(BenchError, match=r"no connection within 0\.8 s"):
        connect(closed_port())
    released.set()
