import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from station.model.band import Band
from station.model.conductor import Conductor
from station.model.guide import LIGHT_MM_PER_S
from station.waveguide.cascade import filter_s
from station.waveguide.elements.scattering import element_loss
from station.waveguide.loss import unloaded_q, walls_with_q
from station.waveguide.power import peak_field
from station.waveguide.solver.aperture import Opening, Wall
from station.waveguide.solver.modes import wavenumber
from station.waveguide.solver.perturbation import wall_loss
from tests.waveguide.shapes import FOUR_POLE, FOUR_POLE_BAND, WR75, filter_of, post, round_post, window

A, B, LENGTH = WR75.width_mm, WR75.height_mm, 19.0
COPPER = Conductor.of("copper")
NEARLY_CLOSED = filter_of([window(0.5, 2.5), window(0.5, 2.5)], [LENGTH])


@pytest.fixture(scope="module")
def resonance_hz():
    def rejection(gigahertz):
        return 1 / abs(filter_s(NEARLY_CLOSED, gigahertz * 1e9)[0, 1, 0]) ** 2

    return 1e9 * minimize_scalar(rejection, (11, 11.1), tol=1e-10).x


def test_copper_has_the_textbook_skin_depth_and_roughness_at_most_doubles_the_loss():
    assert COPPER.loss_depth_mm(10e9) == pytest.approx(0.661e-3, rel=0.002)
    assert Conductor.of("Copper", 20).loss_depth_mm(10e9) == pytest.approx(2 * 0.661e-3, rel=0.002)


def test_a_nearly_closed_cavity_has_the_q_of_te101():
    closed = filter_of([window(0.5, 0.4)] * 2, [LENGTH])
    resonance_hz = LIGHT_MM_PER_S / 2 * np.hypot(1 / A, 1 / LENGTH)
    squares, cubes = A**2 + LENGTH**2, A**3 + LENGTH**3
    size = A * B * LENGTH * squares / (2 * B * cubes + A * LENGTH * squares)
    expected = size / COPPER.loss_depth_mm(resonance_hz)
    assert unloaded_q(closed, Band(resonance_hz, 20e6), COPPER)[0] == pytest.approx(expected, rel=0.02)


def test_the_peak_field_follows_from_the_stored_energy(resonance_hz):
    """At resonance the energy is the power times the group delay, and in TE101 it is eps E^2 V / 8."""
    below, above = filter_s(NEARLY_CLOSED, resonance_hz + np.array([-1e3, 1e3]))[:, 1, 0]
    joules = np.angle(below / above) / (2 * np.pi * 2e3)
    expected = np.sqrt(8 * joules / (8.854e-12 * A * B * LENGTH * 1e-9))
    found = peak_field(NEARLY_CLOSED, Band(resonance_hz, 1e6))
    assert (found.place, found.volts_per_m) == ("resonator 1", pytest.approx(expected, rel=0.02))
    assert found.breakdown_w == pytest.approx((2.9e6 / expected) ** 2, rel=0.04)


@pytest.mark.parametrize("width", [6, 11])
def test_the_field_on_a_windows_metal_gives_the_loss_of_wheelers_rule(width):
    """The first is how a resonant iris's loss is found, and the second is exact."""
    frequency_hz = np.array([11e9])
    integrated = wall_loss(Wall(WR75, 2, [Opening(width, B)]), wavenumber(frequency_hz)).T
    assert integrated == pytest.approx(element_loss(window(2, width), WR75, frequency_hz), rel=0.05)


def test_a_post_loses_about_as_much_as_a_rod_with_the_same_current():
    """Each shorts the guide: the post at its resonance, where its current is a quarter sine."""
    frequency_hz = np.array([LIGHT_MM_PER_S / 25])
    partial, whole = (
        element_loss(each, WR75, frequency_hz)[0, 0] for each in (post(1.5, 0, 6), round_post(1.8, 0))
    )
    assert 1.5 < partial / whole < 5


def test_resonant_irises_lower_the_q_of_their_resonators():
    first, *beside_irises = unloaded_q(FOUR_POLE, FOUR_POLE_BAND, COPPER)
    assert np.argmin(beside_irises) == 1  # resonator 3 lies between both
    assert max(beside_irises) < 0.8 * first


def test_walls_can_be_found_for_a_given_q():
    walls = walls_with_q(FOUR_POLE, FOUR_POLE_BAND, np.full(4, 2000))
    assert 1 / np.mean(1 / unloaded_q(FOUR_POLE, FOUR_POLE_BAND, walls)) == pytest.approx(2000, rel=0.02)
