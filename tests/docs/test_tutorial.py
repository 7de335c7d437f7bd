"""The tutorial's commands, run in turn as they are written."""

from contextlib import ExitStack
from pathlib import Path

from station.bench import simulated_settings
from station.bench.simulator import simulate
from station.files.template import load_template
from station.service.server import Server
from station.simulation.settings import UnitSettings
from tests.docs.pages import TUTORIAL, blocks, commands
from tests.places import ROOT

TUNED = UnitSettings(detuning=0, coupling_error=0, slope_error=0)  # nobody is here to turn its screws


def test_the_tutorial_runs_from_init_to_the_readers_analyser(cli, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Server, "run", lambda self, listeners: None)  # as if Ctrl-C came at once
    printed = {}
    with ExitStack() as running:
        for program, *words in commands(TUTORIAL):
            if program == "cd":
                monkeypatch.chdir(*words)
                continue
            if words[0] == "check":
                connect_an_analyser(running)
            outcome = cli(*words, *["--port", 0] * (words[0] == "serve"))
            assert outcome.status == 0, (words, outcome.err)
            printed.setdefault(words[0], outcome.out)

    worst = [line.split()[0] for line in printed["extract"].splitlines() if " too " in line][:3]
    assert sorted(worst) == ["1-1", "2-2", "3-3"]
    assert "coarse" in printed["tune"] and "PASS" in printed["tune"]
    assert "Report: SN-2.html" in printed["verify"]
    assert Path("SN-3.html").exists()


def connect_an_analyser(running):
    """A simulated one stands in for the reader's, behind the tutorial's own bench file."""
    settings = simulated_settings(load_template("mine.json"), TUNED)
    address = running.enter_context(simulate(settings, motors=False)).settings.analyser.address
    (bench,) = blocks(TUTORIAL, "toml")
    assert "vna.example:5025" in bench
    Path("bench.toml").write_text(bench.replace("vna.example:5025", address), encoding="utf-8")


def test_the_example_in_python_runs(monkeypatch, tmp_path, cli, capsys):
    monkeypatch.chdir(tmp_path)
    cli("init", ".")
    exec(blocks(ROOT / "docs" / "python.md", "python")[0], {})
    assert "False Resonator" in capsys.readouterr().out
