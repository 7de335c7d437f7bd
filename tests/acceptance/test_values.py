"""Each check's value, against closed forms and against the model evaluated densely."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from station.acceptance import judge
from station.files.touchstone import read_sweep
from station.model.arrays import loss_db
from station.model.band import Band
from station.model.limits import Limits, Mask
from station.model.response import passband_grid, response
from station.model.sweep import Sweep
from tests.acceptance.units import BAND, bundled, chebyshev, check_of, dense_loss_db, detuned, grid, measure
from tests.places import SHARED, needs_shared

GRIDS = {
    "201 points over 8 bandwidths": grid(201, 8, shift=0.013),
    "401 points over 3 bandwidths": grid(401, 3.2),
    "segments": BAND.frequency(
        np.r_[np.arange(-3, -1, 0.09), np.linspace(-1, 1, 301), np.arange(1.09, 3.1, 0.09)]
    ),
    "random": BAND.frequency(np.sort(np.random.default_rng(1).uniform(-3.2, 3.2, 601))),
}


def mask(low, high, db=10):
    return Mask(*BAND.frequency([low, high]).tolist(), db)


@pytest.mark.parametrize("frequency_hz", GRIDS.values(), ids=GRIDS)
@pytest.mark.parametrize("order", [2, 5, 8, 11])
def test_a_chebyshev_filter_gives_its_closed_form(order, frequency_hz):
    template = chebyshev(order, 20, ripple_db=1, rejection=(mask(1.2345, 3), mask(-1.5, -1.5)))
    verdict = judge(measure(template.dcm, frequency_hz, delays_ns=(10, 3.7)), template, explain=False)

    def insertion_loss(omega):
        return 10 * np.log10(1 + np.cosh(order * np.arccosh(omega)) ** 2 / 99)

    expected = [20, 20, insertion_loss(1), insertion_loss(1), insertion_loss(1.2345), insertion_loss(1.5)]
    assert [check.value for check in verdict.checks] == pytest.approx(expected, abs=0.01)
    assert verdict.checks[4].frequency_hz == template.limits.rejection[0].from_hz


@given(
    st.sampled_from(["from-files", "linear", "triplets"]), st.sampled_from([201, 401]), st.integers(0, 10**6)
)
def test_any_ordinary_sweep_gives_what_the_dense_model_does(name, points, seed):
    random, template = np.random.default_rng(seed), bundled(name, q=5000)
    band = template.band
    template = replace(template, limits=Limits(rejection=(Mask(*band.frequency([-2.7, -1.3]), 10),)))
    unit = detuned(template.dcm, {entry: random.normal(0, 0.02) for entry in template.m0})
    frequency_hz = grid(points, random.uniform(3.2, 8), random.uniform(-0.05, 0.05), band)
    sweep = measure(
        unit, frequency_hz, delays_ns=random.uniform(0, 10, 2), noise_db=-80, seed=seed, band=band
    )
    passband, stopband = dense_loss_db(unit, -1, 1), dense_loss_db(unit, -2.7, -1.3)
    expected = [
        passband[:, 0, 0].min(),
        passband[:, 1, 1].min(),
        passband[:, 1, 0].max(),
        stopband[:, 1, 0].min(),
    ]
    values = [check.value for check in judge(sweep, template, explain=False).checks]
    assert values == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("delay_ns", [10, 25, 40])
def test_long_lines_may_spin_past_a_turn_in_each_step_of_a_coarse_segment(delay_ns):
    template = chebyshev(8, 20, rejection=(mask(1.8, 3.6),), group_delay_variation_ns=99)
    frequency_hz = BAND.frequency(np.r_[np.linspace(-1, 1, 61), np.linspace(1.8, 3.6, 11)])
    bare, cabled = (
        judge(measure(template.dcm, frequency_hz, delays_ns=delays), template, explain=False).checks
        for delays in ((0, 0), (delay_ns, 1.5 * delay_ns))
    )
    assert [check.value for check in cabled] == pytest.approx([check.value for check in bare], abs=0.01)


def test_a_unit_that_fails_only_at_the_exact_edge_fails():
    template = chebyshev(8, return_loss_db=19)
    unit = detuned(template.dcm, {f"{k}-{k}": 0.01 for k in range(1, 9)})
    sweep = measure(unit, grid(201, 5, shift=0.005), delays_ns=(5, 5))
    inside = np.abs(BAND.omega(sweep.frequency_hz)) <= 1
    assert loss_db(sweep.s[inside, 0, 0]).min() > 19.9
    check = check_of(judge(sweep, template, explain=False), "return_loss")
    assert not check.passed
    assert check.frequency_hz == BAND.edges_hz[1]
    assert check.value == pytest.approx(
        -10 * np.log10(1 - 1 / (1 + np.cosh(8 * np.arccosh(1.01)) ** 2 / 99)), abs=0.005
    )


def test_a_narrow_spur_between_two_points_of_the_stopband_is_found():
    template = chebyshev(4, rejection=(mask(3, 4.5, 30),))
    clean = measure(template.dcm, grid(401, 5))
    spur_hz = clean.frequency_hz[350:352].mean()
    s = clean.s.copy()
    s[:, 1, 0] += 0.1 / (1 + 1j * (clean.frequency_hz - spur_hz) / 0.2e6)
    assert loss_db(s[325:, 1, 0]).min() > 30
    check = check_of(judge(Sweep(clean.frequency_hz, s), template, explain=False), "rejection")
    assert check.value == pytest.approx(20, abs=1)
    assert check.frequency_hz == pytest.approx(spur_hz, abs=0.1e6)


def test_a_sweep_may_end_on_the_edges_as_a_file_rounds_them():
    template = chebyshev(6, group_delay_variation_ns=99)
    verdict = judge(measure(template.dcm, np.linspace(10.90046e9, 11.10045e9, 51)), template, explain=False)
    assert verdict.return_loss_db == pytest.approx(20, abs=0.005)
    assert verdict.passed
    assert "Rejection was not checked" in verdict.notes[0]


@pytest.mark.parametrize("points", [201, 20_001])
@pytest.mark.parametrize(("noise_db", "tolerance"), [(None, 0.002), (-60, 0.015)])
@pytest.mark.parametrize("order", [4, 8])
def test_group_delay_is_that_of_the_chebyshev_poles_and_not_of_the_noise(order, noise_db, tolerance, points):
    template = chebyshev(order, 20, group_delay_variation_ns=99)
    angles = (2 * np.arange(1, order + 1) - 1) * np.pi / (2 * order)
    poles = np.cos(angles - 1j * np.arcsinh(np.sqrt(99)) / order)
    omega = passband_grid(2001)
    omega_per_hz = (1 + (BAND.center_hz / BAND.frequency(omega)) ** 2) / BAND.bandwidth_hz
    delay_ns = (1 / (omega[:, None] - poles)).imag.sum(axis=1) * omega_per_hz / (2 * np.pi) * 1e9
    sweep = measure(template.dcm, grid(points, 6), delays_ns=(8, 9), noise_db=noise_db)
    check = check_of(judge(sweep, template, explain=False), "group_delay_variation")
    assert check.value == pytest.approx(np.ptp(delay_ns), rel=tolerance)


def test_group_delay_follows_a_peak_that_the_template_does_not_have():
    template = chebyshev(8, group_delay_variation_ns=99)
    unit = detuned(template.dcm, {"4-4": 0.25, "5-5": 0.25, "4-5": -0.1})
    frequency_hz = BAND.frequency(passband_grid(4001))
    turn = response(unit, BAND.omega(frequency_hz + 50)) / response(unit, BAND.omega(frequency_hz - 50))
    expected_ns = np.ptp(np.angle(turn[:, 1, 0])) / (2 * np.pi * 100) * 1e9
    check = check_of(judge(measure(unit, noise_db=-80), template, explain=False), "group_delay_variation")
    assert check.value == pytest.approx(expected_ns, rel=0.01)


@pytest.mark.parametrize("shift_hz", [0, 0.6e6, -3e6])
def test_a_zero_is_where_its_linear_coupling_vanishes(shift_hz):
    template = bundled("linear", q=3000, zero_tolerance_hz=2e6)
    band = template.band
    unit = template.dcm.with_m0({"4-5": -template.dcm.slopes["4-5"] * float(band.omega(3.7e9 + shift_hz))})
    sweep = measure(unit, grid(201, 6, band=band), delays_ns=(4, 7), noise_db=-100, band=band)
    lower, upper = (check for check in judge(sweep, template, explain=False).checks if check.kind == "zero")
    assert (lower.value, upper.value) == pytest.approx((0, shift_hz), abs=0.1e6)
    assert upper.passed == (abs(shift_hz) < 2e6)


def test_a_spurious_resonance_beside_a_zero_does_not_move_it():
    template = bundled("from-files", zero_tolerance_hz=1e6)
    sweep = measure(template.dcm, grid(1601, 8), noise_db=-120)
    stray = 50e6 / (sweep.frequency_hz - template.zeros_hz[1] - 115e6 - 3e6j)
    sweep = Sweep(sweep.frequency_hz, sweep.s * np.where(np.eye(2), 1, 1 + stray[:, None, None]))
    _, upper = (check for check in judge(sweep, template, explain=False).checks if check.kind == "zero")
    assert upper.value == pytest.approx(0, abs=0.05e6)


def test_a_unit_without_the_zeros_fails_them():
    template = bundled("from-files", zero_tolerance_hz=10e6)
    verdict = judge(measure(chebyshev(4, 23).dcm, noise_db=-90), template, explain=False)
    assert [check.passed for check in verdict.checks if check.kind == "zero"] == [False, False]
    assert [note.partition(" within")[0] for note in verdict.notes] == [
        "Zero 1 has no null",
        "Zero 2 has no null",
    ]


@needs_shared
@pytest.mark.parametrize(
    "name", ["combline5-e1-measured", "combline5-iridium-measured", "stripline6-measured"]
)
def test_a_measured_filter_judged_from_few_points_agrees_with_all_its_points(name):
    index = json.loads((SHARED / "filters" / "index.json").read_text(encoding="utf-8"))
    facts = next(facts for facts in index if facts["file"] == f"{name}.s2p")
    band, full = (
        Band(facts["center_hz"], facts["bandwidth_hz"]),
        read_sweep(SHARED / "filters" / facts["file"]),
    )
    template = replace(chebyshev(facts["order"]), band=band)
    omega = band.omega(full.frequency_hz)
    every = int(0.08 / np.diff(omega).mean())
    verdict = judge(Sweep(full.frequency_hz[::every], full.s[::every]), template, explain=False)
    levels = [np.interp(passband_grid(2001), omega, loss_db(full.s[:, port, port])).min() for port in (0, 1)]
    assert [check.value for check in verdict.checks[:2]] == pytest.approx(levels, abs=0.1)


def test_jitter_of_the_phase_invents_no_dip_between_points():
    template = chebyshev(3, 22, q=5000)
    steady = measure(template.dcm, grid(801), noise_db=-80)
    true_db = check_of(judge(steady, template, explain=False), "insertion_loss").value
    for seed in range(8):
        jitter = np.exp(1j * np.random.default_rng(seed).normal(0, np.radians(0.4), steady.s.shape))
        verdict = judge(replace(steady, s=steady.s * jitter), template, explain=False)
        assert check_of(verdict, "insertion_loss").value == pytest.approx(true_db, abs=0.02)
