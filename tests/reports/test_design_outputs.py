import csv
import io
from dataclasses import replace
from xml.etree import ElementTree

import ezdxf
import numpy as np
import pytest
from matplotlib.path import Path

from station.errors import InputError
from station.files.template import load_template
from station.model.dcm import Dcm
from station.model.sweep import Sweep
from station.reports.design_plots import (
    dispersion_figure,
    response_figure,
    save_dispersion_plot,
    save_response_plot,
)
from station.reports.drawing import drawing_dxf, drawing_svg, save_drawing
from station.reports.matrix_csv import matrix_csv
from station.waveguide.elements.dimensions import all_dimensions
from tests.places import FIXTURES
from tests.waveguide.shapes import filter_of, iris, post, window

GEOMETRY = filter_of(
    [window(1.1, 8.2), post(1.6, -3.3, 6.1), iris(0.9, 18.5, 3.2, 9.4, 2.7), post(1.4, 0, 7.3)],
    [14.5, 15.25, 16.125],
)
LOST_DB = {dimension: 0.11 * place for place, dimension in enumerate(all_dimensions(GEOMETRY), 1)}
HOSTILE = "<script>&\n0\nEOF 5%%d é"


def svg_texts(svg):
    return [text.text for text in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def read_dxf(geometry, title="filter"):
    return ezdxf.read(io.StringIO(drawing_dxf(geometry, title=title, sensitivities=LOST_DB)))


@pytest.fixture(scope="module")
def template():
    return load_template(FIXTURES / "templates" / "from-files.json")


def test_the_dxf_measures_every_dimension_at_full_size():
    document = read_dxf(GEOMETRY)
    assert document.units == ezdxf.units.MM
    assert not document.audit().has_errors
    measured = {round(each.get_measurement(), 6) for each in document.modelspace().query("DIMENSION")}
    sizes = {abs(size) for size in all_dimensions(GEOMETRY).values() if size}
    assert measured == sizes | {19.05, 9.525, 50.875}


def test_the_plan_has_metal_where_the_filter_does():
    space = read_dxf(GEOMETRY).modelspace()
    outlines = [Path(list(each.get_points("xy"))) for each in space.query("LWPOLYLINE")]
    axis = space.query("LINE")[0].dxf.start.y
    datum = next(x for x, y in outlines[2].vertices if y == pytest.approx(axis + 4.1))

    def is_metal(along, to_the_right):
        return any(outline.contains_point((datum + along, axis - to_the_right)) for outline in outlines)

    assert [is_metal(0.5, across) for across in (-4.2, -4.0, 4.0, 4.2)] == [True, False, False, True]
    assert [is_metal(16.4, across) for across in (-3.3, 3.3)] == [True, False]
    assert [is_metal(along, 5) for along in (32.4, 32.5, 33.3, 33.4)] == [False, True, True, False]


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


def test_the_csv_holds_m0_and_the_slopes_by_node(template):
    rows = {row["node"]: row for row in csv.DictReader(io.StringIO(matrix_csv(template.dcm)))}
    assert list(rows) == ["S", "1", "2", "3", "4", "L"]
    for entry, value in template.m0.items():
        first, second = entry.split("-")
        assert float(rows[first][second]) == float(rows[second][first]) == pytest.approx(value, abs=1e-6)
    assert float(rows["2"]["slope 3"]) == pytest.approx(template.dcm.slopes["2-3"], abs=1e-6)


def test_a_matrix_without_dispersion_is_square():
    assert matrix_csv(Dcm(1, {"S-1": 1, "1-L": 0.5, "1-1": -1e-9})).splitlines() == [
        "node,S,1,L",
        "S,0.000000,1.000000,0.000000",
        "1,1.000000,0.000000,0.500000",
        "L,0.000000,0.500000,0.000000",
    ]


def test_the_response_plot_shows_the_zeros_and_each_named_sweep(template):
    frequency_hz = np.linspace(10.8e9, 11.2e9, 21)
    whole, close = response_figure(
        template, {"TE10": Sweep(frequency_hz, template.response(frequency_hz))}
    ).axes
    assert [line.get_label() for line in close.lines] == ["S11 DCM", "S21 DCM", "S11 TE10", "S21 TE10"]
    gigahertz, level = whole.lines[1].get_data()
    assert np.interp(np.array(template.zeros_hz[:2]) / 1e9, gigahertz, level).max() < -70


def test_the_dispersion_plot_separates_couplings_from_self_couplings(template):
    couplings, selves = dispersion_figure(template).axes
    assert [line.get_label() for line in selves.lines] == ["1-1", "2-2", "3-3", "4-4"]
    gigahertz, values = next(line for line in couplings.lines if line.get_label() == "2-3").get_data()
    edge = np.interp(template.band.edges_hz[1] / 1e9, gigahertz, values)
    assert edge == pytest.approx(template.dcm.slopes["2-3"], abs=0.02)


def test_plots_of_a_filter_without_dispersion_are_saved(tmp_path):
    triplets = load_template(FIXTURES / "templates" / "triplets.json")
    save_response_plot(triplets, tmp_path / "response.png")
    save_dispersion_plot(triplets, tmp_path / "md.svg")
    assert (tmp_path / "response.png").read_bytes().startswith(b"\x89PNG")
    assert "none is dispersive" in (tmp_path / "md.svg").read_text(encoding="utf-8")
