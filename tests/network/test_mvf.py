import numpy as np
import pytest

from station.model.dcm import Dcm
from station.model.dispersion import Dispersion
from station.model.response import port_columns, response, scattering
from station.network.mvf import to_traces, vector_fit
from tests.extraction.units import chebyshev

OMEGA = np.linspace(-3, 3, 201)


@pytest.mark.parametrize("order", [1, 2, 5, 8, 16])
def test_poles_and_reflection_zeros_are_the_closed_form_ones(order):
    fitted = vector_fit(OMEGA, response(chebyshev(order, 0.1), OMEGA), order, 0)
    angles = np.pi * (np.arange(order) + 0.5) / order
    assert fitted.s_poles == pytest.approx(-np.cos(angles + 1j * np.arcsinh(10) / order), abs=1e-7)
    assert fitted.reflection_zeros() == pytest.approx(-np.cos(angles), abs=1e-6)


@pytest.mark.parametrize("extra, count", [({}, 1), ({"1-4": -0.1}, 2), ({"S-L": 0.02}, 4)])
def test_the_transversal_matrix_has_the_response_that_was_fitted(extra, count):
    m0 = {**chebyshev(4, 0.1).m0, "2-2": 0.7, **extra}
    s = response(Dcm(4, m0, {"2-3": Dispersion.linear(0.3)}, (0.01, 0.03, 0.02, 0.05)), OMEGA)
    fitted = vector_fit(OMEGA, s, 4, count)
    matrices = np.tile(fitted.transversal(), (len(OMEGA), 1, 1))
    assert fitted.misfit < 1e-10
    assert np.abs(fitted.traces(OMEGA) - to_traces(s)).max() < 1e-9
    assert np.abs(scattering(port_columns(matrices, 0, OMEGA)) - s).max() < 1e-9


def test_a_linear_coupling_has_its_zero_where_it_crosses_zero():
    dcm = Dcm(4, chebyshev(4, 0.1).m0, {"2-3": Dispersion.linear(0.3)})
    assert vector_fit(OMEGA, response(dcm, OMEGA), 4, 1).zeros == pytest.approx([-dcm.m0["2-3"] / 0.3])


def test_noise_does_not_grow_on_the_way_to_the_transversal_matrix():
    """Ten poles have large residues that cancel, so forcing each to rank one would ruin the response."""
    s = response(Dcm(10, chebyshev(10).m0, loss=(0.04,) * 10), OMEGA)
    noise = 1e-4 * np.random.default_rng(0).normal(size=s.shape)
    matrices = np.tile(vector_fit(OMEGA, s + noise, 10, 0).transversal(), (len(OMEGA), 1, 1))
    assert np.abs(scattering(port_columns(matrices, 0, OMEGA)) - s).max() < 3e-4
