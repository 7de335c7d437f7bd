"""Fillets, screws and round posts, against tables, closed forms and the other solvers."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from station.errors import InputError
from station.model.geometry import Machining, Plunger, TuningScrew
from station.model.guide import Guide
from station.synthesis.inverter import inverter
from station.waveguide.cascade import filter_derivatives, filter_s
from station.waveguide.elements.dimensions import Dimension, all_dimensions, with_dimensions
from station.waveguide.elements.scattering import element_gsm, element_s
from station.waveguide.solver.modes import ModeTable, guide_modes, wavenumber
from tests.places import needs_shared
from tests.waveguide.grid_model import graded, stepped_reflections
from tests.waveguide.shapes import WR75, filter_of, iris, post, reference_table, round_post, window

A, B = WR75.width_mm, WR75.height_mm
PAPERS_IRIS = iris(1, A, 3.25, 9.4, 2.9)


@needs_shared
def test_rounded_windows_match_the_reference_table():
    for row in reference_table("rounded-windows.csv"):
        rounded = replace(window(row["thickness_mm"], row["width_mm"]), corner_radius_mm=row["radius_mm"])
        k, phi = inverter(element_s(rounded, Guide(row["a_mm"], row["a_mm"] / 2), row["f_ghz"] * 1e9))
        assert k[0] == pytest.approx(row["K"], abs=1e-4)
        assert phi[0] == pytest.approx(row["phi"], abs=3e-4)


@needs_shared
def test_screws_match_the_reference_table():
    for row in reference_table("screws.csv"):
        s = element_s(Plunger(row["diameter_mm"], row["depth_mm"]), WR75, row["f_ghz"] * 1e9)[0]
        assert s[0, 0] == pytest.approx(complex(row["s11_re"], row["s11_im"]), rel=0.002)
        assert s[1, 0] == pytest.approx(complex(row["s21_re"], row["s21_im"]), abs=5e-4)


@needs_shared
def test_screws_in_windows_match_the_reference_table():
    for row in reference_table("window-screws.csv"):
        plunger = Plunger(row["diameter_mm"], row["depth_mm"])
        tuned = replace(window(row["thickness_mm"], row["width_mm"]), plunger=plunger)
        k, phi = inverter(element_s(tuned, WR75, row["f_ghz"] * 1e9))
        assert k[0] == pytest.approx(row["K"], rel=0.002)
        assert phi[0] == pytest.approx(row["phi"], abs=0.002)


@pytest.mark.parametrize("extra", [{"corner_radius_mm": 0.05}, {"plunger": Plunger(3, 0)}], ids=str)
def test_with_next_to_nothing_added_the_mesh_gives_the_apertures_modes(extra):
    modes, frequency_hz = guide_modes(WR75, 3.7), [11e9, 17e9]
    sharp = window(1, 8)
    expected = element_gsm(sharp, WR75, frequency_hz, modes)
    assert element_gsm(replace(sharp, **extra), WR75, frequency_hz, modes) == pytest.approx(
        expected, abs=2e-3
    )


def test_a_screw_scatters_each_mode_like_a_square_post_upside_down():
    """A square of 0.87 diameters lies between those of the same area and of the same capacitance."""
    modes, frequency_hz, side = guide_modes(WR75, 3.7), np.array([11e9]), 0.87 * 1.5
    to_axis = np.exp(ModeTable(modes, WR75).gamma(wavenumber(frequency_hz))[0] * side / 2)
    turned = to_axis * [(-1) ** mode.n for mode in modes]
    square = element_gsm(post(side, 0, 3), WR75, frequency_hz, modes)[0, 0] * np.outer(turned, turned)
    assert element_gsm(Plunger(1.5, 3), WR75, frequency_hz, modes)[0, 0] == pytest.approx(
        square, rel=0.06, abs=0.01
    )


@pytest.mark.parametrize("offset", [0, 4])
def test_a_thin_round_post_has_the_reactance_of_a_wire(offset):
    """The field of a filament of current and its images, taken on the wire's surface."""
    radius, beta, m = 0.1, WR75.beta(11e9), np.arange(2, 2000)
    angle, ratio = np.pi * (0.5 + offset / A), 11e9 / WR75.cutoff_hz
    higher = np.sum(np.sin(m * angle) ** 2 * (1 / np.sqrt(m**2 - ratio**2) - 1 / m))
    static = np.log(2 * A * np.sin(angle) / (np.pi * radius)) - 2 * np.sin(angle) ** 2
    reactance = beta * A / (4 * np.pi) * (static + 2 * higher) / np.sin(angle) ** 2
    through = element_s(round_post(2 * radius, offset), WR75, 11e9)[0, 1, 0] * np.exp(2j * beta * radius)
    assert through == pytest.approx(2j * reactance / (1 + 2j * reactance), abs=0.002)


def eigenphases(element):
    s = element_s(element, WR75, 11e9)[0]
    return np.array([s[0, 0] + s[1, 0], s[0, 0] - s[1, 0]])


