"""Extraction with a template, against units whose errors are known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from station.errors import InputError
from station.extraction import extract
from station.model.band import Band
from station.model.sweep import Sweep
from station.simulation.unit import SimulatedUnit, UnitSettings, default_frequencies
from tests.extraction.units import (
    WR75_CUTOFF_HZ,
    all_pole,
    cascade,
    grid,
    lumped,
    noisy,
    random_offsets,
    stored,
    with_lines,
    worst_error,
)

TEMPLATES = {
    **{name: stored(name) for name in ("four-pole", "eight-pole", "linear", "triplets")},
    "folded": all_pole(8, {"3-6": -0.06, "2-7": 0.01}),
    "quadruplets": all_pole(8, {"1-4": -0.15, "5-8": -0.06}),
}
FOUR_POLE, LINEAR, TRIPLETS = (TEMPLATES[name] for name in ("four-pole", "linear", "triplets"))
each_form = pytest.mark.parametrize("template", TEMPLATES.values(), ids=TEMPLATES.keys())
seeds = st.integers(0, 10_000)


def worst_score(found, offsets):
    """The largest error, in standard deviations."""
    sigmas = found.uncertainty
    return max(abs(value - offsets.get(entry, 0)) / sigmas[entry] for entry, value in found.deviation.items())


@each_form
def test_the_templates_own_response_gives_the_template(template):
    found = extract(Sweep(grid(template), template.response(grid(template))), template)
    assert found.m0 == pytest.approx(template.m0, abs=1e-6)
    assert found.slopes == pytest.approx(template.dcm.slopes, abs=1e-5)
    assert found.zeros_hz == pytest.approx(template.zeros_hz, abs=1e3)
    assert (found.strays, found.unseen, found.reversed, found.warnings) == ({}, (), False, ())


@each_form
@pytest.mark.parametrize("resonator, offset", [(2, 0.1), (3, -1.0)])
def test_one_detuned_resonator_moves_one_entry(template, resonator, offset):
    """In the triplets, the first moves one zero past another, which invites the wrong equivalent matrix."""
    offsets = {f"{resonator}-{resonator}": offset}
    found = extract(noisy(lumped(template, grid(template), offsets)), template)
    assert worst_error(found.deviation, offsets) < 0.05 * abs(offset)


@settings(max_examples=15)
@given(st.integers(2, 16), seeds)
def test_offsets_are_recovered_from_a_cascade_of_any_order(order, seed):
    template = all_pole(order)
    offsets = random_offsets(template, seed, detuning=0.1, coupling_error=0.02)
    found = extract(noisy(cascade(template, grid(template), offsets), seed=seed), template)
    assert worst_error(found.deviation, offsets) < 0.005


def test_triplets_are_recovered_though_their_zeros_lie_under_the_noise():
    errors = []
    for seed in range(5):
        offsets = random_offsets(TRIPLETS, seed, detuning=0.05, coupling_error=0.02)
        found = extract(noisy(lumped(TRIPLETS, grid(TRIPLETS), offsets), seed=seed), TRIPLETS)
        errors.append(worst_error(found.deviation, offsets))
    assert np.median(errors) < 0.005


@settings(max_examples=12)
@given(st.sampled_from(["four-pole", "eight-pole", "linear"]), seeds)
def test_offsets_are_recovered_from_the_simulated_bench(name, seed):
    template = TEMPLATES[name]
    unit = SimulatedUnit(
        template, settings=UnitSettings(seed=seed, detuning=0.1, calibration_error_db=-np.inf)
    )
    found = extract(unit.measure(default_frequencies(template)), template)
    assert worst_error(found.deviation, unit.true_offsets()) < 0.005


@settings(max_examples=12)
@given(st.sampled_from([FOUR_POLE, LINEAR, all_pole(2), all_pole(5)]), st.sampled_from([200, 5000]), seeds)
def test_far_detuned_noisy_units_are_recovered_within_their_uncertainty(template, q, seed):
    offsets = random_offsets(template, seed, detuning=3)
    found = extract(noisy(lumped(template, grid(template, 5), offsets, q=q), -60, seed), template)
    assert worst_score(found, offsets) < 4
    assert found.deviation["1-1"] == pytest.approx(offsets["1-1"], abs=0.05)
    assert found.fit_rms < 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_an_eight_pole_with_adjacent_zeros_is_found_from_far_out(seed):
    template = TEMPLATES["eight-pole"]
    offsets = random_offsets(template, seed, detuning=2)
    found = extract(noisy(with_lines(lumped(template, grid(template), offsets), (2, 7))), template)
    assert worst_error(found.deviation, offsets) < 0.03


@pytest.mark.parametrize("cutoff_hz", [0, WR75_CUTOFF_HZ], ids=["cable", "waveguide"])
@pytest.mark.parametrize("delays_ns, phases", [((10, 10), (0.3, -2)), ((0.4, 9), (2.5, np.pi / 2))])
def test_port_lines_leave_the_matrix_alone(cutoff_hz, delays_ns, phases):
    template = all_pole(4)
    bare = noisy(cascade(template, grid(template), random_offsets(template, 1, detuning=1)))
    plain = extract(bare, template)
    found = extract(with_lines(bare, delays_ns, phases, cutoff_hz=cutoff_hz, loss_db=(0.5, 0.1)), template)
    assert worst_error(found.m0, plain.m0) < 0.001
    for key, added in (("delay_ns", delays_ns), ("loss_db", (0.5, 0.1))):
        lines = zip(found.ports.summary(), plain.ports.summary(), strict=True)
        assert [line[key] - before[key] for line, before in lines] == pytest.approx(added, rel=0.01)


@pytest.mark.parametrize(
    "frequency_hz",
    [
        np.unique(np.random.default_rng(0).uniform(3.3e9, 3.9e9, 300)),
        np.r_[np.linspace(3e9, 3.5e9, 12), np.linspace(3.52e9, 3.68e9, 101), np.linspace(3.7e9, 4.2e9, 12)],
        np.geomspace(1e7, 2e10, 20_001),
        grid(LINEAR, reach=1.4),
        grid(LINEAR, reach=3, points=41),
    ],
    ids=["random", "segmented", "very wide", "narrow", "sparse"],
)
def test_any_grid_will_do(frequency_hz):
    offsets = random_offsets(LINEAR, 3, detuning=0.2)
    found = extract(noisy(with_lines(lumped(LINEAR, frequency_hz, offsets), (3, 1))), LINEAR)
    assert worst_error(found.deviation, offsets) < 0.005
    is_narrow = frequency_hz[-1] < LINEAR.zeros_hz[1]
    assert (len(found.zeros_hz), len(found.unconfirmed_zeros_hz)) == ((0, 2) if is_narrow else (2, 0))


def test_slopes_and_qs_are_the_units_own():
    q, extra = [900, 2500, 4000, 3000, 6000, 1500], {"2-3": 0.04, "4-5": -0.03}
    found = extract(noisy(lumped(LINEAR, grid(LINEAR), q=q, slopes=extra)), LINEAR)
    assert found.q == pytest.approx(q, rel=0.03)
    for entry, change in extra.items():
        assert found.slopes[entry] == pytest.approx(LINEAR.dcm.slopes[entry] + change, abs=0.002)


@pytest.mark.parametrize("entry, value", [("1-3", 0.03), ("2-4", -0.05), ("1-4", 0.02), ("S-L", 0.003)])
def test_a_stray_is_reported_apart(entry, value):
    offsets = random_offsets(LINEAR, 2, detuning=0.1, coupling_error=0.01)
    sweep = noisy(lumped(LINEAR, grid(LINEAR), offsets | {entry: value}))
    found = extract(sweep, LINEAR)
    assert found.strays == pytest.approx({entry: value}, rel=0.03)
    assert found.m0.keys() == LINEAR.m0.keys()
    assert worst_error(found.deviation, offsets) < 0.002
    assert extract(sweep, LINEAR, previous=found).strays == pytest.approx(found.strays, rel=0.03)


@pytest.mark.parametrize("template", [FOUR_POLE, LINEAR, TRIPLETS], ids=lambda template: template.name)
def test_a_reversed_unit_is_noticed_and_keeps_its_numbering(template):
    offsets = random_offsets(template, 5, detuning=0.5, coupling_error=0.005)
    sweep = noisy(with_lines(lumped(template, grid(template), offsets), (1, 4))).flipped()
    found = extract(sweep, template)
    assert found.reversed and "other way round" in found.warnings[0]
    assert worst_error(found.deviation, offsets) < 0.01
    assert np.abs(found.response(sweep.frequency_hz) - sweep.s).max() < 5e-4
    assert extract(sweep, template, previous=found).reversed


def test_a_symmetric_design_is_never_called_reversed():
    template = all_pole(4)
    found = extract(lumped(template, grid(template), {"1-1": 0.5}).flipped(), template)
    assert not found.reversed
    assert worst_error(found.deviation, {"4-4": 0.5}) < 1e-4


def test_buried_resonators_are_marked_and_the_outer_ones_still_read():
    template = all_pole(10)
    offsets = {"2-2": -2.5, "3-3": -2.8, "4-4": -2.0, "5-5": 3.0, "6-6": -2.4, "7-7": -2.9, "8-8": -2.2}
    found = extract(noisy(lumped(template, grid(template, points=1201), offsets), -90), template)
    assert "5-5" in found.unseen and "cannot see" in found.warnings[-1]
    assert "5-5" in found.hidden
    assert {"S-1", "1-1", "10-10"}.isdisjoint(found.unseen)
    assert worst_score(found, offsets) < 3


@pytest.mark.parametrize(
    "seed, detuning, reach, noise_db", [(6, 3, 4, -80), (6, 3, 4, -60), (6, 1.5, 2, -80), (9, 3, 3, -80)]
)
def test_a_lost_resonator_leaves_no_confident_error(seed, detuning, reach, noise_db):
    """Each unit has a resonance too faint to find or beyond the sweep, for which others can stand in."""
    template = TEMPLATES["eight-pole"]
    offsets = random_offsets(template, seed, detuning, coupling_error=0.05)
    sweep = with_lines(lumped(template, grid(template, reach, 401), offsets), (2, 1))
    found = extract(noisy(sweep, noise_db, seed), template)
    assert worst_score(found, offsets) < 4
    assert not found.strays and not found.reversed


def test_a_unit_may_lack_the_curvature_of_its_design():
    """The design's posts are strongly curved; the cascade's couplings are straight."""
    template = TEMPLATES["eight-pole"]
    offsets = random_offsets(template, 0, detuning=0.05, coupling_error=0.02)
    found = extract(noisy(cascade(template, grid(template, 3), offsets)), template)
    assert worst_error(found.deviation, offsets) < 0.005
    assert worst_score(found, offsets) < 3


def test_a_weak_cross_coupling_may_slope_without_raising_strays():
    template = TEMPLATES["folded"]
    found = extract(noisy(lumped(template, grid(template), slopes={"2-7": 0.005})), template)
    assert not found.strays
    assert found.slopes["2-7"] == pytest.approx(0.005, rel=0.1)


def test_a_large_stray_is_placed_among_all_its_equivalents():
    """A coupling across any one resonator of an all-pole filter could make the same zero."""
    template = all_pole(6)
    offsets = random_offsets(template, 1, detuning=0.1, coupling_error=0.01)
    found = extract(noisy(lumped(template, grid(template, 3, 401), offsets | {"2-4": 0.08})), template)
    assert found.strays == pytest.approx({"2-4": 0.08}, rel=0.05)


def bare_matrix(template, seed):
    offsets = random_offsets(template, seed, detuning=0.2, coupling_error=0.02)
    return noisy(
        with_lines(lumped(template, grid(template, points=301), offsets), (1, 2)), -70, seed
    ), offsets


def simulated_bench(template, seed):
    """With other slopes than the design's, a distributed build and a calibration residue."""
    unit = SimulatedUnit(template, settings=UnitSettings(seed=seed, detuning=0.3, slope_error=0.1))
    return unit.measure(default_frequencies(template)), unit.true_offsets()


