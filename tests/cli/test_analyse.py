"""The whole response of a geometry, as ``analyse`` and ``design`` report it."""

import numpy as np
import pytest

from station.files.spec import load_spec
from station.files.touchstone import read_sweep
from station.model.arrays import loss_db
from station.waveguide.cascade import filter_s
from station.waveguide.given import given_geometry
from tests.waveguide.specs import WINDOW, spec_text

PUBLISHED = spec_text(
    [
        f'element = "window", thickness_mm = 2, width_mm = {width}'
        for width in (10.27, 6.65, 6.18, 6.65, 10.27)
    ],
    "11 GHz",
    "300 MHz",
    20,
    "WR90",
    "resonators.lengths_mm = [14.29, 15.73, 15.73, 14.29]",
)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "spec.toml").write_text(text)
        return tmp_path / "spec.toml"

    return save


def test_given_dimensions_are_analysed_as_they_are(cli, saved, tmp_path):
    outcome = cli(
        "analyse", saved(PUBLISHED), "--s2p", tmp_path / "a.s2p", "--plot", tmp_path / "a.svg", "--json"
    )
    assert (outcome.status, outcome.json["lengths_mm"]) == (0, [14.29, 15.73, 15.73, 14.29])
    sweep = read_sweep(tmp_path / "a.s2p")
    passing = sweep.frequency_hz[loss_db(sweep.s[:, 1, 0]) < 3]
    assert outcome.json["passband_3db_hz"] == pytest.approx(passing[[0, -1]], abs=4e6)
    assert passing.mean() == pytest.approx(11e9, rel=0.01)
    assert sweep.frequency_hz[0] < 8.2e9 < 12.4e9 < sweep.frequency_hz[-1]


@pytest.mark.parametrize("center", ["9.5 GHz", "12 GHz"])
def test_a_part_far_off_tune_shows_its_own_passband_and_power(cli, saved, center):
    in_tune = cli("analyse", saved(PUBLISHED), "--json").json
    outcome = cli("analyse", saved(PUBLISHED.replace("11 GHz", center)), "--json")
    assert outcome.json["passband_3db_hz"] == pytest.approx(in_tune["passband_3db_hz"], abs=3e6)
    assert outcome.json["spurious"] == []
    breakdown_w = in_tune["peak_field"]["breakdown_w"]
    assert outcome.json["peak_field"]["breakdown_w"] == pytest.approx(breakdown_w, rel=0.1)
    assert "centre is outside the passband" in outcome.err


def test_an_edge_that_is_not_found_and_a_screw_too_deep_are_named(cli, saved):
    more = "resonators.lengths_mm = 14\n[screws]\ndiameter_mm = 2\ndepth_mm = 3.6"
    outcome = cli("analyse", saved(spec_text([f"{WINDOW}, width_mm = 17"] * 2, more=more)))
    assert "no 3 dB point" in outcome.err
    assert "1-1 are past their safe depth" in outcome.err


def test_a_screw_in_a_wide_window_has_less_safe_depth(cli, saved):
    more = "resonators.lengths_mm = 14\n[screws]\ndiameter_mm = 3\ncouplings = true"
    screws = cli("analyse", saved(spec_text([f"{WINDOW}, width_mm = 9"] * 2, more=more)), "--json").json[
        "screws"
    ]
    assert screws["S-1"]["safe_depth_mm"] < 0.9 * screws["1-1"]["safe_depth_mm"]


def test_lengths_in_micrometres_are_refused(cli, saved):
    outcome = cli("analyse", saved(PUBLISHED.replace("14.29", "14290")))
    assert outcome.status == 2
    assert "in millimetres" in outcome.err


def test_the_largest_cutter_that_a_refusal_names_is_taken(cli, saved):
    def with_cutter(radius):
        more = f"resonators.lengths_mm = 6\nmachining.corner_radius_mm = {radius}"
        return cli(
            "analyse", saved(spec_text([f"{WINDOW}, width_mm = 3"] * 2, "30 GHz", guide="WR28", more=more))
        )

    assert with_cutter(with_cutter(2).err.split()[-1]).status == 0


