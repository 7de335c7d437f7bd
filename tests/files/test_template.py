import hashlib
import json

import numpy as np
import pytest

from station.errors import InputError
from station.files.template import format_template, load_template, parse_template, save_template
from station.files.template_version import lowest_version
from station.model.geometry import Rework
from station.model.limits import Limits, Mask, Temperature
from tests.places import FIXTURES, SPECS

VERSION_1 = FIXTURES / "formats" / "template-1.json"


def test_version_1_opens_whole():
    template = load_template(VERSION_1)
    assert (template.name, template.order, template.return_loss_db) == ("every key, für 2 poles", 2, 20)
    assert template.m0 == {"S-1": 1.2, "1-2": 1.6, "2-L": 1.2, "1-1": 0.1, "2-2": 0, "S-L": 0.01}
    assert template.dcm.md["1-2"](2.0) == pytest.approx(0.6)
    assert template.dcm.md["1-1"](2.0) == pytest.approx(0.04)
    assert template.dcm.loss == pytest.approx((55 / 5000, 0))
    masks = (Mask(10e9, 10.2e9, 20),)
    assert template.limits == Limits(19, 0.5, 0.3, masks, 2, 5e6, {"1-2": 0.05}, {"return_loss_db": 0.2})
    assert template.geometry.guide.name == "WR75"
    assert template.geometry.elements["1-2"].dimensions["offset_mm"] == 3
    assert template.geometry.rework == {"S-1": Rework("width_mm", 0.4)}
    assert (template.geometry.lengths_mm, template.geometry.te10_only) == ((16.9, 17), True)


def test_version_2_opens_whole():
    template, box = (load_template(VERSION_1.with_name(f"template-{name}.json")) for name in ("2", "2-box"))
    limits, screw = template.limits, template.geometry.screws["1-1"]
    assert (limits.rejection, limits.passband_hz) == ((Mask(0, 9e9, 5),), (10.91e9, 11.09e9))
    assert limits.temperature == Temperature(-10, 60, 23.4, 25)
    assert (limits.ports.impedance_ohm, limits.ports.pads_db) == (75, (3, 6))
    assert limits.ports.fixtures[1].s[1] == (0.02, -0.9j, -0.9j, 0.02j)
    assert (screw.position, screw.law.changes) == (0.4, {"1-1": (-1, 0, 3)})
    assert template.geometry.machining.material == "aluminium"
    assert "2-3" not in box.m0
    assert box.band.omega(box.zeros_hz) == pytest.approx([2.394], abs=0.002)
    for each in (template, box):
        assert json.loads(format_template(each))["version"] == 2
        assert parse_template(format_template(each), "copy") == each


def test_version_1_keeps_the_hash_that_the_first_release_stored_in_records():
    text = format_template(load_template(VERSION_1))
    released = "dd951f5e5a58a3a4afa4d254dff87e249bdd147a3f4a952bd63cad40d96d66ee"
    assert hashlib.sha256(text.encode()).hexdigest() == released


@pytest.mark.parametrize(
    "change",
    [
        {"later": 1},
        {"limits": {"later": 1}},
        {"limits": {"guard_bands": {"later": 1}}},
        {"limits": {"rejection": [{"from_hz": 0, "to_hz": 1e9, "db": 20}]}},
        {"geometry": {"elements": {"S-1": {"element": "window", "later": 1}}}},
        {"m0": {"S-1": 1, "S-2": 1, "1-L": 1, "2-L": -1}},
    ],
)
def test_whatever_the_first_release_would_refuse_is_version_2(change):
    assert lowest_version(json.loads(VERSION_1.read_bytes()) | change) == 2


def test_saving_changes_neither_the_response_nor_the_text(tmp_path):
    template = load_template(VERSION_1)
    save_template(template, tmp_path / "new" / "copy.json")
    copy = load_template(tmp_path / "new" / "copy.json")
    frequency = np.linspace(10e9, 12e9, 21)
    np.testing.assert_array_equal(copy.response(frequency), template.response(frequency))
    assert (copy.limits, copy.geometry) == (template.limits, template.geometry)
    assert format_template(copy) == format_template(template)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 3}, "upgrade"),
        ({"order": 10**9}, "from 1 to 24"),
        ({"m0": {"S-1": 1, "2-L": 1}}, "lacks the main-line coupling 1-2"),
        ({"md": {"1-2": {"omega": [0, 0], "values": [1, 2]}}}, "rising order"),
        ({"unloaded_q": [100]}, "needs one loss"),
        ({"limits": {"return_los_db": 20}}, "did you mean 'return_loss_db'"),
        ({"waveguide": None}, "needs a waveguide"),
    ],
)
def test_a_damaged_template_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        parse_template(json.dumps(json.loads(VERSION_1.read_bytes()) | change), "t.json")


def test_a_spec_is_not_taken_for_a_template():
    with pytest.raises(InputError, match="is not a template; make one with 'station synth"):
        load_template(SPECS / "linear.toml")
