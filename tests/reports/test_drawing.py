import io
from dataclasses import replace
from xml.etree import ElementTree

import ezdxf
import pytest
from ezdxf import bbox
from ezdxf.path import make_path
from matplotlib.path import Path

from station.errors import InputError
from station.model.geometry import Element, Machining, TuningScrew
from station.model.guide import Guide
from station.reports.drawing import drawing_dxf, drawing_svg, save_drawing
from station.waveguide.elements.dimensions import all_dimensions
from tests.waveguide.shapes import filter_of, iris, post, window

GEOMETRY = filter_of(
    [window(1.1, 8.2), post(1.6, -3.3, 6.1), iris(0.9, 18.5, 3.2, 9.4, 2.7), post(1.4, 0, 7.3)],
    [14.5, 15.25, 16.125],
)
MILLED = replace(
    GEOMETRY, machining=Machining(1.5, 0.02, "silver"), screws={"2-2": TuningScrew(2.845, 0.635, 1.25, 3.5)}
)
LOST_DB = {dimension: 0.11 * place for place, dimension in enumerate(all_dimensions(GEOMETRY), 1)}
HOSTILE = "<script>&\n0\nEOF 5%%d é"


def svg_texts(svg):
    return [text.text for text in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def read_dxf(geometry, title="filter"):
    lost_db = dict.fromkeys(all_dimensions(geometry), 0.0) | LOST_DB
    return ezdxf.read(io.StringIO(drawing_dxf(geometry, title=title, sensitivities=lost_db)))


def drawn_words(geometry):
    return " ".join(svg_texts(drawing_svg(geometry, title="filter", sensitivities=LOST_DB)))


def test_the_dxf_measures_every_dimension_at_full_size():
    document = read_dxf(GEOMETRY)
    assert document.units == ezdxf.units.MM
    assert not document.audit().has_errors
    measured = {round(each.get_measurement(), 6) for each in document.modelspace().query("DIMENSION")}
    sizes = {abs(size) for size in all_dimensions(GEOMETRY).values() if size}
    flange = {38.1, 26.42, 28.5}
    assert measured >= sizes | flange | {19.05, 9.525, 50.875}


def test_the_plan_has_metal_where_the_filter_does():
    space = read_dxf(MILLED).modelspace()
    _, pocket, *standing = (
        Path([point.vec2 for point in make_path(each).flattening(1e-3)])
        for each in space.query("LWPOLYLINE")[:5]
    )
    axis = space.query("LINE")[0].dxf.start.y
    datum = min(x for x, y in pocket.vertices if y == pytest.approx(axis + 4.1))

    def is_metal(along, to_the_right):
        point = (datum + along, axis - to_the_right)
        return not pocket.contains_point(point) or any(each.contains_point(point) for each in standing)

    assert [is_metal(0.5, across) for across in (-4.2, -4.0, 4.0, 4.2)] == [True, False, False, True]
    assert [is_metal(16.4, across) for across in (-3.3, 3.3)] == [True, False]
    assert [is_metal(along, 5) for along in (32.4, 32.5, 33.3, 33.4)] == [False, True, True, False]
    # On its diagonal, a fillet of 1.5 reaches 0.44 from both walls.
    for face, way in ((0, -1), (1.1, 1), (32.45, -1), (33.35, 1)):
        assert [is_metal(face + way * out, 9.525 - out) for out in (0.42, 0.46)] == [True, False]


def test_a_shop_is_told_the_material_tolerance_threads_and_inserts():
    words = drawn_words(MILLED)
    for wanted in ("silver plate, 4 um", "INSIDE TOLERANCE ±0.02 ", "UBR120", "R1.5", "insert 2-3"):
        assert wanted in words
    assert "2-2 24.83 4-40 UNC 1.25 3.50" in words
    assert "spark erosion" not in words


def test_what_the_spec_left_open_is_said_to_be_so():
    words = drawn_words(replace(GEOMETRY, guide=Guide(19.0, 9.5)))
    for wanted in ("not specified", "±0.02 (assumed)", "No flange is known", "spark erosion"):
        assert wanted in words


@pytest.mark.parametrize(("tolerance_mm", "written"), [(0.1, "8.20"), (0.02, "8.200"), (0.002, "8.2000")])
def test_the_digits_follow_the_tolerance(tolerance_mm, written):
    words = drawn_words(replace(GEOMETRY, machining=Machining(tolerance_mm=tolerance_mm))).split()
    assert {word for word in words if word.startswith("8.2")} == {written}


def test_the_svg_states_each_dimension_position_and_sensitivity():
    texts = svg_texts(drawing_svg(GEOMETRY, title="filter", sensitivities=LOST_DB))
    assert {f"{size:.3f}" for size in all_dimensions(GEOMETRY).values()} <= set(texts)
    assert {f"{cost:.2f}" for cost in LOST_DB.values()} <= set(texts)
    assert {"(15.600)", "(32.450)", "(49.475)"} <= set(texts)


@pytest.mark.parametrize("te10_only", [False, True])
def test_a_te10_only_design_is_marked(te10_only):
    svg = drawing_svg(replace(GEOMETRY, te10_only=te10_only), title="filter", sensitivities=LOST_DB)
    assert svg_texts(svg)[1].startswith("TE10-ONLY") == te10_only


def test_a_title_stays_text():
    plain = HOSTILE.replace("\n", " ")
    assert svg_texts(drawing_svg(GEOMETRY, title=HOSTILE, sensitivities=LOST_DB))[0] == plain
    assert read_dxf(GEOMETRY, HOSTILE).modelspace().query("TEXT")[0].plain_text() == plain


def test_the_suffix_chooses_the_drawings_format(tmp_path):
    for name in ("a.SVG", "a.dxf"):
        save_drawing(GEOMETRY, tmp_path / name, title="filter", sensitivities=LOST_DB)
    assert "filter" in svg_texts((tmp_path / "a.SVG").read_bytes())
    assert ezdxf.readfile(tmp_path / "a.dxf").modelspace().query("HATCH")
    with pytest.raises(InputError, match=r"\.svg or \.dxf"):
        save_drawing(GEOMETRY, tmp_path / "a.png", title="filter", sensitivities=LOST_DB)


def test_the_section_cuts_a_rod_from_its_seat_to_the_top_of_the_lid():
    rods = [Element("round-post", {"diameter_mm": 5.0, "offset_mm": offset}) for offset in (1.5, 4.0)]
    space = read_dxf(filter_of(rods, [15.0])).modelspace()
    sizes = [bbox.extents([hatch]).size.vec2.round(3) for hatch in space.query("HATCH")]
    assert (
        sizes.count((4.0, 3 + 9.525 + 5)) == 1
    )  # the chord of the first; the second is clear of the section
