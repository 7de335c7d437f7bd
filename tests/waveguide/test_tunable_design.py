"""Designs with fillets and screws: their room to tune, their laws and their yield."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from station.acceptance import required_return_loss_db
from station.errors import UnreachableError
from station.files.bench import parse_bench
from station.files.designed_bench import format_designed_bench
from station.files.template import format_template, load_template, parse_template
from station.model.arrays import loss_db
from station.model.geometry import Machining
from station.model.response import passband_grid, response, worst_reflection
from station.waveguide.cascade import filter_return_loss_db, filter_s
from station.waveguide.design import advice
from station.waveguide.elements.dimensions import (
    Dimension,
    all_dimensions,
    screw_positions_mm,
    with_dimensions,
)
from station.waveguide.loss import walls_of
from station.waveguide.machining import machined, with_guide_width
from tests.places import FIXTURES
from tests.waveguide.specs import WINDOW, assert_works, near_design, spec_of

MACHINING = '[machining]\ncorner_radius_mm = 1.5\ntolerance_mm = 0.04\nmaterial = "aluminum"\n'
SCREWS = "[screws]\ndiameter_mm = 3\ncouplings = true\n"
OMEGA = passband_grid(13)


@pytest.fixture(scope="module")
def milled():
    return near_design(spec_of([WINDOW] * 3, bandwidth="120 MHz", more=MACHINING + SCREWS))


def test_the_nominal_part_is_tuned_at_the_nominal_depths(milled):
    assert_works(milled, 22)
    assert not milled.warnings
    assert set(milled.summary()["screws"]) == set(milled.template.m0)
    flush = milled.geometry.with_depths(dict.fromkeys(milled.geometry.screws, 0))
    assert filter_return_loss_db(flush, milled.template.band) < 12


@pytest.mark.parametrize("error", [-0.04, 0.04])
def test_the_part_with_every_error_one_way_is_tuned_within_the_travel(milled, error):
    """Thinner walls, wider openings and larger cavities all lower the resonators."""
    nominal, frequency_hz = milled.geometry, milled.template.band.frequency(OMEGA[::2])
    sizes = {
        each: size + error * (-1 if each.name == "thickness_mm" else 1)
        for each, size in all_dimensions(nominal).items()
    }
    part = with_guide_width(with_dimensions(nominal, sizes), nominal.guide.width_mm + error)
    wanted = filter_s(nominal, frequency_hz)

    def tuned(depths):
        return part.with_depths(
            dict(zip(["1-1", "2-2", "S-1", "2-L", "1-2"], depths[[0, 0, 1, 1, 2]], strict=True))
        )

    def misfit(unknowns):
        return (
            (filter_s(tuned(unknowns), frequency_hz) * np.exp(1j * unknowns[3]) - wanted).ravel().view(float)
        )

    start = [*(nominal.screws[entry].depth_mm for entry in ("1-1", "S-1", "1-2")), 0.1]
    found = least_squares(misfit, start, diff_step=1e-3, xtol=1e-3).x
    assert all(0.1 < depth < 2 for depth in found[:3])
    assert filter_return_loss_db(tuned(found), milled.template.band) > 21.5


@pytest.mark.parametrize("entry", ["1-1", "S-1", "1-2"])
def test_a_screws_law_predicts_the_cascade_with_it_flush(milled, entry):
    template, law = milled.template, milled.geometry.screws[entry].law
    assert law.depths_mm[0] == 0
    assert np.all(np.diff(law.changes[entry]) > 0)
    dcm = template.dcm.lossless().with_m0(
        {name: template.m0[name] + row[0] for name, row in law.changes.items()}
    )
    flush = np.abs(filter_s(milled.geometry.with_depths({entry: 0}), template.band.frequency(OMEGA)))
    moved = np.abs(flush - np.abs(response(template.dcm.lossless(), OMEGA))).max()
    assert np.abs(flush - np.abs(response(dcm, OMEGA))).max() < 0.15 * moved


def test_a_sensitivity_by_the_matrix_is_that_of_the_cascade(milled):
    geometry, band, dimension = milled.geometry, milled.template.band, Dimension("1-1", "length_mm")
    made = (with_dimensions(geometry, {dimension: geometry.lengths_mm[0] + error}) for error in (-0.01, 0.01))
    lost_db = 22 - min(filter_return_loss_db(each, band) for each in made)
    assert milled.sensitivities[dimension] == pytest.approx(lost_db, rel=0.1)


def test_the_template_has_the_loss_of_the_material(milled):
    template = milled.template
    frequency_hz = template.band.frequency(OMEGA)
    by_cascade = loss_db(filter_s(milled.geometry, frequency_hz, conductor=walls_of(template))[:, 1, 0])
    assert loss_db(template.response(frequency_hz)[:, 1, 0]).mean() == pytest.approx(
        by_cascade.mean(), rel=0.03
    )
    assert walls_of(template).siemens_per_m == pytest.approx(2.5e7, rel=0.02)


def test_the_template_and_the_bench_file_carry_the_screws(milled):
    assert parse_template(format_template(milled.template), "t.json").geometry == milled.geometry
    bench = parse_bench(format_designed_bench("milled", milled.geometry), "bench.toml")
    for screw in bench.screws:
        designed = milled.geometry.screws[screw.entry]
        assert screw.min_turns == 0
        assert 0 <= designed.safe_depth_mm - 0.5 * screw.max_turns < 0.01
    assert len(bench.screws) == 5


def test_the_untuned_yield_is_that_of_parts_made_one_by_one():
    result = near_design(spec_of([WINDOW] * 3, more="[machining]\ntolerance_mm = 0.012\n"))
    band, rng, needed_db = (
        result.template.band,
        np.random.default_rng(1),
        required_return_loss_db(result.template),
    )

    def share(tolerance_mm, count):
        sweeps = (
            filter_s(machined(result.geometry, tolerance_mm, rng), band.frequency(OMEGA[::2]))
            for _ in range(count)
        )
        return np.mean([loss_db(worst_reflection(s)).min() >= needed_db for s in sweeps])

    assert 0.2 < result.yields.untuned < 0.8
    assert share(0.012, 60) == pytest.approx(result.yields.untuned, abs=0.15)
    assert share(result.yields.needless_mm, 10) == 1
    assert result.yields.tuned is None


def test_round_posts_with_a_screw_beside_the_null_of_a_long_cavity():
    more = "[screws]\ndiameter_mm = 3\n[resonators]\nhalf_wavelengths = [2, 1]\n"
    result = near_design(spec_of(['element = "round-post"'] * 3, "10.368 GHz", "60 MHz", 20, "WG16", more))
    assert_works(result, 20)
    geometry = result.geometry
    assert geometry.guide.name == "WR90"
    from_face = screw_positions_mm(geometry)["1-1"] - geometry.elements["S-1"].dimensions["diameter_mm"]
    assert from_face / geometry.lengths_mm[0] == pytest.approx(0.25, abs=0.03)


def test_screws_too_shallow_for_the_tolerance_are_named():
    more = "[machining]\ntolerance_mm = 0.1\n[screws]\ndiameter_mm = 2\ndepth_mm = 0.3\n"
    result = near_design(spec_of([WINDOW] * 3, more=more))
    assert result.yields.tuned < 0.9
    assert "set couplings = true" in result.warnings[0]
    assert "too little travel outward" in result.warnings[1]


@pytest.mark.parametrize(
    "keys",
    [
        {"diameter_mm": 8, "couplings": "true"},
        {"diameter_mm": 3, "depth_mm": 5},
        {"diameter_mm": 3, "depths_mm.1-1": 5},
    ],
    ids=["thick", "deep", "one-deep"],
)
def test_a_screw_that_does_not_suit_is_refused_with_keys_that_work_as_typed(keys):
    def spec_with(keys):
        table = "".join(f"{key} = {value}\n" for key, value in keys.items())
        return spec_of([WINDOW] * 2, bandwidth="20 MHz", more=f"[screws]\n{table}")

    with pytest.raises(UnreachableError) as refusal:
        near_design(spec_with(keys))
    offered = dict(re.findall(r"(\S+) = ([\d.]+)", str(refusal.value)))
    assert_works(near_design(spec_with(keys | offered)), 22)


def test_fillets_that_reach_the_screw_are_refused_with_a_cutter_that_works():
    def with_cutter(radius):
        more = f"[machining]\ncorner_radius_mm = {radius}\n[screws]\ndiameter_mm = 6\n"
        return spec_of([WINDOW] * 2, bandwidth="60 MHz", more=more)

    with pytest.raises(UnreachableError, match="overlap") as refusal:
        near_design(with_cutter(4.7))
    assert_works(
        near_design(with_cutter(re.search(r"It works with corner_radius_mm = (\S+)", str(refusal.value))[1])),
        22,
    )


def test_a_large_cutter_on_an_iris_is_warned_of_with_one_that_is_not():
    template = load_template(FIXTURES / "templates" / "four-pole.json")

    def warnings(radius):
        return advice.uncertain_fillets(
            replace(template.geometry, machining=Machining(radius)), template.band
        )

    (warning,) = warnings(4)
    offered = float(re.search(r"corner_radius_mm = (\S+)", warning)[1])
    assert offered > 1
    assert warnings(offered) == []


@pytest.mark.parametrize(("limit_db", "met"), [(0.05, False), (1, True)])
def test_a_design_is_not_met_if_its_material_loses_too_much(limit_db, met):
    more = f'[machining]\nmaterial = "brass"\n[limits]\ninsertion_loss_db = {limit_db}\n'
    result = near_design(spec_of([WINDOW] * 3, more=more))
    assert result.met == met
    assert sum("nsertion loss" in warning for warning in result.warnings) == (not met)


def test_a_design_that_ten_micrometres_destroy_is_warned_of(milled):
    tiny = near_design(
        spec_of(['element = "window", thickness_mm = 0.2'] * 3, "94 GHz", "400 MHz", 20, "WR10")
    )
    assert "10 micrometres" in tiny.warnings[0]
    assert advice.oversensitive(22, milled.sensitivities) == []
