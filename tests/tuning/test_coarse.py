"""From as a unit leaves assembly, mostly on benches that the tuner was not written for."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from station.model.limits import Limits
from station.model.screw import travel_left
from station.model.sweep import Sweep
from station.simulation.unit import SimulatedUnit, UnitSettings, default_screws
from station.tuning import tune
from station.tuning.coarse.location import locate_resonators
from station.tuning.layout import resonator_rows
from tests.tuning.milled_bench import ComblineBench, WaveguideBench
from tests.tuning.products import product, tune_simulated

NARROW = replace(product("narrow six-pole"), limits=Limits(19))
COMBLINE = replace(product("combline"), limits=Limits(19))


def tuned(bench, **options):
    result = tune(bench.template, bench, bench, bench.screws, **options)
    assert result.passed, result.findings
    assert bench.true_return_loss_db() >= bench.template.limits.return_loss_db
    return result


def overshoot_turns(bench):
    return max(bench.deepest[name] - bench.tuned[name] for name in bench.tuned if name.startswith("R"))


@cache
def first_unit():
    bench = WaveguideBench(NARROW, 0)
    return bench, tuned(bench)


@pytest.mark.parametrize(
    "offsets",
    [(-14, -9.5, -11, -7, -8.5, -12), (0.2, -3, -5, -5.5, -3, 0.2)],
    ids=["scattered", "ends alike"],
)
def test_resonators_are_located_without_transmission(offsets):
    dcm = NARROW.dcm.with_m0({f"{node}-{node}": offset for node, offset in enumerate(offsets, 1)})
    frequency_hz = NARROW.band.frequency(np.linspace(-10, 25, 1201))
    lines = np.exp(-2j * np.pi * np.outer(frequency_hz, [3e-9, 1e-9]))
    s = lines[:, :, None] * replace(NARROW, dcm=dcm).response(frequency_hz) * lines[:, None, :]
    s[:, 0, 1] = s[:, 1, 0] = 0
    found, rows = locate_resonators(Sweep(frequency_hz, s), NARROW), resonator_rows(NARROW)
    assert found.seen[rows].all()
    np.testing.assert_allclose(found.offset[rows], offsets, atol=0.15)


def test_a_narrow_waveguide_filter_comes_in_from_screws_out():
    bench, result = first_unit()
    assert result.sweeps <= 10
    assert result.findings == ()
    assert overshoot_turns(bench) < 1
    assert result.history[1].purpose == "coarse"
    assert min(result.history[0].resonators_hz.values()) > NARROW.band.frequency(4)


def test_saved_screws_take_the_next_unit_to_its_band_in_one_move():
    bench = WaveguideBench(NARROW, 1)
    result = tuned(bench, calibration=first_unit()[1].calibration)
    assert result.sweeps <= 6
    arrived = NARROW.band.omega(list(result.history[1].resonators_hz.values()))
    assert len(arrived) == 6
    assert np.abs(arrived).max() < 1.5


@pytest.mark.parametrize(
    "make",
    [
        lambda: ComblineBench(COMBLINE, 0, "shorted"),
        lambda: WaveguideBench(NARROW, 2, "random", stated_travel=(-8, 8)),
        lambda: WaveguideBench(NARROW, 3, couplings=False, span=(0.985, 1.015), points=401),
    ],
    ids=["shorted combline", "random depths that nobody measured", "a sweep that shows nothing at first"],
)
def test_other_starts_are_tuned(make):
    result = tuned(make())
    assert result.sweeps <= 16
    assert result.findings == ()


@pytest.mark.parametrize("name", ["R1", "R3"])
def test_a_stuck_screw_is_named_and_not_driven_to_the_bottom(name):
    bench, steps = WaveguideBench(NARROW, 0, couplings=False, stuck=[name]), []
    result = tune(NARROW, bench, bench, bench.screws, on_step=steps.append)
    assert not result.passed
    blamed = [finding.split()[0] for finding in result.findings if "stuck" in finding]
    assert blamed == [name]
    travel = next(screw.max_turns for screw in bench.screws if screw.name == name)
    assert max(step.turns[name] for step in steps) < 0.75 * travel


def test_one_screw_that_has_not_reached_its_cavity_is_not_called_stuck():
    template = replace(product("four-pole"), limits=Limits(20))
    settings = UnitSettings(start="screws-out")
    first, unit = tune_simulated(template, settings)
    unit.move_to({"R2": 0})

    class Motors:
        origin = unit.turns

        def move_to(self, turns):
            unit.move_to({name: self.origin[name] + position for name, position in turns.items()})

        def sweep(self):
            return unit.measure(unit.usual_frequencies)

    screws = [travel_left(screw, unit.turns[screw.name]) for screw in unit.screws]
    again = tune(template, Motors(), Motors(), screws)
    assert (first.passed, again.passed, again.findings) == (True, True, ())


def test_a_sweep_too_narrow_to_show_anything_is_said_to_be():
    bench = WaveguideBench(NARROW, 0, couplings=False, span=(0.994, 1.006), points=201)
    bench.move_to = lambda _: None
    result = tune(NARROW, bench, bench, bench.screws)
    assert "too narrow" in result.findings[-1]


def test_the_station_sweeps_wide_and_then_narrow_within_the_calibration():
    template, settings = product("narrow six-pole"), UnitSettings.as_assembled()
    unit, spans = SimulatedUnit(template, default_screws(template, settings), settings), []

    class Analyser:
        calibrated_span_hz = (10.5e9, 20e9)

        def sweep_span(self, start_hz, stop_hz, points):
            spans.append((start_hz, stop_hz))
            return unit.measure(np.linspace(start_hz, stop_hz, points))

    assert tune(template, Analyser(), unit, unit.screws).passed
    assert spans[0] == (10.5e9, pytest.approx(12.65e9))
    assert template.band.omega(spans[-1]) == pytest.approx([-4, 4])
