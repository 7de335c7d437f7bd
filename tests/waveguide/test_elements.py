import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ellipe, ellipk

from station.errors import InputError
from station.model.geometry import DIMENSIONS, Element
from station.model.guide import LIGHT_MM_PER_S, Guide
from station.synthesis.inverter import inverter
from station.waveguide.elements.dimensions import dimension_range
from station.waveguide.elements.scattering import element_gsm, element_s, solution_count
from station.waveguide.solver.modes import guide_modes
from tests.places import needs_shared
from tests.waveguide.grid_model import extrapolated_gsm
from tests.waveguide.shapes import WR75, iris, post, reference_rows, window

A, B = WR75.width_mm, WR75.height_mm
ONE_OF_EACH = [window(1, 8.954), iris(1, 19.05, 3.25, 9.4, 3.308), post(1.5, 3, 5.912)]


def kind(value):
    return getattr(value, "kind", None)


@st.composite
def elements_in_guides(draw):
    """Any kind, in a guide of any size and aspect, with dimensions over most of their ranges."""
    width = 10 ** draw(st.floats(0, 2.5))
    guide = Guide(width, width * draw(st.floats(0.2, 0.9)))
    name, sizes = (
        draw(st.sampled_from(["window", "resonant-iris", "post"])),
        {"thickness_mm": width * draw(st.floats(0.02, 0.2))},
    )
    for dimension in DIMENSIONS[name][1:]:
        low, high = dimension_range(Element(name, sizes), dimension, guide)
        sizes[dimension] = low + (high - low) * draw(st.floats(0.1, 0.9))
    return Element(name, sizes), guide


def shunt_susceptance(s):
    return (2 / s[0, 1, 0] - 2).imag


@needs_shared
def test_k_and_phi_match_the_reference_table():
    tolerances = {"window": (0.0003, 0.002), "resonant-iris": (0.0005, 0.002), "post": (0.004, 0.01)}
    rows = list(reference_rows())
    assert {element.kind for element, *_ in rows} == set(tolerances)
    for element, frequency_hz, *expected in rows:
        errors = np.abs(np.ravel(inverter(element_s(element, WR75, frequency_hz))) - expected)
        assert (errors < tolerances[element.kind]).all(), (element, frequency_hz)


@pytest.mark.parametrize(
    ("thickness", "width", "frequency_hz", "coupling", "root_slopes"),
    [
        (1, 8.954, 11e9, 1.106, 0.242),
        (1, 5.301, 11e9, 0.986, 0.242**2),
        (1.5, 8.213, 12e9, 0.991, 0.2146),
        (1.5, 4.815, 12e9, 0.822, 0.2146**2),
    ],
)
def test_the_papers_windows_give_its_couplings(thickness, width, frequency_hz, coupling, root_slopes):
    k, _ = inverter(element_s(window(thickness, width), WR75, frequency_hz))
    assert k[0] / root_slopes == pytest.approx(coupling, abs=0.006)


@pytest.mark.parametrize("width", [7.0, 10.0, 13.0])
def test_a_thin_window_follows_marcuvitz(width):
    """Waveguide Handbook, section 5.2, which is for a wall of no thickness."""
    wavelength, guide_wavelength = LIGHT_MM_PER_S / 11e9, 2 * np.pi / WR75.beta(11e9)
    sine, cosine = np.sin(np.pi * width / 2 / A) ** 2, np.cos(np.pi * width / 2 / A) ** 2
    elliptic = (
        (ellipe(sine) - cosine * ellipk(sine)) * (ellipe(cosine) - sine * ellipk(cosine)) / (sine * cosine)
    )
    third_mode = 3 * sine * cosine * (1 / np.sqrt(1 - (2 * A / 3 / wavelength) ** 2) - 1)
    rest = 2 * (A / wavelength) ** 2 * (1 - 4 / np.pi * elliptic - sine * cosine / 3)
    reactance = A / guide_wavelength * sine / cosine * (1 + third_mode + rest)
    thin, thicker = (-1 / shunt_susceptance(element_s(window(d, width), WR75, 11e9)) for d in (0.04, 0.08))
    assert 2 * thin - thicker == pytest.approx(reactance, rel=0.02)


def test_two_full_width_openings_make_a_capacitive_strip():
    """The quasi-static susceptance of a thin strip across a low guide."""
    guide, gap = Guide(A, 4.0), 1.0
    expected = 2 * 4.0 * guide.beta(9e9) / np.pi * np.log(1 / np.sin(np.pi * gap / 4.0))
    thin, thicker = (shunt_susceptance(element_s(iris(d, A, gap, A, gap), guide, 9e9)) for d in (0.04, 0.08))
    assert 2 * thin - thicker == pytest.approx(expected, rel=0.04)


def test_a_window_as_wide_as_the_guide_is_plain_guide():
    modes = guide_modes(WR75, 4)
    gamma = np.sqrt(
        [(m * np.pi / A) ** 2 + (n * np.pi / B) ** 2 - (2 * np.pi / 25) ** 2 + 0j for _, m, n in modes]
    )
    reflection, transmission = element_gsm(window(2, A), WR75, LIGHT_MM_PER_S / 25, modes)[:, 0]
    np.testing.assert_allclose(reflection, 0, atol=1e-6)
    np.testing.assert_allclose(transmission, np.diag(np.exp(-2 * gamma)), atol=1e-6)


