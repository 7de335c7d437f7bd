"""Saved screw calibrations."""

from dataclasses import replace

import pytest

from station.errors import InputError
from station.files.saved_screws import (
    load_saved_screws,
    parse_saved_screws,
    saved_screws_path,
    store_saved_screws,
)
from station.files.text import data_folder
from station.model.limits import Limits
from station.tuning import SavedScrew
from tests.places import FIXTURES
from tests.tuning.products import product

VERSION_1 = (FIXTURES / "formats" / "screws-1.json").read_text(encoding="utf-8")
TEMPLATE = product("four-pole")


def test_version_1_opens_and_survives_a_round_trip():
    calibration = parse_saved_screws(VERSION_1, "sample")
    pulls = {"1-1": (0.9, 0.1), "2-2": (1.2, 0.15)}
    assert calibration.screws["C1-2"] == SavedScrew("1-2", -0.11, 0.02, pulls, 2)
    store_saved_screws(calibration, TEMPLATE, "line 1")
    assert load_saved_screws(replace(TEMPLATE, limits=Limits(15)), "line 1") == calibration
    assert load_saved_screws(TEMPLATE, "line 2") is None
    assert load_saved_screws(replace(TEMPLATE, name="other"), "line 1") is None


def test_version_2_opens_with_its_laws_and_survives_a_round_trip():
    saved = parse_saved_screws((FIXTURES / "formats" / "screws-2.json").read_text(encoding="utf-8"), "sample")
    assert (saved.screws["R1"].law.depth_turns, saved.screws["R2"].law) == (pytest.approx(5.1), None)
    store_saved_screws(saved, TEMPLATE, "line 1")
    assert load_saved_screws(TEMPLATE, "line 1") == saved


def test_names_cannot_leave_the_folder_or_collide():
    paths = {
        saved_screws_path(replace(TEMPLATE, name=name), "/x") for name in ("../a", "..\\a", "A", "a", "濾波")
    }
    assert len(paths) == 5
    assert {path.parent for path in paths} == {data_folder() / "screws"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VERSION_1[:100], "not valid JSON"),
        (VERSION_1.replace('"version": 1', '"version": 3'), "upgrade"),
        (VERSION_1.replace("1.08", "NaN"), "per_turn"),
    ],
)
def test_a_damaged_file_is_refused_with_the_remedy(text, message):
    path = saved_screws_path(TEMPLATE, "line 1")
    path.parent.mkdir()
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"{message}.*learnt again"):
        load_saved_screws(TEMPLATE, "line 1")


def test_units_are_averaged_unless_the_screw_has_changed():
    old = SavedScrew("1-1", 1.0, units=3)
    assert old.blended(SavedScrew("1-1", 1.2)) == SavedScrew("1-1", pytest.approx(1.05), units=4)
    assert old.blended(SavedScrew("1-1", -1.0)) == SavedScrew("1-1", -1.0)
