"""The gantry's driver, on the firmware and a simulated frame."""

import random
import threading
import time
from contextlib import ExitStack
from dataclasses import replace

import pytest

import station
from station.acceptance import judge
from station.errors import BenchError, InputError
from station.instruments.controller import (
    ControllerError,
    Gantry,
    LinkError,
    MoveStoppedError,
    ScrewError,
    open_head,
    open_motors,
)
from station.instruments.controller.axes import Motor
from station.model.gantry import GantryFaults, Machine
from station.model.lid import Lid, ScrewState
from station.model.limits import Limits
from station.model.screw import screws_on
from station.simulation.head import DirectHead
from station.simulation.unit import DirectAnalyser, SimulatedUnit, UnitSettings, default_frequencies
from tests.firmware.cell import BRISK, LID, PLAY, Cell
from tests.firmware.rig import Damage, settings_for
from tests.tuning.products import synthesised


@pytest.fixture
def cell(start):
    def build(board="host gantry", speed=None, **options):
        return stack.enter_context(Cell(start, board, speed or (300 if "host" in board else 8), **options))

    with ExitStack() as stack:
        yield build


def assert_at(cell, **turns):
    assert {name: cell.unit.turns[name] for name in turns} == pytest.approx(turns, abs=PLAY)


def assert_bounded(cell):
    for name, turns in cell.unit.turns.items():
        state = cell.saved.get(name, ScrewState())
        assert state.least_turns - PLAY <= turns <= state.most_turns + PLAY


@pytest.mark.parametrize(("recess", "depth"), [("slot", 0.5), ("cross", 1.0), ("hex", 2.0)])
def test_screws_go_where_they_are_sent_in_any_order(cell, recess, depth):
    backwards = {name: replace(getattr(Machine, name), reversed=True) for name in ("y", "z", "bit")}
    built = cell(machine=Machine(recess=recess, recess_mm=depth, **backwards), seed=int(10 * depth))
    chance = random.Random(1)
    for _ in range(3):
        screws = chance.sample(built.screws, 3)
        turns = {screw.name: chance.uniform(screw.min_turns, screw.max_turns) for screw in screws}
        built.gantry.move_to(turns)
        assert_at(built, **turns)
        assert built.gantry.seated_on == screws[-1].name


def test_seating_turns_no_screw_even_if_the_bit_falls_straight_in(cell):
    built = cell()
    built.head.ensure_homed()
    for screw, angle in zip(
        built.frame._screws, (0.0, 0.25, 0.4), strict=True
    ):  # at the first touch, the second
        screw.angle = built.frame._at[Motor.BIT] + angle
        seat = built.head.search(screw.place, 40, direction=1)
        assert seat.floor_mm == pytest.approx(screw.top_mm + 1 + 0.8, abs=0.06)
    assert not any(built.unit.turns.values())


def test_only_a_screw_that_changes_is_visited_and_staying_on_it_is_free(cell):
    built = cell()
    built.gantry.move_to({"R3": 0.5, "R2": 0.0, "R1": -0.5})
    built.gantry.move_to({"R3": 0.5, "R1": 0.25})
    assert built.gantry.visits == {"R3": 1, "R1": 1}
    built.gantry.park()
    built.gantry.move_to({"R1": 0.0})
    assert built.gantry.visits == {"R3": 1, "R1": 2}


def test_the_ends_of_the_travel_are_reached_but_not_passed(cell):
    built = cell()
    for turns in (3, 0):
        built.gantry.move_to({"R2": turns})
        assert built.unit.turns["R2"] == pytest.approx(turns, abs=0.035)
    for beyond in ({"R1": 1, "R2": -0.01}, {"R1": 1, "R2": float("nan")}, {"R1": 1, "R9": 0}):
        with pytest.raises(InputError, match=r"R2.*outside its travel|no screw named 'R9'"):
            built.gantry.move_to(beyond)
    assert not built.unit.turns["R1"]


