"""The file in which a gantry keeps its lids and its screws' positions."""

import pytest

from station.errors import InputError
from station.files.saved_gantry import (
    TaughtLid,
    load_saved_gantry,
    parse_saved_gantry,
    saved_gantry_path,
    store_saved_gantry,
)
from station.model.lid import Placement, ScrewState
from tests.places import FIXTURES

SAMPLE = (FIXTURES / "formats/gantry-1.json").read_text(encoding="utf-8")
PLACES = {"R1": (0, 0), "R2": (30, 0)}


def test_version_1_opens_and_is_stored_whole():
    saved = parse_saved_gantry(SAMPLE, "sample")
    assert saved.placement_of(PLACES) == Placement((41.25, 62.5), -0.4, 31.2)
    assert saved.screws == {"R1": ScrewState(1.25, 1.25, locked=True), "R2": ScrewState(-0.5, 0.75)}
    store_saved_gantry(saved, "/dev/serial/by-id/a")
    assert load_saved_gantry("/dev/serial/by-id/a") == saved
    assert not load_saved_gantry("/dev/serial/by-id/b").lids


def test_each_lid_keeps_its_own_placement_and_a_changed_lid_has_none():
    other, here, there = PLACES | {"R2": (30.5, 0)}, Placement((1, 1), 0, 20), Placement((2, 2), 0, 20)
    saved = parse_saved_gantry(SAMPLE, "sample")
    assert saved.placement_of(other) is None
    saved = saved.with_lid(TaughtLid(other, here)).with_lid(TaughtLid(PLACES, there))
    assert (saved.placement_of(other), saved.placement_of(PLACES), len(saved.lids)) == (here, there, 2)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "upgrade"),
        ("-0.5", "3", "above most_turns"),
        ("}}}", "", "not valid JSON"),
    ],
)
def test_a_damaged_file_is_never_taken_for_screws_at_their_zero(old, new, cause):
    path = saved_gantry_path("COM4")
    path.parent.mkdir(parents=True)
    path.write_text(SAMPLE.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        load_saved_gantry("COM4")
