"""What real instruments and libraries do that a simple driver would miss."""

import socket
import struct
import threading
import time

import numpy as np
import pytest
import pyvisa

from station.errors import BenchError
from station.instruments.vna.analyser import UncalibratedError, open_analyser
from station.instruments.vna.link import Link
from station.instruments.vna.settings import AnalyserSettings, Stimulus
from station.simulation.vna.server import AnalyserServer
from station.simulation.vna.settings import Fault
from tests.instruments.vna.rig import Device, connected, front_panel, instrument, surprises, tell


def assert_fresh_and_put_back(vna, device, **settings):
    found = front_panel(vna)
    with connected(vna, **settings) as (analyser, _):
        for device.gain in (0.5, 0.9):
            assert device.matches(analyser.measure())
    assert front_panel(vna) == found
    assert not surprises(vna, analyser)


@pytest.mark.parametrize("family", ["ena", "copper-mountain", "siglent"])
@pytest.mark.parametrize("setting", ["TRIG:SCOP ACT;:DISP:WIND2:ACT", "TRIG:POIN ON"])
def test_a_trigger_that_would_go_elsewhere_leaves_no_old_sweep(family, setting):
    device = Device()
    vna = instrument(family, device)
    device.gain = 0.5
    tell(vna, setting, "TRIG:SOUR BUS", "TRIG:SING;*OPC?")
    assert np.median(np.abs(vna.data("S11"))) == pytest.approx(0.1)  # the trap is real
    assert_fresh_and_put_back(vna, device)


@pytest.mark.parametrize("deembedded", [[], ["S11", "S12", "S21", "S22"], ["S22"]], ids=len)
def test_librevna_traces_share_one_reference_plane(deembedded):
    device = Device()
    vna = instrument("librevna", device)
    vna.has_deembedding = True
    tell(vna, "VNA:TRAC:PAUSE S21", *(f"VNA:TRAC:DEEMB:ACT {name} TRUE" for name in deembedded))
    found = front_panel(vna)
    with connected(vna) as (analyser, _):
        sweep = analyser.measure()
    shift = np.exp(2j * np.pi * sweep.frequency_hz * 0.1e-9 * bool(deembedded))
    assert sweep.s == pytest.approx(device.s(sweep.frequency_hz) * shift[:, None, None], abs=2e-6)
    assert front_panel(vna) == found


def test_a_pna_trace_that_shows_an_equation_is_not_read():
    device = Device()
    vna = instrument("pna", device)
    tell(vna, "CALC1:EQU ON", "CALC1:PAR:EXT 'gain',S21")
    assert abs(complex(*map(float, vna.execute("CALC1:DATA? SDATA").split(b",")[:2]))) == pytest.approx(0.7)
    assert_fresh_and_put_back(vna, device)


@pytest.mark.parametrize(
    ("kind", "full"),
    [
        ("Full 4 Port(1,2,3,4)", True),
        ("Full 2 Port with power(1,2)", True),
        ("EnhancedResp(1,2)", False),
        ("Full 2 Port(3,4)", False),
        ("Full 1 Port(1)", False),
    ],
)
def test_a_pna_is_calibrated_only_by_a_full_calibration_of_both_ports(kind, full):
    vna = instrument("pna")
    vna.full_calibration = kind
    with connected(vna, allow_uncalibrated=True) as (analyser, _):
        assert (analyser.is_calibrated, kind in analyser.calibration) == (full, True)


@pytest.mark.parametrize(("family", "kind"), [("copper-mountain", "RT,1,2"), ("ena", "ERES,2,1,0,0")])
def test_a_response_calibration_is_not_full(family, kind):
    vna = instrument(family)
    vna.on("SENSe#:CORRection:TYPE<n>?", lambda _: kind)
    with pytest.raises(UncalibratedError, match="incomplete"), connected(vna):
        pass


