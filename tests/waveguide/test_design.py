"""Designs, judged by cascading the dimensions that they report."""

import re
from dataclasses import replace
from functools import cache

import pytest

from station.errors import InputError, UnreachableError
from station.files.spec import load_spec
from station.files.template import load_template
from station.model.band import Band
from station.model.limits import Limits
from station.waveguide.design import advice, pipeline, remedies
from station.waveguide.design.chain import chain_of
from station.waveguide.elements.dimensions import Dimension, all_dimensions, with_dimensions
from tests import paper_tables as paper
from tests.places import FIXTURES, SPECS
from tests.waveguide.specs import IRIS, PAPERS_IRIS, POST, WINDOW, assert_works, near_design, spec_of

EIGHT_POLE_ZEROS = [11.7e9, 11.85e9, 12.15e9, 12.2e9]


@pytest.fixture(autouse=True)
def without_sensitivities(monkeypatch):
    """They take half of a design's time, and the command's test covers them."""
    monkeypatch.setattr(pipeline, "sensitivities", lambda *_, **__: {})


@cache
def designed(name, te10_only=False):
    return near_design(load_spec(SPECS / f"{name}.toml"), te10_only=te10_only)


def test_the_four_pole_is_corrected_for_the_higher_modes():
    result = designed("four-pole")
    assert_works(result, 23)
    assert result.return_loss_by_model_db["te10"] < 20
    assert not result.warnings
    assert result.geometry.elements["2-3"].dimensions["lower_width_mm"] == 9.4


def test_the_first_cycle_is_the_papers():
    first = designed("four-pole").cycles[0]
    assert list(first.m0.values()) == pytest.approx(paper.FOUR_POLE_ITERATIONS[0], abs=0.001)
    sizes = all_dimensions(first.geometry)
    for (entry, name), (published, _) in paper.FOUR_POLE_MM.items():
        assert sizes[entry, name] == pytest.approx(published, abs=0.17 if "height" in name else 0.01)


def test_rework_says_how_an_entry_follows_its_dimension():
    template = designed("four-pole").template
    geometry = template.geometry

    def m0_of(shape):
        return chain_of(shape, template.band, (-2, 2)).dcm((-2, 2)).m0

    assert list(geometry.rework) == list(template.m0)
    for entry, rework in geometry.rework.items():
        dimension = Dimension(entry, rework.dimension)
        moved = with_dimensions(geometry, {dimension: all_dimensions(geometry)[dimension] + 0.01})
        assert (m0_of(moved)[entry] - m0_of(geometry)[entry]) / 0.01 == pytest.approx(rework.per_mm, rel=0.1)


def test_the_eight_pole_is_the_papers_in_te10_alone():
    result = designed("eight-pole", te10_only=True)
    assert_works(result, 20, EIGHT_POLE_ZEROS)
    assert list(result.template.m0.values()) == pytest.approx(paper.EIGHT_POLE_M0, abs=0.025)
    assert result.return_loss_by_model_db["multi_mode"] < 3
    assert "TE10 only" in result.warnings[0]


def test_the_eight_pole_fails_with_the_higher_modes_and_says_why():
    result = designed("eight-pole")
    assert not result.met
    assert result.template.geometry.te10_only
    assert result.return_loss_db < 3
    assert "3-4 and 4-5 interact through TE20" in result.warnings[0]
    assert "half_wavelengths = [1, 1, 2, 2, 2, 1, 1, 1]" in result.warnings[0]


def test_the_remedy_for_the_eight_pole_works():
    spec = replace(load_spec(SPECS / "eight-pole.toml"), half_wavelengths=(1, 1, 2, 2, 2, 1, 1, 1))
    assert_works(near_design(spec), 20, EIGHT_POLE_ZEROS)


def test_the_buildable_eight_pole_works():
    assert_works(designed("eight-pole-buildable"), 20, EIGHT_POLE_ZEROS)


@pytest.mark.parametrize(("name", "te10_only"), [("four-pole", False), ("eight-pole", True)])
def test_the_fixture_templates_are_these_designs(name, te10_only):
    stored = load_template(FIXTURES / "templates" / f"{name}.json")
    fresh = designed(name, te10_only=True) if te10_only else designed(name)
    assert stored.m0 == pytest.approx(fresh.template.m0, abs=0.005)
    assert all_dimensions(stored.geometry) == pytest.approx(all_dimensions(fresh.geometry), abs=0.01)


@pytest.mark.parametrize(
    ("spec", "zeros_hz"),
    [
        (spec_of([WINDOW] * 4, "10 GHz", "1 GHz", 20, "WR90"), []),
        (spec_of([WINDOW] * 9, "10 GHz", "1.4 GHz", 20, "WR90"), []),
        (
            spec_of(
                [WINDOW, WINDOW, f'{PAPERS_IRIS}, zero_side = "above"', WINDOW], "11.3 GHz", "80 MHz", 30
            ),
            [],
        ),
        (
            spec_of([WINDOW, f'{IRIS}, zero = "11.6 GHz"', f'{IRIS}, zero = "12.3 GHz"', WINDOW]),
            [11.6e9, 12.3e9],
        ),
        (
            spec_of([WINDOW, f'{POST}, zero = "18.5 GHz"', WINDOW], "18 GHz", "150 MHz", guide="WR51"),
            [18.5e9],
        ),
    ],
    ids=["wide", "crowded-lobes", "narrow-iris", "irises-with-zeros", "post-in-wr51"],
)
def test_other_specs_reach_their_own_level(spec, zeros_hz):
    assert_works(near_design(spec), spec.return_loss_db, zeros_hz)


