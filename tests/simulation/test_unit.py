import numpy as np
import pytest
import skrf

from station.errors import InputError
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.dispersion import Dispersion
from station.model.guide import Guide
from station.model.screw import Screw
from station.model.template import Template
from station.simulation import cavities
from station.simulation.unit import SimulatedUnit, UnitSettings, default_frequencies, default_screws

M0 = {"S-1": 1.1, "1-2": 0.9, "2-3": 0.9, "3-L": 1.1, "1-3": 0.4, "2-2": -0.4}
SCREWS = [Screw("R1", "1-1"), Screw("R2", "2-2"), Screw("C", "1-2")]


def triplet(bandwidth_hz=200e6):
    band = Band(11e9, bandwidth_hz)
    dcm = Dcm(3, M0, {"2-3": Dispersion.linear(0.1)}, (band.loss(5000),) * 3)
    return Template("triplet", band, dcm, 20, guide=Guide.standard("WR75"))


def unit_with(**settings):
    return SimulatedUnit(triplet(), SCREWS, UnitSettings.perfect(**settings))


def offsets_after(unit, entry, moves):
    found = []
    for move in moves:
        unit.move_to(move)
        found.append(unit.true_offsets()[entry])
    return found


def test_an_inline_filter_is_the_cascade_of_its_inverters_and_lines():
    angles, inverters = np.array([[0.07 - 0.001j, -0.02 - 0.002j]]), {"S-1": 0.3, "1-2": 0.06, "2-L": 0.25}
    chain = np.eye(2)
    shunts = np.array([[0.3, 0.0]])
    for k, theta, b in zip(inverters.values(), [*(np.pi + angles[0]) / 2, 0], [*shunts[0], 0], strict=True):
        half = [[np.cos(theta), 1j * np.sin(theta)], [1j * np.sin(theta), np.cos(theta)]]
        chain = chain @ [[0, 1j * k], [1j / k, 0]] @ half @ [[1, 0], [1j * b, 1]] @ half
    s = cavities.scattering(angles, shunts, {entry: np.array([k]) for entry, k in inverters.items()})
    expected = skrf.network.a2s(chain[None], z0=1)
    np.testing.assert_allclose(s, expected, atol=1e-10)


def test_the_unit_nears_its_matrix_only_as_the_band_narrows():
    def distance(template):
        frequency = default_frequencies(template)
        unit = SimulatedUnit(template, settings=UnitSettings.perfect())
        return np.abs(unit.true_sweep(frequency).s - template.response(frequency)).max()

    assert distance(triplet(2e6)) < 2e-4
    assert distance(triplet(200e6)) > 5e-3


def test_a_seed_gives_one_unit():
    template = triplet()
    frequency = default_frequencies(template)
    first, again, other = (
        SimulatedUnit(template, default_screws(template), UnitSettings(seed=seed)).measure(frequency).s
        for seed in (5, 5, 6)
    )
    np.testing.assert_array_equal(first, again)
    assert np.abs(first - other).max() > 0.1


def test_noise_has_the_stated_level():
    unit, frequency = unit_with(noise_db=-70), default_frequencies(triplet())
    noise = unit.measure(frequency).s - unit.true_sweep(frequency).s
    assert 10 * np.log10(np.mean(np.abs(noise) ** 2)) == pytest.approx(-70, abs=0.3)


def test_backlash_swallows_a_small_reversal():
    out, back, further = offsets_after(
        unit_with(backlash_turns=0.1), "1-1", [{"R1": t} for t in (1, 0.98, 0.8)]
    )
    assert back == out
    assert 0 < further / out < 0.95


def test_a_coupling_screw_pulls_both_its_resonators():
    unit = unit_with()
    unit.move_to({"C": 1})
    offsets = unit.true_offsets()
    assert [0.5 < offsets[entry] / offsets["1-2"] < 1.5 for entry in ("1-1", "2-2", "3-3")] == [
        True,
        True,
        False,
    ]


def test_an_end_stop_holds_the_screw_and_the_overtravel_is_counted():
    unit = unit_with()
    at_limit, beyond, far_beyond = offsets_after(unit, "1-1", [{"R1": t} for t in (4, 5, 9)])
    assert beyond == far_beyond == pytest.approx(at_limit, rel=0.03)
    assert unit.overtravel == 1


def test_faults():
    (sound,) = offsets_after(unit_with(), "1-1", [{"R1": 1}])
    assert offsets_after(unit_with(stuck=("R1",)), "1-1", [{"R1": 1}]) == [0]
    assert 0 < offsets_after(unit_with(slipping=("R1",)), "1-1", [{"R1": 1}])[0] / sound < 0.75
    assert offsets_after(unit_with(swapped=(("R1", "R2"),)), "1-1", [{"R1": 1}, {"R2": 1}]) == [0, sound]
    with pytest.raises(InputError, match="unknown screw 'R7'"):
        unit_with(stuck=("R7",))