def test_mixed_methods_on_a_znb_are_not_a_full_calibration():
    vna = instrument("znb")
    vna.mixed_methods = True
    with pytest.raises(UncalibratedError, match="one-port and normalisation"), connected(vna):
        pass


def test_a_znb_shows_its_screen_while_it_is_driven():
    vna = instrument("znb")
    with connected(vna):
        assert vna.panel["display"]
    assert not vna.panel["display"]


@pytest.mark.parametrize("shown", [["S11", "S21", "S21"], ["S21", "S21", "S21", "S21"]], ids=len)
def test_an_e5061_with_no_room_for_more_traces_lends_its_spare_ones(shown):
    device = Device()
    vna = instrument("e5061a", device)
    tell(vna, f"CALC1:PAR:COUN {len(shown)}", *(f"CALC1:PAR{n + 1}:DEF {it}" for n, it in enumerate(shown)))
    assert_fresh_and_put_back(vna, device)


def test_the_driver_key_serves_a_model_that_is_not_recognised():
    device = Device()
    vna = instrument("ena", device)
    vna.identity = "Other Instruments,VNA-1,7,1.0"
    with pytest.raises(BenchError, match=r'add driver = "NAME".*ena, pna'), connected(vna):
        pass
    assert_fresh_and_put_back(vna, device, driver="ena")


def test_a_librevna_owes_no_reply_to_an_earlier_client():
    device = Device()
    vna = instrument("librevna", device)
    vna.channel.sweep_time_s = 0.3
    with AnalyserServer(vna) as server:
        with socket.create_connection(("127.0.0.1", server.port), 10) as killed:
            killed.sendall(b"VNA:ACQ:SINGLE TRUE\n*OPC?\n*ESR?\n")
            assert killed.recv(10) == b"0\n"
        link = Link(server.address, 5)
        link.open()
        time.sleep(0.5)  # the sweep ends
        assert link.ask("VNA:ACQ:POINTS?") == "101"
        link.close()


def test_librevna_1_6_0_cannot_delete_a_trace_and_is_not_asked_to():
    vna = instrument("librevna")
    vna.identity = vna.identity.replace("1.6.4", "1.6.0")
    vna.forget("VNA:TRAC:DEL")
    tell(vna, "VNA:TRAC:PAUSE S21")
    with connected(vna) as (analyser, _):
        analyser.measure()
    assert not vna.rejected
    assert ["STATION_S21 is left" in note for note in analyser.notes] == [True]


def test_a_fieldfox_is_never_switched_out_of_its_mode():
    vna = instrument("fieldfox")
    vna.panel["mode"] = "SA"
    with pytest.raises(BenchError, match="choose NA"), connected(vna):
        pass
    assert (vna.panel["mode"], vna.channel.calibration) == ("SA", "full")


def test_a_fieldfox_that_cannot_be_triggered_is_refused():
    vna = instrument("fieldfox")
    vna.forget("INIT:CONT?", "INIT:CONT", "INIT")
    with pytest.raises(BenchError, match="data may be old"), connected(vna):
        pass


def test_a_fieldfox_without_the_two_port_option_gives_one_path():
    with connected(instrument("fieldfox-one-path")) as (analyser, _):
        assert (analyser.one_path, analyser.sweep().one_path, analyser.calibration) == (
            True,
            True,
            "on (ERES)",
        )


@pytest.mark.parametrize(
    ("method", "state", "warned"),
    [
        ("SOLT2", "on (SOLT2)", False),
        ("ERES", "incomplete (ERES)", False),
        ("QuickCal", "on (QuickCal; kind not reported)", True),
    ],
)
def test_a_fieldfox_method_passes_in_silence_only_if_it_is_known_to_be_full(method, state, warned):
    vna = instrument("fieldfox")
    vna.full_method = method
    with connected(vna, allow_uncalibrated=True) as (analyser, _):
        assert (analyser.calibration, "not of which kind" in "".join(analyser.notes)) == (state, warned)


