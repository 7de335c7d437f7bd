"""``station tune`` live, at a terminal and without one."""

import json
import os
import select
import sys
import threading

import pytest

from station.cli.live_screen import draw
from station.simulation.unit import SimulatedUnit, UnitSettings, default_screws
from station.tuning.live import LiveGuide
from tests.places import FIXTURES
from tests.tuning.products import synthesised

TEMPLATE = FIXTURES / "templates" / "four-pole.json"


@pytest.fixture
def bench(tmp_path):
    path = tmp_path / "bench.toml"
    path.write_text(
        "[analyser]\npoints = 201\n[simulation]\ndetuning = 0.06\ncoupling_error = 0\nbacklash_turns = 0\n"
    )
    return path


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_at_a_terminal_by_hand_is_live_and_the_keys_turn_a_simulated_screw(bench, monkeypatch, capsys):
    import termios

    from station.cli.commands.tune import command

    person, terminal = os.openpty()
    settings, seen, ended = termios.tcgetattr(terminal), [], threading.Event()
    script = [
        ("Try clockwise first", b"2\x1b[C"),
        ("wise to zero", b"\x1b[B2\x1b[C"),
        ("That was", b"q"),
    ]

    def act():
        screen = b""
        while not ended.is_set():
            screen += os.read(person, 65536) if select.select([person], [], [], 0.05)[0] else b""
            if len(seen) < len(script) and script[len(seen)][0].encode() in screen:
                os.write(person, script[len(seen)][1])
                seen.append(screen)
            elif len(screen) > 250_000:
                os.write(person, b"q")

    thread = threading.Thread(target=act)
    with os.fdopen(terminal, "w", encoding="utf-8") as screen, os.fdopen(terminal, closefd=False) as keys:
        with monkeypatch.context() as patch, pytest.raises(Exception, match=r"^1?$"):
            patch.setenv("TERM", "xterm")
            patch.setattr(sys, "stdin", keys)
            patch.setattr(sys, "stderr", screen)
            thread.start()
            try:
                command(TEMPLATE, bench=bench, manual=True, as_json=True)
            finally:
                ended.set()
                thread.join()
        assert termios.tcgetattr(terminal) == settings
    os.close(person)
    assert len(seen) == len(script)
    assert json.loads(capsys.readouterr().out)["verdict"] == "stopped"


def test_options_that_do_not_go_with_live_are_refused(cli, bench):
    for options, words in [
        (["--live"], "needs an analyser"),
        (["--live", "--bench", bench, "--max-sweeps", "5"], "goes with --stepwise"),
        (["--manual", "--bench", bench, "--tone"], "add --live"),
    ]:
        outcome = cli("tune", "--template", TEMPLATE, *options)
        assert outcome.status == 2 and words in outcome.err


def test_a_twelve_pole_fits_a_small_terminal_and_a_smaller_one_keeps_the_chosen_screw_in_view():
    template = synthesised(12)
    unit = SimulatedUnit(template, default_screws(template), UnitSettings(detuning=0.1))
    guide = LiveGuide(template, unit.screws)
    guidance = [guide.observe(unit.measure(unit.usual_frequencies[::3])) for _ in range(2)][-1]
    lines = draw(guidance, "title", None, [], (80, 22)).plain.splitlines()
    assert len(lines) <= 22 and max(map(len, lines[2:])) <= 80
    assert all(
        any(f"{bar.screw} " in line and bar.reading in line for line in lines) for bar in guidance.bars
    )
    small = draw(guidance, "title", "R12", [], (60, 14)).plain
    assert len(small.splitlines()) <= 14 and "R12 " in small
