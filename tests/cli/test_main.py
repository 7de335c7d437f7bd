import subprocess
import sys

import pytest

from station.cli.commands import synth
from tests.places import FIXTURES, ROOT, SPECS


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["tunes"], "No such command 'tunes'"),
        (["extract"], "Missing argument 'FILE'. See 'station extract --help'"),
        (["demo", "--seed", "one"], "Invalid value for '--seed'"),
    ],
)
def test_misuse_is_one_line_and_status_2(cli, arguments, cause):
    outcome = cli(*arguments, "--json")
    assert outcome.status == 2
    assert outcome.err == f"error: {outcome.json['error']}\n"
    assert cause in outcome.err


@pytest.mark.parametrize(
    ("raised", "cause"), [(KeyboardInterrupt(), "interrupted"), (ZeroDivisionError(), "internal fault")]
)
def test_neither_an_interruption_nor_a_bug_reads_as_a_failed_unit(cli, monkeypatch, tmp_path, raised, cause):
    def fail(_):
        raise raised

    monkeypatch.delenv("STATION_TRACEBACK")
    monkeypatch.setattr(synth, "load_spec", fail)
    outcome = cli("synth", SPECS / "linear.toml", "-o", tmp_path / "t.json")
    assert outcome.status == 3
    assert cause in outcome.err
    assert "Traceback" not in outcome.err


SLOW_TO_LOAD = {"numpy", "scipy", "skrf", "matplotlib", "sqlalchemy", "alembic", "fastapi", "pyvisa", "ezdxf"}
SLOW_TO_LOAD |= {"openpyxl", "build123d", "station.waveguide", "station.tuning", "station.simulation"}
SWEEP = [FIXTURES / "samples/four-pole-tuned.s2p", "--template", FIXTURES / "templates/four-pole.json"]


@pytest.mark.parametrize(
    ("arguments", "needed"),
    [
        (["--help"], set()),
        (["extract", *SWEEP], {"numpy", "scipy"}),
        (["verify", *SWEEP], {"numpy", "scipy", "sqlalchemy"}),
    ],
    ids=["help", "extract", "verify"],
)
def test_a_command_loads_only_what_it_uses(cli, arguments, needed):
    cli("records", "list")  # making the database does take Alembic
    program = "import sys; from station.cli.main import main; assert main() == 0; print(*sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", program, *arguments], cwd=ROOT, encoding="utf-8")
    assert SLOW_TO_LOAD & set(printed.splitlines()[-1].split()) == needed