def test_a_design_typed_back_in_has_the_designs_response(cli, saved, tmp_path):
    tables = "[machining]\ncorner_radius_mm = 2\n[screws]\ndiameter_mm = 2\ndepth_mm = 1.5\n"
    designed = cli(
        "design", saved(spec_text([WINDOW] * 2, more=tables)), "--bench", tmp_path / "b.toml", "--json"
    ).json
    assert designed["screws"]["1-1"]["depth_mm"] == 1.5
    assert 'entry = "1-1"' in (tmp_path / "b.toml").read_text()
    windows = [f"{WINDOW}, width_mm = {each['width_mm']}" for each in designed["elements"].values()]
    typed = spec_text(windows, more=f"resonators.lengths_mm = {designed['lengths_mm']}\n{tables}")
    assert cli("analyse", saved(typed), "--json").json["return_loss_db"] == pytest.approx(22, abs=0.02)
    flush = cli("analyse", saved(typed.replace("depth_mm = 1.5", "")))
    assert "taken as flush" in flush.err
    assert "where the spec aims at 22 dB" in flush.err


def test_a_mask_over_a_spurious_passband_fails_the_design(cli, saved):
    """Two half waves at 11 GHz are three at 14 GHz, which the matrix knows nothing of."""
    text = spec_text([WINDOW] * 4, "11 GHz", "100 MHz", more="resonators.half_wavelengths = 2")
    unmasked = cli("design", saved(text), "--json")
    (spurious,) = (each for each in unmasked.json["spurious"] if each["loss_db"] < 3)
    assert (unmasked.status, spurious["peak_hz"]) == (0, pytest.approx(14e9, rel=0.01))
    assert "spurious passband" in unmasked.err

    masked = cli(
        "design", saved(text + '\n[limits]\nrejection = [{ from = "13 GHz", to = "17 GHz", db = 40 }]')
    )
    assert masked.status == 1
    assert "the mask from 13 GHz to 17 GHz needs 40 dB" in masked.err
    assert "other modes too" in masked.err
    assert cli("design", saved(text), "--span", "10 GHz,12 GHz", "--json").json["spurious"] == []


def test_a_resonance_far_narrower_than_the_sweeps_step_is_found(cli, saved):
    windows = [f"{WINDOW}, width_mm = 3.5"] * 2
    masks = '{ from = "0 Hz", to = "9 GHz", db = 30 }, { from = "12 GHz", to = "15 GHz", db = 30 }'
    limits = f"\n[limits]\nrejection = [{masks}]"
    spec = saved(spec_text(windows, "11 GHz", "5 MHz", more="resonators.lengths_mm = 38.7") + limits)
    outcome = cli("analyse", spec, "--json")
    found = outcome.json["masks"][1]
    around = found["at_hz"] + np.linspace(-5e6, 5e6, 201)
    lossless_db = loss_db(filter_s(given_geometry(load_spec(spec)), around)[:, 1, 0])
    assert lossless_db.min() < 0.1 < 10 < lossless_db[[0, -1]].min()
    assert (outcome.status, found["passed"]) == (1, False)
    assert found["least_db"] < 10


@pytest.mark.parametrize(
    ("command", "text", "options", "cause"),
    [
        ("analyse", PUBLISHED.replace(", width_mm = 6.18", ""), [], "2-3: give its width_mm"),
        ("analyse", PUBLISHED.replace("resonators.lengths", "# "), [], "give lengths_mm"),
        ("analyse", PUBLISHED.replace("6.18", "30"), [], "2-3: a window's width_mm of 30"),
        ("analyse", PUBLISHED, ["--span", "5GHz,12GHz"], "in this guide lie between"),
        ("analyse", PUBLISHED, ["--span", "12GHz"], "two frequencies"),
        ("analyse", PUBLISHED + '\n[machining]\nmaterial = "coper"', [], "did you mean 'copper'"),
        ("analyse", PUBLISHED + "\n[screws]\ndiameter_mm = 2.8", [], "give its pitch_mm"),
        ("analyse", PUBLISHED + "\n[screws]\ndiameter_mm = 3\ndepths_mm = { 1-2 = 1 }", [], "names 1-2"),
        ("design", PUBLISHED, ["--bench", "never-written.toml"], "no [screws] table"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_bad_input_is_refused_by_name(cli, saved, command, text, options, cause):
    outcome = cli(command, saved(text), *options)
    assert outcome.status == 2
    assert cause in outcome.err
