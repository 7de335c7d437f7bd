"""Each driver against the strict simulation of its instrument."""

import numpy as np
import pytest

from station.errors import BenchError
from station.instruments.vna.analyser import UncalibratedError
from station.instruments.vna.families import dialect_for
from station.instruments.vna.settings import Stimulus
from tests.instruments.vna.rig import (
    FAMILIES,
    FREQUENCY_HZ,
    KIND_UNKNOWN,
    Device,
    connected,
    front_panel,
    instrument,
    surprises,
    tell,
)

AVERAGING = ["SENS1:AVER ON", "SENS1:AVER:COUN 4"]
UNUSUAL_PANELS = {
    "pna": [
        *AVERAGING,
        "CALC1:PAR:EXT 'my gain',S21",
        "CALC1:PAR:SEL 'my gain'",
        "TRIG:SOUR EXT",
        "SENS1:SWE:GRO:COUN 9",
        "FORM REAL,32",
        "OUTP OFF",
    ],
    "ena": [
        *AVERAGING,
        "CALC1:PAR:COUN 3",
        "CALC1:PAR1:DEF S22",
        "CALC1:PAR2:SEL",
        "TRIG:SOUR MAN",
        "INIT1:CONT OFF",
        "FORM:DATA REAL32",
    ],
    "znb": [
        *AVERAGING,
        "CALC1:PAR:SDEF 'Trc2','S11'",
        "SENS1:SWE:COUN 5000",
        "TRIG:SOUR EXT",
        "FORM:BORD NORM",
    ],
    "copper-mountain": [*AVERAGING, "TRIG:SOUR EXT", "OUTP OFF"],
    "fieldfox": ["SENS:AVER:COUN 4", "CALC:PAR:COUN 4", "CALC:PAR4:DEF S21", "FORM REAL,32"],
    "shockline": [*AVERAGING, "CALC1:PAR:COUN 16", "FORM:DATA REAL", "SENS1:HOLD:FUNC HOLD"],
    "siglent": [*AVERAGING, "DISP:WIND:TRAC2 1", "CALC:PAR2:DEF S21", "TRIG:SOUR EXT", "OUTP OFF"],
    "librevna": [
        "VNA:ACQ:AVG 4",
        "VNA:TRAC:PAUSE S21",
        "VNA:TRAC:PARAM S12 S11",
        "VNA:TRAC:DEL S22",
        "VNA:ACQ:STOP",
        "VNA:SWEEP POWER",
        "DEV:MODE SA",
    ],
}


@pytest.mark.parametrize("family", [*FAMILIES, "zna", "e5061a", "fieldfox-one-path"])
def test_every_sweep_is_fresh_and_the_analyser_is_left_as_found(family):
    device = Device()
    vna = instrument(family, device)
    found = front_panel(vna)
    with connected(vna) as (analyser, _):
        for device.gain in (0.5, 0.9):
            sweep = analyser.measure()
            assert device.matches(sweep)
        assert np.array_equal(sweep.frequency_hz, FREQUENCY_HZ)
        assert analyser.identity == vna.identity
        assert analyser.calibration.startswith("on")
    assert front_panel(vna) == found
    assert not surprises(vna, analyser)


@pytest.mark.parametrize("family", FAMILIES)
def test_averaging_odd_traces_and_triggers_neither_mislead_nor_get_lost(family):
    device = Device()
    vna = instrument(family, device)
    tell(vna, *UNUSUAL_PANELS[family])
    found = front_panel(vna)
    with connected(vna) as (analyser, _):
        for device.gain in (0.5, 0.9):
            assert device.matches(analyser.measure())
    assert front_panel(vna) == found
    assert not surprises(vna, analyser)


