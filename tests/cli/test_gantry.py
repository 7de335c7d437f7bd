"""``station gantry``, ``jog`` and ``check`` on a gantry that is simulated behind its port."""

import io
from dataclasses import replace

import pytest

from station.bench import open_bench
from station.bench.gantry import lid_of
from station.bench.simulator import simulate
from station.errors import InputError
from station.files.bench import format_bench, load_bench, parse_bench
from station.files.saved_gantry import load_saved_gantry, saved_gantry_path
from station.files.template import load_template
from station.model.lid import lid_drawing
from station.simulation import firmware
from tests.places import FIXTURES

TEMPLATE = FIXTURES / "templates/four-pole.json"
REAL = (FIXTURES / "benches/gantry.toml").read_text(encoding="utf-8")
SIMULATED = """
[simulation]
[gantry]
nuts = true
recess = "hex"
[gantry.bit]
reversed = true
[screws]
R1 = { entry = "1-1", at_mm = [0, 0] }
R2 = { entry = "2-2", at_mm = [20, 0], pitch_mm = 0.35 }
R3 = { entry = "3-3", at_mm = [8, 6] }
"""


class Served:
    """A bench file that leads to a running simulation, which has forgotten what it was taught."""

    def __init__(self, wiring, path):
        self.unit, self.settings, self._path = wiring.unit, wiring.settings, path
        self.port = wiring.settings.gantry.port
        self.truth = load_saved_gantry(self.port).lids[0].placement
        self.write(wiring.settings)
        self.bench = "--bench", path, "--json"

    def write(self, settings):
        self._path.write_text(format_bench(settings), encoding="utf-8")

    def forget(self):
        saved_gantry_path(self.port).unlink()

    def at(self, name, error=0.0):
        x, y = self.truth.on_table(self.settings.gantry.places_mm[name])
        return round(x + error, 2), round(y, 2)

    def taught(self, name, error=0.0):
        return "{}={},{}".format(name, *self.at(name, error))


@pytest.fixture
def served(tmp_path):
    with simulate(parse_bench(SIMULATED, "gantry.toml")) as wiring:
        yield Served(wiring, tmp_path / "live.toml")


def test_a_lid_is_taught_from_the_keyboard_and_then_its_screws_are_turned_and_locked(
    cli, served, monkeypatch
):
    served.forget()
    untaught = cli("check", *served.bench).json["checks"][-1]["detail"]
    assert "Open switches: none" in untaught and "gantry teach" in untaught
    assert "gantry teach" in cli("jog", "R1", "--by", 1, *served.bench).err
    keys = "x={} y={}\nup\nz=900\nz+60\nx+0.4\n\nx={} y={}\n\n".format(*served.at("R1"), *served.at("R2"))
    monkeypatch.setattr("sys.stdin", io.StringIO(keys))
    taught = cli("gantry", "teach", *served.bench)
    assert "'up' is not a move" in taught.err and "outside the gantry's" in taught.err
    assert taught.json["origin_mm"] == pytest.approx(served.truth.origin_mm, abs=0.45)
    assert taught.json["top_mm"] == pytest.approx(served.truth.top_mm, abs=0.8)
    assert not any(served.unit.turns.values())

    assert cli("jog", "R2", "--by", 1.5, *served.bench).json["turns"] == {"R2": 1.5}
    assert cli("gantry", "lock", "R2", "R3", *served.bench).json["locked"] == sorted(served.unit.locked)
    assert cli("jog", "R2", "--by", -0.5, *served.bench).json["turns"] == {"R2": 1.0}
    assert served.unit.turns["R2"] == pytest.approx(1, abs=0.02) and served.unit.locked == {"R3"}
    assert "outside its travel" in cli("jog", "R2", "--by", 3.5, *served.bench).err
    assert cli("jog", "--zero", *served.bench).json["turns"] == {"R1": 0, "R2": 0, "R3": 0}


def test_teaching_saves_nothing_for_a_wrong_screw_or_a_mirrored_lid(cli, served):
    served.forget()
    wrong = cli("gantry", "teach", served.taught("R1"), "R2={},{}".format(*served.at("R3")), *served.bench)
    assert wrong.status == 2 and "20.0 mm apart on the lid" in wrong.err
    gantry = served.settings.gantry
    served.write(
        replace(served.settings, gantry=replace(gantry, places_mm={**gantry.places_mm, "R3": (8, -6)}))
    )
    mirrored = cli("gantry", "teach", served.taught("R1"), served.taught("R2"), *served.bench)
    assert mirrored.status == 3 and "mirrored" in mirrored.err
    assert not load_saved_gantry(served.port).lids


def test_the_head_is_homed_and_sent_over_a_screw(cli, served):
    assert cli("gantry", "home", *served.bench).json == {"head_mm": [0, 0, 0]}
    over = cli("gantry", "jog", "--over", "R3", *served.bench).json["head_mm"]
    assert over == pytest.approx([*served.at("R3"), served.truth.top_mm - 12], abs=0.02)
    for position in ("1", "1,2,3,4", "a,b", "5,nan", "300,5"):
        assert cli("gantry", "jog", "--to", position, *served.bench).status == 2


@pytest.mark.parametrize("compiler", [True, False])
def test_an_open_bench_has_one_head_and_draws_its_lid(monkeypatch, tmp_path, compiler):
    if not compiler:
        monkeypatch.setattr(firmware, "user_cache_path", lambda name: tmp_path)
        monkeypatch.setenv("CC", "no-such-compiler")
    with open_bench(load_bench(FIXTURES / "benches/simulated-gantry.toml"), load_template(TEMPLATE)) as bench:
        assert bench.actuator.one_at_a_time and bool(bench.notes) != compiler
        bench.actuator.move_to({"R2": 0.5})
        bench.actuator.lock("R2")
        drawing = lid_drawing(bench.actuator)
    (screw,) = (screw for screw in drawing["screws"] if screw["locked"])
    assert (screw["name"], screw["visits"], drawing["seated_on"]) == ("R2", 1, "R2")
    assert drawing["head_mm"] == pytest.approx((screw["x_mm"], screw["y_mm"]), abs=0.02)
    assert lid_drawing(bench.unit) is None


def test_a_gantry_survives_being_written_and_read():
    settings = parse_bench(REAL + '\n"R 5" = { entry = "S-1", at_mm = [-9, 0], pitch_mm = 0.7 }', "a.toml")
    assert settings.gantry.machine.y.reversed and settings.gantry.pitches_mm == {"R 5": 0.7}
    assert parse_bench(format_bench(settings), "a.toml") == settings


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('port = "/dev', '# "', "'gantry.port' is missing"),
        ("[gantry.y]", '[controllers.a]\nport = "COM3"', "drives no screw|not both"),
        ("[gantry.y]\nreversed = true", "[gantry.faults]", "has no"),
        ("reversed = true", "steps_per_turn = 80", "did you mean 'steps_per_mm'"),
        ('"slot"', '"phillips"', "'cross'"),
        ("at_mm = [30, 15], ", "", "where screw C2-3 is"),
        ("[30, 15]", "[30, 1.5]", r"only 1\.5 mm apart"),
    ],
)
def test_a_bench_file_that_cannot_work_says_why(old, new, cause):
    with pytest.raises(InputError, match=cause):
        settings = parse_bench(REAL.replace(old, new), "a.toml")
        lid_of(settings.gantry, settings.screws, None)
