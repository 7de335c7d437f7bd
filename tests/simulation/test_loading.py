"""The simulated screws against field solutions, and the states in which a unit arrives."""

import numpy as np
import pytest

from station.simulation.loading import screw_physics
from station.simulation.unit import SimulatedUnit, UnitSettings, default_screws
from tests.tuning.products import product

WR75 = screw_physics(product("four-pole"))


@pytest.mark.parametrize(
    ("depth_mm", "frequency_hz", "s11", "s21"),
    [
        (1, 12e9, -0.000499 - 0.027728j, 0.999454 - 0.017988j),
        (2, 10.5e9, -0.008018 - 0.097803j, 0.991846 - 0.081313j),
        (3, 12e9, -0.060499 - 0.255314j, 0.938962 - 0.222497j),
    ],
)
def test_a_waveguide_screw_follows_finite_elements_at_other_frequencies(depth_mm, frequency_hz, s11, s21):
    susceptance = WR75.susceptance(depth_mm / 0.4, np.array([frequency_hz]))
    assert susceptance == pytest.approx(-2 * np.tan(np.angle(s11 + s21) / 2), rel=0.03)


@pytest.mark.parametrize("name", ["narrow six-pole", "combline"])
def test_a_screw_is_dead_then_lowers_ever_faster_and_shorts_when_run_in(name):
    template = product(name)

    def unit(start):
        settings = UnitSettings.perfect(start=start)
        return SimulatedUnit(template, default_screws(template, settings), settings)

    withdrawn, offsets = unit("screws-out"), []
    for turns in (0, 0.3, 4, 6, 8, 10):
        withdrawn.move_to({"R2": turns})
        offsets.append(withdrawn.true_offsets()["2-2"])
    assert offsets[0] == offsets[1] < -3 < 0 < offsets[-1]
    assert (np.diff(offsets[2:], 2) > 0).all()
    assert withdrawn.true_offsets()["3-4"] < 0
    passband_hz = template.band.frequency(np.linspace(-1, 1, 11))
    assert np.abs(unit("shorted").true_sweep(passband_hz).s[:, 1, 0]).max() < 1e-6


def test_adapters_are_lossless_and_have_their_return_loss():
    template, settings = product("combline"), UnitSettings.perfect(unloaded_q=1e8)
    frequency_hz = template.band.frequency(np.linspace(-1, 1, 41))
    bare, behind = (
        SimulatedUnit(template, (), it).true_sweep(frequency_hz).s
        for it in (settings, UnitSettings.perfect(unloaded_q=1e8, adapter_return_loss_db=25))
    )
    np.testing.assert_allclose(np.sum(np.abs(behind[:, :, 0]) ** 2, axis=1), 1, atol=1e-4)
    assert 0.005 < np.abs(behind - bare)[:, 0, 0].max() < 2.1 * 10 ** (-25 / 20)
