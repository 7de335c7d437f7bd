"""A person in place of the motors."""

from itertools import count

import numpy as np
import pytest

from station.simulation.unit import default_screws
from station.tuning import Instruction, ManualActuator, tune
from station.tuning.manual import round_for_hand
from tests.tuning.lumped_bench import LumpedBench
from tests.tuning.products import product


@pytest.mark.parametrize(
    ("turns", "words"),
    [
        (0.25, "a quarter turn clockwise"),
        (-0.5, "half a turn anticlockwise"),
        (0.375, "three eighths of a turn clockwise"),
        (1.0, "1 turn clockwise"),
        (-1.25, "1 and a quarter turns anticlockwise"),
        (2.0, "2 turns clockwise"),
        (1.1, "1.10 turns clockwise"),
        (1 / 12, "30 degrees clockwise"),
        (-1 / 360, "1 degree anticlockwise"),
    ],
)
def test_words(turns, words):
    assert str(Instruction("R2", turns)) == f"R2: {words}"


def test_a_speakable_move_is_near_the_wanted_one():
    for turns in np.geomspace(0.012, 3, 200):
        assert round_for_hand(-turns) == -round_for_hand(turns) == pytest.approx(-turns, rel=0.131)


def test_only_changes_are_asked_for():
    asked = []
    actuator = ManualActuator(asked.append)
    for turns in ({"A": 0.5, "B": 0.0}, {"B": 0.25, "A": 0.25}, {"A": 0.25, "B": 0.25}):
        actuator.move_to(turns)
    assert asked == [[Instruction("A", 0.5)], [Instruction("B", 0.25), Instruction("A", -0.25)]]


@pytest.mark.parametrize("seed", range(3))
def test_a_sloppy_hand_finishes_with_a_few_moves_at_a_time(seed):
    template = product("four-pole")
    screws = default_screws(template)
    bench, rounds = LumpedBench(template, screws, seed, strengths=(0.2, 1.0), backlash=0.02), []

    def turn_roughly(instructions):
        rounds.append(instructions)
        for move in instructions:
            made = move.turns * bench.random.uniform(0.75, 1.25) + bench.random.normal(0, 0.002)
            screw = bench.screws[move.screw]
            screw.turn_to(np.clip(screw.shaft + made, -4, 4))

    detuning = {name: abs(screw.offset()) for name, screw in bench.screws.items()}
    result = tune(template, bench, ManualActuator(turn_roughly), screws, manual=True)
    assert (result.passed, result.findings) == (True, ())
    assert len(rounds) == result.sweeps - 1 <= 20
    assert max(map(len, rounds)) <= 5
    assert detuning[rounds[0][0].screw] > 0.5 * max(detuning.values())


def tune_forgetfully(seed, skipped):
    """``skipped`` says, of the nth request to turn R2, whether it comes to nothing."""
    template = product("four-pole")
    screws = default_screws(template)
    bench, requests = LumpedBench(template, screws, seed, strengths=(0.5, 1.5), backlash=0.02), count(1)

    def turn(instructions):
        for move in instructions:
            if move.screw != "R2" or not skipped(next(requests)):
                screw = bench.screws[move.screw]
                screw.turn_to(screw.shaft + move.turns)

    return tune(template, bench, ManualActuator(turn), screws, manual=True)


@pytest.mark.parametrize("skipped", [{1}, {2}, {1, 3}, {2, 3}])
def test_skipped_turns_are_noticed_and_no_screw_is_blamed(skipped):
    result = tune_forgetfully(1, lambda request: request in skipped)
    assert (result.passed, result.findings) == (True, ())
    assert result.sweeps <= 15


def test_a_screw_that_keeps_being_skipped_has_jammed():
    result = tune_forgetfully(1, lambda request: request > 1)
    assert result.findings[0].startswith("R2 is stuck")
