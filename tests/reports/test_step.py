"""The STEP file is read back, and measured as an inspector would."""

import math
import sys
from dataclasses import replace

import pytest

from station.errors import InputError
from station.model.geometry import Machining, TuningScrew
from station.model.guide import Guide
from station.reports import step
from tests.waveguide.shapes import element, filter_of, iris, post, window

A, B, R = 19.05, 9.525, 1.5
# Faces at 0, 1.1; 15.6, 17.2; 32.45, 33.35; 49.475, 51.475; 66.475, 67.475; 81.475, 82.475.
EVERY_KIND = replace(
    filter_of(
        [
            window(1.1, 8.2),
            post(1.6, -3.3, 6.1),
            iris(0.9, A, 3.2, 9.4, 2.7),
            element("round-post", 2.0, 4.0),
            iris(1.0, 12.0, 3.0, 9.0, 2.5),
            window(1.0, 17.55),
        ],
        [14.5, 15.25, 16.125, 15.0, 14.0],
    ),
    machining=Machining(R),
    screws={"S-1": TuningScrew(3, 0.5, 1, 3), "2-2": TuningScrew(3, 0.5, 1, 3, position=0.4)},
)


@pytest.fixture(scope="module")
def cad():
    return pytest.importorskip("build123d")


def read_back(cad, geometry, path, title="filter"):
    warnings = step.save_step(geometry, path, title=title)
    # Before 0.14, build123d put underscores for the spaces in a name that it read.
    return {part.label.replace(" ", "_"): part for part in cad.import_step(path).children}, warnings


@pytest.fixture(scope="module")
def parts(cad, tmp_path_factory):
    found, warnings = read_back(cad, EVERY_KIND, tmp_path_factory.mktemp("step") / "a.step", "é'\n#1=END;")
    assert not warnings
    return found


@pytest.fixture(scope="module")
def air(cad, parts):
    ends = parts["body"].bounding_box()
    guide = cad.Solid.make_box(ends.size.X, A, B, cad.Plane(origin=(ends.min.X, -A / 2, 0)))
    (solid,) = guide.cut(*parts.values()).solids()
    return solid


def crossings(cad, solid, point, way):
    """Where a line along x, y or z passes through the solid's surface."""
    axis = cad.Axis(point, [float(way == each) for each in "XYZ"])
    return sorted({round(getattr(at, way), 6) for at, _ in solid.find_intersection_points(axis)})


def holes(cad, part, diameter, way):
    """The places of the bores of one size, across their direction."""
    bores = [face for face in part.faces().filter_by(cad.GeomType.CYLINDER) if face.radius]
    axes = [face.axis_of_rotation for face in bores if math.isclose(2 * face.radius, diameter)]
    along = [axis.position for axis in axes if abs(getattr(axis.direction, way)) > 0.99]
    return {tuple(round(getattr(at, each), 3) for each in "XYZ" if each != way) for at in along}


def test_the_parts_are_sound_and_fit_together(parts):
    assert set(parts) == {"body", "lid", "insert_2-3", "rod_3-4", "insert_4-5"}
    assert all(part.is_valid and len(part.solids()) == 1 for part in parts.values())
    assert parts["body"].bounding_box().max.Z == pytest.approx(B) == parts["lid"].bounding_box().min.Z
    for name in ("insert_2-3", "rod_3-4", "insert_4-5"):
        assert parts[name].cut(parts["body"], parts["lid"]).volume == pytest.approx(parts[name].volume)


def test_the_cavities_measure_as_designed(cad, air):
    assert crossings(cad, air, (0, -4.0, 4), "X")[1:-1] == [32.45, 33.35, 49.475, 51.475, 66.475, 67.475]
    assert crossings(cad, air, (0, 3.3, 4), "X")[1:3] == [15.6, 17.2]
    assert crossings(cad, air, (0, 6, 4), "X")[1:3] == [0, 1.1]
    assert crossings(cad, air, (8, 0, 4), "Y") == [-A / 2, A / 2]
    assert crossings(cad, air, (0.5, 0, 4), "Y") == [-4.1, 4.1]
    assert crossings(cad, air, (16.4, 3.3, 0), "Z") == [6.1, B]
    assert crossings(cad, air, (33, 0, 0), "Z") == [0, 2.7, 6.325, B]
    assert [crossings(cad, air, (67, 0, z), "Y") for z in (1, 8)] == [[-4.5, 4.5], [-6, 6]]


