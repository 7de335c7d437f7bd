"""The whole way: a spec, its dimensions, a part milled with errors, tuned from flush, and accepted."""

from dataclasses import replace

import numpy as np
import pytest

import station
from station.acceptance import assess
from station.bench.simulator import simulate
from station.cli.main import run
from station.errors import InputError
from station.files.bench import load_bench
from station.model.response import passband_grid
from station.simulation.unit import DirectAnalyser, SimulatedUnit, UnitSettings, default_screws
from station.tuning.estimation.designed_screws import designed_move, designed_screws
from station.tuning.layout import ScrewLayout
from tests.places import FIXTURES, SPECS


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    """The template and the bench file of an example, made once."""
    folder = tmp_path_factory.mktemp("milled")

    def files(name):
        template, bench = folder / f"{name}.json", folder / f"{name}.toml"
        if not template.exists():
            spec = SPECS / f"{name}-milled.toml"
            assert run(["design", str(spec), "-o", str(template), "--bench", str(bench)]) == 0
        return template, bench

    return files


@pytest.fixture(scope="module")
def template(designed):
    return station.load_template(designed("six-pole")[0])


def made(template, settings):
    return SimulatedUnit(template, default_screws(template, settings), settings)


def nominal_turns(unit, template):
    holes = template.geometry.screws
    return {screw.name: holes[screw.entry].depth_mm / holes[screw.entry].pitch_mm for screw in unit.screws}


@pytest.mark.parametrize("name", ["four-pole", "six-pole"])
def test_from_a_spec_to_an_accepted_unit(designed, cli, tmp_path, name):
    template_path, bench_path = designed(name)
    template, bench = station.load_template(template_path), load_bench(bench_path)
    machining = template.geometry.machining
    assert (machining.corner_radius_mm, machining.tolerance_mm, bench.unit.model) == (1.5, 0.02, "geometry")

    unit = SimulatedUnit(template, bench.screws, bench.unit)
    analyser = DirectAnalyser(unit, unit.usual_frequencies)
    result = station.tune(template, analyser, unit, bench.screws)
    flush, first_move = result.history[:2]
    assert result.return_loss_db_before < 10 and not flush.passed
    assert first_move.turns == pytest.approx(nominal_turns(unit, template))
    assert not first_move.passed  # so the machining errors matter
    assert result.passed and result.sweeps <= 6 and not result.findings and not unit.overtravel

    assert assess(unit.true_sweep(unit.usual_frequencies), template).verdict.passed
    analyser.sweep().write_touchstone(tmp_path / "tuned.s2p")
    assert (
        cli("verify", tmp_path / "tuned.s2p", "--template", template_path, "--json").json["verdict"] == "pass"
    )


def test_the_designs_bench_file_rehearses_as_it_is(designed, cli):
    template, bench = designed("six-pole")
    outcome = cli("tune", "--template", template, "--bench", bench, "--json")
    assert outcome.status == 0 and outcome.json["return_loss_db_before"] < 3


def test_a_rehearsal_waits_for_its_field_solutions(designed, template):
    bench = load_bench(designed("six-pole")[1])
    with simulate(bench, template, motors=False) as wiring:
        assert wiring.settings.analyser.timeout_s > 10 * bench.analyser.timeout_s


def test_a_perfect_part_at_its_depths_is_its_template(template):
    unit = made(template, UnitSettings.perfect(model="geometry"))
    unit.move_to(nominal_turns(unit, template))
    frequency_hz = template.band.frequency(passband_grid(61))
    difference = np.abs(np.abs(unit.true_sweep(frequency_hz).s) - np.abs(template.response(frequency_hz)))
    assert difference[:, 0, 0].max() < 0.004
    assert difference[:, 1, 0].max() < 0.01  # a guide's loss tilts across the band, and the matrix's does not
    assert max(map(abs, unit.true_offsets().values())) < 1e-9


def test_a_warm_part_falls_in_frequency_as_aluminium_grows(template):
    frequency_hz = template.band.frequency(np.linspace(-1.5, 1.5, 31))
    cold, warm = (made(template, UnitSettings.perfect(model="geometry", warm_k=k)) for k in (0, 50))
    lower = warm.true_sweep(frequency_hz / (1 + 50 * 23e-6)).s
    assert lower == pytest.approx(cold.true_sweep(frequency_hz).s, abs=1e-4)


