"""Faults planted in a unit, and what the tuner says of them."""

import re
from dataclasses import replace

import pytest

from station.model.limits import Limits
from station.model.screw import screws_on
from station.simulation.unit import UnitSettings, default_screws
from station.tuning import tune
from tests.tuning.lumped_bench import LumpedBench
from tests.tuning.products import product, tune_simulated

FOUR_POLE = product("four-pole")
SCREWS = default_screws(FOUR_POLE)


@pytest.mark.parametrize("name", ["R2", "C2-3"])
def test_a_stuck_screw_is_named_and_the_best_state_left(name):
    result, _ = tune_simulated(FOUR_POLE, UnitSettings(seed=3, stuck=(name,)))
    assert not result.passed
    assert result.sweeps <= 12
    assert result.findings[0].startswith(f"{name} is stuck")
    assert all(name in finding for finding in result.findings)
    assert result.return_loss_db > max(step.return_loss_db for step in result.history) - 0.2
    assert name not in result.calibration.screws


def test_a_screw_that_jams_in_mid_run_is_named():
    bench = LumpedBench(FOUR_POLE, SCREWS, 3)
    bench.screws["R2"].jams_at = 3
    result = tune(FOUR_POLE, bench, bench, SCREWS)
    assert not result.passed
    assert result.findings[0].startswith("R2 is stuck")


@pytest.mark.parametrize("pair", [("R1", "R3"), ("R1", "R4"), ("R2", "C2-3")])
def test_swapped_cables_are_named_and_worked_round(pair):
    result, _ = tune_simulated(FOUR_POLE, UnitSettings(seed=1, swapped=(pair,)))
    assert result.passed
    (finding,) = result.findings
    assert finding.startswith(f"{pair[0]} and {pair[1]} are swapped")


def test_a_slipping_coupler_is_named_and_nothing_else():
    runs = [tune_simulated(FOUR_POLE, UnitSettings(seed, seed, slipping=("R2",)))[0] for seed in range(6)]
    findings = [finding for result in runs for finding in result.findings]
    assert len(findings) >= 4  # a unit that passes in a few moves may not have shown it
    assert all(finding.startswith("R2 is slipping") for finding in findings)


@pytest.mark.parametrize(("stated", "real"), [(0, 0.05), (0.05, 0.15)])
@pytest.mark.parametrize("seed", range(2))
def test_unstated_backlash_is_learnt_and_not_taken_for_slip(stated, real, seed):
    screws = [replace(screw, backlash_turns=stated) for screw in SCREWS]
    bench = LumpedBench(FOUR_POLE, screws, seed, backlash=real)
    result = tune(FOUR_POLE, bench, bench, screws)
    assert (result.passed, result.findings) == (True, ())
    assert result.sweeps <= 12


def test_motors_without_power_are_one_finding():
    bench = LumpedBench(FOUR_POLE, SCREWS, 0)
    bench.move_to = lambda _: None
    (finding,) = tune(FOUR_POLE, bench, bench, SCREWS).findings
    assert finding.startswith("Every screw seems stuck")


def test_a_screw_out_of_travel_is_named():
    screws = [
        replace(screw, min_turns=-0.3, max_turns=0.3) if screw.name == "R3" else screw for screw in SCREWS
    ]
    result, _ = tune_simulated(FOUR_POLE, UnitSettings(detuning=0.1), screws=screws, offsets={"3-3": 0.9})
    (finding,) = result.findings
    assert re.match(r"Resonator 3 .* MHz low .* R3 is out of travel", finding)


def test_a_coupling_without_a_screw_is_named_early_with_its_rework():
    settings = UnitSettings(coupling_error=0, slope_error=0)
    result, _ = tune_simulated(FOUR_POLE, settings, screws=screws_on(4), offsets={"1-2": 0.08})
    assert not result.passed
    assert result.sweeps <= 7
    (finding,) = result.findings
    found = re.match(r"Coupling 1-2 is (\S+) too strong .* reduce its width by (\S+) mm", finding)
    assert float(found[1]) == pytest.approx(0.08, abs=0.01)
    assert float(found[2]) == pytest.approx(0.08 / FOUR_POLE.geometry.rework["1-2"].per_mm, rel=0.15)


def test_too_much_loss_is_blamed_on_q():
    template = replace(FOUR_POLE, limits=Limits(return_loss_db=20, insertion_loss_db=0.5))
    result, _ = tune_simulated(template, UnitSettings(unloaded_q=1000))
    assert not result.passed
    assert result.sweeps <= 10
    assert result.return_loss_db > 17  # the match is not given up for a loss that cannot be met
    assert float(re.search(r"unloaded Q is (\d+)", result.findings[-1])[1]) == pytest.approx(1000, rel=0.1)