def test_nuts_are_locked_with_the_screw_held_and_opened_before_it_turns(cell):
    built = cell()
    built.gantry.move_to({"R1": 1})
    for name in ("R1", "R1", "R3"):
        built.gantry.lock(name)
    assert built.unit.locked == built.gantry.locked == {"R1", "R3"}
    built.gantry.unlock("R3")
    built.connect()  # a later command knows which nuts are tight
    built.gantry.move_to({"R1": -0.5})
    assert not built.unit.locked and not built.gantry.locked
    assert built.unit.turns == pytest.approx({"R1": 0.5, "R2": 0, "R3": 0}, abs=2 * PLAY)


def test_a_unit_that_sits_off_centre_is_searched_for_once(cell):
    built = cell(offset_mm=(-0.5, 0.45))
    built.gantry.move_to({"R1": 0.5})
    first = built.gantry.seconds
    built.gantry.move_to({"R3": 0.5})
    assert_at(built, R1=0.5, R3=0.5)
    assert built.gantry.seconds - first < first / 2


@pytest.mark.parametrize("recess", ["slot", "hex"])
def test_a_bit_that_slips_once_is_seated_again_and_the_screw_still_arrives(cell, recess):
    built = cell(machine=Machine(recess=recess), worn=("R1",))
    built.gantry.move_to({"R1": -1.5})
    assert built.gantry.visits == {"R1": 2}
    assert built.unit.turns["R1"] == pytest.approx(-1.5, abs=2 * PLAY)


def test_a_wrong_pitch_is_named_and_not_taken_for_a_slip(cell):
    built = cell(lid=replace(LID, pitches_mm={"R2": 0.35}))
    built.lid = replace(LID, pitches_mm={})
    built.connect()
    with pytest.raises(ScrewError, match=r"R2 stands 0\.[34]. mm higher.*pitch_mm"):
        built.gantry.move_to({"R2": 2.95})
    assert_bounded(built)


SCREW_FAULTS = {
    "will not seat": ({"blocked": ("R1",)}, "does not seat in screw R1"),
    "unit far off": ({"offset_mm": (4, 4)}, "does not seat in screw R1"),
    "seized": ({"seized": ("R1",)}, "slipped out of screw R1"),
    "no nut": ({"missing_nuts": ("R1",)}, "nut of screw R1 is not tight"),
    "stuck nut": ({"stuck_nuts": ("R1",)}, "nut of screw R1 does not open"),
    "dead torque switch": ({"dead_switches": ("torque",)}, "nut of screw R1 is not tight"),
}


@pytest.mark.parametrize("fault", SCREW_FAULTS)
def test_a_bad_screw_is_named_and_the_head_is_lifted_off_it(cell, fault):
    faults, message = SCREW_FAULTS[fault]
    built = cell(**faults)
    with pytest.raises(ScrewError, match=message):
        built.gantry.move_to({"R1": 1})
        built.gantry.lock("R1")
        built.gantry.unlock("R1")
    assert built.head.position[2] <= built.frame.placement.top_mm - built.machine.lift_mm
    assert_bounded(built)


SWITCH_FAULTS = {
    "dead z": ({"dead_switches": ("z",)}, "Z went its whole length"),
    "dead x": ({"dead_switches": ("x",)}, "X went its whole length"),
    "broken y": ({"broken_wires": ("y",)}, "Y's switch stays open"),
    "broken seat": ({"broken_wires": ("seat",)}, "seat switch was open"),
    "broken torque": ({"broken_wires": ("torque",)}, "torque switch stays open"),
}


@pytest.mark.parametrize("fault", SWITCH_FAULTS)
def test_a_bad_switch_is_named_and_no_nut_is_called_tight(cell, fault):
    faults, message = SWITCH_FAULTS[fault]
    short = {name: replace(getattr(Machine, name), length=60) for name in "xyz"}
    built = cell(machine=Machine(nuts=True, **short), **faults)
    with pytest.raises(ControllerError, match=message):
        built.gantry.lock("R1")
    assert not built.unit.locked and not built.gantry.locked and not any(built.unit.turns.values())


