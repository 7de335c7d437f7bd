"""A fault of the measurement is an error that names its cause: never a pass, and never a failed unit."""

import re
from dataclasses import replace

import numpy as np
import pytest

from station.acceptance import SweepError, assess, check_grid, judge
from station.files.spec import load_spec
from station.files.template import load_template
from station.files.touchstone import read_sweep
from station.model.band import Band
from station.model.deembedding import Ports
from station.model.dispersion import Dispersion
from station.model.guide import Guide
from station.model.limits import Limits, Mask
from station.model.sweep import Sweep
from station.synthesis import synthesise
from tests.acceptance import benches
from tests.acceptance.units import BAND, chebyshev, check_of, detuned, grid, measure, with_q
from tests.places import FIXTURES, SHARED, needs_shared

PRODUCT = chebyshev(
    5, 22, q=4000, return_loss_db=20, insertion_loss_db=0.7, rejection=(Mask(11.3e9, 11.45e9, 35),)
)
GOOD = measure(PRODUCT.dcm, delays_ns=(0.4, 0.7), noise_db=-80)
POOR = measure(detuned(PRODUCT.dcm, {"1-1": 0.06}), delays_ns=(0.4, 0.7), noise_db=-80)
SWEEPS = SHARED / "faults" / "sweeps"


def changed(sweep, s):
    return Sweep(sweep.frequency_hz, s)


def with_ports(template, **ports):
    return replace(template, limits=replace(template.limits, ports=Ports(**ports)))


def product_of(spec):
    if spec == "four-pole":
        return load_template(FIXTURES / "templates" / "four-pole.json")
    return synthesise(load_spec(SWEEPS / f"{spec}.toml")).template


def reported(name):
    return read_sweep(SWEEPS / f"{name}.s2p", allow_one_path=True)


@needs_shared
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("four-pole-reflections-10dB-down", "reflects nearly all in its stopband.* 10.5 dB at port 1.* pads"),
        ("four-pole-reflections-are-noise", "a reflection is only noise"),
        ("four-pole-s12-20dB-down", "not reciprocal"),
        ("four-pole-gain", "0.66 dB of gain.* limit of 0.5 dB"),
        ("four-pole-correction-off", "correction was off"),
        ("four-pole-good-but-noisy", "noise reaches"),
        ("four-pole-marginal-smoothed", "smoothed"),
        ("three-stale-points", "bad points.* 425 MHz, 435 MHz and 445 MHz"),
        ("pads-6dB", "6.0 dB at each port"),
        ("good-75-ohm", "renormalised.* impedance_ohm = 75"),
        ("mirrored-slight", "S22 is a copy of S11"),
    ],
)
def test_each_reported_fault_is_named(name, cause):
    with pytest.raises(SweepError, match=cause):
        judge(reported(name), product_of("four-pole" if name.startswith("four-pole") else "five"))


@needs_shared
@pytest.mark.parametrize(
    ("name", "ports"), [("pads-6dB", {"pads_db": (6, 6)}), ("good-75-ohm", {"impedance_ohm": 75})]
)
def test_a_reported_unit_passes_once_its_ports_are_declared(name, ports):
    verdict = judge(reported(name), with_ports(product_of("five"), **ports), explain=False)
    assert verdict.passed and verdict.return_loss_db == pytest.approx(22.1, abs=0.2)


@needs_shared
@pytest.mark.parametrize("spec", ["dc-mask", "dc-mask-zero"])
def test_a_vendors_grid_shows_a_mask_from_dc(spec):
    verdict = judge(reported("vendor-grid"), product_of(spec), explain=False)
    assert verdict.passed and check_of(verdict, "rejection").value == pytest.approx(89, abs=1)


@pytest.mark.parametrize("fault", benches.FAULTS)
def test_no_fault_passes_a_bad_unit_or_fails_a_good_one(fault):
    for seed in range(5):
        assert benches.damaged(fault, seed, good=True) != "fail"
        assert benches.damaged(fault, seed, good=False) != "pass"


@pytest.mark.parametrize("bench", benches.SOUND)
def test_an_ordinary_bench_passes_good_units(bench):
    assert [benches.on_a_sound_bench(bench, seed) for seed in range(6)] == ["pass"] * 6


def test_an_ordinary_bench_fails_bad_units():
    for seed in range(20):
        random = np.random.default_rng(seed)
        unit = benches.case(random, good=False)
        sweep = Sweep(unit.frequency_hz, benches.fine_bench(unit.frequency_hz, unit.s, random))
        assert benches.outcome(sweep, unit.template) == "fail"


@pytest.mark.parametrize(
    ("fault", "seed", "good", "cause"),
    [
        ("wrong thru", 13, False, "0.34 dB of gain"),
        ("spikes", 10, True, "bad points"),
        ("spikes", 21, True, "bad points"),
        ("smoothed in dB and phase", 98, True, "over 9 points"),
        ("smoothed as complex", 86, True, "over 7 points"),
    ],
)
def test_damage_that_hides_in_a_coarse_sweep_or_a_detuned_unit(fault, seed, good, cause):
    with pytest.raises(SweepError, match=cause):
        judge(*benches.damaged_sweep(fault, seed, good), explain="smoothed" not in fault)


