"""The NanoVNA drivers against their twins, over a pyserial URL."""

from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from station.bench.hands import BothWays, calibrate
from station.errors import BenchError
from station.instruments.vna.analyser import UncalibratedError, open_analyser
from station.instruments.vna.settings import AnalyserSettings, Stimulus
from station.model.sweep import Sweep
from station.simulation.vna.cables import Cables
from station.simulation.vna.channel import Channel
from station.simulation.vna.server import INSTRUMENTS, AnalyserServer
from station.simulation.vna.settings import Fault
from tests.instruments.vna.rig import Device

SCREEN_HZ = np.linspace(400e6, 500e6, 101)
WHOLE = Stimulus(400e6, 500e6, 101)
NOISE = 10 ** (-70 / 20)
LOAD_MATCH = 10 ** (-30 / 20)


class Rig:
    def __init__(self, model, calibration="full"):
        self.device = Device()
        self.cables = Cables(self.device)
        self.vna = INSTRUMENTS[model](Channel(self.cables, SCREEN_HZ, calibration))
        self.calibration = None

    @contextmanager
    def connected(self, **settings):
        with AnalyserServer(self.vna) as self.server:
            reached = AnalyserSettings(self.server.address, **settings)
            with open_analyser(reached, self.calibration) as analyser:
                yield analyser

    def calibrated(self, connect=None, stimulus=WHOLE):
        with self.connected(stimulus=stimulus, allow_uncalibrated=True) as analyser:
            self.calibration = calibrate(analyser, connect or self.cables.connect)
        self.cables.connect("unit")
        return self

    def error(self, sweep):
        """The rms error of each parameter."""
        return np.sqrt(np.mean(np.abs(sweep.s - self.device.s(sweep.frequency_hz)) ** 2, axis=0))


def ready(model):
    return Rig(model) if "-h" in model else Rig(model).calibrated()


@pytest.mark.parametrize("model", ["nanovna-h", "nanovna-h4", "nanovna-v2", "litevna"])
def test_sweeps_are_fresh_and_one_path_and_show_the_load_match(model):
    rig = ready(model)
    with rig.connected() as analyser:
        for rig.device.gain in (0.5, 1):
            sweep = analyser.measure()
            assert np.abs(sweep.s[:, 1, 0]).mean() == pytest.approx(0.7 * rig.device.gain, abs=0.02)
    assert sweep.one_path
    assert np.array_equal(sweep.frequency_hz, SCREEN_HZ)
    assert rig.error(sweep)[0, 0] == pytest.approx(0.7 * 0.3 * LOAD_MATCH, rel=0.05)  # S21 S12 times it
    assert ("SIMULATED" in analyser.identity, analyser.is_calibrated, analyser.notes) == (True, True, [])


def test_the_floor_is_at_70_db():
    rig = Rig("nanovna-h4")
    rig.cables.connect("load")
    with rig.connected(stimulus=Stimulus(points=401)) as analyser:
        assert np.std(analyser.measure().s[:, 1, 0]) == pytest.approx(NOISE, rel=0.1)


@pytest.mark.parametrize(("model", "points", "scans"), [("nanovna-h", 203, 3), ("nanovna-v2", 1025, 2)])
def test_a_long_span_is_joined_from_scans_and_clipped_to_the_calibration(model, points, scans):
    rig = ready(model)
    with rig.connected() as analyser:
        before = rig.vna.triggers
        sweep = analyser.measure_span(433.3e6, 900e6, points)
        assert rig.vna.triggers - before == scans
        assert len(analyser.sweep().frequency_hz) == 101
    step_hz = 10e3 if "v2" in model else points
    assert sweep.frequency_hz == pytest.approx(np.linspace(433.3e6, 500e6, points), abs=step_hz)
    assert rig.error(sweep)[0, 0] < 0.25 * LOAD_MATCH


def test_an_h_is_left_as_it_was_found_and_its_screens_offset_is_not_data():
    rig = Rig("nanovna-h4")
    rig.vna.panel["s21_offset_db"] = 6
    found = dict(rig.vna.panel)
    with rig.connected(stimulus=Stimulus(420e6, 450e6, 51, if_bandwidth_hz=300)) as analyser:
        assert rig.error(analyser.measure())[1, 0] < 0.03
        assert rig.vna.panel["divider"] == 12
    assert analyser.notes == ["The analyser set if_bandwidth to 307, not to 300."]
    assert (rig.vna.panel, rig.vna.rejected) == (found, [])