def test_where_higher_modes_do_nothing_the_template_is_section_twos():
    """So near cutoff the ports' phase is far from a polynomial, and the fit must not bend M to follow it."""
    result = near_design(spec_of([WINDOW] * 5, "7.2 GHz", "300 MHz", 20, "WR90"))
    plain = chain_of(result.geometry, result.template.band, (-2, 2)).dcm((-2, 2), exact=True)
    assert result.template.m0 == pytest.approx(plain.m0, abs=0.005)
    assert result.template.zeros_hz == []


def test_an_iris_at_its_limit_is_blamed_before_the_interaction():
    four_pole = load_spec(SPECS / "four-pole.toml")
    spec = replace(four_pole, band=Band(10.85e9, 200e6), return_loss_db=26, limits=Limits())
    result = near_design(spec)
    assert not result.met
    assert result.warnings[0].startswith("coupling 3-4 is at its limit")
    assert "make its lower opening wider" in result.warnings[0]

    iris = spec.couplings["3-4"]
    width_mm = float(re.search(r"It works with lower_width_mm = (\S+) at 3-4", result.warnings[0])[1])
    wider = replace(iris, element=iris.element.resized(lower_width_mm=width_mm))
    assert_works(near_design(replace(spec, couplings={**spec.couplings, "3-4": wider})), 26)


def test_given_dimensions_are_changed_only_with_a_warning():
    result = near_design(spec_of([WINDOW, f'{PAPERS_IRIS}, zero = "11.4 GHz"', WINDOW], "11 GHz"))
    assert_works(result, 22, [11.4e9])
    assert "only as a start" in result.warnings[0]


def test_an_element_is_not_refused_for_what_only_the_first_cycle_asks():
    """At this centre the iris cannot give the weak K of cycle 1, but gives the final one."""
    spec = spec_of([WINDOW, f'{PAPERS_IRIS}, zero_side = "above"', WINDOW], "10.8 GHz", "110 MHz", 20)
    result = near_design(spec)
    first = result.cycles[0]
    made = chain_of(first.geometry, spec.band, (-2, 2)).inverters[1].k(spec.band.center_hz)
    assert made < 1.02 * first.m0["1-2"] * first.reactance_slopes[0]
    assert_works(result, 20)


def test_neighbouring_posts_are_corrected_with_a_warning():
    posts = [f'{POST}, zero = "11.8 GHz"', f'{POST}, zero = "12.2 GHz"']
    result = near_design(spec_of([WINDOW, *posts, WINDOW, WINDOW], level_db=20))
    assert_works(result, 20, [11.8e9, 12.2e9])
    assert "harder to tune" in result.warnings[0]


@pytest.mark.parametrize(
    ("middle", "options", "error", "cause"),
    [
        (f'{POST}, zero = "12.05 GHz"', {}, InputError, "in the passband"),
        (f'{POST}, zero = "17 GHz"', {}, InputError, "TE10 alone"),
        (WINDOW, {"center": "7 GHz"}, InputError, "cutoff"),
        (WINDOW, {"center": "16 GHz"}, InputError, "TE10 alone"),
        (f'{WINDOW}, zero = "13 GHz"', {}, InputError, "no transmission zero"),
        (POST, {}, InputError, "zero_side"),
        ('element = "window"', {}, InputError, "thickness_mm"),
        (f'{IRIS}, zero_side = "above", lower_width_mm = 25', {}, InputError, "1-2.*lower_width_mm"),
        ("", {}, InputError, "1-2 has no element"),
        (WINDOW, {"more": 'zeros = ["13 GHz"]\ntopology = "folded"'}, InputError, "inline"),
        (f'{PAPERS_IRIS}, zero_side = "below"', {"center": "10 GHz"}, UnreachableError, "1-2 needs K.*wider"),
        (f'{POST}, zero = "15.5 GHz"', {"bandwidth": "50 MHz"}, UnreachableError, "nearer to the band"),
        (f'{POST}, zero = "12.15 GHz"', {}, UnreachableError, "farther from the band"),
        (f'{POST}, zero = "12.12 GHz"', {}, UnreachableError, "1-2 needs a K over 1"),
        (WINDOW, {"bandwidth": "5 GHz"}, UnreachableError, "narrow the band"),
    ],
)
def test_impossible_requests_name_their_cause(middle, options, error, cause, monkeypatch):
    monkeypatch.setattr(remedies, "_for_shortfall", lambda *_: None)  # test_remedies.py follows some
    with pytest.raises(error, match=cause):
        near_design(spec_of([WINDOW, middle, WINDOW], **options))


def test_an_opening_too_fine_to_machine_is_named():
    geometry = load_template(FIXTURES / "templates" / "four-pole.json").geometry
    assert advice.slits(geometry) == []
    slit = Dimension("2-3", "lower_height_mm")
    assert advice.slits(with_dimensions(geometry, {slit: 0.1})) == [slit]
