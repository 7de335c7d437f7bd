"""The error boxes, against a cascade of lines and shunt susceptances by scikit-rf."""

import numpy as np
import pytest

from station.extraction.fit.error_boxes import ECHO, PORT_TERMS, echo_sigmas
from station.extraction.fit.prior import ParameterPrior, Parameters
from station.extraction.fit.problem import Problem, as_real_rows
from station.extraction.fit.samples import Samples
from station.extraction.ports import PortLines
from station.model.response import response, response_and_jacobian
from tests.extraction.units import grid, lumped, stored

LINEAR = stored("linear")
FREQUENCY_HZ = grid(LINEAR, points=101)
COEFFICIENTS = np.random.default_rng(0).normal(size=(2, PORT_TERMS)) * np.r_[1, 1, [1e-3] * 8, [0.1] * 5]
PORTS = PortLines(LINEAR.band, COEFFICIENTS, (FREQUENCY_HZ[0], FREQUENCY_HZ[-1]))


def test_deembedding_undoes_embedding():
    s = LINEAR.response(FREQUENCY_HZ)
    seen = PORTS.embed(FREQUENCY_HZ, s)
    assert np.abs(seen - PORTS.factors(FREQUENCY_HZ) * s).max() > 0.1
    assert PORTS.deembed(FREQUENCY_HZ, seen) == pytest.approx(s, abs=1e-12)


def test_embedded_derivatives_match_differences():
    omega, dcm = LINEAR.band.omega(FREQUENCY_HZ), LINEAR.dcm
    s, jacobian = response_and_jacobian(dcm, omega, ["2-3"])
    moved = response(dcm.with_m0({"2-3": dcm.m0["2-3"] + 1e-7}), omega)
    difference = (PORTS.embed(FREQUENCY_HZ, moved) - PORTS.embed(FREQUENCY_HZ, s)) / 1e-7
    assert PORTS.embed_derivatives(FREQUENCY_HZ, s, jacobian)[:, 0] == pytest.approx(difference, abs=1e-4)


def test_the_fits_jacobian_matches_differences():
    prior = ParameterPrior.near(LINEAR.dcm, LINEAR.band)
    prior.sigma.ports[:, ECHO:] = echo_sigmas(LINEAR.band, 1)
    problem = Problem.of(prior, Samples.of(lumped(LINEAR, FREQUENCY_HZ), LINEAR.band, 6))
    state = problem.evaluate(Parameters(prior.mean.table, COEFFICIENTS))
    rows = problem.jacobian(state, np.ones(state.traces.shape))
    for row, unknown in zip(rows, np.flatnonzero(prior.sigma.vector), strict=True):
        vector = state.values.vector
        vector[unknown] += 1e-9
        change = as_real_rows(problem.evaluate(Parameters.of(vector)).traces - state.traces) / 1e-9
        assert np.abs(row - change).max() < 1e-4 * max(np.abs(row).max(), 1)
