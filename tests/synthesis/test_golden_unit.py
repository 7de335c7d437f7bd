"""Templates from the sweeps of simulated and real golden units."""

from dataclasses import replace

import pytest

import station
from station.errors import InputError
from station.files.spec import parse_limits
from station.files.template import format_template, parse_template
from station.files.touchstone import read_sweep
from station.model.deembedding import embed
from station.model.sweep import Sweep
from station.simulation.unit import DirectAnalyser, SimulatedUnit, UnitSettings, default_screws
from station.synthesis import template_from_sweep
from tests.places import FIXTURES, SHARED, needs_shared
from tests.synthesis.test_prototypes import BAND
from tests.synthesis.test_topologies import with_zeros

TRIPLETS = ["1-3", "4-6"]
TUNED = UnitSettings(seed=3, detuning=0.005, coupling_error=0.004)


def swept(design, settings=TUNED):
    """A unit's sweep, and its true M0."""
    unit = SimulatedUnit(design, settings=settings)
    truth = {entry: design.m0[entry] + offset for entry, offset in unit.true_offsets().items()}
    return unit.measure(unit.usual_frequencies), truth


def triplets(zeros):
    return with_zeros(6, f"cross_couplings = {TRIPLETS}\nresonators.unloaded_q = 4000", zeros).template


def test_the_template_is_the_golden_unit_and_tunes_a_sibling():
    design = triplets((-1.8, 1.5))
    sweep, truth = swept(design)
    draft = template_from_sweep(sweep, "g", order=6, band=BAND, cross_couplings=TRIPLETS)
    template = parse_template(format_template(draft.template), "t")
    assert template.m0 == pytest.approx(truth, abs=0.015)
    assert draft.summary()["q"] == pytest.approx([4000] * 6, rel=0.15)
    assert template.zeros_hz == pytest.approx(design.zeros_hz, abs=1e6)
    assert station.judge(sweep, template).passed

    screws = default_screws(design)
    unit = SimulatedUnit(design, screws, UnitSettings(seed=8))
    assert station.tune(template, DirectAnalyser(unit, unit.usual_frequencies), unit, screws).passed


def test_a_sibling_shows_which_triplet_makes_which_zero():
    design = triplets((1.5, -1.8))
    (sweep, truth), (sibling, _) = (
        swept(design),
        swept(design, UnitSettings(seed=4, detuning=1.0, coupling_error=0.01)),
    )
    options = {"order": 6, "band": BAND, "cross_couplings": TRIPLETS}
    unsure = template_from_sweep(sweep, "g", solution=2, **options)
    assert unsure.template.m0 == pytest.approx(truth, abs=0.015)
    sure = template_from_sweep(sweep, "g", sibling=sibling, **options)
    assert sure.template.m0 == pytest.approx(truth, abs=0.015)


def test_the_loss_shows_which_couplings_of_an_inline_filter_are_dispersive():
    design = station.load_template(FIXTURES / "templates" / "four-pole.json")
    sweep, truth = swept(design)
    draft = template_from_sweep(sweep, "g", order=4, band=design.band)
    assert draft.template.m0 == pytest.approx(truth, abs=0.02)
    assert draft.template.dcm.slopes["2-3"] == pytest.approx(design.dcm.slopes["2-3"], rel=0.1)
    assert ["2-3, 3-4 were taken to be dispersive" in warning for warning in draft.warnings] == [True]


def test_declared_pads_and_impedance_are_taken_off_the_golden_sweep():
    sweep, truth = swept(with_zeros(3, "", []).template, replace(TUNED, calibration_error_db=-120))
    limits = parse_limits("impedance_ohm = 75\n[ports]\npads_db = 3", "limits", None)
    seen = Sweep(sweep.frequency_hz, embed(sweep.frequency_hz, sweep.s, limits.ports))
    template = template_from_sweep(seen, "g", order=3, band=BAND, limits=limits).template
    assert template.m0 == pytest.approx(truth, abs=0.015)
    assert station.judge(seen, template).passed


def test_a_stated_limit_that_the_golden_unit_misses_is_kept_and_named():
    sweep, _ = swept(with_zeros(3, "", []).template)
    draft = template_from_sweep(sweep, "g", order=3, limits=parse_limits("", "limits", None, 30))
    assert draft.template.band.edges_hz == pytest.approx(BAND.edges_hz, abs=1.5e6)
    assert draft.template.limits.return_loss_db == 30
    assert "golden unit itself misses a limit. Return loss" in draft.warnings[0]


@needs_shared
def test_a_real_triplet_filter_names_its_detuned_resonators():
    tuned, half = (read_sweep(SHARED / "filters" / f"coax9-{state}.s2p") for state in ("tuned", "half-tuned"))
    draft = template_from_sweep(tuned, "coax9", order=9, cross_couplings=["1-3", "4-6", "7-9"])
    assert (len(draft.solutions), draft.template.dcm.cross_couplings) == (6, ["1-3", "4-6", "7-9"])
    assert station.judge(tuned, draft.template, explain=False).passed
    assert draft.template.zeros_hz == pytest.approx([1995.5e6, 2000.4e6, 2013.6e6], abs=0.5e6)
    found = station.extract(half, draft.template)
    assert found.fit_rms < 0.002
    assert sorted(found.deviation, key=found.deviation.get)[:2] == ["2-2", "4-4"]
    assert max(abs(found.deviation[entry]) for entry in draft.template.dcm.couplings) < 0.07


def test_an_inline_template_is_not_made_of_a_cross_coupled_filter():
    sweep, _ = swept(
        with_zeros(4, 'cross_couplings = ["1-4"]\nresonators.unloaded_q = 2000', (-1.6, 1.6)).template
    )
    with pytest.raises(InputError, match=r"no inline filter fits.*cross couplings: 1-4 "):
        template_from_sweep(sweep, "g", order=4)


@needs_shared
def test_zeros_off_the_axis_are_not_sought_in_dispersive_couplings():
    with pytest.raises(InputError, match=r"not a plain inline filter.*2-7,3-6 \(folded\)"):
        template_from_sweep(read_sweep(SHARED / "filters" / "ku8-measured.s2p"), "g")