@pytest.mark.parametrize("family", [*FAMILIES, "e5061a"])
def test_a_sweep_holds_the_whole_average(family):
    gains = iter([1, 0.2, 0.4, 0.6, 0.8])

    class Wandering(Device):
        def __call__(self, frequency_hz):
            self.gain = next(gains)
            return super().__call__(frequency_hz)

    vna = instrument(family, Wandering())
    tell(vna, *{"librevna": ["VNA:ACQ:AVG 4"], "fieldfox": ["SENS:AVER:COUN 4"]}.get(family, AVERAGING))
    with connected(vna) as (analyser, _):
        assert np.abs(analyser.sweep().s[:, 1, 0]) == pytest.approx(0.5 * 0.7, abs=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_stimulus_is_read_and_not_rebuilt(family):
    vna = instrument(family)
    vna.channel.controls.logarithmic = True
    with connected(vna) as (analyser, _):
        measured = analyser.measure().frequency_hz
    assert measured == pytest.approx(np.geomspace(*FREQUENCY_HZ[[0, -1]], 101), abs=1)


def test_segments_may_share_their_ends_and_run_in_any_order(monkeypatch):
    segments = np.concatenate([FREQUENCY_HZ[50:100], FREQUENCY_HZ[:51]])
    device = Device()
    vna = instrument("znb", device)
    monkeypatch.setattr(type(vna.channel), "frequency_hz", segments)
    with connected(vna) as (analyser, _):
        sweep = analyser.measure()
    assert np.array_equal(sweep.frequency_hz, FREQUENCY_HZ[:100])
    assert device.matches(sweep)


def test_a_sweep_of_one_frequency_is_refused():
    vna = instrument("pna")
    tell(vna, "SENS1:FREQ:STAR 11 GHz", "SENS1:FREQ:STOP 11 GHz")
    with connected(vna) as (analyser, _), pytest.raises(BenchError, match="not sweeping frequency"):
        analyser.measure()


def test_what_the_operator_changes_between_sweeps_is_noticed():
    device = Device()
    vna = instrument("ena", device)
    with connected(vna) as (analyser, _):
        analyser.measure()
        tell(vna, "CALC1:PAR1:DEF S21", "TRIG:SOUR INT")
        assert device.matches(analyser.measure())
        tell(vna, "SENS1:CORR OFF")
        with pytest.raises(UncalibratedError):
            analyser.measure()


@pytest.mark.parametrize("family", FAMILIES)
def test_the_bench_files_sweep_is_used_and_then_taken_back(family):
    device = Device()
    vna = instrument(family, device)
    found = front_panel(vna)
    power_dbm = None if family == "shockline" else -5
    with connected(vna, stimulus=Stimulus(10.5e9, 11.5e9, 51, 3000, power_dbm)) as (analyser, _):
        sweep = analyser.measure()
        assert (vna.channel.controls.if_bandwidth_hz, vna.channel.controls.power_dbm) == (
            3000,
            power_dbm or -10,
        )
    assert np.array_equal(sweep.frequency_hz, np.linspace(10.5e9, 11.5e9, 51))
    assert device.matches(sweep)
    assert ("interpolated" in analyser.calibration) == (family in ("pna", "znb"))
    assert front_panel(vna) == found


@pytest.mark.parametrize("family", ["pna", "ena", "znb"])
@pytest.mark.parametrize("span", [(13e9, 14e9), (8e9, 9e9)])
def test_a_sweep_outside_the_calibration_is_refused_and_the_calibration_survives(family, span):
    vna = instrument(family)
    found = front_panel(vna)
    with pytest.raises(UncalibratedError), connected(vna, stimulus=Stimulus(*span)):
        pass
    assert front_panel(vna) == found


def test_a_setting_that_is_refused_or_rounded_is_reported():
    with pytest.raises(BenchError, match=r"refused SOUR1:POW 25: -222"):
        connected(instrument("pna"), stimulus=Stimulus(power_dbm=25)).__enter__()
    with connected(instrument("pna"), stimulus=Stimulus(if_bandwidth_hz=1234)) as (analyser, _):
        assert analyser.notes == ["The analyser set if_bandwidth to 1500, not to 1234."]


@pytest.mark.parametrize(
    ("family", "calibration", "state"),
    [(family, "off", "incomplete" if family == "fieldfox" else "off") for family in FAMILIES]
    + [(family, "one-port", "incomplete") for family in FAMILIES if family not in KIND_UNKNOWN],
)
def test_an_uncalibrated_sweep_needs_consent(family, calibration, state):
    vna = instrument(family, calibration=calibration)
    found = front_panel(vna)
    with pytest.raises(UncalibratedError, match="allow_uncalibrated"), connected(vna):
        pass
    assert front_panel(vna) == found
    with connected(vna, allow_uncalibrated=True) as (analyser, _):
        analyser.measure()
    assert analyser.calibration.startswith(state)
    assert "not fully calibrated" in analyser.notes[0]


def test_a_doubtful_calibration_is_accepted_with_a_note():
    vna = instrument("znb")
    vna.on("SENSe#:CORRection:SSTate?", lambda _: "'Ca?'")
    with connected(vna) as (analyser, _):
        assert "doubtful" in analyser.calibration
        assert analyser.calibration in analyser.notes[0]


@pytest.mark.parametrize(
    ("family", "unknown"),
    [
        ("pna", ["SENS1:AVER?", "CALC1:PAR:SEL?", "TRIG:SOUR?"]),
        ("ena", ["SENS1:CORR:TYPE1?", "SERV:CHAN1:TRAC:ACT?", "SENS1:SWE:TIME?"]),
        ("znb", ["SENS1:CORR:SST?", "INIT1:CONT?"]),
        ("librevna", ["VNA:ACQ:RUN?", "VNA:ACQ:POINTS?"]),
    ],
)
def test_queries_that_a_model_lacks_are_asked_once_and_done_without(family, unknown):
    device = Device()
    vna = instrument(family, device)
    for query in unknown:
        vna.forget(query)
    with connected(vna) as (analyser, _):
        for device.gain in (0.5, 0.9):
            assert device.matches(analyser.measure())
    assert sorted(vna.rejected) == sorted(unknown)
    assert vna.free_running


@pytest.mark.parametrize("unknown", ["CALC1:PAR:COUN?", "CALC1:PAR1:DEF?"])
def test_traces_that_cannot_be_listed_are_defined_anew(unknown):
    device = Device()
    vna = instrument("ena", device)
    vna.forget(unknown)
    with connected(vna) as (analyser, _):
        for device.gain in (0.5, 0.9):
            assert device.matches(analyser.measure())
        assert len(vna.traces) == 4
    assert "does not say what its traces show" in analyser.notes[0]


def test_a_slow_query_that_the_next_command_interrupted_is_not_taken_for_unknown():
    vna, answers = instrument("ena", calibration="one-port"), iter([None])

    def slow_at_first(_):
        if (answer := next(answers, "SOLT1,1,0,0,0")) is None:
            vna._errors.append('-410,"Query INTERRUPTED"')
        return answer

    vna.on("SENSe#:CORRection:TYPE<n>?", slow_at_first)
    with pytest.raises(UncalibratedError, match="incomplete"), connected(vna):
        pass


@pytest.mark.parametrize("family", ["copper-mountain", "librevna"])
@pytest.mark.parametrize(
    ("span", "warned"), [((9e9, 11e9), True), ((11e9, 13e9), True), ((10e9 + 7, 11e9), False)]
)
def test_a_sweep_that_may_be_extrapolated_unseen_gets_a_warning(family, span, warned):
    with connected(instrument(family), stimulus=Stimulus(*span)) as (analyser, _):
        assert any("reaches beyond" in note for note in analyser.notes) == warned


def test_an_analyser_that_will_not_say_is_not_taken_as_calibrated():
    vna = instrument("copper-mountain")
    vna.forget("SENS1:CORR:STAT?")
    with pytest.raises(UncalibratedError, match="does not say"), connected(vna):
        pass


def test_errors_left_by_another_program_are_not_ours():
    vna = instrument("pna")
    vna.execute("NONSENSE")
    with connected(vna) as (analyser, _):
        assert len(analyser.measure().frequency_hz) == 101


@pytest.mark.parametrize("family", ["pna", "znb", "librevna"])
def test_traces_left_by_a_killed_run_are_used_and_cleared_away(family):
    device = Device()
    vna = instrument(family, device)
    vna.traces.pop("S12", None)
    found = front_panel(vna)
    vna.traces["STATION_S12"] = "S12"
    with connected(vna) as (analyser, _):
        assert device.matches(analyser.measure())
    assert front_panel(vna) == found


def test_a_librevna_trace_that_holds_its_maximum_is_not_read():
    vna = instrument("librevna")
    vna.on("VNA:TRACe:TYPE?", lambda call: "MAXHOLD" if call.word() == "S21" else "OVERWRITE", 1)
    with connected(vna):
        assert vna.traces["STATION_S21"] == "S21"


def test_librevna_needs_its_hardware_and_a_recent_program():
    detached, old = instrument("librevna"), instrument("librevna")
    tell(detached, "DEV:DISC")
    old.identity = "LibreVNA,LibreVNA-GUI,dummy_serial,1.5.1"
    with pytest.raises(BenchError, match="no analyser attached"), connected(detached):
        pass
    with pytest.raises(BenchError, match=r"1\.6\.0 or later"), connected(old):
        pass


@pytest.mark.parametrize(
    ("identity", "name"),
    [
        ("Agilent Technologies,N5230C,MY1,A.09.90.02", "Keysight PNA"),
        ("Agilent Technologies,E8363B,MY1,A.07.50.67", "Keysight PNA"),
        ("Keysight Technologies,E5080B,MY1,A.14.10", "Keysight PNA"),
        ("Keysight Technologies,E5071C,MY1,B.14.00", "Keysight ENA"),
        ("Keysight Technologies,E5063A,MY1,A.05.08", "Keysight ENA"),
        ("Rohde&Schwarz,ZVA40-4Port,1,4.11", "Rohde & Schwarz"),
        ("Planar, S50244, 1, 24.1.1/2", "Copper Mountain"),
        ("Agilent Technologies,N9914A,MY1,A.07.75,2014-01-01.10:00", "Keysight FieldFox"),
        ("ANRITSU,MS46122B,1,V2025.4.3,V2.3.20", "Anritsu ShockLine"),
        ("Siglent Technologies,SNA5002A,1,V1.0", "Siglent SNA5000A"),
        ("CMT, S5085, 1, 19.1.1/1", "Copper Mountain"),
    ],
)
def test_the_identity_chooses_the_driver(identity, name):
    assert dialect_for(identity).name == name


@pytest.mark.parametrize("identity", ["Keysight Technologies,34461A,1,A.03", "Rohde&Schwarz,FSW-26,1,5", ""])
def test_another_instrument_is_refused_by_name(identity):
    with pytest.raises(BenchError, match=f"no driver for the instrument '{identity}'"):
        dialect_for(identity)


def test_the_bench_file_says_what_the_data_are_referred_to():
    with connected(instrument("ena"), impedance_ohm=75) as (analyser, _):
        assert (analyser.measure_span(10.5e9, 11e9, 11).ohms, analyser.sweep().z0[0, 0]) == (75, 75)
