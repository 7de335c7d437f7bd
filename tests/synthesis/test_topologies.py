"""Box, extended-box, cul-de-sac and dispersive sections, and the equivalent solutions of each."""

import numpy as np
import pytest

import station
from station.errors import InputError
from station.files.template import format_template, parse_template
from station.model.response import response
from station.simulation.unit import SimulatedUnit, UnitSettings
from station.synthesis.solutions import buildability
from tests.synthesis.test_prototypes import BAND, assert_chebyshev, synthesised

KINDS = {
    "boxes": (8, 'topology = "box"', (1.4, -1.6)),
    "extended box": (6, 'topology = "extended-box"', (1.3, -1.6)),
    "cul-de-sac": (7, 'topology = "cul-de-sac"', (1.3, 1.7, -1.5)),
    "doublet": (4, 'cross_couplings = ["S-2", "1-3"]\nabsent_couplings = ["1-2"]', (1.8,)),
    "dispersive triplet": (5, 'dispersive_couplings = ["2-4"]', (-2.2, 1.6)),
    "dispersive quadruplet": (
        7,
        'cross_couplings = ["3-5"]\ndispersive_couplings = ["2-5", "6-7"]',
        (-3, 2, 1.5, -1.7),
    ),
}


def with_zeros(order, text, zeros):
    return synthesised(order, f"{text}\nzeros = {BAND.frequency(zeros).tolist()}")


@pytest.mark.parametrize("kind", KINDS)
def test_every_solution_is_the_generalised_chebyshev_filter(kind):
    result = with_zeros(*KINDS[kind])
    assert not result.warnings
    for solution in result.solutions:
        assert solution.dcm.m0.keys() == result.template.m0.keys()
        assert_chebyshev(solution.dcm, 22, KINDS[kind][2])
    ranks = [buildability(solution.dcm) for solution in result.solutions]
    assert ranks == sorted(ranks)
    assert parse_template(format_template(result.template), "t").m0 == result.template.m0


def test_a_box_is_a_triplet_turned_by_the_angle_that_clears_its_middle_coupling():
    triplet = with_zeros(4, 'cross_couplings = ["1-3"]', [2.4]).template.dcm
    matrix = triplet.array(triplet.m0)
    angle = np.arctan(2 * matrix[2, 3] / (matrix[3, 3] - matrix[2, 2])) / 2
    turn = np.eye(6)
    turn[2:4, 2:4] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    boxes = [solution.dcm for solution in with_zeros(4, 'topology = "box"', [2.4]).solutions]
    assert [sorted(box.couplings) for box in boxes] == [["1-2", "1-3", "2-4", "3-4", "4-L", "S-1"]] * 2
    assert min(abs(abs(box.array(box.m0)) - abs(turn @ matrix @ turn.T)).max() for box in boxes) < 1e-7


def test_a_cul_de_sac_has_one_negative_coupling_in_a_core_of_equal_pairs():
    """Its two arms are the even and the odd half of the filter."""
    m0 = with_zeros(*KINDS["cul-de-sac"]).template.m0
    assert "3-4" not in m0
    assert [abs(m0["1-2"]), abs(m0["1-6"])] == pytest.approx([abs(m0["2-7"]), abs(m0["6-7"])])
    assert sum(m0[entry] < 0 for entry in m0 if entry[0] != entry[-1]) == 1


def test_an_extended_box_has_its_solutions_in_mirrored_pairs():
    """The response is the same from both ends, so a solution that lacks its mirror image was missed."""
    solutions = with_zeros(8, 'topology = "extended-box"', (1.2, -1.3, 1.6)).solutions
    sizes = np.array([abs(each.dcm.array(each.dcm.m0)) for each in solutions])
    apart = abs(sizes[:, None] - sizes[None, :, ::-1, ::-1]).max(axis=(2, 3))
    assert len(solutions) == 16
    assert (apart.min(axis=1) < 1e-5).all()


def test_a_solution_is_chosen_by_its_number():
    order, text, zeros = 9, 'cross_couplings = ["1-3", "4-6", "7-9"]', (1.5, -1.3, 2.4)
    listed = with_zeros(order, text, zeros)
    assert len(listed.solutions) == 6
    assert [section.zeros[0] for section in listed.solutions[listed.solution - 1].sections] == pytest.approx(
        zeros
    )
    third = with_zeros(order, f"{text}\nsolution = 3", zeros).template
    assert third.m0 == pytest.approx(listed.solutions[2].dcm.m0)
    assert abs(response(third.dcm, [0.3, 2])) == pytest.approx(abs(response(listed.template.dcm, [0.3, 2])))
    with pytest.raises(InputError, match="there are 6"):
        with_zeros(order, f"{text}\nsolution = 7", zeros)


@pytest.mark.parametrize("kind", KINDS)
def test_a_detuned_unit_is_extracted_in_its_own_form(kind):
    template = with_zeros(*KINDS[kind]).template
    unit = SimulatedUnit(template, settings=UnitSettings(seed=2, detuning=0.3, coupling_error=0.02))
    found = station.extract(unit.measure(unit.usual_frequencies), template)
    assert found.deviation == pytest.approx(unit.true_offsets(), abs=0.03)


@pytest.mark.parametrize(
    ("order", "text", "cause"),
    [
        (5, 'topology = "extended-box"', "makes at most 1 zeros with 5"),
        (16, 'topology = "cul-de-sac"', "up to 12 resonators"),
        (
            6,
            'cross_couplings = ["1-3"]\nabsent_couplings = ["4-5"]',
            "no path of couplings leads from S to resonator 5",
        ),
        (6, 'cross_couplings = ["2-5"]\ndispersive_couplings = ["2-4"]', "only one that spans"),
        (6, 'dispersive_couplings = ["S-2"]', "couples a port"),
    ],
)
def test_a_topology_that_cannot_be_names_its_fault(order, text, cause):
    with pytest.raises(InputError, match=cause):
        with_zeros(order, text, (1.5, -1.8))