def test_the_loss_of_a_cable_matters_only_if_the_verdict_rests_on_it():
    template = replace(PRODUCT, limits=replace(PRODUCT.limits, insertion_loss_db=2))
    good, poor = (changed(each, benches.scaled(each.s, 1.2, 1.2, 1.2)) for each in (GOOD, POOR))
    assert not judge(POOR, template, explain=False).passed
    assert "0.6 dB at each port" in judge(good, template, explain=False).notes[0]
    assert assess(poor, template).verdict.passed
    for sweep, each in ((poor, template), (good, PRODUCT)):
        with pytest.raises(SweepError, match=r"pads_db = \[0.6, 0.6\]"):
            judge(sweep, each, explain=False)


def test_gain_that_hides_under_a_units_loss_does_not_pass_it():
    lossy = measure(with_q(PRODUCT.dcm, 2400), noise_db=-80)
    assert not check_of(judge(lossy, PRODUCT, explain=False), "insertion_loss").passed
    with pytest.raises(SweepError, match=r"0\.4\d dB of gain that is the same at every frequency"):
        judge(changed(lossy, benches.scaled(lossy.s, 0, -0.45, -0.45)), PRODUCT, explain=False)


@pytest.mark.parametrize(
    ("header", "is_off"),
    [
        (["Correction: S11(Full 2 Port(1,2))", "S21(Full 2 Port(1,2))", "S12(Off)", "S22(Off)"], True),
        (["Freq S11:SOLT2(OFF) S21:SOLT2(OFF) S12:SOLT2(OFF) S22:SOLT2(OFF)"], True),
        (["Freq S11:NONE(--) S21:NONE(--) S12:NONE(--) S22:NONE(--)"], True),
        (["Error correction: off"], True),
        (["Freq S11:SOLT2(ON) S21:SOLT2(ON) S12:SOLT2(ON) S22:SOLT2(ON)", "Smoothing: off"], False),
        (["Correction: S11(C* 2-Port)", "Cal offset 0 mm", "CORRECTED.DATA"], False),
    ],
)
def test_a_header_that_says_correction_was_off(header, is_off):
    assert ("correction was off" in assess(replace(GOOD, header=tuple(header)), PRODUCT).doubt) == is_off


def test_without_a_stopband_a_return_loss_beyond_the_design_is_not_believed():
    template = chebyshev(5, 22, return_loss_db=20)
    narrow = measure(detuned(template.dcm, {"1-1": 0.1}), BAND.frequency(np.linspace(-1, 1, 201)))
    with pytest.raises(SweepError, match="better than the design's"):
        judge(changed(narrow, benches.scaled(narrow.s, 10)), template, explain=False)


@pytest.mark.parametrize(
    "fill", [lambda s: s * [1, 0], lambda s: benches.mirrored(s, None)], ids=["blank", "copied"]
)
def test_one_path_can_fail_a_unit_but_never_pass_it(fill):
    verdict = judge(changed(POOR, fill(POOR.s)), PRODUCT, explain=False)
    assert not verdict.passed and "Return loss, port 2" not in [check.name for check in verdict.checks]
    assert assess(changed(GOOD, fill(GOOD.s)), PRODUCT).passed
    with pytest.raises(SweepError, match=r"port 2 was not measured.* Turn the unit round"):
        judge(changed(GOOD, fill(GOOD.s)), PRODUCT, explain=False)


def test_computed_data_of_a_symmetric_filter_are_not_taken_for_a_copy():
    perfect = measure(PRODUCT.dcm)
    assert judge(changed(perfect, benches.mirrored(perfect.s, None)), PRODUCT, explain=False).passed


@pytest.mark.parametrize("reach", [5, 80])
def test_a_unit_with_its_screws_out_plainly_fails_even_on_a_wide_sweep(reach):
    limits = replace(
        PRODUCT.limits, ripple_db=0.5, group_delay_variation_ns=5, entry_tolerances={"1-2": 0.02}
    )
    unit = detuned(PRODUCT.dcm, {f"{k}-{k}": -20 - 9 * k for k in range(1, 6)})
    frequency_hz = BAND.frequency(np.linspace(-reach, reach, 401))
    sweep = measure(unit, frequency_hz, delays_ns=(1, 2), noise_db=-70)
    assert not judge(sweep, replace(PRODUCT, limits=limits), explain=False).passed


def test_a_grid_too_coarse_for_a_pass_is_refused_beforehand():
    check_grid(grid(), PRODUCT)
    with pytest.raises(SweepError, match="too coarse to judge the passband"):
        check_grid(grid(401, 80), PRODUCT)


