"""When a unit passes, fails or cannot be judged, and the cause that is given."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from station.acceptance import (
    SweepError,
    Verdict,
    effective_limits,
    judge,
    required_return_loss_db,
    sweep_span_hz,
)
from station.files.touchstone import read_sweep
from station.model.band import Band
from station.model.geometry import Geometry, Rework
from station.model.guide import Guide
from station.model.limits import Limits, Mask
from station.model.sweep import Sweep
from station.simulation.settings import UnitSettings
from station.simulation.unit import SimulatedUnit, default_frequencies, default_screws
from tests.acceptance.units import BAND, bundled, chebyshev, check_of, detuned, grid, measure, with_q
from tests.places import SHARED, needs_shared

MASKED = chebyshev(4, q=5000, return_loss_db=19, rejection=(Mask(11.3e9, 11.45e9, 30),))
GOOD = measure(MASKED.dcm, noise_db=-80)


def figure_in(cause, sentence):
    """The number that stands for # in a cause, which must be this sentence and no more."""
    match = re.fullmatch(re.escape(sentence).replace(r"\#", r"([\d.]+)"), cause)
    assert match, cause
    return float(match[1])


def without(sweep, low_hz, high_hz):
    kept = (sweep.frequency_hz < low_hz) | (sweep.frequency_hz > high_hz)
    return Sweep(sweep.frequency_hz[kept], sweep.s[kept])