@pytest.mark.parametrize(
    ("family", "setting"), [("fieldfox", "SENS:AVER:MODE POIN"), ("shockline", "SENS:AVER ON;AVER:TYP POIN")]
)
def test_an_average_of_each_point_takes_one_trigger(family, setting):
    device = Device()
    vna = instrument(family, device)
    tell(vna, "SENS:AVER:COUN 3", setting)
    assert_fresh_and_put_back(vna, device)
    assert vna.triggers == 2


def test_a_shockline_gets_its_panel_back_and_keeps_its_power():
    vna = instrument("shockline")
    with AnalyserServer(vna) as server:
        with open_analyser(AnalyserSettings(server.address)):
            assert vna.remote
        assert any(not vna.remote or time.sleep(0.05) for _ in range(100))  # RTL gets no reply to wait for
    with (
        pytest.raises(BenchError, match="cannot set power_dbm"),
        connected(vna, stimulus=Stimulus(power_dbm=0)),
    ):
        pass


@pytest.mark.parametrize("family", ["shockline", "siglent", "fieldfox"])
def test_text_that_is_cut_short_is_measured_again(family):
    device = Device()
    with connected(instrument(family, device), timeout_s=0.8) as (analyser, server):
        server.inject(Fault("cut"))
        assert device.matches(analyser.measure())
    assert any("cut short" in note for note in analyser.notes)


def test_points_that_a_siglent_has_not_reached_are_not_data():
    vna = instrument("siglent")
    vna.on("SENSe#:DATA:CORRdata?", lambda _: ",".join(["0.1"] * 200 + ["1e-12"] * 2), 1)
    with connected(vna) as (analyser, _), pytest.raises(BenchError, match="not measured"):
        analyser.measure()


def serve_hislip(listener, identity):
    """Just enough of IVI-6.1 for one client that asks *IDN?. It prefers overlapped mode."""
    header = struct.Struct("!2sBBIQ")

    def receive(client):
        _, _, _, parameter, length = header.unpack(client.recv(header.size, socket.MSG_WAITALL))
        return parameter, client.recv(length, socket.MSG_WAITALL) if length else b""

    def send(client, kind, control=0, parameter=0, payload=b""):
        client.sendall(header.pack(b"HS", kind, control, parameter, len(payload)) + payload)

    with listener.accept()[0] as synchronous:
        receive(synchronous)
        send(synchronous, 1, control=1, parameter=0x0100_0001)
        with listener.accept()[0] as asynchronous:
            receive(asynchronous)
            send(asynchronous, 18)
            send(asynchronous, 16, payload=receive(asynchronous)[1])
            while not (message := receive(synchronous))[1].startswith(b"*IDN?"):
                pass
            send(synchronous, 7, parameter=message[0], payload=identity.encode() + b"\n")
            synchronous.recv(1)


@pytest.fixture
def broken_vendor_visa(monkeypatch):
    manager = pyvisa.ResourceManager

    def only_pyvisa_py(library=""):
        if library != "@py":
            raise OSError("Could not open VISA library: wrong ELF class")
        return manager(library)

    monkeypatch.setattr(pyvisa, "ResourceManager", only_pyvisa_py)


def test_hislip_needs_no_vendors_library_and_prints_nothing(broken_vendor_visa, capsys):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve_hislip, args=(listener, "Maker,Model,1,2"), daemon=True).start()
        link = Link(f"TCPIP::127.0.0.1::hislip0,{listener.getsockname()[1]}::INSTR", 5)
        link.open()
        link.close()
    assert (link.identity, capsys.readouterr().out) == ("Maker,Model,1,2", "")


def test_a_vendors_library_that_gpib_needs_is_named_when_it_is_broken(broken_vendor_visa):
    with pytest.raises(BenchError, match=r"VISA library on this computer does not load \(.*ELF class"):
        Link("GPIB0::16::INSTR", 5).open()