def on_grid(half_x, edges_y, slices_of):
    """The phases that a stepped addition to the paper's iris brings, by the finite-difference model."""
    x, y = np.unique(np.round([*half_x, *(A - half_x)], 9)), graded((0, B), [2.9, B - 3.25, *edges_y], 4)
    across, up = np.abs(x[1:, None] + x[:-1, None] - A) / 2, (y[1:] + y[:-1]) / 2
    openings = ((across < 4.7) & (up < 2.9)) | (up > B - 3.25)
    made = slices_of(across, up, openings)
    bare = [(openings, 0.5), (openings | True, sum(length for _, length in made) - 0.5)]
    return np.angle(stepped_reflections(11e9, x, y, made) / stepped_reflections(11e9, x, y, bare))


def test_an_iris_with_fillets_agrees_with_a_finite_difference_model():
    steps = 1.5 * np.array([0, 0.04, 0.13, 0.3, 0.6, 1])
    depths = [np.mean(1.5 - np.sqrt(2.25 - (1.5 - np.linspace(*pair, 99)) ** 2)) for pair in pairwise(steps)]

    def slices(across, _, openings):
        stairs = zip(steps[:0:-1], np.diff([0, *depths[::-1]]), strict=True)
        return [(openings, 0.5), *((openings | (A / 2 - across > width), length) for width, length in stairs)]

    expected = on_grid(np.union1d(steps, graded((1.5, A / 2), [A / 2 - 4.7], 3)), [], slices)
    added = np.angle(eigenphases(replace(PAPERS_IRIS, corner_radius_mm=1.5)) / eigenphases(PAPERS_IRIS))
    assert added == pytest.approx(expected, abs=0.1 * expected[0])


def test_a_screw_in_an_iris_agrees_with_a_finite_difference_model():
    widths = np.array([1.5, 1.3, 0.9, 0])
    reaches = [np.mean(np.sqrt(2.25 - np.linspace(*pair, 99) ** 2)) for pair in pairwise(widths)]

    def slices(across, up, openings):
        ends = sorted([0, 0.5, *reaches])
        for start, end in pairwise(ends):
            is_screw = (across < widths[np.searchsorted(reaches, end)]) & (up > B - 0.8)
            yield ~is_screw & (openings | (end > 0.5)), end - start

    half_x = np.union1d(graded((0, A / 2 - 1.8), [A / 2 - 4.7], 3), A / 2 - widths)
    expected = on_grid(half_x, [B - 0.8], lambda *cells: list(slices(*cells)))
    added = np.angle(eigenphases(replace(PAPERS_IRIS, plunger=Plunger(3, 0.8))) / eigenphases(PAPERS_IRIS))
    assert added == pytest.approx(expected, abs=-0.1 * expected[0])


@settings(max_examples=5)
@given(st.floats(0, 2.5), st.floats(0.25, 0.6), st.floats(0.3, 0.9), st.floats(0, 0.2), st.floats(0.05, 0.4))
def test_a_window_with_both_is_converged_and_lossless_in_any_guide(decades, aspect, width, radius, depth):
    a = 10**decades
    guide, plunger = Guide(a, aspect * a), Plunger(0.2 * a, depth * aspect * a)
    made = replace(window(0.05 * a, width * a), corner_radius_mm=round(radius, 2) * a, plunger=plunger)
    usual, finer = (element_s(made, guide, 1.5 * guide.cutoff_hz, refinement=n)[0] for n in (1, 2))
    assert usual == pytest.approx(finer, abs=2e-3)
    assert usual.conj().T @ usual == pytest.approx(np.eye(2), abs=1e-6)


def milled(lengths_mm=(16.5,), radius_mm=1.5):
    screws = {"1-1": TuningScrew(3, 0.5, 1.2, 3.7, position=0.4), "S-1": TuningScrew(3, 0.5, 1, 3.7)}
    bare = filter_of([window(1, 9), window(1, 9.5)], lengths_mm)
    return replace(bare, machining=Machining(radius_mm), screws=screws)


def test_derivatives_hold_with_a_screw_in_the_cavity():
    geometry, frequency_hz = milled(), [10.8e9, 11e9]
    dimensions = [Dimension("1-1", "length_mm"), Dimension("S-1", "width_mm")]
    s, derivatives = filter_derivatives(geometry, frequency_hz, dimensions)
    for place, dimension in enumerate(dimensions):
        moved = with_dimensions(geometry, {dimension: all_dimensions(geometry)[dimension] + 1e-3})
        assert derivatives[:, place] == pytest.approx((filter_s(moved, frequency_hz) - s) / 1e-3, rel=0.02)


def test_a_screw_drawn_back_into_its_hole_does_nothing():
    geometry = milled(radius_mm=0)
    withdrawn = filter_s(geometry.with_depths({"1-1": -2, "S-1": 0}), 11e9)
    assert withdrawn == pytest.approx(filter_s(replace(geometry, screws={}), 11e9), abs=1e-3)


@pytest.mark.parametrize(
    ("geometry", "cause"),
    [
        (milled((7,), 2), "resonator 1 overlap"),
        (milled(radius_mm=5), "corner_radius_mm of 5"),
        (milled().with_depths({"1-1": 9.5}), "depth_mm of 9.5"),
        (with_dimensions(milled(), {Dimension("S-1", "width_mm"): 3.1}), "width_mm of 3.1"),
    ],
)
def test_what_does_not_fit_is_refused(geometry, cause):
    with pytest.raises(InputError, match=cause):
        filter_s(geometry, 11e9)
