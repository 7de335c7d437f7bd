import pytest

from station.cli.commands import synth
from tests.places import SPECS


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
