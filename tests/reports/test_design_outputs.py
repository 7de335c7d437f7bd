import csv
import io

import numpy as np
import pytest

from station.files.template import load_template
from station.model.dcm import Dcm
from station.model.sweep import Sweep
from station.reports.design_plots import (
    dispersion_figure,
    response_figure,
    save_dispersion_plot,
    save_response_plot,
)
from station.reports.matrix_csv import matrix_csv
from tests.places import FIXTURES


@pytest.fixture(scope="module")
def template():
    return load_template(FIXTURES / "templates" / "from-files.json")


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
