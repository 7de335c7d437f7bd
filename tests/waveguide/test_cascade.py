import numpy as np
import pytest
from scipy.linalg import block_diag

from station.errors import InputError
from station.model.arrays import loss_db
from station.model.sweep import Sweep
from station.waveguide.cascade import cascade_modes, filter_derivatives, filter_return_loss_db, filter_s
from station.waveguide.design.interaction import interactions
from station.waveguide.design.sensitivity import sensitivities
from station.waveguide.elements.dimensions import Dimension, all_dimensions, dimension_range, with_dimensions
from station.waveguide.elements.scattering import element_gsm, element_s
from station.waveguide.solver.modes import ModeTable, guide_modes, wavenumber
from tests.waveguide.shapes import (
    EIGHT_POLE,
    EIGHT_POLE_BAND,
    FOUR_POLE,
    FOUR_POLE_BAND,
    WR75,
    filter_of,
    iris,
    post,
    window,
)

MIXED = filter_of(
    [window(1.5, 8.3), post(1.5, 3, 6), post(2, -4, 5.2), iris(1, 19.05, 3, 9, 3)], [14.0, 15.0, 13.0]
)
FREQUENCY_HZ = np.linspace(11.8e9, 12.2e9, 5)


def solved_at_once(geometry, frequency_hz, modes):
    """Every wave at every face in one linear system."""
    parts = [element_gsm(part, WR75, frequency_hz, modes)[:, 0] for part in geometry.elements.values()]
    scatter = block_diag(*(np.block([[r, t], [t, r]]) for r, t in parts))
    gamma = ModeTable(modes, WR75).gamma(wavenumber(np.array([frequency_hz])))[0]
    lines = [np.kron([[0, 1], [1, 0]], np.diag(np.exp(-gamma * length))) for length in geometry.lengths_mm]
    matched = np.zeros((len(modes), len(modes)))
    whole = np.linalg.solve(np.eye(len(scatter)) - scatter @ block_diag(matched, *lines, matched), scatter)
    ports = [0, -len(modes)]
    return whole[np.ix_(ports, ports)]


def test_the_te10_cascade_equals_scikit_rfs():
    def network(s):
        return Sweep(FREQUENCY_HZ, s).to_network()

    first, *others = (network(element_s(part, WR75, FREQUENCY_HZ)) for part in MIXED.elements.values())
    for length, other in zip(MIXED.lengths_mm, others, strict=True):
        delay = np.exp(-1j * WR75.beta(FREQUENCY_HZ) * length)
        first = first ** network(np.multiply.outer(delay, [[0, 1], [1, 0]])) ** other
    np.testing.assert_allclose(filter_s(MIXED, FREQUENCY_HZ, te10_only=True), first.s, atol=1e-9)
    np.testing.assert_allclose(filter_s(MIXED, FREQUENCY_HZ, higher_modes=0), first.s, atol=1e-9)


@pytest.mark.parametrize(
    ("geometry", "frequency_hz"),
    [
        (MIXED, 12e9),
        (FOUR_POLE, 10.91e9),
        (filter_of([window(1, 11), window(1, 9), window(1, 11)], [9, 9]), 15e9),
    ],
    ids=["posts", "irises", "windows"],
)
def test_the_modes_left_out_do_not_matter(geometry, frequency_hz):
    many = guide_modes(WR75, 10)
    assert len(many) > 2 * len(cascade_modes(geometry))
    expected = solved_at_once(geometry, frequency_hz, many)
    np.testing.assert_allclose(filter_s(geometry, frequency_hz)[0], expected, atol=1e-4)
    assert np.abs(filter_s(geometry, frequency_hz, te10_only=True)[0] - expected).max() > 1e-3


def test_a_long_sweep_is_reciprocal_and_lossless():
    s = filter_s(MIXED, np.linspace(11.5e9, 12.5e9, 601))
    np.testing.assert_allclose(s, s.mT, atol=1e-9)
    np.testing.assert_allclose(s.conj().mT @ s, np.broadcast_to(np.eye(2), s.shape), atol=1e-5)


