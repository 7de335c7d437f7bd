import pytest

from station.errors import InputError
from station.files.spec import load_spec, parse_spec
from station.model.geometry import Element
from station.model.limits import Limits, Mask, Temperature
from tests.places import FIXTURES, SPECS

FOUR_POLE = (SPECS / "four-pole.toml").read_text()
PLAIN = 'order = 4\ncenter = "11 GHz"\nbandwidth = "200 MHz"\nreturn_loss_db = 20\n'


def test_the_four_pole_reads_as_written():
    spec = load_spec(SPECS / "four-pole.toml")
    assert (spec.band.center_hz, spec.band.bandwidth_hz, spec.guide.width_mm) == (11e9, 200e6, 19.05)
    assert spec.couplings["S-1"].element == Element("window", {"thickness_mm": 1})
    assert spec.couplings["2-3"].zero_side == "above"
    assert spec.unloaded_q == (5000,) * 4
    assert spec.limits.rejection[0] == Mask(10.5e9, 10.7e9, 42)


def test_version_1_opens_whole():
    spec = load_spec(FIXTURES / "formats" / "spec-1.toml")
    assert (spec.name, spec.order, spec.return_loss_db) == ("every key, für 5 poles", 5, 22)
    assert (spec.zeros[1:], spec.cross_couplings) == ((0.2 + 1.1j, 0.2 - 1.1j), ("1-3", "2-5"))
    assert (spec.couplings["1-2"].zero_hz, spec.couplings["3-4"].element.dimensions["offset_mm"]) == (
        10.7e9,
        -3,
    )
    assert spec.couplings["5-L"].data is not None
    assert (spec.half_wavelengths, spec.lengths_mm) == ((1, 1, 2, 1, 1), (17,) * 5)
    masks = (Mask(10.5e9, 10.7e9, 42),)
    assert spec.limits == Limits(20, 0.5, 0.3, masks, 2, 5e6, {"1-2": 0.05}, {"return_loss_db": 0.2})


def test_version_2_opens_whole():
    spec = load_spec(FIXTURES / "formats" / "spec-2.toml")
    assert spec.band.edges_hz == pytest.approx((10.9e9, 11.1e9))
    assert (spec.cross_couplings, spec.absent_couplings) == (("1-3", "2-4", "5-7"), ("2-3",))
    assert (spec.dispersive_couplings, spec.most_zeros, spec.solution) == (("5-7",), 3, 2)
    assert (spec.guide.width_mm, spec.couplings["S-1"].element.kind) == (19.05, "round-post")
    assert (spec.limits.passband_hz, spec.limits.rejection[0].from_hz) == ((10.91e9, 11.09e9), 0)
    assert (spec.limits.ports.impedance_ohm, spec.limits.ports.pads_db) == (75, (3, 6))
    assert spec.limits.temperature == Temperature(-10, 60, 1.3, 25)
    assert (spec.manufacture.machining.corner_radius_mm, spec.manufacture.screws.depth_mm) == (1.5, 1.5)


def test_a_datasheet_s_edges_and_ripple():
    spec = parse_spec('order = 4\npassband = ["525 MHz", "575 MHz"]\nripple_db = 0.1', "s", None)
    assert spec.band.edges_hz == pytest.approx((525e6, 575e6), rel=1e-12)
    assert spec.return_loss_db == pytest.approx(16.43, abs=0.005)  # any table of VSWR: 1.355


def test_element_files_are_found_beside_the_spec(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert load_spec(SPECS / "from-files.toml").couplings["2-3"].data.frequency_hz[0] == pytest.approx(10.2e9)


def test_a_table_among_the_zeros_is_a_pair_off_the_axis():
    spec = parse_spec(PLAIN + 'topology = "Folded"\nzeros = [{ sigma = 1.1, omega = 0.2 }]', "s", None)
    assert spec.topology == "folded"
    assert spec.zeros == (0.2 + 1.1j, 0.2 - 1.1j)


@pytest.mark.parametrize(
    "saved",
    [
        FOUR_POLE.encode("utf-8-sig"),
        FOUR_POLE.replace("\n", "\r\n").encode("utf-16"),
        FOUR_POLE.encode("utf-16-le"),
        FOUR_POLE.replace("\n", "\r").encode(),
        ("# 10 µm\n" + FOUR_POLE).encode("cp1252"),
        FOUR_POLE.replace(" GHz", "ghz").replace(" MHz", "  MHZ").replace("WR75", "wr 75").encode(),
        ("version = 1\n" + FOUR_POLE.replace('"window"', '"Window"').replace("S-1", "s-1")).encode(),
    ],
    ids=range(7),
)
def test_however_it_was_saved(saved, tmp_path):
    (tmp_path / "spec.toml").write_bytes(saved)
    assert load_spec(tmp_path / "spec.toml") == load_spec(SPECS / "four-pole.toml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN.replace("bandwidth", "bandwith"), "unknown key 'bandwith'; did you mean 'bandwidth'"),
        (
            FOUR_POLE.replace("upper_height", "uper_height"),
            "couplings.2-3: .* did you mean 'upper_height_mm'",
        ),
        (PLAIN.replace("order = 4\n", ""), "'order' is missing"),
        (PLAIN.replace("= 4", "= true"), "not true or false"),
        (PLAIN.replace("= 4", "= 400"), "order: must be at most 24"),
        (PLAIN.replace("= 20", "= nan"), "return_loss_db: must be a finite number"),
        (PLAIN.replace('"11 GHz"', "11 GHz"), "not valid TOML: .*line 2"),
        (PLAIN + 'passband = ["1 GHz", "1.1 GHz"]', "not both"),
        ('order = 4\npassband = ["2 GHz", "1.9 GHz"]\nripple_db = 1', "lower edge first"),
        (PLAIN + "ripple_db = 0.1", "each fix the other"),
        (PLAIN + "version = 3", "upgrade filter-station"),
        (PLAIN + 'name = "Tr\ufffdger"', "save the file as UTF-8"),
        (PLAIN + 'cross_couplings = ["1-2"]', "not a cross coupling"),
        (PLAIN + '[couplings]\n1-3 = { zero = "12 GHz" }', "couplings.1-3: it is not on the main line"),
        (PLAIN + '[couplings]\n1-2 = { element = "window", height_mm = 3 }', "a window has no 'height_mm'"),
        (PLAIN + '[couplings]\n1-2 = { file = "other.s2p" }', "may not name files"),
        (PLAIN + "[resonators]\nunloaded_q = [1000, 2000]", "give one, or all 4"),
        (FOUR_POLE.replace("10.7 GHz", "10.95 GHz"), "enters the passband"),
        (FOUR_POLE.replace("10.7 GHz", "10.4 GHz"), "runs backwards"),
        (PLAIN + "[limits.guard_bands]\nreturn_loss = 0.2", "did you mean 'return_loss_db'"),
        (PLAIN + "[limits]\nzero_tolerance = 5", "within 5 Hz; write zero_tolerance with its unit"),
        ("#" * 2**21, "too large"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_spec_names_its_fault(text, cause):
    with pytest.raises(InputError, match=f"^my.toml.*{cause}"):
        parse_spec(text, "my.toml", None)
