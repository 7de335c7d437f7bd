from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from station.errors import InputError
from station.files.saved_screws import load_saved_screws, store_saved_screws
from station.model.limits import Limits
from station.model.screw import screws_on
from station.simulation.head import DirectHead
from station.simulation.unit import UnitSettings
from station.tuning import ManualActuator, tune
from tests.tuning.one_head import BareHead, HeadBench, knock
from tests.tuning.products import synthesised

THREE_POLE = synthesised(3)
NEAR = UnitSettings(seed=3, product_seed=3, locking_turns=0.12)
RESONATORS = {"R1", "R2", "R3"}


@cache
def first_unit():
    bench = HeadBench(THREE_POLE, NEAR)
    return bench, bench.tune()


def test_the_shift_of_each_nut_is_learnt_and_saved():
    bench, result = first_unit()
    assert result.passed
    store_saved_screws(result.calibration, THREE_POLE, "gantry")
    saved = load_saved_screws(THREE_POLE, "gantry").screws
    for name in RESONATORS:
        assert saved[name].lock_turns == pytest.approx(-bench.unit._trains[name]._thread_play, rel=0.25)


def test_a_saved_shift_is_aimed_off_at_the_first_tightening():
    def worst_first_tightening_db(result):
        firsts = {step.screw: step for step in result.history[::-1] if step.purpose == "lock"}
        return min(firsts[name].return_loss_db for name in RESONATORS)

    loose = replace(THREE_POLE, limits=Limits(20))
    taught = HeadBench(loose, replace(NEAR, seed=4), screws=screws_on(3)).tune().calibration
    unshifted = replace(
        taught, screws={name: replace(it, lock_turns=0.0) for name, it in taught.screws.items()}
    )
    aimed, unaimed = (
        HeadBench(loose, replace(NEAR, seed=5, coupling_error=0.005), screws=screws_on(3)).tune(
            calibration=saved
        )
        for saved in (taught, unshifted)
    )
    assert aimed.passed and unaimed.passed
    assert worst_first_tightening_db(aimed) > worst_first_tightening_db(unaimed) + 1


def test_a_locked_unit_is_left_alone_unless_it_has_moved():
    bench, saved = first_unit()[0], first_unit()[1].calibration
    bench.head = DirectHead(bench.unit, bench.head.places_mm)
    assert bench.tune(calibration=saved).sweeps == 1 and not bench.head.visits

    knock(bench.unit, "R2", 0.07)
    assert bench.true_margin_db() < 0
    assert bench.tune(calibration=saved).passed and bench.true_margin_db() > 0
    assert set(bench.head.visits) == {"R2"} and len(bench.unit.locked) == 7


def test_the_verdict_is_taken_with_the_head_parked():
    class LeaningHead(DirectHead):
        """Its weight bends the lid, until it is first lifted off."""

        def _seat(self, name):
            self.is_travelling = True
            super()._seat(name)
            self.is_travelling = False

        def park(self):
            super().park()
            if not self.is_travelling and not hasattr(self, "was_lifted"):
                self.was_lifted = True
                knock(self._unit, "R2", 0.07)

    bench = HeadBench(THREE_POLE, NEAR, head=LeaningHead)
    result = bench.tune()
    assert [step.passed for step in result.history if step.purpose == "final"] == [False, True]
    assert bench.true_margin_db() > 0


def test_an_explicit_budget_holds_and_a_unit_with_a_loose_nut_never_passes():
    loose = replace(THREE_POLE, limits=Limits(15))
    outcomes = []
    for budget in (1, 4, 24):
        bench = HeadBench(loose, replace(NEAR, detuning=0.15, coupling_error=0.005), screws=screws_on(3))
        result = bench.tune(max_sweeps=budget)
        assert result.sweeps <= budget and result.locked == bench.unit.locked
        assert not result.passed or bench.unit.locked == RESONATORS
        outcomes.append(result.passed or "are not locked" in result.findings[-1])
    assert outcomes[1] and result.passed


def test_locking_is_left_out_or_refused_where_there_is_no_socket():
    bench = HeadBench(THREE_POLE, NEAR)
    assert bench.tune(lock=False).passed and not bench.unit.locked and bench.head.seated_on is None
    with pytest.raises(InputError, match="cannot lock nuts"):
        tune(THREE_POLE, bench.analyser, BareHead(bench.unit), bench.unit.screws, lock=True)


def test_a_person_is_guided_through_locking_and_told_when_the_unit_has_moved():
    template = replace(THREE_POLE, limits=Limits(20))
    bench = HeadBench(template, replace(NEAR, coupling_error=0.01), screws=screws_on(3))
    unit, random, heard, knocks = bench.unit, np.random.default_rng(0), [], [0.12]

    def ask(instructions):
        if not instructions and knocks:  # the spanner slips as it is taken off
            knock(unit, "R2", knocks.pop())
        for it in instructions:
            heard.append(str(it))
            assert it.nut or it.screw not in unit.locked
            unit.turn_by({it.screw: it.turns * (1 + 0.15 * random.normal())})
            if it.nut:
                {"tighten": unit.lock, "loosen": unit.unlock}[it.nut](it.screw)

    person = ManualActuator(ask, heard.append)
    result = tune(template, bench.analyser, person, unit.screws, manual=True, lock=True)
    assert result.passed and unit.locked == RESONATORS and bench.true_margin_db() > 0
    after = heard[heard.index("R2 has moved since it was locked.") :]
    assert "out of its limits" in after[1] and after[2] == "R2: hold the screw still, and loosen its nut"
    assert all(result.calibration.screws[name].lock_turns < -0.03 for name in RESONATORS)