def test_the_air_has_the_volume_that_the_solver_assumed(air):
    fillet = R**2 * (1 - math.pi / 4)
    stub, sweep = (A - 17.55) / 2, math.pi / 3  # the last window's jamb is half as long as the radius
    cut_fillet = R * stub - (R**2 * sweep - R * math.sin(sweep) * (R - stub)) / 2
    metal = [
        (1.1 * (A - 8.2) + 4 * fillet) * B,
        1.6**2 * 6.1,
        (0.9 * A + 4 * fillet) * (B - 3.2) - 0.9 * 9.4 * 2.7,
        math.pi * B,
        (A + 4 * fillet) * B - 12 * 3 - 9 * 2.5,
        (2 * stub + 4 * cut_fillet) * B,
    ]
    assert air.volume == pytest.approx(A * B * air.bounding_box().size.X - sum(metal), abs=1e-3)


def test_the_body_can_be_milled_from_above(cad, parts):
    """Nothing overhangs: the only face that looks down is the underside."""
    flat = parts["body"].faces().filter_by(cad.GeomType.PLANE)
    assert len([face for face in flat if face.normal_at().Z < -0.01]) == 1


def test_the_holes_are_where_the_screws_and_the_flange_need_them(cad, parts):
    body, lid = parts["body"], parts["lid"]
    assert holes(cad, lid, 2.5, "Z") == {(0.55, 0), (17.2 + 0.4 * 15.25, 0)}
    assert holes(cad, body, 2.5, "Z") == holes(cad, lid, 3.5, "Z") != set()
    # A WR75 cover flange has its holes 1.040 inch apart along the broad wall, and 1.122 along the narrow.
    (left, low), (right, high) = min(holes(cad, body, 3.3, "X")), max(holes(cad, lid, 3.3, "X"))
    assert (right - left, high - low) == pytest.approx((1.040 * 25.4, 1.122 * 25.4), abs=0.01)
    assert (right + left, high + low) == pytest.approx((0, B), abs=0.002)


@pytest.mark.parametrize(
    ("guide", "warned"),
    [
        (Guide.standard("WR10"), ["sharp"]),
        (Guide.standard("WR137"), ["sharp"]),
        (Guide(30, 6), ["flange", "sharp"]),
    ],
)
def test_other_guides_with_sharp_corners(cad, tmp_path, guide, warned):
    a, b = guide.width_mm, guide.height_mm
    geometry = filter_of([window(a / 20, a / 2), iris(a / 20, a, b / 4, a / 2, b / 4)], [0.8 * a], guide)
    found, warnings = read_back(cad, geometry, tmp_path / "a.stp")
    assert crossings(cad, found["body"], (a / 40, 0, 0.9 * b), "Y")[1:-1] == pytest.approx([-a / 4, a / 4])
    assert pytest.approx(0.85 * a) == found["insert_1-L"].bounding_box().min.X
    assert all(word in warning for word, warning in zip(warned, warnings, strict=True))


def test_refusals_name_their_remedy(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"\.step or \.stp"):
        step.save_step(EVERY_KIND, tmp_path / "a.stl", title="")
    with pytest.raises(InputError, match="not for machining"):
        step.save_step(replace(EVERY_KIND, te10_only=True), tmp_path / "a.step", title="")
    monkeypatch.setitem(sys.modules, "build123d", None)
    with pytest.raises(InputError, match=r"pip install 'filter-station\[step\]'"):
        step.save_step(EVERY_KIND, tmp_path / "a.step", title="")
    assert not list(tmp_path.iterdir())


def test_design_saves_the_solid_and_passes_on_its_warnings(cad, cli, tmp_path):
    spec, solid = tmp_path / "one.toml", tmp_path / "one.step"
    spec.write_text(
        'name = "one"\norder = 1\ncenter = "11 GHz"\nbandwidth = "20 MHz"\nreturn_loss_db = 20\n'
        'waveguide = "WR75"\n[couplings]\n'
        + "".join(f'{entry} = {{ element = "window", thickness_mm = 1 }}\n' for entry in ("S-1", "1-L"))
    )
    assert cli("design", spec, "--step", tmp_path / "one.igs").status == 2
    outcome = cli("design", spec, "--step", solid, "--json")
    assert outcome.status == 0 and "sharp inside corners" in outcome.err
    body = cad.import_step(solid).children[0]
    (length,) = outcome.json["lengths_mm"]
    assert crossings(cad, body, (0, 9, 4), "X") == pytest.approx([0, 1, 1 + length, 2 + length])