@pytest.mark.parametrize("measure", [bare_matrix, simulated_bench])
def test_uncertainties_cover_the_errors_at_about_their_nominal_rate(measure):
    """Nominal is 68% within one standard deviation and 95% within two; bars twice as wide hold 95% in one."""
    scores = []
    for name in ("four-pole", "linear", "eight-pole", "triplets"):
        for seed in range(4):
            sweep, offsets = measure(TEMPLATES[name], seed)
            found = extract(sweep, TEMPLATES[name])
            assert not found.reversed and not found.strays
            sigmas = found.uncertainty
            scores += [abs(found.deviation[entry] - true) / sigmas[entry] for entry, true in offsets.items()]
    assert 0.55 < np.mean(np.less(scores, 1)) < 0.88
    assert np.mean(np.less(scores, 2)) > 0.9


def test_each_q_has_an_uncertainty_that_covers_it():
    q, scores = [900, 2500, 4000, 3000, 6000, 1500], []
    for seed in range(5):
        found = extract(noisy(lumped(LINEAR, grid(LINEAR, points=301), q=q), -60, seed), LINEAR)
        scores += list(np.subtract(found.q, q) / found.q_uncertainty)
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_a_calibration_error_is_not_taken_for_dispersion_in_a_narrow_band():
    """Over 10 MHz it hardly varies, so slopes could absorb it, and move every resonator by 0.03."""
    template = replace(all_pole(5), band=Band(435e6, 10e6))
    for seed in range(3):
        unit = SimulatedUnit(template, settings=UnitSettings(seed=seed, detuning=0.1))
        found = extract(unit.measure(default_frequencies(template)), template)
        assert worst_error(found.deviation, unit.true_offsets()) < 0.004


