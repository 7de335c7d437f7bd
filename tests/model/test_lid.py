"""Screws' places, and a gantry's timing."""

import math
from itertools import combinations

import pytest

from station.errors import InputError
from station.model.entries import main_line
from station.model.gantry import COMMAND_S, Axis, move_seconds
from station.model.geometry import Element, Geometry, TuningScrew
from station.model.guide import Guide
from station.model.lid import Lid, folded_places, place_lid, waveguide_places
from station.model.screw import screws_on

PLACES = {"A": (0, 0), "B": (40, 0), "C": (40, 30)}


def test_two_taught_screws_place_the_third():
    placement = place_lid(PLACES, {"A": (100, 50), "B": (100, 90)}, top_mm=20)  # a quarter turn
    assert placement.on_table(PLACES["C"]) == pytest.approx((70, 90))
    assert placement.on_lid((70, 90)) == pytest.approx(PLACES["C"])


def test_an_error_in_teaching_is_shared_and_a_wrong_screw_is_refused():
    placement = place_lid(PLACES, {"A": (10, 10), "B": (50.6, 10)}, top_mm=20)
    assert placement.on_table(PLACES["A"]) == pytest.approx((10.3, 10))
    with pytest.raises(InputError, match=r"40\.0 mm apart on the lid, but were taught 50\.0"):
        place_lid(PLACES, {"A": (10, 10), "B": (50, 40)}, top_mm=20)


def test_a_mirrored_lid_is_shown_by_a_screw_with_no_twin_across_the_line():
    rectangle = {"A": (0, 0), "B": (30, 0), "C": (30, 30), "D": (0, 30)}
    assert Lid((), rectangle).mirror_witness("A", "C") is None
    assert Lid((), rectangle | {"E": (30, 15)}).mirror_witness("A", "C") == "E"


def test_a_design_gives_the_places_along_its_guide():
    elements = {
        "S-1": Element("window", {"thickness_mm": 2, "width_mm": 9}),
        "1-2": Element("round-post", {"diameter_mm": 3, "offset_mm": 0}),
        "2-L": Element("window", {"thickness_mm": 2, "width_mm": 9}),
    }
    screws = {"2-2": TuningScrew(3, 0.5, 1.5, 3, position=0.25)}
    places = waveguide_places(Geometry(Guide(19.05, 9.525), elements, (14, 16), screws=screws))
    assert {entry: x for entry, (x, _) in places.items()} == {
        "S-1": 1,
        "1-1": 9,
        "1-2": 17.5,
        "2-2": 23,
        "2-L": 36,
    }


@pytest.mark.parametrize("order", [1, 2, 7, 12, 24])
def test_a_made_up_lid_has_room_for_every_screw_and_fits_a_printer(order):
    crossing = ["1-4", "2-5", "3-5"] if order > 5 else []
    places = folded_places(screws_on(order, [*main_line(order), *crossing]), order).values()
    spacings = [math.dist(*pair) for pair in combinations(places, 2)]
    assert min(spacings) > 3 and max(spacings) < 200


def test_a_move_takes_the_time_of_its_trapezoid_or_triangle():
    belt, screw = Axis(80, 50, 500), Axis(400, 100, 200)
    assert move_seconds((belt, -100)) == pytest.approx(COMMAND_S + 2.1)
    assert move_seconds((belt, 1.25)) == pytest.approx(COMMAND_S + 0.1)
    assert move_seconds((belt, 1), (screw, 20)) == pytest.approx(COMMAND_S + 2.05)  # at 4000 steps/s