@pytest.mark.parametrize(
    ("sweep", "cause"),
    [
        (without(GOOD, 11.44e9, 12e9), "does not cover the rejection mask, 11.3 to 11.45 GHz"),
        (without(GOOD, 0, 10.901e9), "does not cover the passband"),
        (without(GOOD, 10.98e9, 11.03e9), "too coarse to judge the passband"),
        (without(GOOD, 11.29e9, 11.46e9), "too coarse to judge the rejection mask"),
        (measure(MASKED.dcm, grid(31)), "too coarse to judge the passband"),
        (measure(MASKED.dcm, grid(3)), "too coarse"),
        (Sweep(GOOD.frequency_hz, GOOD.s * [[1, 0], [1, 0]]), "S22 is blank. Turn the unit round"),
        (Sweep(GOOD.frequency_hz, GOOD.s * 1.3), "gain"),
        (Sweep(GOOD.frequency_hz, np.abs(GOOD.s) + 0j), "magnitudes only"),
        (measure(MASKED.dcm, noise_db=-26), "noise reaches"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_sweep_that_cannot_decide_is_an_error(sweep, cause):
    with pytest.raises(SweepError, match=cause) as refusal:
        judge(sweep, MASKED, explain=False)
    assert refusal.value.exit_status == 2


def test_a_mask_under_the_noise_is_the_stations_fault_unless_the_unit_fails_anyway():
    template = chebyshev(8, return_loss_db=19, rejection=(Mask(11.4e9, 11.5e9, 90),))
    assert judge(measure(template.dcm, noise_db=-115), template, explain=False).passed
    with pytest.raises(SweepError, match="IF bandwidth"):
        judge(measure(template.dcm, noise_db=-80), template, explain=False)
    verdict = judge(measure(detuned(template.dcm, {"3-3": 0.2}), noise_db=-80), template, explain=False)
    assert not verdict.passed
    assert verdict.notes[0].startswith("Not judged: noise")


def test_a_zero_lost_in_noise_or_outside_the_sweep_never_passes():
    template = bundled("triplets", zero_tolerance_hz=1e6)
    band = template.band
    with pytest.raises(SweepError, match="noise hides 'Zero 1"):
        judge(measure(template.dcm, noise_db=-80, band=band), template, explain=False)
    low, high = sweep_span_hz(template)
    assert judge(
        measure(template.dcm, np.linspace(low, high, 401), band=band), template, explain=False
    ).passed
    with pytest.raises(SweepError, match="does not cover the zero"):
        judge(measure(template.dcm, np.linspace(low, high - 1e6, 401), band=band), template, explain=False)


@pytest.mark.parametrize(
    ("limit", "kind"),
    [
        ("return_loss_db", "return_loss"),
        ("insertion_loss_db", "insertion_loss"),
        ("ripple_db", "ripple"),
        ("rejection", "rejection"),
        ("group_delay_variation_ns", "group_delay_variation"),
        ("zero_tolerance_hz", "zero"),
        ("entry_tolerances", "entry"),
    ],
)
def test_a_guard_band_tightens_its_own_limit_only(limit, kind):
    limits = Limits(21, 0.5, 0.3, (Mask(11.28e9, 11.5e9, 38),), 2.5, 3e6, {"2-3": 0.01})
    template = replace(bundled("from-files", q=5000), limits=limits)
    sweep = measure(template.dcm)
    margin = check_of(judge(sweep, template, explain=False), kind).margin
    for share, failing in ((0.99, set()), (1.01, {kind})):
        guarded = replace(template, limits=replace(limits, guard_bands={limit: share * margin}))
        assert {
            check.kind for check in judge(sweep, guarded, explain=False).checks if not check.passed
        } == failing


def test_a_verdict_survives_json_and_takes_a_network():
    verdict = judge(GOOD.to_network(), MASKED)
    assert verdict.passed and verdict.cause == ""
    assert verdict.m0 == pytest.approx(MASKED.m0, abs=0.002)
    assert Verdict.from_summary(json.loads(json.dumps(verdict.summary(), allow_nan=False))) == verdict


@pytest.mark.parametrize("name", ["from-files", "linear", "triplets"])
@pytest.mark.parametrize("stated_q", [None, 3000])
def test_derived_limits_pass_a_tuned_unit_of_other_physics_and_fail_a_detuned_one(name, stated_q):
    template, q = bundled(name, q=stated_q), stated_q or 5000
    unit = SimulatedUnit(template, default_screws(template), UnitSettings.perfect(noise_db=-80, unloaded_q=q))
    verdict = judge(unit.measure(default_frequencies(template)), template, explain=False)
    assert verdict.passed
    assert all(check.derived for check in verdict.checks)
    poor = measure(detuned(with_q(template.dcm, q, template.band), {"2-2": 0.12}), band=template.band)
    assert not judge(poor, template, explain=False).passed


@pytest.mark.parametrize("name", ["from-files", "linear", "triplets", "eight-pole"])
def test_with_no_q_the_derived_return_loss_stays_near_the_design_level(name):
    template = bundled(name)
    assert 0.95 <= template.return_loss_db - effective_limits(template).return_loss_db <= 2.05


def test_stating_one_limit_stands_and_loosens_no_other():
    template = chebyshev(4, q=5000, return_loss_db=12, guard_bands={"return_loss_db": 0.5})
    assert (effective_limits(template).return_loss_db, required_return_loss_db(template)) == (12, 12.5)
    assert judge(measure(detuned(template.dcm, {"2-2": 0.1, "2-3": 0.05})), template, explain=False).passed
    lossy = measure(with_q(template.dcm, 800))
    for each in (chebyshev(4, q=5000), template, MASKED):
        assert effective_limits(each).insertion_loss_db == effective_limits(template).insertion_loss_db
        assert not check_of(judge(lossy, each, explain=False), "insertion_loss").passed


def test_a_mask_on_one_side_leaves_the_other_skirt_checked():
    wide = replace(MASKED, band=Band.between(10.7e9, 11.1e9))
    template = replace(MASKED, limits=replace(MASKED.limits, rejection=(Mask(11.4e9, 11.45e9, 20),)))
    verdict = judge(measure(wide.dcm, grid(), band=wide.band), template, explain=False)
    assert [check.name for check in verdict.checks if not check.passed] == ["Lower skirt"]


@pytest.mark.parametrize("s", [[[0.01, 1], [1, 0.011]], [[0.01, 1e-5], [1e-5, 0.011]]])
def test_a_cable_or_two_loads_in_place_of_the_unit_are_an_error(s):
    sweep = Sweep(grid(), np.exp(-1e-8j * grid())[:, None, None] * s)
    with pytest.raises(SweepError, match="a line or a pad, or two loads"):
        judge(sweep, chebyshev(4, return_loss_db=19))


@pytest.mark.parametrize(
    ("offsets", "sentence", "figure"),
    [
        ({"2-2": 0.2}, "Resonator 2 is tuned # MHz low.", 20),
        ({"2-3": -0.1 * MASKED.m0["2-3"]}, "Coupling 2-3 is #% too weak.", 10),
        ({f"{k}-{k}": -0.1 for k in range(1, 5)}, "The whole filter is tuned # MHz high.", 10),
    ],
)
def test_the_cause_names_what_was_changed(offsets, sentence, figure):
    verdict = judge(measure(detuned(MASKED.dcm, offsets), delays_ns=(1, 2), noise_db=-90), MASKED)
    assert figure_in(verdict.cause, sentence) == pytest.approx(figure, abs=0.2)


def test_the_cause_names_a_lossy_resonator_a_dimension_and_an_impossible_limit():
    template = chebyshev(4, q=5000)
    lossy = replace(template.dcm, loss=tuple(BAND.loss(q) for q in (5000, 5000, 400, 5000)))
    assert judge(measure(lossy), template).cause.startswith("Resonator 3 has a Q of about 400, not 5000")
    geometry = Geometry(Guide.standard("WR75"), {}, (), {"1-2": Rework("width_mm", 0.5)})
    wide = judge(measure(detuned(template.dcm, {"1-2": 0.1})), replace(template, geometry=geometry))
    assert "as if its width were 0.200 mm too large" in wide.cause
    assert "Even a perfect unit misses" in judge(GOOD, chebyshev(4, q=5000, return_loss_db=25)).cause
    assert "state unloaded_q" in judge(measure(chebyshev(8, q=600).dcm), chebyshev(8)).cause


def test_an_entry_out_of_tolerance_fails_a_unit_whose_response_passes():
    template = chebyshev(4, return_loss_db=15, entry_tolerances={"1-2": 0.01, "3-3": 0.01})
    verdict = judge(measure(detuned(template.dcm, {"3-3": -0.02}), noise_db=-90), template)
    failed = {check.name: check.value for check in verdict.checks if not check.passed}
    assert failed == pytest.approx({"Entry 3-3": -0.02}, abs=0.002)
    assert figure_in(verdict.cause, "Resonator 3 is tuned # MHz high.") == pytest.approx(2, abs=0.2)


@needs_shared
def test_a_published_filter_fails_until_it_is_tuned():
    template = bundled("triplets")
    sweeps = [
        read_sweep(SHARED / "filters" / f"coax9-{state}.s2p") for state in ("detuned", "half-tuned", "tuned")
    ]
    assert [judge(sweep, template, explain=False).passed for sweep in sweeps] == [False, False, True]


@pytest.mark.parametrize("te10_only", [True, False])
def test_a_te10_only_template_is_noted(te10_only):
    geometry = Geometry(Guide.standard("WR75"), {}, (), te10_only=te10_only)
    notes = judge(GOOD, replace(MASKED, geometry=geometry)).notes
    assert any("TE10-only" in note for note in notes) == te10_only
