"""Filters without geometry, judged by closed forms and by their own response."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from station.errors import InputError, UnreachableError
from station.files.spec import load_spec, parse_spec
from station.model.band import Band
from station.model.entries import main_line
from station.model.response import response
from station.model.spec import CouplingSpec, Spec
from station.model.zeros import transmission_zeros
from station.synthesis import synthesise
from tests.places import SPECS
from tests.synthesis.lobes import lobes_db

BAND = Band(2e9, 40e6)

distances = st.floats(1.05, 8)
axis_zeros = st.builds(lambda sign, distance: sign * distance, st.sampled_from([-1, 1]), distances)


def synthesised(order, text):
    head = f'order = {order}\ncenter = "2 GHz"\nbandwidth = "40 MHz"\nreturn_loss_db = 22\n'
    return synthesise(parse_spec(head + text, "spec.toml", None))


def assert_chebyshev(dcm, level_db, zeros):
    """|S11 / S21| against cosh(sum arccosh x_k), in the band and on both skirts."""
    omega = np.pi / 2 * np.linspace(-1, 1, 100)
    inverse = np.pad(1 / np.array(zeros, dtype=complex), (0, dcm.order - len(zeros)))[:, None]
    root = np.sqrt((omega**2 - 1).astype(complex)) * np.sqrt(1 - inverse**2)
    growth = np.prod((omega - inverse + root) / (1 - omega * inverse), axis=0)
    ratio = np.abs(growth + 1 / growth) / 2 / np.sqrt(10 ** (level_db / 10) - 1)
    assert np.abs(response(dcm, omega)[:, 0, 0]) == pytest.approx(ratio / np.hypot(1, ratio), abs=2e-5)


@pytest.mark.parametrize("order", [1, 2, 3, 8, 15, 16, 24])
def test_all_pole_couplings_follow_the_closed_form(order):
    height = 1 / np.sqrt(10**2.6 - 1)
    eta, k = np.sinh(np.arcsinh(1 / height) / order), np.arange(1, order)
    sines = np.sin((2 * np.arange(1, order + 1) - 1) * np.pi / (2 * order))
    inner = np.sqrt((eta**2 + np.sin(k * np.pi / order) ** 2) / (4 * sines[:-1] * sines[1:]))
    port = np.sqrt(eta / (2 * sines[0]))
    m0 = synthesise(Spec("all-pole", order, BAND, 26)).template.m0
    assert list(m0.values()) == pytest.approx([port, *inner, port, *[0] * order], abs=1e-7)


def test_folded_matrix_is_the_published_one():
    """Cameron, IEEE T-MTT 51 (2003): four poles, four zeros, 22 dB, and so a source-load coupling."""
    zeros = (-3.7431, -1.8051, 1.5699, 6.1910)
    m0 = synthesise(Spec("canonical", 4, BAND, 22, zeros=zeros, topology="folded")).template.m0
    published = {"S-1": 1.0600, "1-2": 0.8739, "2-3": 0.8360, "3-4": 0.8723, "4-L": 1.0595}
    published |= {"S-L": 0.0151, "1-4": 0.3259, "1-L": 0.0315, "2-4": 0.0342}
    assert {entry: abs(m0[entry]) for entry in published} == pytest.approx(published, abs=3e-4)


@given(st.data(), st.integers(2, 16), st.floats(10, 35), st.booleans())
def test_folded_filters_are_generalised_chebyshev(data, order, level_db, off_axis):
    pair = [0.3 + 1.1j, 0.3 - 1.1j] if off_axis else []
    zeros = pair + data.draw(st.lists(axis_zeros, max_size=order - len(pair)))
    spec = Spec("folded", order, BAND, level_db, zeros=tuple(map(complex, zeros)), topology="folded")
    assert_chebyshev(synthesise(spec).template.dcm, level_db, zeros)


@given(st.data(), st.integers(2, 16), st.floats(10, 35))
def test_each_linear_coupling_makes_its_own_zero(data, order, level_db):
    pins = data.draw(st.dictionaries(st.sampled_from(main_line(order)[1:-1]), axis_zeros))
    couplings = {entry: CouplingSpec(float(BAND.frequency(zero))) for entry, zero in pins.items()}
    dcm = synthesise(Spec("linear", order, BAND, level_db, couplings=couplings)).template.dcm
    assert_chebyshev(dcm, level_db, list(pins.values()))
    assert not dcm.cross_couplings
    assert {entry: -dcm.m0[entry] / slope for entry, slope in dcm.slopes.items()} == pytest.approx(pins)
    assert all(slope > 0 for slope in dcm.slopes.values())


def test_triplets_take_the_zeros_in_the_order_listed():
    spec = load_spec(SPECS / "triplets.toml")
    dcm = synthesise(spec).template.dcm
    assert_chebyshev(dcm, 20, spec.zeros)
    m = dcm.array(dcm.m0)
    owned = [m[n, n + 1] * m[n + 1, n + 2] / m[n, n + 2] - m[n + 1, n + 1] for n in (1, 4, 7)]
    assert owned == pytest.approx(np.real(spec.zeros))


@pytest.mark.parametrize(
    ("order", "zeros", "cross", "more"),
    [
        (6, '"1.96 GHz", "2.06 GHz"', ["2-4", "2-5"], ""),
        (6, '"1.96 GHz", "2.06 GHz"', ["2-5", "3-5"], ""),
        (9, '{ sigma = 1.1, omega = 0.2 }, "2.03 GHz"', ["1-3", "5-8", "6-8"], ""),
        (7, '"1.96 GHz", "2.03 GHz", "2.05 GHz"', ["2-4", "2-5", "2-6"], ""),
        (4, '"1.96 GHz", "2.05 GHz"', ["S-2", "3-L"], ""),
        (7, '"1.96 GHz"', ["2-4"], '[couplings]\n4-5 = { zero = "2.04 GHz" }'),
    ],
)
def test_cross_couplings_are_those_asked_for(order, zeros, cross, more):
    result = synthesised(order, f"zeros = [{zeros}]\ncross_couplings = {cross}\n{more}")
    dcm = result.template.dcm
    assert sorted(dcm.cross_couplings) == sorted(cross)
    assert not result.warnings
    assert len(transmission_zeros(dcm)) == len(cross) + bool(more)
    assert_chebyshev(dcm, 22, transmission_zeros(dcm))


def test_a_plain_quadruplet_moves_nearly_symmetric_zeros_and_says_so():
    result = synthesised(6, 'zeros = ["1.96 GHz", "2.04 GHz"]\ncross_couplings = ["2-5"]')
    assert result.template.dcm.cross_couplings == ["2-5"]
    assert result.template.zeros_hz == pytest.approx([1.96e9, 2.04e9], abs=0.5e6)
    assert lobes_db(result.template.dcm) == pytest.approx([22] * 7, abs=0.002)
    assert "add 3-5" in result.warnings[0]


def test_port_couplings_make_zeros_too():
    template = synthesised(4, '[couplings]\nS-1.zero = "1.95 GHz"\n4-L.zero = "2.06 GHz"').template
    assert template.zeros_hz == pytest.approx([1.95e9, 2.06e9])
    assert lobes_db(template.dcm) == pytest.approx([22] * 5, abs=0.002)


def test_loss_is_reported_with_the_limits_that_it_breaks():
    result = synthesised(5, "[resonators]\nunloaded_q = 2000\n[limits]\ninsertion_loss_db = 0.3")
    m0, lossy = result.template.m0, result.summary()["lossy"]
    g = [1 / m0["S-1"] ** 2]
    for entry in main_line(5)[1:-1]:
        g.append(1 / (m0[entry] ** 2 * g[-1]))
    cohn_db = 4.343 * sum(g) / (BAND.fractional * 2000)
    assert lossy["center_insertion_loss_db"] == pytest.approx(cohn_db, rel=0.01)
    assert result.met
    assert ["perfect unit" in text and "Insertion loss" in text for text in result.warnings] == [True]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('zeros = ["2.01 GHz"]\ntopology = "folded"', "in the passband"),
        ('[couplings]\n2-3.zero = "1.99 GHz"', "in the passband"),
        ('[couplings]\n2-3.zero = "2.1 MHz"', "check its unit"),
        ('zeros = ["2.1 GHz"]', "need cross couplings"),
        (f'zeros = {["2.1 GHz"] * 7}\ntopology = "folded"', "too many"),
        ('zeros = ["2.1 GHz", "2.2 GHz"]\ncross_couplings = ["1-3"]', "make 1"),
        ('zeros = [{ sigma = 1 }]\ncross_couplings = ["1-3", "4-6"]', "off the axis"),
        ('zeros = ["2.1 GHz"]\ncross_couplings = ["1-3"]\n[couplings]\n1-2.zero = "1.9 GHz"', "bridge"),
        ('waveguide = "WR75"', "cutoff"),
        ('[couplings]\nS-1 = { element = "window", thickness_mm = 1 }', "station design"),
    ],
)
def test_impossible_requests_name_their_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        synthesised(6, text)


def test_a_topology_that_cannot_make_the_zeros_names_the_missing_coupling():
    with pytest.raises(UnreachableError, match="add 3-5"):
        synthesised(6, 'zeros = ["1.96 GHz", "2.08 GHz"]\ncross_couplings = ["2-5"]')
