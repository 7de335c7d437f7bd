import pytest

from station.files.template import load_template
from station.files.touchstone import format_touchstone
from station.simulation.unit import SimulatedUnit, UnitSettings, default_frequencies
from tests.places import FIXTURES


@pytest.fixture(scope="module")
def upload():
    """A four-pole whose second resonator is off by 0.3."""
    template = load_template(FIXTURES / "templates" / "four-pole.json")
    unit = SimulatedUnit(template, settings=UnitSettings.perfect(noise_db=-90), offsets={"2-2": 0.3})
    return {"file": ("unit.s2p", format_touchstone(unit.measure(default_frequencies(template))))}


def test_with_a_template_the_detuned_resonator_stands_out(api, upload):
    found = api.post(
        "/api/extractions", files=upload, data={"template": api.read("templates")[0]["hash"]}
    ).json()
    deviations = {each["entry"]: each["deviation"] for each in found["entries"]}
    assert deviations == pytest.approx(dict.fromkeys(deviations, 0) | {"2-2": 0.3}, abs=0.02)
    assert found["q"] == pytest.approx([5000] * 4, rel=0.1)
    assert 200e6 < found["bandwidths_hz"]["3"] < found["bandwidths_hz"]["20"]


def test_without_a_template_the_band_is_typed_with_its_units_or_estimated(api, upload):
    form = {"order": 4, "zeros": 2, "bandwidth": "200mhz"}
    found = api.post("/api/extractions", files=upload, data=form).json()
    assert (found["center_hz"], found["bandwidth_hz"]) == (pytest.approx(11e9, abs=30e6), 200e6)
    assert found["estimated"] == ["center_hz"]
    assert found["fit_rms"] < 0.01
    assert all(each["deviation"] is None for each in found["entries"])


def test_bad_uploads_are_refused_with_their_cause(api, upload):
    truncated = {"file": ("cut.s2p", (FIXTURES / "touchstone" / "truncated_row.s2p").read_bytes())}
    for path, files, form, cause in [
        ("extractions", truncated, {"order": 4}, "cut.s2p"),
        ("extractions", upload, {"order": 4, "center": "eleven"}, "not a frequency"),
        ("templates", upload, {}, "unit.s2p"),
    ]:
        answer = api.post(f"/api/{path}", files=files, data=form)
        assert (answer.status_code, cause in answer.json()["error"]) == (422, True)
