"""The bench file. Files for real hardware are only parsed here, and never opened."""

import re
import subprocess
import sys
from dataclasses import fields

import pytest

from station.errors import InputError
from station.files.bench import format_bench, load_bench, parse_bench
from station.files.bench_tables import SimulationTable
from station.instruments.controller import MotorSettings
from station.instruments.vna.families import DIALECTS
from station.instruments.vna.settings import DRIVERS, AnalyserSettings, Stimulus
from station.model.screw import Screw
from station.simulation.settings import UnitSettings
from station.simulation.vna.server import INSTRUMENTS
from station.simulation.vna.settings import ANALYSERS
from tests.places import FIXTURES, ROOT

SAMPLE = FIXTURES / "formats" / "bench-1.toml"
SAMPLE_2 = FIXTURES / "formats" / "bench-2.toml"
ANALYSER = '[analyser]\naddress = "vna.example:5025"\n'
BOARD = ANALYSER + '[controllers.main]\nport = "PORT"\n'


def test_version_1_reads_as_it_always_has():
    bench = load_bench(SAMPLE)
    stimulus = Stimulus(10.6e9, 11.4e9, 801, 3e3, -5)
    assert (bench.name, bench.zero_at_start, bench.simulated) == ("Line 2", True, False)
    assert bench.analyser == AnalyserSettings("TCPIP::vna.example::hislip0::INSTR", 8, True, stimulus)
    left, right = bench.controllers
    assert left.motors == (
        MotorSettings(Screw("R1", "1-1", -2, 3, 0.02), 0, 1600, True, 0.5, 4),
        MotorSettings(Screw("R2", "2-2"), 1, 800, False, 0.5, 4),
    )
    assert right.motors == (MotorSettings(Screw("R3", "3-3"), 0, 3200, False, 0.25, 2),)
    assert bench.screws[3] == Screw("Input coupling", "S-1")


def test_version_2_has_a_serial_analyser_and_its_calibration():
    analyser = load_bench(SAMPLE_2).analyser
    assert (analyser.address, analyser.on_serial_port) == ("COM5", True)
    assert analyser.host_calibration == SAMPLE_2.with_name("analyser-calibration-1.json")


def test_a_file_without_a_version_takes_the_new_keys():
    bench = parse_bench(ANALYSER + 'driver = "ENA"', "bench.toml")
    assert bench.analyser.driver == "ena"
    assert parse_bench(format_bench(bench), "bench.toml") == bench


def test_the_names_that_a_file_may_use_are_those_that_exist():
    assert (set(DRIVERS), set(ANALYSERS)) == (set(DIALECTS), set(INSTRUMENTS))


def test_reading_a_bench_file_loads_no_driver_and_no_simulator():
    probe = "import sys, station.files.bench; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True).stdout
    assert not re.findall(r"pyvisa|skrf|vna\.(?!settings)\w+|simulation\.(?:unit|controller)", loaded)


@pytest.mark.parametrize("sample", [SAMPLE, SAMPLE_2], ids=["1", "2"])
def test_a_written_bench_reads_back_the_same(sample):
    bench = parse_bench(sample.read_text().replace("Input coupling", 'Eingang \\"ä\\" \\\\'), "bench.toml")
    assert parse_bench(format_bench(bench), "other.toml") == bench


@pytest.mark.parametrize("path", sorted((FIXTURES / "benches").glob("*.toml")), ids=lambda path: path.name)
def test_the_examples_are_valid(path):
    bench = load_bench(path)
    assert bench.simulated or bench.analyser.address in (
        "TCPIP::vna.example::5025::SOCKET",
        "/dev/serial/by-id/your-nanovna",
    )


def test_the_manuals_examples_are_valid():
    examples = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "bench.md").read_text("utf-8"), re.DOTALL)
    assert {parse_bench(example, "bench.toml").simulated for example in examples} == {True, False}


def test_the_simulation_table_sets_the_unit(tmp_path):
    text = '[simulation]\nseed = 7\nswapped = [["R1", "R2"]]\nanalyser = "ENA"\ntemplate = "mine.json"'
    path = tmp_path / "night shift.toml"
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    bench = load_bench(path)
    assert bench.unit == UnitSettings(seed=7, swapped=(("R1", "R2"),))
    assert (bench.name, bench.simulation.analyser) == ("night shift", "ena")
    assert bench.simulation.template == tmp_path / "mine.json"
    assert {each.name for each in fields(UnitSettings)} <= set(SimulationTable.model_fields)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", r"'analyser.address' is missing.*\[simulation\]"),
        ("version = 3\n" + ANALYSER, "upgrade filter-station"),
        ('[analyzer]\naddress = "vna.example:5025"', "did you mean 'analyser'"),
        ('[analyser]\naddress = "vna.example"', "write HOST:PORT"),
        ('[analyser]\naddress = "TCPIP::vna.example::99999::SOCKET"', "write HOST:PORT"),
        (ANALYSER + 'start = "10 GHz"', "both start and stop"),
        (ANALYSER + 'start = "12 GHz"\nstop = "10 GHz"', "below stop"),
        (ANALYSER + "start = 10\nstop = 12", "in hertz"),
        (ANALYSER + 'driver = "rohde"', "no driver 'rohde'.*rohde-schwarz"),
        ('[analyser]\naddress = "COM5"\ndriver = "pna"', "remove 'driver'"),
        (ANALYSER + 'host_calibration = "mine.json"', "only a NanoVNA"),
        ('[analyser]\naddress = "spy://COM5?file=log"', "write HOST:PORT"),
        (ANALYSER + "[simulation]", "simulated bench has no analyser.address"),
        (ANALYSER + '[screws]\nR1 = { entry = "one" }', "screws.R1: 'one' is not a matrix entry"),
        (ANALYSER + '[screws]\nR1 = { entry = "1-1", axis = 0 }', "no controller"),
        (ANALYSER + '[screws]\nR1 = { entry = "1-1", min_turns = 1 }', "include its starting position"),
        (ANALYSER + '[screws]\n"T\ufffdr" = { entry = "1-1" }', "as UTF-8"),
        (BOARD, "drives no screw"),
        (BOARD + '[screws]\nR1 = { entry = "1-1", controller = "main" }', "needs its 'axis'"),
        (BOARD + '[screws]\nR1 = { entry = "1-1", axis = 0, controller = "mian" }', "did you mean 'main'"),
        (BOARD + '[screws]\nA = { entry = "1-1", axis = 0 }\nB = { entry = "2-2", axis = 0 }', "share axis"),
        (BOARD + '[controllers.other]\nport = "port"', "same as controllers.main.port"),
        (
            BOARD + '[controllers.b]\nport = "B"\n[screws]\nR = { entry = "1-1", axis = 0 }',
            "which controller",
        ),
        ("[simulation]\ndetuning = 99", "simulation: detuning is 99"),
        ('[simulation]\nanalyser = "libre"', "did you mean 'librevna'"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(text, message):
    with pytest.raises(InputError, match=f"^bench.toml.*{message}"):
        parse_bench(text, "bench.toml")
