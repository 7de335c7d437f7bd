"""Live hand tuning, on simulated units whose truth the guide never sees."""

from dataclasses import replace

import numpy as np
import pytest

from station.model.screw import screws_on
from station.model.sweep import Sweep
from station.simulation.hand import Hand
from station.simulation.technician import Habits
from station.simulation.unit import SimulatedUnit, UnitSettings, default_screws
from station.tuning.findings import PORT_2_UNSEEN
from station.tuning.live import Bar, LiveGuide
from station.tuning.live.frontier import FrontierReader
from station.tuning.live.loop import IDLE_S, MOST_KEPT
from station.tuning.live.stillness import Stillness
from tests.tuning.live_bench import LiveBench
from tests.tuning.products import product, synthesised

TWO_POLE, FOUR_POLE = synthesised(2), product("four-pole")
SMALL_ERRORS = UnitSettings(seed=1, detuning=0.1, coupling_error=0.01)


class Watched:
    """A unit that the test turns itself, with a guide looking on."""

    def __init__(self, template=FOUR_POLE, settings=SMALL_ERRORS, offsets=None, *, turned_round=False):
        self.unit = SimulatedUnit(template, default_screws(template, settings), settings, offsets)
        self.hand, self.guide = Hand(self.unit), LiveGuide(template, self.unit.screws)
        self.turned_round = turned_round

    def sweep(self):
        sweep = self.hand.measure(self.unit.usual_frequencies)
        return self.guide.observe(sweep.flipped() if self.turned_round else sweep)

    def settled(self, **turns):
        self.unit.turn_by(turns)
        self.sweep()
        return self.sweep()


def bar(guidance, screw):
    return next(each for each in guidance.bars if each.screw == screw)


def test_a_clumsy_hand_tunes_a_unit_from_screws_out_on_one_path():
    template = replace(FOUR_POLE, limits=replace(FOUR_POLE.limits, return_loss_db=17))
    settings = UnitSettings.as_assembled(
        seed=2, product_seed=2, coupling_error=0.01, adapter_return_loss_db=35
    )
    screws, clumsy = default_screws(template, settings)[:4], Habits(1, wrong_screw_chance=0.4)
    bench = LiveBench(template, settings, screws=screws, points=201, one_path=True, habits=clumsy)
    result = bench.tune(most_sweeps=400)
    assert result.passed and result.findings == (PORT_2_UNSEEN,)
    assert bench.true_return_loss_db() > 16.8
    assert bench.technician.wrong_screws > 0
    marks = list(dict.fromkeys(each.marked for each in bench.shown if each.marked))
    assert marks == ["R1", "R2", "R3", "R4"]
    assert bench.shown[1].marked_bar.turn == 1  # known from the start, since the screws are out
    assert len(result.history) <= MOST_KEPT < result.sweeps
    assert np.array_equal(result.history[-1].sweep.s, bench.last_sweep.s) and not bench.hand.is_turning


def test_bars_are_in_hertz_and_follow_only_the_screw_that_was_turned():
    watched = Watched()
    before, true_before = watched.settled(), watched.unit.true_offsets()["2-2"]
    after = watched.settled(R2=0.08)
    moved_hz = -(watched.unit.true_offsets()["2-2"] - true_before) * FOUR_POLE.band.bandwidth_hz / 2
    assert abs(moved_hz) > 3e6
    for old, new in zip(before.bars, after.bars, strict=True):
        assert new.offset_hz - old.offset_hz == pytest.approx(moved_hz * (old.screw == "R2"), abs=0.3e6)


def test_a_smeared_sweep_moves_one_needle_and_decides_nothing():
    watched = Watched()
    still = watched.settled()
    watched.hand.turn("R3", 0.15)
    smeared = watched.sweep()
    assert not smeared.is_still and smeared.turning == "R3"
    assert smeared.verdict is still.verdict and smeared.marked == still.marked
    changed = [new.screw for old, new in zip(still.bars, smeared.bars, strict=True) if old != new]
    assert changed == ["R3"]


def test_a_wrong_screw_is_named_even_if_it_pulls_a_resonator():
    watched = Watched(settings=UnitSettings.perfect(), offsets={"1-1": 0.1})
    assert watched.settled().marked == "R1"
    assert watched.settled(**{"C3-4": 0.1}).warning == "That was C3-4. The screw to turn is R1."
    assert watched.settled(R1=0.02).warning == ""


@pytest.mark.parametrize("obeyed", [1, -1])
def test_the_direction_is_learnt_from_the_first_turn_and_mended_by_the_next(obeyed):
    watched = Watched(settings=UnitSettings.perfect(), offsets={"2-2": 0.2})
    assert watched.settled().marked_bar.turn == 0
    shown = watched.settled(R2=0.02 * obeyed).marked_bar
    for _ in range(1 if obeyed > 0 else 2):
        last, shown = shown, watched.settled(R2=0.02 * shown.turn).marked_bar
    assert abs(shown.offset_hz) < abs(last.offset_hz)


def test_a_symmetric_unit_that_is_turned_round_is_renumbered():
    watched = Watched(synthesised(4), UnitSettings.perfect(), {"4-4": 0.2}, turned_round=True)
    assert watched.settled().marked == "R1"
    assert "That was R4" in watched.settled(R1=0.02).warning
    renumbered = watched.settled(R1=0.02)
    assert bar(renumbered, "R4").offset_hz == pytest.approx(-10e6, abs=0.5e6)
    assert "other way round" in watched.guide.findings()[-1]


