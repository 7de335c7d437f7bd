"""A known filter, scrambled by a random rotation, must come back as it was."""

import numpy as np
import pytest
from scipy.linalg import expm

from station.model.dcm import Dcm
from station.model.entries import main_line, self_couplings
from station.model.response import port_columns, scattering
from station.model.zeros import transmission_zeros
from station.network.reduction import Section, cascaded, folded, match_signs, sections_of, zero_count


def random_filter(order, cross, seed=0):
    rng = np.random.default_rng(seed)
    m0 = {entry: rng.uniform(0.5, 1) for entry in main_line(order)}
    m0 |= {entry: rng.uniform(-0.3, 0.3) for entry in self_couplings(order)}
    m0 |= {entry: rng.choice([-1, 1]) * rng.uniform(0.1, 0.3) for entry in cross}
    return Dcm(order, m0).array(m0)


def scrambled(constant, slopes=None, imaginary=0.0):
    rng = np.random.default_rng(1)
    order = len(constant) - 2
    basis = np.eye(order + 2, dtype=complex if imaginary else float)
    if slopes is not None:
        basis[1:-1, 1:-1] = np.linalg.inv(np.linalg.cholesky(np.eye(order) + slopes[1:-1, 1:-1])).T
    turn = rng.normal(size=(order, order)) * (1 + 1j * imaginary if imaginary else 1)
    basis[1:-1, 1:-1] = basis[1:-1, 1:-1] @ expm(turn - turn.T)
    return basis.T @ constant @ basis


def zeros_of(matrix, first, last):
    return tuple(transmission_zeros(Dcm.from_matrix(matrix[first : last + 1, first : last + 1])))


@pytest.mark.parametrize("imaginary", [0, 0.05])
@pytest.mark.parametrize(
    ("order", "cross", "mirrored"),
    [
        (1, ["S-L"], False),
        (4, ["S-L", "1-L", "1-4", "2-4"], False),
        (7, ["1-7", "1-6", "2-6", "2-5", "3-5"], True),
        (16, ["6-11", "7-11", "7-10"], False),
    ],
)
def test_folded_form_is_recovered(order, cross, mirrored, imaginary):
    matrix = random_filter(order, cross)
    assert folded(scrambled(matrix, imaginary=imaginary), mirrored=mirrored) == pytest.approx(
        matrix, abs=1e-8
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("order", "cross"),
    [
        (5, []),
        (9, ["1-3", "4-6", "7-9"]),
        (5, ["1-3", "3-5"]),
        (4, ["S-2", "3-L"]),
        (8, ["1-4", "2-4", "5-8", "5-7"]),
        (16, ["2-4", "5-10", "6-10", "6-9", "12-15", "13-15"]),
    ],
)
def test_triplets_and_quadruplets_are_recovered(order, cross, seed):
    matrix = random_filter(order, cross, seed)
    sections = [
        Section(part.first, part.last, zeros_of(matrix, part.first, part.last), part.mirrored)
        for part in sections_of(order, cross)
    ]
    constant, slopes = cascaded(scrambled(matrix), sections)
    assert constant.dtype == float
    assert constant == pytest.approx(matrix, abs=1e-7)
    assert slopes == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("imaginary", [0, 0.05])
def test_adjacent_linear_couplings_beside_a_triplet_are_recovered(imaginary):
    matrix, slopes = random_filter(7, ["3-5"]), np.zeros((9, 9))
    sections = [Section(3, 5, zeros_of(matrix, 3, 5))]
    for node, zero in {1: -2.0, 2: -3.0, 5: 1.8, 6: -2.5}.items():
        slopes[node, node + 1] = slopes[node + 1, node] = -matrix[node, node + 1] / zero
        sections.append(Section(node, node + 1, (zero,)))
    found = cascaded(scrambled(matrix, slopes, imaginary), sections)
    assert found[0] == pytest.approx(matrix, abs=1e-8)
    assert found[1] == pytest.approx(slopes, abs=1e-8)


def test_wrong_zeros_and_loss_leave_the_response_exact():
    matrix = random_filter(6, ["2-4"]) - 1j * np.diag([0, 0.01, 0.02, 0.01, 0.03, 0.01, 0.02, 0])
    constant, slopes = cascaded(matrix, [Section(1, 2, (2.0,)), Section(3, 5, (-1.7 + 0.01j,))])
    omega = np.linspace(-2, 2, 21)
    before = scattering(port_columns(np.tile(matrix, (21, 1, 1)), 0, omega))
    after = scattering(port_columns(constant + omega[:, None, None] * slopes, 0, omega))
    assert after == pytest.approx(before, abs=1e-10)


def test_zero_count_follows_the_shortest_path():
    cross = ["1-3", "3-6", "7-9", "8-10"]
    assert [zero_count(section, cross, 10) for section in sections_of(10, cross)] == [1, 2, 1]


def test_signs_follow_the_reference():
    matrix, reference = random_filter(3, []), np.diag([1.0, -1, 1, -1], 1)
    signs = match_signs(matrix, reference)
    assert np.sign(np.diag(matrix * np.outer(signs, signs), 1)).tolist() == [1, -1, 1, -1]