def test_the_cavities_scatter_as_the_tolerance_implies(template):
    """A length's error detunes its cavity by beta dL over the reactance slope."""
    band, guide = template.band, template.guide
    slope = np.pi / 2 * band.fractional / (1 - (guide.cutoff_hz / band.center_hz) ** 2)
    of_length = 0.02 * guide.beta(band.center_hz) / slope
    offsets = []
    for seed in range(3):
        unit = made(template, UnitSettings.perfect(model="geometry", tolerance_mm=0.02, seed=seed))
        unit.move_to(nominal_turns(unit, template))
        offsets += [unit.true_offsets()[f"{n}-{n}"] for n in range(1, 7)]
    # An even spread of lengths alone gives 0.58 of that; the windows and the guide's width add a little.
    assert 0.4 * of_length < np.sqrt(np.mean(np.square(offsets))) < 1.2 * of_length


def test_sweeps_beyond_the_solvers_range(template):
    unit = made(template, UnitSettings.perfect(model="geometry"))
    assert np.abs(unit.true_sweep(np.array([1e9, 7e9])).s[:, 1, 0]).max() < 1e-6  # below cutoff
    with pytest.raises(InputError, match="lower the analyser's stop"):
        unit.true_sweep(np.array([12e9, 26e9]))


def test_the_tuners_laws_are_those_of_the_part(template):
    unit = made(template, UnitSettings.perfect(model="geometry"))
    layout, nominal = ScrewLayout.of(unit.screws, template.dcm), nominal_turns(unit, template)
    laws = designed_screws(template, layout)
    assert len(laws) == 13
    for name in ("R2", "C2-3"):
        expected, moved = laws[layout.names.index(name)], []
        for turns in (0, nominal[name] - 0.05, nominal[name] + 0.05):  # always inward
            unit.move_to(nominal | {name: turns})
            moved.append(unit.true_offsets()[expected.entry])
        assert expected.law.change == pytest.approx(-moved[0], rel=0.02)
        assert expected.per_turn == pytest.approx((moved[2] - moved[1]) / 0.1, rel=0.03)


def test_the_designed_move_counts_from_flush_and_spares_a_unit_that_is_near(template):
    screws = default_screws(template, UnitSettings(model="geometry"))
    r1 = next(screw for screw in screws if screw.name == "R1")
    tuned = template.geometry.screws["1-1"].depth_mm / 0.5

    def move(screw, detuning):
        return designed_move(template, ScrewLayout.of([screw], template.dcm), np.full(6, detuning))

    part_way_in = replace(r1, min_turns=-0.3, max_turns=r1.max_turns - 0.3)
    assert (
        move(r1, -0.4) == move(r1, np.nan) == move(station.Screw("R1", "1-1"), -0.4) == pytest.approx(tuned)
    )
    assert move(part_way_in, -0.4) == pytest.approx(tuned - 0.3)
    assert move(r1, 0.02) is None


def test_a_design_with_screws_is_milled_unless_the_circuit_is_asked_for(template):
    def travels(settings):
        return {screw.min_turns for screw in default_screws(template, settings)}

    assert travels(UnitSettings.as_assembled()) == {0}
    assert 0 not in travels(UnitSettings.as_assembled(model="circuit")) | travels(UnitSettings())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "geometry", "detuning": 2}, "detuning does not apply"),
        ({"model": "geometry", "start": "shorted"}, "safe depth"),
        ({"model": "geometry", "tolerance_mm": 20}, "from 0 to 1"),
        ({"tolerance_mm": 0.02}, 'set model = "geometry"'),
    ],
)
def test_settings_that_the_model_cannot_honour_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        UnitSettings(**settings)


def test_it_needs_dimensions_and_a_hole_for_each_screw(template):
    settings = UnitSettings(model="geometry")
    with pytest.raises(InputError, match="needs dimensions"):
        made(station.load_template(FIXTURES / "templates" / "triplets.json"), settings)
    with pytest.raises(InputError, match="no hole for screw X on 2-5"):
        SimulatedUnit(template, [station.Screw("X", "2-5")], settings)