def test_the_zeros_are_this_units_best_and_not_the_templates():
    """The template's own resonator frequencies would leave this unit, with a cross coupling off, failing."""
    template = replace(FOUR_POLE, limits=replace(FOUR_POLE.limits, return_loss_db=20.5))
    stray, settings = {"1-3": 0.04}, UnitSettings.perfect(seed=3)
    bench = LiveBench(template, settings, screws=screws_on(4), offsets=stray, points=201)
    assert bench.true_return_loss_db() < 20
    assert bench.tune(most_sweeps=300).passed and bench.true_return_loss_db() > 20.4


def test_a_unit_that_no_screw_can_mend_fails_with_the_entry_named():
    bench = LiveBench(TWO_POLE, UnitSettings.perfect(), screws=screws_on(2), offsets={"1-2": 0.2}, points=101)
    result = bench.tune(most_sweeps=100)
    assert not result.passed and result.sweeps < 100
    assert "1-2" in result.findings[0] and "1-2" in bench.shown[-1].warning


def test_a_skipped_screw_is_never_marked():
    watched = Watched(settings=UnitSettings.perfect(), offsets={"2-3": 0.03})
    assert watched.settled().marked == "C2-3"
    watched.guide.skip(["C2-3"])
    guidance = watched.sweep()
    assert guidance.marked != "C2-3" and bar(guidance, "C2-3").skipped


def test_a_pass_must_last_and_may_be_stayed_in():
    bench = LiveBench(TWO_POLE, UnitSettings.perfect(), points=101)
    bench.controls.stay = True

    def lock_a_nut(guidance):
        if guidance.number == 25:
            bench.hand.turn("R1", 0.1)
            bench.controls.stay = False

    result = bench.tune(most_sweeps=200, watch=lock_a_nut)
    assert bench.shown[24].stage == "passing" and bench.shown[28].stage == "fine"
    assert result.passed and bench.technician.turns_made > 0


def test_a_bench_left_alone_is_given_up():
    bench = LiveBench(TWO_POLE, SMALL_ERRORS, points=101, habits=Habits(reaction_sweeps=10**6))

    def go_home(guidance):
        bench.hand.seconds += IDLE_S / 5

    result = bench.tune(watch=go_home)
    assert result.stopped and "30 minutes" in result.findings[0] and len(result.history) == 2


def test_bare_cables_are_not_taken_for_a_unit():
    frequency_hz = TWO_POLE.band.frequency(np.linspace(-5, 5, 201))
    open_ends = Sweep(frequency_hz, np.exp(-2e-8j * frequency_hz)[:, None, None] * [[1, 1e-6], [1e-6, 1]])
    guide = LiveGuide(TWO_POLE, screws_on(2))
    guidance = [guide.observe(open_ends) for _ in range(2)][-1]
    assert guidance.warning and all(each.offset_hz is None for each in guidance.bars)


@pytest.mark.parametrize(
    ("noise", "wander", "creep", "is_still"),
    [(3e-3, 0, 0, True), (1e-4, 0.005, 0, True), (1e-4, 0, 0.003, False), (3e-3, 0, 0.02, False)],
)
def test_stillness_tells_a_creeping_screw_from_noise_and_from_a_wandering_phase(
    noise, wander, creep, is_still
):
    random, stillness, found = np.random.default_rng(0), Stillness(), []
    frequency_hz = FOUR_POLE.band.frequency(np.linspace(-4, 4, 401))
    for number in range(25):
        dcm = FOUR_POLE.dcm.with_m0({"2-2": FOUR_POLE.m0["2-2"] + creep * number})
        s = replace(FOUR_POLE, dcm=dcm).response(frequency_hz) * np.exp(1j * wander * random.normal())
        s += noise * (random.normal(size=(*s.shape, 2)) @ [1, 1j]) / np.sqrt(2)
        found.append(stillness.is_still(Sweep(frequency_hz, s)))
    assert np.mean(found[5:]) > 0.5 if is_still else not any(found)


def test_the_sixth_resonator_of_twelve_is_read_through_five_tuned_ones():
    template = synthesised(12)
    entries, settings = list(template.m0), UnitSettings(seed=5, detuning=0.05, adapter_return_loss_db=25)
    chain = np.array([entries.index(f"{node}-{node}") for node in range(1, 7)])
    far = {f"{node}-{node}": -4.5 for node in range(6, 13)}
    expected, reader = (
        np.array([far.get(it, 0.0) for it in entries]),
        FrontierReader(template, is_output=False),
    )
    for offset in (-4.5, -1.2, -0.6, 0.1):
        unit = SimulatedUnit(template, (), settings, far | {"6-6": offset})
        sweep = unit.measure(unit.usual_frequencies)
        found = reader.read(sweep.frequency_hz, sweep.s[:, 0, 0], expected, chain)
    assert found[chain] == pytest.approx([unit.true_offsets()[entries[row]] for row in chain], abs=0.12)
    assert np.isnan(np.delete(found, chain)).all()


def test_one_scale_and_tone_serve_from_far_out_to_the_band():
    bars = [Bar("R1", "1-1", True, hertz, 1e6, 0) for hertz in (-500e6, -5e6, -1e6, 0, 0.5e6, 2e6)]
    assert [each.in_band for each in bars] == [False, False, True, True, True, False]
    assert (np.diff([-1, *(each.position for each in bars), 1]) > 0.05).all()
    assert (np.diff([each.pitch_hz for each in bars]) > 20).all()
    assert (bars[1].reading, bars[1].band) == ("-5.0", "1.0")
