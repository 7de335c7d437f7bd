"""Sweeps as people have them: real parts, imperfect benches, and only some of the S-parameters."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from station.extraction import ExtractionError, extract
from station.files.touchstone import read_sweep
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.entries import self_couplings
from station.model.sweep import Sweep
from station.model.template import Template
from station.simulation.unit import SimulatedUnit, UnitSettings, default_frequencies
from tests.extraction.units import (
    all_pole,
    chained,
    chebyshev,
    coupled_stubs,
    grid,
    ladder,
    lumped,
    noisy,
    one_path,
    random_offsets,
    stored,
    with_adapters,
    with_lines,
    worst_error,
)
from tests.places import SHARED, needs_shared

FIVE = replace(all_pole(5), band=Band(435e6, 10e6))
DETUNED = {"1-1": 0.15, "3-3": -0.1}
THROUGH = 1 - np.eye(2)
SERIES = SHARED / "filters" / "ku10-series"


def five_pole(offsets):
    return noisy(with_lines(lumped(FIVE, grid(FIVE, points=401), offsets, q=2000), (1, 1.5)))


def vendor_part(order, fractional, **build):
    """An inline filter with connectors of 24 and 30 dB, and leakage past it at -80 dB."""
    band = Band(1.5e9, 1.5e9 * fractional)
    frequency_hz = np.linspace(*band.frequency([-4, 4]), 201)
    sweep = with_adapters(ladder(order, band, frequency_hz, **build), (24, 30), (0.05, 0.15))
    return noisy(Sweep(frequency_hz, sweep.s + 1e-4 * np.exp(0.7j) * THROUGH), -90)


@pytest.mark.parametrize(
    "order, fractional, build",
    [(6, 0.23, {}), (5, 0.15, {"coupling": "inductive", "stub_degrees": 45}), (3, 0.04, {})],
    ids=["LC", "combline", "narrow"],
)
def test_an_inline_part_is_given_its_order_and_no_zeros(order, fractional, build):
    found = extract(vendor_part(order, fractional, **build))
    assert (found.dcm.order, found.dcm.cross_couplings, found.zeros_hz) == (order, [], [])
    assert found.estimated[0] == "order" and not found.warnings


@pytest.mark.parametrize("stated", [5, 7])
def test_a_resonator_must_earn_its_place(stated):
    with pytest.raises(ExtractionError, match="try order 6"):
        extract(vendor_part(6, 0.23), order=stated, center_hz=1.5e9, bandwidth_hz=345e6)


@pytest.mark.parametrize("order, fractional", [(8, 0.01), (5, 0.04), (4, 0.1)])
def test_error_bars_cover_the_bends_that_a_folded_fit_leaves_out(order, fractional):
    band = Band(2e9, 2e9 * fractional)
    sweep = coupled_stubs(order, band, np.linspace(*band.frequency([-3, 3]), 201), 90, q=100 / fractional)
    found = extract(noisy(sweep, -90), order=order, zeros=0, center_hz=2e9, bandwidth_hz=band.bandwidth_hz)
    for entry, true in chebyshev(order).m0.items():
        assert abs(found.m0[entry] - true) < 3 * found.uncertainty[entry] < 0.1


def test_the_curvature_of_a_wide_two_pole_is_not_counted_as_a_third_resonator():
    frequency_hz = np.linspace(1.6e9, 2.5e9, 201)
    ratio, susceptances = frequency_hz / 2e9, np.array([0.92, 0.46, 0.92])
    angle = (np.pi - np.arctan(2 * susceptances[:2]).sum() / 2) * ratio - 0.008j
    line = [[np.cos(angle), 1j * np.sin(angle)], [1j * np.sin(angle), np.cos(angle)]]
    gaps = [[[1, 1 / (1j * susceptance * ratio)], [0, 1]] for susceptance in susceptances]
    sweep = noisy(chained(frequency_hz, [gaps[0], line, gaps[1], line, gaps[2]]), -90)
    assert extract(one_path(sweep), center_hz=2e9, bandwidth_hz=300e6).dcm.order == 2


def test_a_far_detuned_resonator_is_counted_rather_than_mimicked_by_zeros():
    template = all_pole(6)
    sweep = noisy(lumped(template, grid(template, points=151), {"3-3": 3}, q=500), -90)
    found = extract(sweep, center_hz=11e9, bandwidth_hz=200e6)
    assert (found.dcm.order, found.zero_count) == (6, 0)
    assert found.m0["3-3"] == pytest.approx(3, abs=0.01)


@needs_shared
def test_a_detuned_nine_pole_is_named_though_eight_poles_nearly_fit():
    with pytest.raises(ExtractionError, match="try order 9"):
        extract(read_sweep(SHARED / "filters" / "coax9-detuned.s2p"), order=8, zeros=3)


def test_a_weak_cross_coupling_that_makes_no_null_is_still_found():
    template = all_pole(6, {"2-5": 0.04})
    found = extract(noisy(lumped(template, grid(template, points=301))), center_hz=11e9, bandwidth_hz=200e6)
    assert (found.zero_count, found.zeros_hz, found.slopes) == (2, [], {})
    assert worst_error(found.m0, template.m0) < 0.001


def test_a_weakly_coupled_resonator_is_fitted_at_its_own_level():
    template = Template("one", Band(1.96e9, 30e6), Dcm(1, {"S-1": 0.07, "1-L": 0.07}), 0)
    sweep = noisy(with_lines(lumped(template, np.linspace(1.8e9, 2.1e9, 61), q=75), (0.2, 0.2)))
    found = extract(sweep, order=1)
    assert found.q == pytest.approx([75], rel=0.02) and not found.zeros_hz and not found.warnings
    assert found.band.frequency(-found.m0["1-1"]) == pytest.approx(1.96e9, abs=0.3e6)
    assert found.m0["S-1"] ** 2 * found.band.bandwidth_hz == pytest.approx(0.07**2 * 30e6, rel=0.02)


def test_the_double_notch_of_two_pass_reject_cavities_is_one_null():
    frequency_hz = np.linspace(145e6, 149e6, 401)
    offset = (frequency_hz - 146.9e6) / 0.6e6 - 0.014j
    cavity = [[1, 0], [6j * offset / (offset + 1), 1]]
    sweep = noisy(chained(frequency_hz, [cavity, [[0, 1j + 0 * offset], [1j, 0]], cavity]), -100)
    assert extract(sweep, order=2).zeros_hz == pytest.approx([146.3e6], abs=10e3)


def test_a_zero_under_the_noise_is_not_listed_as_a_null():
    template = stored("linear")
    found = extract(noisy(lumped(template, grid(template)), -45), template)
    assert found.zeros_hz == []
    assert found.unconfirmed_zeros_hz == pytest.approx(template.zeros_hz, abs=5e6)


def test_a_band_of_over_an_octave_is_called_too_wide():
    template = replace(FIVE, band=Band(1.4e9, 0.75e9))
    frequency_hz = np.linspace(0.2e9, 5e9, 241)
    twice_as_wide = template.response(template.band.frequency(template.band.omega(frequency_hz) / 2))
    with pytest.raises(ExtractionError, match="too wide"):
        extract(Sweep(frequency_hz, twice_as_wide), order=5)


@pytest.mark.parametrize("given", [{"template": FIVE}, {"order": 5}], ids=["template", "folded"])
def test_a_thru_of_unstated_length_is_fitted_and_named(given):
    sweep = five_pole(DETUNED)
    early = np.exp(2j * np.pi * sweep.frequency_hz * 50e-12)[:, None, None] ** THROUGH
    found = extract(Sweep(sweep.frequency_hz, sweep.s * early), **given)
    assert found.q == pytest.approx([2000] * 5, rel=0.01)
    assert worst_error(found.deviation or DETUNED, DETUNED) < 0.001
    assert "(50 ps) early" in found.warnings[0]


@pytest.mark.parametrize("offsets", [DETUNED, {"1-1": 0.03}], ids=["detuned", "slightly"])
def test_a_copied_s22_is_named_and_left_out(offsets):
    sweep = five_pole(offsets)
    found = extract(Sweep(sweep.frequency_hz, sweep.s[:, [[0, 1], [1, 0]], 0]), FIVE)
    assert worst_error(found.deviation, offsets) < 0.002
    assert found.one_path and "S22 is a copy of S11" in found.warnings[0]


def test_another_channel_on_the_port_is_named():
    frequency_hz = grid(FIVE, points=401)
    ours, other = (lumped(it, frequency_hz, q=2000).s for it in (FIVE, replace(FIVE, band=Band(450e6, 10e6))))
    # With this convention a filter shorts its port in the stopband, so the two are joined in series.
    impedance = (1 + other[:, 0, 0]) / (1 - other[:, 0, 0])
    matrix = np.linalg.solve(np.eye(2) - ours, np.eye(2) + ours) + impedance[:, None, None] * np.diag([1, 0])
    with pytest.raises(ExtractionError, match=r"near 4(49|5\d) MHz .* another channel"):
        extract(noisy(Sweep(frequency_hz, np.linalg.solve(matrix + np.eye(2), matrix - np.eye(2)))), FIVE)


@pytest.mark.parametrize("name", ["four-pole", "linear", "eight-pole"])
def test_s11_and_s21_alone_give_the_full_sweeps_matrix(name):
    template = stored(name)
    unit = SimulatedUnit(template, settings=UnitSettings(seed=1, detuning=0.1))
    sweep = unit.measure(default_frequencies(template))
    assert worst_error(extract(one_path(sweep), template).m0, extract(sweep, template).m0) < 0.01


@pytest.mark.parametrize("is_reversed", [False, True], ids=["forwards", "reversed"])
def test_s11_and_s21_alone_follow_a_unit_from_sweep_to_sweep(is_reversed):
    template, found = stored("linear"), None
    for seed, detuning in enumerate((0.3, 1.0, 0.05)):
        offsets = random_offsets(template, seed, detuning, coupling_error=0.005)
        sweep = noisy(with_lines(lumped(template, grid(template, points=301), offsets), (2, 5)), seed=seed)
        found = extract(one_path(sweep.flipped() if is_reversed else sweep), template, previous=found)
        assert found.reversed == is_reversed
        assert worst_error(found.deviation, offsets) < 0.005


def test_bandwidths_are_those_of_the_chebyshev_polynomial():
    template = all_pole(4)
    found = extract(noisy(lumped(template, grid(template, 6, 801), q=1e9), -65), template)
    widths = {db: 200e6 * np.cosh(np.arccosh(np.sqrt(10 ** (db / 10) - 1) / 0.1) / 4) for db in (3, 20, 40)}
    assert found.bandwidths_hz == pytest.approx(widths, rel=0.02)  # the noise hides 60 dB
    assert found.summary()["bandwidths_hz"]["60_db"] is None


@needs_shared
def test_each_step_of_a_real_adjustment_moves_at_most_two_resonators():
    design = Dcm.from_matrix(np.loadtxt(SERIES / "design-matrix.csv", delimiter=","))
    template = Template("ku10", Band(11540e6, 65e6), design, 22)
    matrices = [extract(read_sweep(SERIES / f"{step}.s2p"), template).m0 for step in range(21, 31)]
    for before, after in pairwise(matrices):
        moves = sorted(abs(after[entry] - before[entry]) for entry in self_couplings(10))
        assert moves[-3] < 0.003 < moves[-1]


@needs_shared
def test_a_real_folded_filter_gets_the_true_matrix_rather_than_the_closest_curve():
    found = extract(read_sweep(SERIES / "16.s2p"), center_hz=11540e6, bandwidth_hz=65e6)
    by_cst = Dcm.from_matrix(np.genfromtxt(SERIES / "16-matrix-by-cst.txt", delimiter=",")[:, :12])
    assert (found.dcm.order, found.zero_count) == (10, 6)
    assert worst_error(found.m0, by_cst.m0) < 0.035