def test_only_what_tuning_cannot_cure_is_a_fault_of_the_bench():
    padded = assess(changed(POOR, POOR.s / 4), PRODUCT)
    noisy = assess(measure(PRODUCT.dcm, noise_db=-38), PRODUCT)
    assert padded.bench_fault and "6.0 dB at each port" in padded.doubt
    assert not (noisy.bench_fault or noisy.passed) and "noise" in noisy.doubt


def test_turning_the_screw_that_is_named_passes_a_marginal_unit():
    unit = detuned(PRODUCT.dcm, {"1-1": 0.07})
    verdict = judge(measure(unit, noise_db=-85), PRODUCT)
    advice = re.match(
        r"The unit is marginal: .* To pass, turn resonator (\d)'s screw to (raise|lower) it by ([\d.]+) MHz",
        verdict.cause,
    )
    assert advice and not verdict.passed
    change = float(advice[3]) / 100 * (1 if advice[2] == "lower" else -1)
    assert judge(measure(detuned(unit, {f"{advice[1]}-{advice[1]}": change})), PRODUCT, explain=False).passed


@pytest.mark.parametrize("width_hz", [0.7e6, 2e6, 8e6])
@pytest.mark.parametrize(("spur_hz", "size"), [(11.38e9, 0.05), (11.3813e9, 0.05), (11.03e9, -0.08)])
def test_a_spur_fails_the_unit_and_is_named(spur_hz, size, width_hz):
    resonance = size / (1 + 1j * (GOOD.frequency_hz - spur_hz) / width_hz)
    s = GOOD.s.copy()
    s[:, 1, 0] = s[:, 0, 1] = s[:, 1, 0] + resonance * (s[:, 1, 0] if size < 0 else 1)
    named = re.match(r"There is a spur at ([\d.]+) GHz", judge(changed(GOOD, s), PRODUCT).cause)
    assert named and float(named[1]) * 1e9 == pytest.approx(spur_hz, abs=0.3e6 + width_hz / 2)


def test_a_mask_that_the_couplings_slopes_miss_is_blamed_on_them():
    sloped = replace(PRODUCT.dcm, md=dict.fromkeys(("1-2", "2-3", "3-4", "4-5"), Dispersion.linear(0.02)))
    sweep = measure(sloped, noise_db=-85)
    reached_db = check_of(judge(sweep, PRODUCT, explain=False), "rejection").value
    limits = Limits(15, 0.7, None, (Mask(11.3e9, 11.45e9, reached_db + 1.5),))
    assert "slopes are not the template's" in judge(sweep, replace(PRODUCT, limits=limits)).cause


def saw_ladder(frequency_hz):
    """Series and shunt acoustic resonators, each a Butterworth-Van Dyke circuit, as ABCD matrices."""

    def impedance(resonance_hz, farads):
        ratio, omega = frequency_hz / resonance_hz, 2 * np.pi * frequency_hz
        motional = 0.085 * farads / (1 - ratio**2 + 1j * ratio / 700)
        return 1 / (1j * omega * (farads + motional)) + 0.8

    one, none = np.ones_like(frequency_hz), np.zeros_like(frequency_hz)
    series = np.array([[one, impedance(900e6, 3e-12) / 50], [none, one]]).transpose(2, 0, 1)
    shunt = np.array([[one, none], [50 / impedance(864e6, 4e-12), one]]).transpose(2, 0, 1)
    (a, b), (c, d) = (series @ shunt @ series @ shunt @ series @ shunt @ series).transpose(1, 2, 0)
    return (np.array([[a + b - c - d, 2 * one], [2 * one, d + b - c - a]]) / (a + b + c + d)).transpose(
        2, 0, 1
    )


def test_a_saw_filter_is_judged_on_its_limits_with_a_note():
    frequency_hz = np.linspace(800e6, 1000e6, 801)
    sweep = Sweep(frequency_hz, benches.noisy(saw_ladder(frequency_hz), 80, np.random.default_rng(0)))
    masks = (Mask(800e6, 860e6, 15), Mask(940e6, 1000e6, 15))
    template = replace(chebyshev(4, 15), band=Band(900e6, 20e6), limits=Limits(9, 3, None, masks))
    verdict = judge(sweep, template)
    assert verdict.passed and any("No coupling matrix" in note for note in verdict.notes)
    stricter = replace(template, limits=replace(template.limits, insertion_loss_db=0.5))
    assert not judge(sweep, stricter, explain=False).passed


def test_a_mask_across_the_guides_cutoff_shows_no_jump():
    guide = Guide.standard("WR75")
    template = replace(chebyshev(5, 22, q=4000, rejection=(Mask(7e9, 8e9, 60),)), guide=guide)
    bare = measure(template.dcm, np.linspace(7e9, 11.6e9, 801), noise_db=-90)
    lines = np.exp(-2e-9 * np.pi * np.sqrt(guide.cutoff_hz**2 - bare.frequency_hz**2 + 0j))  # 1 ns each
    sweep = Sweep(bare.frequency_hz, bare.s * lines[:, None, None] ** 2)
    verdict = judge(sweep, template, explain=False)
    assert (verdict.passed, verdict.notes) == (True, ())