@pytest.mark.parametrize(
    ("element", "cells", "tolerance"),
    [
        (window(1, 10), (12, 16), 0.002),
        (iris(2, 22.86, 3.5, 11, 3), (9, 12), 0.01),
        (post(2, -4, 6.8), (8, 10), 0.002),
    ],
    ids=kind,
)
def test_every_mode_agrees_with_a_finite_difference_model(element, cells, tolerance):
    guide = Guide.standard("WR90")
    modes = guide_modes(guide, 3.1)
    assert {"TE20", "TE01", "TE11", "TM11", "TE30"} < set(map(str, modes))
    expected = extrapolated_gsm(element, guide, 10e9, modes, *cells)
    np.testing.assert_allclose(element_gsm(element, guide, 10e9, modes)[:, 0], expected, atol=tolerance)


@settings(max_examples=10)
@given(elements_in_guides(), st.floats(1.15, 1.95))
def test_doubling_the_resolution_changes_little(shape, above_cutoff):
    element, guide = shape
    usual, finer = (element_s(element, guide, above_cutoff * guide.cutoff_hz, refinement=n) for n in (1, 2))
    assert 0 < np.abs(usual - finer).max() < 3e-4


@given(elements_in_guides(), st.floats(1.05, 2.95))
def test_reciprocity_and_power_balance_hold_with_several_modes_propagating(shape, above_cutoff):
    element, guide = shape
    modes, carrying = guide_modes(guide, 4), len(guide_modes(guide, above_cutoff))
    gsm = element_gsm(element, guide, (above_cutoff + 1e-6) * guide.cutoff_hz, modes)[:, 0]
    np.testing.assert_allclose(gsm, gsm.mT, atol=1e-6 * np.abs(gsm).max())
    reflection, transmission = gsm[:, :carrying, :carrying]
    s = np.block([[reflection, transmission], [transmission, reflection]])
    np.testing.assert_allclose(s.conj().T @ s, np.eye(2 * carrying), atol=1e-7)


@pytest.mark.parametrize("element", ONE_OF_EACH, ids=kind)
def test_te10_does_not_depend_on_which_modes_are_asked_for(element):
    frequency_hz = [12e9, 18e9]  # TE20, TE01, TE11 and TM11 carry power at the second
    among_many = element_gsm(element, WR75, frequency_hz, guide_modes(WR75, 5))[:, :, 0, 0]
    np.testing.assert_allclose(element_s(element, WR75, frequency_hz)[:, 0].T, among_many, atol=1e-9)


@pytest.mark.parametrize("element", ONE_OF_EACH, ids=kind)
def test_a_sweep_across_a_cutoff_equals_its_single_frequencies(element):
    frequency_hz = np.random.default_rng(0).permutation([*np.linspace(9e9, 16.5e9, 300), 2 * WR75.cutoff_hz])
    sweep = element_s(element, WR75, frequency_hz)
    singles = np.concatenate([element_s(element, WR75, frequency) for frequency in frequency_hz[::20]])
    np.testing.assert_allclose(sweep[::20], singles, atol=2e-6)
    assert np.isfinite(sweep).all()


@pytest.mark.parametrize("element", ONE_OF_EACH, ids=kind)
def test_the_result_is_smooth_in_every_dimension(element):
    for name, size in element.dimensions.items():
        sizes = size * np.linspace(0.985, 0.995, 8)
        moved = [Element(element.kind, {**element.dimensions, name: value}) for value in sizes]
        s = np.concatenate([element_s(each, WR75, 12e9) for each in moved])
        assert np.abs(np.diff(s, 5, axis=0)).max() < 1e-6, name


def test_a_mirrored_post_differs_only_in_the_sign_of_modes_with_even_m():
    modes = guide_modes(WR75, 3.1)
    signs = np.array([1 if mode.m % 2 else -1 for mode in modes])
    right, left = (element_gsm(post(1.5, offset, 5.5), WR75, 12e9, modes) for offset in (4, -4))
    np.testing.assert_allclose(left, np.outer(signs, signs) * right, atol=1e-7)


def test_a_solution_is_used_again():
    before = solution_count()
    for width in (8.0123, 9.0123, 8.0123 + 1e-12):
        element_s(window(1, width), WR75, 11e9)
    assert solution_count() == before + 2


@pytest.mark.parametrize(
    ("element", "culprit"),
    [
        (window(0, 8), "thickness_mm"),
        (window(1, 20), "width_mm"),
        (window(1, float("nan")), "width_mm"),
        (iris(1, 19.05, 5, 9, 5), "height_mm"),
        (post(1.5, 9, 5), "offset_mm"),
        (post(1.5, 3, 9.525), "height_mm"),
    ],
)
def test_an_element_that_does_not_fit_is_refused_by_name(element, culprit):
    with pytest.raises(InputError, match=f"{culprit} of .* must be from"):
        element_s(element, WR75, 12e9)


@pytest.mark.parametrize("frequency_hz", [7e9, 24e9, float("nan")])
def test_a_frequency_out_of_range_is_refused(frequency_hz):
    with pytest.raises(InputError, match=r"cutoff of 7\.868"):
        element_s(window(1, 8), WR75, [12e9, frequency_hz])


def test_a_guide_too_flat_to_solve_is_refused():
    with pytest.raises(InputError, match="too flat"):
        element_s(window(1, 8), Guide(A, 0.01), 12e9)
