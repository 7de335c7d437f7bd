"""The ports' error boxes: their algebra, and what a bench puts in them."""

import numpy as np
import pytest

from station.extraction import extract
from station.extraction.fit.error_boxes import ECHO, PORT_TERMS, echo_sigmas
from station.extraction.fit.prior import ParameterPrior, Parameters
from station.extraction.fit.problem import Problem, as_real_rows
from station.extraction.fit.samples import Samples
from station.extraction.ports import PortLines
from station.model.response import response, response_and_jacobian
from tests.extraction.units import (
    WR75_CUTOFF_HZ,
    all_pole,
    cascade,
    grid,
    lumped,
    noisy,
    one_path,
    random_offsets,
    stored,
    with_adapters,
    with_lines,
    worst_error,
)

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


FIVE_POLE = all_pole(5)


def behind_adapters(offsets, cutoff_hz=0.0):
    bare = cascade(FIVE_POLE, grid(FIVE_POLE, points=401), offsets)
    return bare, noisy(
        with_lines(with_adapters(bare, (25, 29), (1.2, 2.1), (1, 2), cutoff_hz=cutoff_hz), (1, 0.5))
    )


@pytest.mark.parametrize("cutoff_hz", [0, WR75_CUTOFF_HZ], ids=["cable", "waveguide"])
def test_adapters_are_not_read_as_errors_of_the_outer_resonators(cutoff_hz):
    """Unmodelled, an adapter of 25 dB moves its resonator by up to 0.1."""
    offsets = random_offsets(FIVE_POLE, 0, detuning=0.2)
    found = extract(behind_adapters(offsets, cutoff_hz)[1], FIVE_POLE)
    assert worst_error(found.deviation, offsets) < 0.006
    ports = found.ports.summary()
    assert [port["adapter_return_loss_db"] for port in ports] == pytest.approx([25, 29], abs=0.3)
    assert [port["adapter_delay_ns"] for port in ports] == pytest.approx([1.2, 2.1], abs=0.05)
    assert not found.strays and not found.warnings


def test_an_adapter_too_near_to_leave_a_misfit_is_told_from_the_slopes():
    offsets = random_offsets(FIVE_POLE, 2, detuning=0.1)
    sweep = noisy(with_adapters(cascade(FIVE_POLE, grid(FIVE_POLE), offsets), (26, 28), (0.3, 0.4), (1, 2)))
    found = extract(sweep, FIVE_POLE)
    assert worst_error(found.deviation, offsets) < 0.03
    assert all(
        abs(found.deviation[entry] - true) < 3 * found.uncertainty[entry] for entry, true in offsets.items()
    )
    assert worst_error(extract(sweep, FIVE_POLE, previous=found).m0, found.m0) < 0.002


def test_the_ports_predict_what_the_analyser_shows_after_a_move():
    found = extract(behind_adapters({"1-1": 0.5})[1], FIVE_POLE)
    _, later = behind_adapters({"4-4": -0.6})
    own = response(found.dcm.with_m0({"1-1": 0, "4-4": -0.6}), FIVE_POLE.band.omega(later.frequency_hz))
    assert np.abs(found.ports.embed(later.frequency_hz, own) - later.s).max() < 0.01
    again = extract(later, FIVE_POLE, previous=found)
    assert worst_error(again.deviation, {"4-4": -0.6}) < 0.005


def test_a_clean_bench_is_given_no_adapters():
    found = extract(noisy(with_lines(cascade(FIVE_POLE, grid(FIVE_POLE)), (2, 3)), -60), FIVE_POLE)
    assert not any("adapter_delay_ns" in port for port in found.ports.summary())


def test_the_uncorrected_load_match_of_a_one_path_analyser_is_an_adapter_too():
    offsets = random_offsets(FIVE_POLE, 1, detuning=0.1)
    sweep = with_adapters(cascade(FIVE_POLE, grid(FIVE_POLE, points=401), offsets), (200, 26), (0, 2))
    found = extract(one_path(noisy(sweep)), FIVE_POLE)
    assert found.ports.summary()[1]["adapter_return_loss_db"] == pytest.approx(26, abs=1)
    assert found.deviation["5-5"] == pytest.approx(offsets["5-5"], abs=0.01)