@pytest.mark.parametrize("move", [0.02, 2.0], ids=["small move", "large move"])
def test_the_previous_sweep_changes_nothing_but_the_route(move):
    offsets = random_offsets(FOUR_POLE, 0, detuning=1)
    before, after = (
        noisy(with_lines(cascade(FOUR_POLE, grid(FOUR_POLE), offsets | {"2-2": value}), (5, 2)))
        for value in (0, move)
    )
    first = extract(before, FOUR_POLE)
    assert extract(after, FOUR_POLE, previous=first).m0 == pytest.approx(
        extract(after, FOUR_POLE).m0, abs=0.002
    )


def test_the_previous_sweep_settles_a_tie_between_equivalent_matrices():
    """Two triplets have zeros 3 MHz apart, so either could own either."""
    offsets = random_offsets(TRIPLETS, 1, detuning=0.02, coupling_error=0.04)
    found = extract(lumped(TRIPLETS, grid(TRIPLETS), offsets), TRIPLETS)
    pair = [found.m0, min(found.equivalents, key=lambda other: worst_error(other, found.m0))]
    assert worst_error(*pair) > 0.03
    later = lumped(TRIPLETS, grid(TRIPLETS), offsets | {"1-1": 0.5})
    for m0 in pair:
        again = extract(later, TRIPLETS, previous=replace(found, dcm=found.dcm.with_m0(m0)))
        assert again.m0 | {"1-1": m0["1-1"]} == pytest.approx(m0, abs=0.005)


def test_the_previous_sweep_must_be_of_the_same_template():
    found = extract(lumped(LINEAR, grid(LINEAR)), LINEAR)
    with pytest.raises(InputError, match="not made with this template"):
        extract(lumped(FOUR_POLE, grid(FOUR_POLE)), FOUR_POLE, previous=found)


def test_deviations_in_hertz_follow_the_definitions():
    template = all_pole(3)
    found = extract(lumped(template, grid(template), {"2-2": 0.1, "1-2": 0.01, "S-1": -0.01}), template)
    assert found.deviation_hz["2-2"] == pytest.approx(-10e6, rel=0.001)  # a tenth of the half bandwidth
    assert found.deviation_hz["1-2"] == pytest.approx(2e6, rel=0.001)
    assert found.deviation_hz["S-1"] == pytest.approx(-0.02 * template.m0["S-1"] * 200e6, rel=0.01)
