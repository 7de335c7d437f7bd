"""``station check`` on stale data, its transcripts, ``calibrate``, and ``measure`` with one path."""

import io
import json

import numpy as np
import pytest

from station.bench.simulator import simulate
from station.errors import InputError
from station.files.bench import format_bench, load_bench
from station.files.host_calibration import load_calibration
from station.files.template import load_template
from station.files.touchstone import read_sweep
from station.files.transcript import Transcript, load_transcript, save_transcript
from station.instruments.vna.driver import Exchange
from station.model.sweep import Sweep
from station.simulation.vna.server import AnalyserServer
from tests.instruments.vna.rig import Device, instrument, tell
from tests.places import FIXTURES

TEMPLATE = FIXTURES / "templates" / "triplets.json"  # at 1.95 GHz, within a NanoVNA's reach
SPAN = '[analyser]\nstart = "1.85 GHz"\nstop = "2.05 GHz"\npoints = 101\n'


class Noisy(Device):
    def __init__(self):
        self.random = np.random.default_rng(0)

    def __call__(self, frequency_hz):
        s = self.s(frequency_hz)
        return Sweep(frequency_hz, s + 1e-4 * self.random.normal(size=(*s.shape, 2)) @ [1, 1j])


def write(path, text):
    path.write_text(text, "utf-8")
    return path


def simulated(tmp_path, model, more=""):
    keys = f"analyser = '{model}'\ntemplate = '{TEMPLATE}'\nmotors = false\n{more}"
    return write(tmp_path / "bench.toml", f"{SPAN}[simulation]\n{keys}")


def check(cli, tmp_path, vna, *options):
    with AnalyserServer(vna) as server:
        bench = write(tmp_path / "bench.toml", f'[analyser]\naddress = "{server.address}"')
        outcome = cli("check", "--bench", bench, "--json", *options)
    return outcome.status, {each["part"]: each["detail"] for each in outcome.json["checks"]}


def test_check_gives_its_evidence_of_fresh_data(cli, tmp_path):
    status, details = check(cli, tmp_path, instrument("ena", Noisy()))
    assert (status, details["freshness"]) == (
        0,
        "a second sweep has new noise, and a narrower one shows its own span",
    )


@pytest.mark.parametrize("trap", ["TRIG:SCOP ACT;:DISP:WIND2:ACT", "TRIG:POIN ON"])
def test_check_catches_a_trigger_that_does_not_renew_the_sweep(cli, tmp_path, trap):
    vna = instrument("ena", Noisy())
    tell(vna, trap)
    vna.forget("TRIG:SCOP?", "TRIG:POIN?")  # as if the cause were one that the driver does not know
    status, details = check(cli, tmp_path, vna)
    assert (status, "repeats the first" in details["freshness"]) == (3, True)


@pytest.mark.parametrize(("restarts", "status"), [(True, 0), (False, 3)])
def test_a_cable_taken_off_shows_an_average_that_keeps_old_sweeps(
    cli, tmp_path, monkeypatch, restarts, status
):
    device = Noisy()
    vna = instrument("ena", device)
    tell(vna, "SENS1:AVER ON", "SENS1:AVER:COUN 2")
    if not restarts:
        vna.on("SENSe#:AVERage:CLEar", lambda _: None)
        vna.on("SENSe#:AVERage[:STATe]?", lambda _: "0")
    gains = iter([0.1, 1])
    monkeypatch.setattr("sys.stdin.readline", lambda: setattr(device, "gain", next(gains)) or "\n")
    outcome, details = check(cli, tmp_path, vna, "--unplug")
    assert (outcome, "still shows" in details["freshness"]) == (status, not restarts)


@pytest.mark.parametrize("model", ["pna", "librevna", "shockline", "nanovna-h", "litevna"])
def test_a_transcript_replays(cli, tmp_path, model):
    saved = tmp_path / "transcript.json"
    assert cli("check", "--bench", simulated(tmp_path, model), "--unplug", "--transcript", saved).status == 0
    assert not any(private in saved.read_text() for private in ("127.0.0.1", "host_calibration"))
    replayed = cli("check", "--replay", saved, "--json")
    assert (replayed.status, all(each["ok"] for each in replayed.json["checks"])) == (0, True)


@pytest.mark.parametrize(
    ("family", "serial"), [("pna", "MY12345678"), ("librevna", "2051386F5750"), ("znb", "101")]
)
def test_a_transcript_holds_no_serial_number(cli, tmp_path, family, serial):
    vna, saved = instrument(family, Noisy()), tmp_path / "transcript.json"
    vna.identity = vna.identity.replace("SIMULATED", serial)
    vna.panel["device"] = "another-serial"
    check(cli, tmp_path, vna, "--transcript", saved)
    replies = [exchange.received for exchange in load_transcript(saved).exchanges]
    assert replies[1] == vna.identity.replace(serial, "REMOVED").encode() + b"\n"
    assert not any(b"another-serial" in reply or f",{serial},".encode() in reply for reply in replies)
    assert cli("check", "--replay", saved).status == 0  # 101 is also its count of points


def test_a_serial_number_is_removed_from_a_reply_that_is_not_all_ascii(tmp_path):
    info = Exchange(b"info\r", "info\r\n© 2024\r\nSN: 0048002B5734\r\nch> ".encode())
    save_transcript(tmp_path / "transcript.json", Transcript(exchanges=[info]))
    assert b"SN: REMOVED\r\n" in load_transcript(tmp_path / "transcript.json").exchanges[0].received