def test_an_h_warns_of_a_sweep_beyond_its_screens_and_notices_a_recall():
    rig = Rig("nanovna-h")
    with rig.connected(stimulus=Stimulus(300e6, 500e6)) as analyser:
        assert "reaches beyond" in analyser.notes[0]
        rig.vna.execute("sweep 100000000 200000000")
        with pytest.raises(BenchError, match="changed during the run"):
            analyser.measure()


def test_a_v2_gets_its_screen_back():
    rig = Rig("nanovna-v2")
    with rig.connected(allow_uncalibrated=True) as analyser:
        analyser.measure()
        assert not rig.vna.shows_screen
    assert rig.vna.shows_screen


@pytest.mark.parametrize(("board", "step_hz"), [(2, 12_000), (3, 10_000)])
@pytest.mark.parametrize("span_hz", [(139.3e6, 147.77e6), (139.9e6, 140.3e6)], ids=["wide", "within steps"])
def test_a_v2s_points_are_given_where_its_synthesiser_put_them(board, step_hz, span_hz):
    def line(frequency_hz):  # the delay of a narrow filter, which turns 0.06 radian in a step
        return Sweep(frequency_hz, np.exp(-2e-6j * np.pi * frequency_hz)[:, None, None] * (1 - np.eye(2)))

    rig = Rig("nanovna-v2")
    rig.vna.registers[0xF2], rig.vna.synthesiser_step_hz = board, step_hz
    rig.cables.mount(line)
    with rig.calibrated(stimulus=Stimulus(*span_hz, 101)).connected(stimulus=Stimulus(*span_hz)) as analyser:
        sweep = analyser.measure()
        assert analyser.measure_span(140.151e6, 140.249e6, 51).frequency_hz[0] > 140.1e6
    assert np.abs(sweep.s - line(sweep.frequency_hz).s)[:, 1, 0].max() < 0.01
    assert sweep.frequency_hz[0] <= span_hz[0] < span_hz[1] <= sweep.frequency_hz[-1]


def test_a_litevna_that_another_program_left_correcting_is_not_corrected_twice():
    rig = ready("litevna")
    with rig.connected() as analyser:
        rig.vna.execute("20 26 03")
        assert rig.error(analyser.measure())[1, 0] < 0.03


def test_a_v2_that_is_read_without_emptying_its_queue_gives_old_records():
    vna = Rig("nanovna-v2").vna
    vna.execute("21 20 65 00")
    assert (len(vna.execute("18 30 80")), vna.triggers) == (128 * 32, 0)


def test_records_that_a_full_queue_drops_are_read_on_the_next_pass():
    rig = ready("nanovna-v2")
    execute, reads = rig.vna.execute, []

    def overflow_once(request):
        if request.startswith("18 30"):
            reads.append(request)
            if len(reads) == 2:
                records = execute("18 30 6c")
                return records[: 32 * 40] + records[32 * 47 :]
        return execute(request)

    rig.vna.execute = overflow_once
    with rig.connected() as analyser:
        assert rig.error(analyser.measure())[0, 0] < 0.25 * LOAD_MATCH


@pytest.mark.parametrize(
    ("model", "calibration", "message"),
    [
        ("nanovna-h", "off", "correction is off"),
        ("nanovna-h", "one-port", r"incomplete \(no thru\)"),
        ("nanovna-v2", "full", "run 'station calibrate'"),
    ],
)
def test_an_uncalibrated_nanovna_is_refused(model, calibration, message):
    with pytest.raises(UncalibratedError, match=message), Rig(model, calibration).connected():
        pass


def test_a_calibration_holds_for_its_analyser_and_range_and_ages():
    rig = ready("nanovna-v2")
    with pytest.raises(UncalibratedError, match="only 400 MHz to 500 MHz"):
        rig.connected(stimulus=Stimulus(390e6, 500e6)).__enter__()
    rig.calibration = replace(rig.calibration, made=rig.calibration.made - timedelta(days=30))
    with rig.connected() as analyser:
        assert "30 days old" in analyser.notes[0]
    other = Rig("litevna")
    other.calibration = rig.calibration
    with pytest.raises(UncalibratedError, match="another analyser"), other.connected():
        pass


