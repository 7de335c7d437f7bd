from dataclasses import replace

import numpy as np
import pytest
import skrf

from station.files.template import format_template
from station.files.touchstone import read_sweep, write_touchstone
from station.model.deembedding import Ports
from station.model.sweep import Sweep
from tests.extraction.units import cascade, grid, noisy, stored, with_lines
from tests.places import FIXTURES

TEMPLATE_FILE = FIXTURES / "templates" / "linear.json"
TEMPLATE = stored("linear")
WITH_TEMPLATE = ("--template", TEMPLATE_FILE)
WITHOUT = ("--order", 6, "--zeros", 2, "--center", "3.6 GHz", "--bandwidth", "100mhz")


@pytest.fixture
def unit_file(tmp_path):
    sweep = cascade(TEMPLATE, grid(TEMPLATE, reach=9, points=901), {"3-3": 0.3, "1-2": -0.04}, cutoff_hz=0)
    write_touchstone(tmp_path / "unit.s2p", noisy(with_lines(sweep, (2, 5), loss_db=(0.2, 0.4)), -70))
    return tmp_path / "unit.s2p"


@pytest.mark.parametrize("options", [WITH_TEMPLATE, WITHOUT], ids=["template", "folded"])
def test_the_saved_response_is_the_one_whose_error_is_quoted(cli, unit_file, tmp_path, options):
    result = cli("extract", unit_file, *options, "--s2p", tmp_path / "model.s2p", "--json").json
    assert {"m0", "slopes", "q", "zeros_hz", "fit_rms", "uncertainty"} <= result.keys()
    assert ("deviation" in result) == (options is WITH_TEMPLATE)

    data, model = read_sweep(unit_file), read_sweep(tmp_path / "model.s2p")
    assert model.frequency_hz == pytest.approx(data.frequency_hz)
    near = np.abs(TEMPLATE.band.omega(data.frequency_hz)) <= 2
    error = np.abs(model.s[near, :, 0]) - np.abs(data.s[near, :, 0])
    assert np.sqrt(np.mean(error**2)) == pytest.approx(result["fit_rms"], rel=1e-5)
    assert np.abs(model.s - data.s)[near].max() < 2e-3  # in phase too, so the lines are in it


def test_a_person_gets_the_deviations_ranked_and_in_megahertz(cli, unit_file):
    outcome = cli("extract", unit_file, *WITH_TEMPLATE)
    first, second = (line.split() for line in outcome.out.split("largest first")[1].splitlines()[4:6])
    assert (first[0], float(first[2]), first[-1]) == ("3-3", pytest.approx(-15, abs=0.3), "low")
    assert (second[0], float(second[2]), second[-1]) == ("1-2", pytest.approx(-4, abs=0.2), "weak")


def test_what_was_estimated_is_shown_as_such(cli, unit_file):
    text = " ".join(cli("extract", unit_file, "--order", 6, "--center", "3.6GHz").out.split())
    assert "2 zeros (estimated), centre 3.6 GHz, bandwidth" in text
    assert "MHz (estimated)" in text


def test_a_file_alone_is_enough(cli, unit_file):
    text = " ".join(cli("extract", unit_file).out.split())
    assert "Order 6 (estimated)" in text and "MHz at 3 dB" in text


def test_a_one_path_file_is_extracted_alone_or_with_its_reverse(cli, unit_file, tmp_path):
    sweep = read_sweep(unit_file)
    for name, seen in (("forward", sweep), ("turned", sweep.flipped())):
        write_touchstone(tmp_path / f"{name}.s2p", Sweep(seen.frequency_hz, seen.s * [1, 0]))
    alone = cli("extract", tmp_path / "forward.s2p", *WITH_TEMPLATE, "--json").json
    both = cli(
        "extract", tmp_path / "forward.s2p", "--reverse", tmp_path / "turned.s2p", *WITH_TEMPLATE, "--json"
    ).json
    assert (alone["one_path"], both["one_path"]) == (True, False)
    assert alone["m0"] == pytest.approx(both["m0"], abs=0.01)
    assert both["deviation"]["3-3"] == pytest.approx(0.3, abs=0.005)


def test_two_ports_are_taken_from_a_larger_file(cli, unit_file, tmp_path):
    sweep = read_sweep(unit_file)
    s = np.zeros((len(sweep.s), 3, 3), dtype=complex)
    s[:, ::2, ::2], s[:, 1, 1] = sweep.s, 0.5
    skrf.Network(frequency=sweep.to_network().frequency, s=s).write_touchstone(tmp_path / "three.s3p")
    result = cli("extract", tmp_path / "three.s3p", "--ports", "1,3", *WITH_TEMPLATE, "--json").json
    assert result["deviation"]["3-3"] == pytest.approx(0.3, abs=0.005)


def test_declared_pads_are_taken_out_and_are_back_in_the_saved_response(cli, unit_file, tmp_path):
    padded = with_lines(read_sweep(unit_file), (0, 0), loss_db=(6, 6))
    write_touchstone(tmp_path / "padded.s2p", padded)
    template = replace(TEMPLATE, limits=replace(TEMPLATE.limits, ports=Ports(pads_db=(6, 6))))
    (tmp_path / "t.json").write_text(format_template(template), encoding="utf-8")
    options = "--template", tmp_path / "t.json", "--s2p", tmp_path / "model.s2p", "--json"
    result = cli("extract", tmp_path / "padded.s2p", *options).json
    assert [port["loss_db"] for port in result["ports"]] == pytest.approx([0.2, 0.4], abs=0.02)
    assert np.abs(read_sweep(tmp_path / "model.s2p").s - padded.s)[400:500].max() < 1e-3


def test_the_plot_shows_model_over_data(cli, unit_file, tmp_path):
    assert cli("extract", unit_file, *WITH_TEMPLATE, "--plot", tmp_path / "fit.svg").status == 0
    drawing = (tmp_path / "fit.svg").read_text(encoding="utf-8")
    assert all(label in drawing for label in ("S21 measured", "S21 model", "Measured - template"))


@pytest.mark.parametrize(
    "options, message",
    [
        (("--order", 5), "shows 6 resonators"),
        (("--order", 6, "--center", "3,6 GHz"), "decimal mark"),
        ((*WITH_TEMPLATE, "--order", 6), "not both"),
    ],
)
def test_bad_input_is_one_message_and_status_2(cli, unit_file, options, message):
    outcome = cli("extract", unit_file, *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_the_sweep_is_never_overwritten(cli, unit_file):
    before = unit_file.read_bytes()
    assert cli("extract", unit_file, *WITHOUT, "--s2p", unit_file).status == 2
    assert unit_file.read_bytes() == before
