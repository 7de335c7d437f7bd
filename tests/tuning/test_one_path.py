"""Tuning on S11 and S21 alone, into a load match that the analyser does not correct."""

from dataclasses import replace

import numpy as np
import pytest

from station.acceptance import as_specified, assess
from station.instruments.vna.driver import one_path_sweep
from station.model.limits import Limits
from station.model.sweep import USUAL_LOAD_MATCH, Sweep, both_ways
from station.simulation.unit import UnitSettings, default_screws
from station.tuning import tune
from tests.tuning.live_bench import LiveBench
from tests.tuning.lumped_bench import LumpedBench
from tests.tuning.products import synthesised

TEMPLATE = replace(synthesised(3), limits=Limits(18))


def loaded(sweep, phase):
    (s11, s12), (s21, s22) = sweep.s.transpose(1, 2, 0)
    load = USUAL_LOAD_MATCH * np.exp(1j * phase)
    passed = s21 / (1 - s22 * load)
    seen = one_path_sweep(sweep.frequency_hz, s11 + passed * s12 * load, passed)
    return replace(seen, load_match=USUAL_LOAD_MATCH)


def passes_turned_round(sweep, phase):
    joined = both_ways(loaded(sweep, phase), loaded(sweep.flipped(), phase))
    return assess(as_specified(joined, TEMPLATE), TEMPLATE).passed


@pytest.mark.parametrize(("phase", "manual"), [(2, False), (4, False), (0, True)])
def test_a_pass_on_one_path_survives_the_turn_round(phase, manual):
    screws = default_screws(TEMPLATE)
    bench = LumpedBench(TEMPLATE, screws, phase, detuning=0.4, strengths=(0.3, 1.5))

    class Analyser:
        def sweep(self):
            return loaded(Sweep.of(bench.sweep()), phase)

    assert tune(TEMPLATE, Analyser(), bench, screws, manual=manual).passed
    assert passes_turned_round(Sweep.of(bench.sweep()), phase)


def test_the_live_guide_goes_on_until_there_is_room_for_the_echo():
    class LoadedBench(LiveBench):
        def sweep_span(self, *span):
            return loaded(super().sweep_span(*span), 1)

    bench = LoadedBench(TEMPLATE, UnitSettings(seed=1, detuning=0.2), points=201)
    result = bench.tune(most_sweeps=400)
    assert result.passed
    assert result.return_loss_db > 21
    assert passes_turned_round(bench.unit.measure(bench.last_sweep.frequency_hz), 1)