def test_an_instrument_without_a_driver_still_leaves_a_transcript(cli, tmp_path):
    vna, saved = instrument("ena"), tmp_path / "transcript.json"
    vna.identity = "Other Instruments,VNA-1,AB123456,1.0"
    assert check(cli, tmp_path, vna, "--transcript", saved)[0] == 3
    replayed = cli("check", "--replay", saved)
    assert (replayed.status, "REMOVED" in replayed.out, "no driver" in replayed.out) == (0, True, True)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda it: it["exchanges"][5].__setitem__(0, "OTHER?\n"), "exchange 6 is b'OTHER?"),
        (lambda it: it["levels"].__setitem__(0, 0.5), "another sweep"),
        (lambda it: it["exchanges"].append(["*RST\n", ""]), "the driver made"),
    ],
)
def test_a_driver_that_departs_from_a_transcript_fails_it(cli, tmp_path, change, said):
    saved = tmp_path / "transcript.json"
    check(cli, tmp_path, instrument("znb", Noisy()), "--transcript", saved)
    document = json.loads(saved.read_text())
    change(document)
    replayed = cli("check", "--replay", write(saved, json.dumps(document)), "--json")
    assert (replayed.status, said in replayed.json["checks"][-1]["detail"]) == (3, True)


def test_version_1_of_each_format_opens():
    calibration = load_calibration(FIXTURES / "formats" / "analyser-calibration-1.json")
    assert calibration.frequency_hz == pytest.approx(np.linspace(400e6, 500e6, 11))
    assert 20 * np.log10(np.abs(calibration.terms["load match"])) == pytest.approx(-30, abs=0.2)
    transcript = load_transcript(FIXTURES / "formats" / "transcript-1.json")
    assert (transcript.serial_port, transcript.exchanges[0].received) == (True, b"\r\nch> ")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "upgrade"),
        ({"terms": {}}, "the same points"),
        ({"stop_hz": 1}, "below stop_hz"),
        ({"made": "yesterday"}, "made"),
    ],
)
def test_a_damaged_calibration_is_refused_with_a_remedy(tmp_path, change, message):
    document = json.loads((FIXTURES / "formats" / "analyser-calibration-1.json").read_text())
    with pytest.raises(InputError, match=f"{message}.*station calibrate"):
        load_calibration(write(tmp_path / "mine.json", json.dumps(document | change)))


def test_a_person_is_guided_from_a_raw_v2_to_a_full_two_port_file(cli, tmp_path, monkeypatch):
    settings = load_bench(simulated(tmp_path, "nanovna-v2", "calibration = 'off'"))
    with simulate(settings, load_template(TEMPLATE)) as served:
        bench = ("--bench", write(tmp_path / "real.toml", format_bench(served.settings)))
        refused = cli("measure", *bench, "-o", tmp_path / "unit.s2p")
        steps = iter(["open", "short", "load", "thru", "unit turned round"])
        monkeypatch.setattr("sys.stdin.readline", lambda: served.cables.connect(next(steps)) or "\n")
        calibrated = cli("calibrate", *bench, "--json")
        served.cables.connect("unit")
        measured = cli("measure", *bench, "-o", tmp_path / "unit.s2p", "--both-ways", "--json")
    assert (refused.status, "station calibrate" in refused.err) == (3, True)
    assert (calibrated.err.count("press Enter"), round(calibrated.json["load_match_db"])) == (4, 30)
    assert ("Turn the unit round" in measured.err, measured.json["one_path"]) == (True, False)
    sweep = read_sweep(tmp_path / "unit.s2p")
    assert np.abs(sweep.s - served.unit.true_sweep(sweep.frequency_hz).s).max() < 0.01


def test_calibrate_keeps_the_old_file_when_the_person_leaves(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("\n"))
    with simulate(load_bench(simulated(tmp_path, "litevna"))) as served:
        saved = served.settings.analyser.host_calibration.read_bytes()
        outcome = cli("calibrate", "--bench", write(tmp_path / "real.toml", format_bench(served.settings)))
        assert served.settings.analyser.host_calibration.read_bytes() == saved
    assert (outcome.status, "needs a person" in outcome.err) == (2, True)


def test_measure_saves_one_path_files_that_read_back_as_such(cli, tmp_path):
    files = ("-o", tmp_path / "forward.s2p", "--reverse", tmp_path / "turned.s2p")
    assert cli("measure", "--bench", simulated(tmp_path, "nanovna-h4"), *files, "--json").json["one_path"]
    assert read_sweep(files[1], allow_one_path=True).one_path
    assert not read_sweep(files[1], reverse=files[3]).one_path


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        ("pna", ["calibrate"], "calibrated on the analyser itself"),
        ("nanovna-v2", ["calibrate", "--start", "3GHz"], "the lower first"),
        ("nanovna-v2", ["calibrate", "--start", "1.95GHz", "--template", TEMPLATE], "the template needs"),
        ("nanovna-v2", ["calibrate", "--stop", "2GHz"], "the bench file needs sweeps from 1.85 GHz"),
        ("pna", ["measure", "-o", "a.s2p", "--reverse", "b.s2p"], "needs no --reverse"),
        ("pna", ["check", "--replay", "transcript.json"], "give --bench, or else --replay"),
    ],
)
def test_a_mistaken_command_exits_2(cli, tmp_path, model, arguments, message):
    outcome = cli(*arguments, "--bench", simulated(tmp_path, model))
    assert (outcome.status, message in outcome.err) == (2, True)


@pytest.mark.parametrize(
    "path", sorted((FIXTURES / "transcripts").glob("*.json")), ids=lambda path: path.stem
)
def test_the_drivers_still_do_what_the_kept_transcripts_recorded(cli, path):
    assert cli("check", "--replay", path).status == 0