@pytest.mark.parametrize(
    ("stimulus", "message"),
    [(Stimulus(2e9, 3e9), "600 Hz to 2.7 GHz"), (Stimulus(power_dbm=-10), "cannot set power_dbm")],
)
def test_what_an_h_cannot_do_is_refused(stimulus, message):
    with pytest.raises(BenchError, match=message), Rig("nanovna-h").connected(stimulus=stimulus):
        pass


@pytest.mark.parametrize("model", ["nanovna-h", "nanovna-v2"])
def test_both_ways_with_a_host_calibration_is_right_to_the_noise(model):
    rig = Rig(model).calibrated()
    with rig.connected(stimulus=Stimulus(410e6, 490e6, 97)) as analyser:  # between the calibrated points
        sweep = BothWays(analyser, rig.cables.connect).sweep()
    assert (sweep.one_path, analyser.notes) == (False, [])
    assert rig.error(sweep).max() < 1.5 * NOISE


def test_both_ways_with_an_hs_own_calibration_says_that_the_load_match_stays():
    rig = Rig("nanovna-h")
    with rig.connected() as analyser:
        sweep = BothWays(analyser, rig.cables.connect).sweep()
    assert rig.error(sweep)[1, 1] < 0.25 * LOAD_MATCH
    assert sweep.load_match == pytest.approx(LOAD_MATCH)


def test_a_host_calibration_takes_the_load_match_out_of_the_tuners_sweeps():
    rig = ready("nanovna-v2")
    with rig.connected() as analyser:
        loaded, for_tuner = analyser.measure(), analyser.sweep()
    assert (loaded.load_match, for_tuner.load_match) == (pytest.approx(LOAD_MATCH, rel=0.05), 0)


def test_a_unit_that_was_not_turned_round_is_noticed():
    with Rig("nanovna-h").connected() as analyser, pytest.raises(BenchError, match="not turned round"):
        BothWays(analyser, lambda _: None).sweep()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"short": "open"}, "the open and the short measure alike"),
        ({"open": "load", "load": "open"}, "the load is mixed up"),
        ({"thru": "load"}, "no signal came through"),
        (dict.fromkeys(["open", "short", "load", "thru"], "unit"), "measure alike"),
    ],
)
def test_a_standard_in_the_wrong_place_is_refused(mistake, message):
    rig = Rig("nanovna-v2")
    with pytest.raises(BenchError, match=message):
        rig.calibrated(lambda what: rig.cables.connect(mistake.get(what, what)))


@pytest.mark.parametrize("model", ["nanovna-h", "nanovna-v2"])
@pytest.mark.parametrize("kind", ["late", "close", "cut"])
def test_one_fault_of_the_link_costs_a_new_sweep(model, kind):
    rig = ready(model)
    with rig.connected(timeout_s=0.8, stimulus=Stimulus(points=11)) as analyser:
        rig.server.inject(Fault(kind, delay_s=1.3))
        rig.device.gain = 0.5
        assert rig.error(analyser.measure())[1, 0] < 0.03
    assert "opened again" in analyser.notes[0]


@pytest.mark.parametrize("model", ["nanovna-h", "nanovna-v2"])
def test_what_a_killed_program_left_on_the_line_is_passed_over(model):
    rig = ready(model)
    execute = rig.vna.execute
    leftovers = iter([b"400000000 0.2 0.2 0.2 0.2 \r\nch> " if "-h" in model else b"2" * 320])
    rig.vna.execute = lambda request: next(leftovers, b"") + (execute(request) or b"") or None
    with rig.connected() as analyser:
        assert rig.error(analyser.measure())[1, 0] < 0.03


def test_a_port_with_something_else_on_it_is_reported():
    with AnalyserServer(INSTRUMENTS["pna"](Channel(Device(), SCREEN_HZ))) as server:
        wrong = AnalyserSettings(f"socket://127.0.0.1:{server.port}", timeout_s=0.3)
        with pytest.raises(BenchError, match="nothing there answered as a NanoVNA"), open_analyser(wrong):
            pass