@pytest.mark.parametrize("model", [{}, {"te10_only": True}, {"higher_modes": 0.5}], ids=str)
def test_derivatives_equal_differences_of_the_whole_filter(model):
    sizes = all_dimensions(MIXED)
    _, derivatives = filter_derivatives(MIXED, FREQUENCY_HZ, list(sizes), **model)
    for place, (dimension, size) in enumerate(sizes.items()):
        near, far = (
            filter_s(with_dimensions(MIXED, {dimension: size - step}), FREQUENCY_HZ, **model)
            for step in (1e-4, 3e-4)
        )
        expected = (near - far) / 2e-4
        assert np.abs(derivatives[:, place] - expected).max() < 0.02 * np.abs(expected).max(), dimension


def test_return_loss_is_the_worst_of_a_dense_sweep():
    s = filter_s(FOUR_POLE, FOUR_POLE_BAND.frequency(np.linspace(-1, 1, 2001)))
    assert filter_return_loss_db(FOUR_POLE, FOUR_POLE_BAND) == pytest.approx(
        loss_db(s[:, 0, 0]).min(), abs=0.002
    )


def test_elements_too_close_together_are_refused():
    with pytest.raises(InputError, match="too short"):
        filter_s(filter_of([window(1, 9), window(1, 9)], [2.0]), 12e9)


def test_neighbouring_posts_are_found_to_interact_through_te20():
    found = interactions(EIGHT_POLE, EIGHT_POLE_BAND)
    assert [(each.resonator, each.mode) for each in found[:3]] == [(4, "TE20"), (5, "TE20"), (3, "TE20")]
    assert "3-4 and 4-5 interact through TE20" in found[0].describe()
    assert found[2].strength > 0.1 > 0.001 > found[3].strength


def test_the_stray_coupling_between_irises_predicts_how_far_their_zeros_move():
    """The zeros are the roots of M23 M34 - M24 (Omega + M33), and M23 and M34 have slopes 0.26 and 0.30."""
    omega = np.linspace(-4, 4, 1601)

    def zeros(**model):
        level = np.abs(filter_s(FOUR_POLE, FOUR_POLE_BAND.frequency(omega), **model)[:, 1, 0])
        return omega[800 + level[800:].argmin()], omega[level[:800].argmin()]

    strongest = interactions(FOUR_POLE, FOUR_POLE_BAND)[0]
    shifts = np.subtract(zeros(), zeros(te10_only=True))
    assert strongest.entries == ("2-3", "3-4")
    assert np.abs(shifts).mean() == pytest.approx(strongest.strength / (2 * 0.26 * 0.30), rel=0.5)


def test_a_sensitivity_is_the_loss_in_the_worse_direction():
    lost = sensitivities(FOUR_POLE, FOUR_POLE_BAND)
    assert list(lost) == list(all_dimensions(FOUR_POLE))
    frequency_hz = FOUR_POLE_BAND.frequency(np.linspace(-1, 1, 801))
    for dimension, errors in (
        (Dimension("2-2", "length_mm"), (0, -0.01, 0.01)),
        (Dimension("2-3", "lower_width_mm"), (0, -0.01, 0.01)),
        (Dimension("2-3", "upper_width_mm"), (0, -0.01)),  # it is as wide as the guide already
    ):
        size = all_dimensions(FOUR_POLE)[dimension]
        made = [with_dimensions(FOUR_POLE, {dimension: size + error}) for error in errors]
        levels = [loss_db(filter_s(each, frequency_hz)[:, 0, 0]).min() for each in made]
        assert lost[dimension] == pytest.approx(levels[0] - min(levels), abs=0.01)
    assert lost[Dimension("2-2", "length_mm")] > 0.5


def test_sensitivities_cope_with_a_post_at_the_end_of_its_range():
    farthest = dimension_range(post(1.5, 0, 5), "offset_mm", WR75)[1]
    geometry = filter_of([window(1, 9), post(1.5, farthest, 5)], [15])
    assert len(sensitivities(geometry, EIGHT_POLE_BAND)) == 6
