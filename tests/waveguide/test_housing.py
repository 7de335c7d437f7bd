import math
from dataclasses import replace
from itertools import combinations

import pytest

from station.model.geometry import Machining, TuningScrew
from station.model.guide import Guide
from station.waveguide.housing import Housing
from station.waveguide.housing.flanges import flange_of
from tests.waveguide.shapes import filter_of, iris, post, window

SIZES = (2300, 430, 284, 229, 187, 159, 137, 112, 102, 90, 75, 62, 51, 42, 34, 28, 22, 19, 15, 12, 10, 5, 3)
WEB_MM = 0.5


def housing_in(guide, order):
    a, b = guide.width_mm, guide.height_mm
    elements = [iris(a / 20, a, b / 4, a / 2, b / 4)] + [window(a / 20, a / 3)] * order
    screws = {f"{n}-{n}": TuningScrew(a / 6, a / 36, 0, b / 3) for n in range(1, order + 1)}
    bare = filter_of(elements, [0.85 * a] * order, guide)
    return Housing(replace(bare, machining=Machining(a / 12), screws=screws))


def bores(groups):
    return [(place, each.diameter_mm / 2, each.depth_mm) for each in groups for place in each.places]


@pytest.mark.parametrize("order", [1, 7])
@pytest.mark.parametrize("size", SIZES)
def test_no_hole_breaks_into_another_or_the_guide_or_the_outside(size, order):
    guide = Guide.standard(f"WR{size}")
    housing = housing_in(guide, order)
    (start, end), (underside, top), side = housing.ends_mm, housing.levels_mm, housing.width_mm / 2
    reach = max((depth for *_, depth in bores(housing.flange_holes)), default=0)
    for face in (housing.body_holes, housing.lid_holes, housing.flange_holes):
        for (here, radius, _), (there, other, _) in combinations(bores(face), 2):
            assert math.dist(here, there) > radius + other + WEB_MM
    for (x, y), radius, depth in bores(housing.body_holes):
        assert max(vertex.y for vertex in housing.pocket) + WEB_MM < abs(y) - radius
        assert abs(y) + radius < side - WEB_MM and guide.height_mm - depth > underside + WEB_MM
        assert start + reach + WEB_MM < x - radius and x + radius < end - reach - WEB_MM
    for (y, z), radius, _ in bores(housing.flange_holes):
        assert max(abs(y) - guide.width_mm / 2, abs(z) - guide.height_mm / 2) > radius + WEB_MM
        assert abs(y) + radius < side - WEB_MM and abs(z) + radius < (top - underside) / 2 - WEB_MM
    assert guide.height_mm + housing.lid_mm <= top + 1e-9

    dowels = housing.body_holes[1].places
    turned_round = [(start + end - x, -y) for x, y in dowels]
    assert min(math.dist(dowels[0], place) for place in turned_round) > 0.3


@pytest.mark.parametrize(
    ("name", "inches"),
    [("WR112", (1.352, 1.474)), ("WR90", (1.22, 1.28)), ("WR62", (0.994, 0.956)), ("WR28", (0.5, 0.53))],
)
def test_the_square_flanges_mate_with_their_inch_counterparts(name, inches):
    hole = max(flange_of(Guide.standard(name)).screws)
    assert hole == pytest.approx([25.4 * spacing / 2 for spacing in inches], abs=0.01)


def test_the_cutter_must_pass_the_narrowest_gap():
    geometry = replace(filter_of([window(1, 8), post(1.5, 5, 6)], [15]), machining=Machining(2.5))
    assert Housing(geometry).cutter_mm == pytest.approx(19.05 / 2 - 5.75)
    assert not Housing(filter_of([post(1.5, 5, 6)] * 2, [15])).cautions


def test_screws_too_close_for_their_nuts_are_reported():
    screws = dict.fromkeys(("S-1", "1-1"), TuningScrew(4, 0.5, 1, 3))
    geometry = replace(filter_of([window(1, 9)] * 2, [15]), machining=Machining(1), screws=screws)
    (caution,) = Housing(geometry).cautions
    assert "only 8 mm apart" in caution
