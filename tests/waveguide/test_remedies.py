"""Zeros that must be kept, and refusals: the freedom that is tried first, and remedies that work."""

import re

import numpy as np
import pytest

from station.errors import UnreachableError
from station.model.dcm import Dcm
from station.model.dispersion import Dispersion
from station.model.zeros import transmission_zeros
from station.waveguide.cascade import filter_s
from station.waveguide.design import advice, pipeline, remedies
from station.waveguide.design.dcm_fit import with_zeros
from station.waveguide.design.dimensioning import Dimensioning
from station.waveguide.design.feasibility import sizing_tasks
from station.waveguide.elements import resonant_iris
from tests.waveguide.shapes import filter_of, iris, window
from tests.waveguide.specs import WINDOW, assert_works, near_design, spec_of

QUIETLY = {"te10_only": False, "progress": lambda _: None}


def remedy(spec, pattern):
    with pytest.raises(UnreachableError) as refusal:
        remedies.best_dimensions(spec, **QUIETLY)
    return re.search(f"It works with {pattern}", str(refusal.value))[1]


def test_a_zero_is_kept_beyond_where_another_iris_turns_transparent(monkeypatch):
    """The dimensions are those that the design finds, given here to save the search."""
    at = 'element = "resonant-iris", thickness_mm = 2, zero = "{} GHz"'.format
    spec = spec_of([at(9.6), *[WINDOW] * 3, at(10.8)], "10 GHz", "200 MHz", 20, "WR90")
    windows = (window(2, width) for width in (7.9677, 6.02, 7.0269))
    elements = [
        iris(2.0, 22.86, 4.2173, 14.3596, 0.3565),
        *windows,
        iris(2.0, 22.86, 5.9061, 11.0966, 3.9818),
    ]
    geometry = filter_of(elements, [15.1357, 18.0898, 18.4813, 20.1883], spec.guide)
    found = Dimensioning(geometry, geometry, geometry, sizing_tasks(spec, spec.guide)[0], (), ())
    monkeypatch.setattr(pipeline, "best_dimensions", lambda *_, **__: found)
    monkeypatch.setattr(pipeline, "sensitivities", lambda *_, **__: {})
    result = near_design(spec)
    assert result.summary()["zeros_hz"] == pytest.approx([9.6e9, 10.8e9], abs=1e6)
    assert not any("differs from the cascade" in warning for warning in result.warnings)


def test_two_curved_couplings_keep_their_own_zeros():
    """In a wide band, the tangents at the centre put both nearer to the second."""
    omega = np.linspace(-3, 3, 13)
    curves = {
        entry: Dispersion.sampled(omega, (slope + (1 / zero - slope) * omega / zero) * omega)
        for entry, slope, zero in (("S-1", 0.3, 1.9), ("1-2", 0.3, 2.5))
    }
    assert transmission_zeros(Dcm(2, {"S-1": -1.0, "1-2": -1.0, "2-L": 1.0}, curves)).real[
        -2:
    ] == pytest.approx([1.9, 2.5])


def test_a_zero_beyond_the_span_of_the_matrix_is_added_to_it():
    curves = {entry: Dispersion((-2.0, 0.0, 2.0), (-0.3, 0.0, 0.4)) for entry in ("S-1", "1-2")}
    dcm = Dcm(2, {"S-1": 1.0, "1-2": -1.0, "2-L": 1.0}, curves)
    assert not transmission_zeros(dcm).size
    extended = with_zeros(dcm, {"1-2": 4.0})
    assert transmission_zeros(extended) == pytest.approx([4.0])
    assert extended.slopes == pytest.approx(dcm.slopes, abs=0.02)


def test_a_zero_close_to_the_band_is_placed_by_narrowing_the_upper_opening(monkeypatch):
    monkeypatch.setattr(
        resonant_iris, "_UPPER_WIDTHS", resonant_iris._UPPER_WIDTHS[-1:]
    )  # the others fail too
    spec = spec_of(
        [WINDOW, 'element = "resonant-iris", thickness_mm = 1.5, zero = "12.125 GHz"', WINDOW], level_db=10
    )
    found = remedies.best_dimensions(spec, te10_only=True, progress=lambda _: None).geometry
    assert found.elements["1-2"].dimensions["upper_width_mm"] == 12
    assert abs(filter_s(found, 12.125e9, te10_only=True)[0, 1, 0]) < 1e-3


def test_a_zero_too_far_is_refused_with_about_the_farthest_that_works():
    def with_zero(gigahertz):
        post = f'element = "post", thickness_mm = 2, zero = "{gigahertz} GHz"'
        return spec_of([WINDOW, post, WINDOW], "14.248 GHz", "300 MHz")

    offered = float(remedy(with_zero(12.75), r'zero = "(\S+) GHz" at 1-2'))
    assert not remedies.find_dimensions(with_zero(offered), **QUIETLY).geometry.te10_only
    with pytest.raises(UnreachableError):
        remedies.find_dimensions(with_zero(offered - 0.15), **QUIETLY)


def test_a_slit_comes_with_the_wall_that_opens_it():
    def with_wall(thickness):
        keys = 'element = "resonant-iris", zero = "6.48 GHz", upper_width_mm = 34.8488'
        keys += f", thickness_mm = {thickness}"
        return spec_of([WINDOW, keys, WINDOW], "6.175 GHz", "15 MHz", 23, "WR137")

    (warning,) = remedies.best_dimensions(with_wall(2), **QUIETLY).warnings
    thickness = re.search(r"hard to machine.*It works with thickness_mm = (\S+) at 1-2", warning)[1]
    assert advice.slits(remedies.find_dimensions(with_wall(thickness), **QUIETLY).geometry) == []


def test_a_band_too_wide_is_refused_with_one_that_works():
    bandwidth = remedy(spec_of([WINDOW] * 3, bandwidth="5 GHz"), r'bandwidth = "(.+)"')
    assert near_design(spec_of([WINDOW] * 3, bandwidth=bandwidth)).met


def test_rods_too_thin_are_refused_with_the_diameters_that_work():
    def with_rods(keys):
        return spec_of([f'element = "round-post"{keys}'] * 3, "10.368 GHz", "100 MHz", 20, "R100")

    outer = remedy(with_rods(", diameter_mm = 2"), r"diameter_mm left out, which gives (\S+) at S-1")
    result = near_design(with_rods(""))
    assert_works(result, 20)
    assert result.geometry.elements["S-1"].dimensions["diameter_mm"] == pytest.approx(float(outer), abs=0.01)