def test_a_dead_seat_switch_costs_one_descent_and_not_a_search(cell):
    built = cell(dead_switches=("seat",))
    with pytest.raises(ScrewError, match="that the seat switch opens"):
        built.gantry.move_to({"R1": 1})
    assert len(set(built.frame.collisions)) == 1  # each names its place
    built.frame.collisions.clear()


def test_the_firmware_refuses_a_host_that_would_drag_the_head(cell):
    built = cell()
    built.gantry.move_to({"R1": 0.1})
    with pytest.raises(ControllerError, match="HEAD_DOWN"):
        built.head.axes.move({Motor.X: 50})
    with pytest.raises(ControllerError, match="OUTSIDE_LIMITS"):
        built.head.axes.move({Motor.BIT: built.head.axes.at(Motor.BIT) + 2})


def test_the_simulated_frame_does_notice_a_dragged_head(cell):
    built = cell()
    built.gantry.move_to({"R1": 0.1})
    built.head.set_clear_height(100)
    built.head.travel((40, 40))
    assert "dragged" in built.frame.collisions[0]
    built.frame.collisions.clear()


EVENTS = {
    "stop": (lambda built: threading.Thread(target=built.gantry.stop).start(), MoveStoppedError, "stopped"),
    "emergency stop": (lambda built: built.rig.tell("press"), ControllerError, "release the emergency stop"),
    "reset": (lambda built: built.rig.tell("reset"), ControllerError, "was reset"),
    "watchdog": (lambda built: built.rig.tell("hang"), ControllerError, "watchdog"),
    "cable pulled": (lambda built: built.rig.unplug(), LinkError, "lost the link"),
}


@pytest.mark.parametrize("event", EVENTS)
def test_after_a_turn_cut_short_the_next_run_has_only_the_travel_that_is_surely_left(cell, event):
    strike, kind, message = EVENTS[event]
    built = cell(speed=20, machine=Machine(bit=replace(Machine.bit, speed=0.1), recess="hex"))
    built.when(lambda: built.unit.turns["R1"] > 0.1, lambda: strike(built))
    with pytest.raises(kind, match=message):
        built.gantry.move_to({"R1": 1.9})
    with pytest.raises(BenchError):
        built.gantry.move_to({"R3": 0.1})
    if event == "cable pulled":
        built.rig.plug_in()
    built.rig.tell("release")
    built.machine = replace(built.machine, bit=Machine.bit)
    built.connect()
    assert_bounded(built)
    assert (built.saved["R1"].least_turns == built.saved["R1"].most_turns) == (event == "stop")
    built.gantry.move_to({"R1": built.screws[0].max_turns})


def test_a_nut_left_half_done_is_not_called_tight_nor_its_screw_forced(cell):
    built = cell()
    built.when(lambda: built.unit.locked, built.head.stopped.set)
    with pytest.raises(MoveStoppedError):
        built.gantry.lock("R1")
    built.connect()
    assert built.unit.locked and not built.gantry.locked
    built.gantry.move_to({"R1": 0.5})
    assert_at(built, R1=0.5)


def test_a_reset_between_moves_costs_only_a_homing(cell):
    built = cell()
    built.gantry.move_to({"R1": 1})
    built.rig.tell("reset")
    built.gantry.move_to({"R1": -1, "R3": 1})
    assert built.unit.turns == pytest.approx({"R1": -1, "R2": 0, "R3": 1}, abs=2 * PLAY)


def test_a_host_that_pauses_in_mid_move_carries_on(cell, monkeypatch):
    built = cell(speed=2, machine=Machine(x=replace(Machine.x, speed=8)))
    status, pauses = built.head.axes.status, [1.2]

    def late_status():
        if built.rig.pulses[Motor.X] < 0 and pauses:
            time.sleep(pauses.pop())
        return status()

    monkeypatch.setattr(built.head.axes, "status", late_status)
    built.head.ensure_homed()
    assert not pauses and built.head.position == (0, 0, 0)
    assert built.frame._at[:3] == pytest.approx([0, 0, 0], abs=0.05)


