from dataclasses import replace
from functools import cache
from itertools import pairwise, permutations

import numpy as np
import pytest

from station.model.limits import Limits
from station.model.screw import screws_on
from station.model.sweep import Sweep
from station.simulation.unit import UnitSettings
from station.tuning import tune
from station.tuning.visits.route import short_route
from tests.tuning.lumped_bench import LumpedBench
from tests.tuning.milled_bench import ComblineBench
from tests.tuning.one_head import BareHead, HeadBench
from tests.tuning.products import synthesised

THREE_POLE = synthesised(3)
NEAR = UnitSettings(seed=3, product_seed=3)


@cache
def first_unit():
    bench = HeadBench(THREE_POLE, UnitSettings.as_assembled(seed=1))
    return bench, bench.tune()


def test_a_unit_goes_from_screws_out_to_locked_and_passing_in_few_visits():
    bench, result = first_unit()
    assert result.passed and not result.findings and bench.true_margin_db() > 0
    assert result.sweeps > 40  # the usual budget would not have done
    assert result.visits == bench.head.visits.total() <= 3.5 * len(bench.unit.screws)
    assert result.locked == bench.unit.locked == {screw.name for screw in bench.unit.screws}
    assert bench.head.seated_on is None and result.history[-1].purpose == "final"


def test_saved_screws_spare_the_next_unit_its_search():
    first = first_unit()[1]
    bench = HeadBench(THREE_POLE, UnitSettings.as_assembled(seed=2))
    result = bench.tune(calibration=first.calibration)
    assert result.passed and bench.true_margin_db() > 0

    def coarse_sweeps(run):
        return sum(step.purpose == "coarse" for step in run.history)

    assert coarse_sweeps(result) < 0.7 * coarse_sweeps(first)


def test_a_bare_actuator_tunes_a_bench_that_shares_nothing_with_the_simulator():
    template = replace(THREE_POLE, limits=Limits(20))
    bench = ComblineBench(template, 0, points=401)
    head = BareHead(bench)
    result = tune(template, bench, head, bench.screws)
    assert result.passed and bench.true_return_loss_db() > 19.9
    assert len(head.visited) <= 2.5 * len(bench.screws)
    assert all(bench.deepest[name] < depth + 3 for name, depth in bench.tuned.items())


def test_screws_of_any_strength_and_direction_are_learnt_while_seated():
    screws = screws_on(3, THREE_POLE.dcm.couplings)
    bench = LumpedBench(THREE_POLE, screws, 1)
    head = BareHead(bench)
    assert tune(THREE_POLE, bench, head, screws).passed
    assert len(head.visited) <= 3 * len(screws)


@pytest.mark.parametrize("name", ["R2", "C1-2"])
def test_a_stuck_screw_is_named_and_not_driven_to_the_bottom(name):
    bench = HeadBench(THREE_POLE, UnitSettings.as_assembled(seed=1, stuck=(name,)))
    result = bench.tune()
    assert not result.passed and not bench.unit.locked and bench.head.seated_on is None
    assert [finding.split()[0] for finding in result.findings if "stuck" in finding] == [name]
    assert max(step.turns[name] for step in result.history) < first_unit()[1].turns[name] + 4.5


def test_a_screw_that_jams_is_named():
    screws = screws_on(3, THREE_POLE.dcm.couplings)
    bench = LumpedBench(THREE_POLE, screws, 0, strengths=(0.5, 1))
    bench.screws["R2"].jams_at = 1
    result = tune(THREE_POLE, bench, BareHead(bench), screws)
    assert not result.passed and result.findings[0].startswith("R2 is stuck: it worked at first")


def test_a_screw_that_is_listed_in_the_wrong_place_is_named():
    result = HeadBench(THREE_POLE, replace(NEAR, swapped=(("R1", "R2"),))).tune()
    assert not result.passed
    assert any(finding.startswith("R1 moves entry 2-2, not 1-1") for finding in result.findings)


@pytest.mark.parametrize("settings", [NEAR, UnitSettings.as_assembled(seed=8)], ids=["near", "screws out"])
def test_a_unit_that_faces_the_other_way_is_tuned(settings):
    bench = HeadBench(THREE_POLE, settings)
    forward = bench.analyser
    bench.analyser = type("Reversed", (), {"sweep": lambda _: Sweep.of(forward.sweep()).flipped()})()
    result = bench.tune(lock=False)
    assert result.passed and "other way round" in result.findings[-1]


def test_a_stop_ends_the_run_between_two_moves():
    bench, steps = HeadBench(THREE_POLE, NEAR), []
    result = bench.tune(on_step=steps.append, should_stop=lambda: len(steps) == 4)
    assert result.stopped and not result.passed and result.sweeps == 4
    assert bench.unit.turns == result.turns


def test_a_route_is_nearly_the_shortest():
    random = np.random.default_rng(0)

    def length(places, path):
        return sum(np.linalg.norm(places[one] - places[other]) for one, other in pairwise([0, *path]))

    for places in random.random((10, 7, 2)):
        route = short_route(range(1, 7), places, 0)
        assert sorted(route) == [1, 2, 3, 4, 5, 6]
        assert length(places, route) < 1.15 * min(length(places, it) for it in permutations(route))
