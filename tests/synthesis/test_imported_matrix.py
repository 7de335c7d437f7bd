"""Templates from matrices that other programs made."""

import numpy as np
import pytest

import station
from station.errors import InputError
from station.files.matrix import read_matrix
from station.model.band import Band
from station.model.matrix_table import MatrixTable
from station.model.response import response
from station.synthesis import template_from_matrix
from tests.places import SHARED, needs_shared
from tests.synthesis.test_prototypes import BAND, synthesised
from tests.synthesis.test_topologies import with_zeros

TRIPLETS = ["1-3", "4-6"]
ZEROS = (-1.7, 1.4)


def matrix_of(result):
    return result.template.dcm.array(result.template.m0)


def imported(matrix, **options):
    return template_from_matrix(MatrixTable(matrix.astype(complex)), "t", BAND, **options)


@pytest.fixture(scope="module")
def folded():
    return matrix_of(with_zeros(7, 'topology = "folded"', ZEROS))


def test_a_folded_matrix_is_kept_with_a_warning_and_a_suggestion(folded):
    draft = imported(folded)
    assert draft.template.dcm.array(draft.template.m0) == pytest.approx(folded)
    assert ["folded form" in warning for warning in draft.warnings] == [True]
    assert "1-3,4-6 (in triplets)" in draft.suggestions[0]


def test_any_form_is_converted_to_the_couplings_that_are_named(folded):
    turn = np.eye(9)
    turn[1:-1, 1:-1] = np.linalg.eigh(folded[1:-1, 1:-1])[1]
    for matrix in (folded, turn.T @ folded @ turn):
        m0 = imported(matrix, cross_couplings=TRIPLETS).template.m0
        own = [
            m0[f"{n}-{n + 1}"] * m0[f"{n + 1}-{n + 2}"] / m0[f"{n}-{n + 2}"] - m0[f"{n + 1}-{n + 1}"]
            for n in (1, 4)
        ]
        assert own == pytest.approx(ZEROS)
        assert m0 == pytest.approx(
            with_zeros(7, f"cross_couplings = {TRIPLETS}", ZEROS).template.m0, abs=1e-6
        )


def test_a_matrix_that_has_the_named_form_is_left_alone():
    physical = with_zeros(7, f"cross_couplings = {TRIPLETS}", ZEROS[::-1])
    draft = imported(matrix_of(physical), cross_couplings=TRIPLETS)
    assert (draft.template.m0, draft.warnings) == (pytest.approx(physical.template.m0), ())


def test_a_topology_with_too_few_zeros_is_refused_with_those_that_would_do(folded):
    with pytest.raises(InputError, match=r"cannot give this response.*1-3,4-6"):
        imported(folded, cross_couplings=["2-4"])


@pytest.mark.parametrize("order", [2, 3, 4, 6, 11])
def test_a_matrix_without_ports_is_told_from_one_with_them(order):
    result = synthesised(order, "")
    whole, resonators = imported(matrix_of(result)), imported(matrix_of(result)[1:-1, 1:-1])
    assert (whole.template.m0, whole.warnings) == (pytest.approx(result.template.m0), ())
    assert resonators.template.m0 == pytest.approx(result.template.m0, abs=0.002)
    assert "without ports" in resonators.warnings[0]


def test_unlabelled_ports_may_come_last(folded):
    nodes = [*range(1, 8), 0, 8]
    draft = imported(folded[np.ix_(nodes, nodes)])
    assert draft.template.m0 == imported(folded).template.m0


def test_loss_and_port_reactances_keep_the_response(folded):
    matrix = folded + np.diag([0.3, *[-0.01j] * 7, -0.2])
    omega = np.linspace(-2, 2, 21)
    systems = matrix + omega[:, None, None] * np.diag([0, *[1] * 7, 0]) - 1j * np.diag([1, *[0] * 7, 1])
    s21 = response(imported(matrix).template.dcm, omega)[:, 1, 0]
    assert abs(s21) == pytest.approx(2 * abs(np.linalg.inv(systems)[:, -1, 0]))


def test_the_opposite_sign_mirrors_the_zeros(folded):
    template = imported(folded, opposite_sign=True).template
    assert BAND.omega(template.zeros_hz) == pytest.approx([-1.4, 1.7])
    assert template.m0["1-2"] > 0


MHZ = BAND.bandwidth_hz / 1e6


@pytest.mark.parametrize(
    ("scale", "port", "words"),
    [
        (MHZ, lambda m: m * MHZ, "couplings in MHz"),
        (MHZ, lambda m: m**2 * MHZ, "their squares"),
        (BAND.fractional, lambda m: m * BAND.fractional**0.5, "coupling coefficients"),
        (BAND.fractional, lambda m: 1 / (BAND.fractional * m**2), "external Qs"),
    ],
)
@pytest.mark.parametrize("has_frequencies", [False, True])
def test_a_matrix_in_physical_units_is_normalised(folded, scale, port, words, has_frequencies):
    saved = folded * scale
    ports = [0, 1, -1, -2], [1, 0, -2, -1]
    saved[ports] = port(folded[ports])
    if has_frequencies:
        np.fill_diagonal(saved[1:-1, 1:-1], BAND.frequency(-np.diag(folded)[1:-1]) / 1e6)
    draft = imported(saved)
    assert matrix_of(draft) == pytest.approx(folded, abs=1e-9)
    assert words in draft.warnings[0]


@pytest.mark.parametrize(
    ("scale", "cause"),
    [(1.4 * MHZ, "not normalised"), (0.7 * MHZ, "not normalised"), (0.3, "passes almost nothing")],
)
def test_a_matrix_of_another_band_is_refused(folded, scale, cause):
    with pytest.raises(InputError, match=cause):
        imported(folded * scale)


@needs_shared
def test_the_design_of_a_real_ten_pole_reads_its_sweeps():
    series, band = SHARED / "filters" / "ku10-series", Band(11540e6, 65e6)
    design, by_cst = (
        template_from_matrix(read_matrix(series / name), "ku10", band, unloaded_q=6000).template
        for name in ("design-matrix.csv", "16-matrix-by-cst.txt")
    )
    first, last = (station.extract(station.read_touchstone(series / f"{n}.s2p"), design) for n in (16, 30))
    assert max(first.fit_rms, last.fit_rms) < 0.01
    assert first.m0 == pytest.approx({entry: by_cst.m0[entry] for entry in design.m0}, abs=0.04)