def test_a_bad_cable_changes_nothing(cell):
    built = cell()
    built.rig.to_board, built.rig.to_host = Damage(1, 0.1), Damage(2, 0.1)
    built.gantry.move_to({"R1": 1, "R3": -1})
    built.gantry.lock("R3")
    assert_at(built, R1=1, R3=-1)
    assert built.unit.locked == {"R3"} and len(built.rig.to_host.counts) > 3


def test_the_head_without_a_wire_keeps_the_same_time(cell):
    built = cell(lid=replace(LID, pitches_mm={}))
    built.gantry.move_to({"R2": 0.1})  # the first approach, from home, is not in its count
    direct = DirectHead(cell().unit, LID.places_mm)
    direct.move_to({"R2": 0.1})
    seconds = []
    for head in (built.gantry, direct):
        before = head.seconds
        for turns in (1, 0.6, 0.7):
            head.move_to(dict.fromkeys(LID.places_mm, turns))
        for name in LID.places_mm:
            head.lock(name)
        head.park()
        seconds.append(head.seconds - before)
    assert direct.visits == built.gantry.visits
    assert seconds[1] == pytest.approx(seconds[0], rel=0.08)


def test_a_lid_out_of_reach_is_refused_before_anything_moves(cell):
    built = cell()
    for change, message in (({"origin_mm": (215, 5)}, "R2 is at X"), ({"top_mm": 10}, "cannot rise")):
        with pytest.raises(InputError, match=message):
            Gantry(built.head, LID, replace(built.frame.placement, **change))
    assert not any(built.rig.pulses)


def test_each_kind_of_host_refuses_the_other_kind_of_image(start):
    closed = [False] * 5, [1000] * 5
    with pytest.raises(InputError, match=r"\[gantry\]"):
        open_motors([settings_for(start("host gantry", sense=lambda: closed).port)]).__enter__()
    with pytest.raises(InputError, match="flash it with the 'gantry' image"):
        open_head(start("host").port, Machine()).__enter__()


def test_the_image_meets_each_fault_in_turn(cell):
    """One emulated board: a missed home, a stop in mid-travel, a bit that will not seat, a seized screw."""
    built = cell("gantry", machine=BRISK, dead_switches=("x",))
    with pytest.raises(ControllerError, match="missed its home: X"):
        built.gantry.move_to({"R1": 1})

    built.frame.faults = GantryFaults(seized=("R1",), blocked=("R2",))
    built.gantry.start_run()
    built.head.ensure_homed()
    built.when(lambda: built.frame._at[Motor.X] > 3, lambda: built.rig.tell("press"))
    with pytest.raises(ControllerError, match="emergency stop was pressed in mid-move"):
        built.gantry.move_to({"R3": 0.3})
    assert built.head.position is None and built.frame._at[Motor.X] < 10
    built.rig.tell("release")

    built.connect()
    with pytest.raises(ScrewError, match="slipped out of screw R1"):
        built.gantry.move_to({"R1": 1})
    with pytest.raises(ScrewError, match="does not seat in screw R2"):
        built.gantry.move_to({"R2": 1})
    built.gantry.move_to({"R3": 0.3})
    assert_at(built, R1=0, R2=0, R3=0.3)


def test_a_two_pole_is_tuned_and_locked_through_the_image(cell):
    template = synthesised(2)
    template = replace(template, limits=Limits(return_loss_db=20))
    screws = screws_on(2)
    unit = SimulatedUnit(template, screws, UnitSettings(seed=1, coupling_error=0.01))
    built = cell("gantry", machine=BRISK, unit=unit, lid=Lid(screws, {"R1": (0, 0), "R2": (12, 0)}))
    frequency_hz = default_frequencies(template)
    assert not judge(unit.true_sweep(frequency_hz), template, explain=False).passed

    result = station.tune(template, DirectAnalyser(unit, frequency_hz), built.gantry, built.screws)
    assert result.passed and judge(unit.true_sweep(frequency_hz), template, explain=False).passed
    assert unit.locked == result.locked == {"R1", "R2"} and built.gantry.seated_on is None
    assert_bounded(built)
