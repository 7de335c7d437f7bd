import json
import pickle
import re

import numpy as np
import pytest
import skrf

from station.errors import InputError
from station.files import touchstone
from station.files.touchstone import format_touchstone, parse_ports, parse_sweep, read_touchstone
from station.model.sweep import Sweep
from tests.places import FIXTURES

SAMPLES = FIXTURES / "touchstone"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())
CLEAN_TEXT = (SAMPLES / "clean.s2p").read_text()
ROWS = np.loadtxt(SAMPLES / "clean.s2p", comments=("!", "#"))
FREQUENCY = ROWS[:, 0]
S = (ROWS[:, 1::2] + 1j * ROWS[:, 2::2]).reshape(-1, 2, 2).swapaxes(1, 2)

CAUSES = {
    "option_with_headings.s2p": "line 2: unknown word",
    "no_option_line.s2p": "line 2: there is no option line",
    "duplicate_conflict.s2p": "line 14: 11 GHz appears twice",
    "two_sweeps.s2p": "line 24: .* more than one sweep",
    "time_sweep.s2p": "line 2: the stimulus is time",
    "one_path_zeros.s2p": "line 3: S12 and S22 are all zero: a one-path",
    "s21_copy_of_s11.s2p": "line 3: S21 is a copy of S11",
    "v2_short.ts": r"line 17: \[Number of Frequencies\] is 21",
    "nan_value.s2p": r"line \d+: a value is not a finite number",
    "truncated_row.s2p": "line 23: the row is incomplete",
    "header_only.s2p": "no data rows",
    "empty.s2p": "empty",
    "one_port_named_s2p.s2p": "line 4: the rows hold one-port data",
    "pna.csv": "PNA CSV",
    "citi.cti": "CITIfile",
}


def rows_of(matrices, after=""):
    pairs = np.ascontiguousarray(matrices.swapaxes(1, 2)).reshape(-1, 4).view(float)
    rows = np.column_stack([FREQUENCY, pairs]).tolist()
    return "".join(" ".join(map(repr, row)) + f"\n{after}" for row in rows)


def parsed(text, **options):
    return parse_sweep(text if isinstance(text, bytes) else text.encode(), "sample", **options)


@pytest.mark.parametrize("name", [name for name in EXPECTED if EXPECTED[name] == "same as clean.s2p"])
def test_each_form_gives_the_same_network(name):
    network = read_touchstone(SAMPLES / name)
    np.testing.assert_allclose(network.f, FREQUENCY, rtol=1e-14)
    np.testing.assert_allclose(network.s, S, atol=1e-9)
    assert (network.z0 == 50).all()


@pytest.mark.parametrize("name", [name for name in EXPECTED if "refuse" in EXPECTED[name]])
def test_each_bad_form_is_refused_with_its_cause(name):
    with pytest.raises(InputError, match=f"{re.escape(name)}: .*{CAUSES[name]}"):
        read_touchstone(SAMPLES / name)


def test_a_triangle_is_mirrored():
    s = read_touchstone(SAMPLES / "v2_upper_21_12.ts").s
    np.testing.assert_allclose(s[:, [0, 0, 1], [0, 1, 1]], S[:, [0, 0, 1], [0, 1, 1]])
    np.testing.assert_array_equal(s[:, 1, 0], s[:, 0, 1])


def renormalised(ohms):
    return skrf.network.renormalize_s(S, 50, np.tile(ohms, (len(S), 1)), s_def="traveling")


V2 = "[Version] 2.0\n# Hz {} RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n{}[Network Data]\n"
WRAPPED = re.sub(r"(?m)^(\d\S+(?: \S+){4}) ", r"\1\n   ", CLEAN_TEXT)
HEAD, BODY = CLEAN_TEXT.split("R 50\n")
LINES = BODY.splitlines(keepends=True)
KIN = {
    "old Mac line ends": CLEAN_TEXT.replace("\n", "\r"),
    "no last line end": CLEAN_TEXT.rstrip(),
    "UTF-16 without a mark": CLEAN_TEXT.encode("utf-16-be"),
    "UTF-32": CLEAN_TEXT.encode("utf-32"),
    "wrapped rows": WRAPPED,
    "commas between": f"{HEAD}R 50\n" + BODY.replace(" ", ", "),
    "semicolons and decimal commas": f"{HEAD}R 50,0\n" + BODY.replace(" ", ";").replace(".", ","),
    "Fortran exponents": f"{HEAD}R50\n" + BODY.replace("e", "D"),
    "noise data": CLEAN_TEXT + "10800000000 1.2 0.5 30 0.4\n11900000000 1.3 0.5 35 0.4\n",
    "segments out of order": f"{HEAD}R 50\n" + "".join(LINES[7:12] + LINES[:7] + LINES[12:]),
    "falling segments": f"{HEAD}R 50\n" + "".join(LINES[9::-1] + LINES[:9:-1]),
    "a DC point": f"{HEAD}\n0 -1 0 0 0 0 0 -1 0\n{BODY}",
    "modal mark": f"{HEAD}R 0\n{BODY}",
    "Z, normalised to 75": "# Hz Z RI R 75\n" + rows_of(skrf.network.s2z(S, 50) / 75),
    "H, in ohms and siemens": V2.format("H", "") + rows_of(skrf.network.s2h(S, 50)) + "[End]",
    "a reference for each port": V2.format("S", "[Reference]\n30\n80\n")
    + rows_of(renormalised([30, 80]))
    + "[End]",
    "complex solver ports": "# Hz S RI\n"
    + rows_of(renormalised([42 - 3j, 61 + 2j]), "! Port Impedance 42 -3 61 2\n"),
    "renormalised by the solver": "# Hz S RI R 50\n" + rows_of(S, "! Port Impedance 42 0 61 0\n"),
}


@pytest.mark.parametrize("form", KIN)
def test_kindred_forms(form):
    sweep = parsed(KIN[form])
    np.testing.assert_allclose(sweep.frequency_hz, FREQUENCY)
    np.testing.assert_allclose(sweep.s, S, atol=1e-9)


def test_a_waveguide_port_keeps_its_own_impedance():
    wave_ohms = 377 / np.sqrt(1 - (7.87e9 / FREQUENCY) ** 2)
    rows = zip(rows_of(S).splitlines(), wave_ohms, strict=True)
    text = "# Hz S RI\n" + "".join(f"{row}\n! Port Impedance {ohms} 0 {ohms} 0\n" for row, ohms in rows)
    np.testing.assert_allclose(parsed(text).s, S)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN_TEXT[:-7], "line 23: the last number is incomplete"),
        (CLEAN_TEXT.replace(" RI ", " MA "), "line 3: a magnitude is negative"),
        (CLEAN_TEXT + "# GHz S RI R 50\n", "line 24: a second option line"),
        (CLEAN_TEXT.replace("R 50", "R -50"), "positive reference"),
        (CLEAN_TEXT.replace("3.062872523131e-01", "3.06x"), "line 3: '3.06x' is not a number"),
        (CLEAN_TEXT.replace(" 3.062872523131e-01", ""), "line 3: the row is incomplete: 8 numbers"),
        ("# GHz S RI\n1" + " 0.1" * 8 + "\n" + " 0.1" * 8, "line 3: the last row is incomplete"),
        ("[Version] 2.0\n[Number of Ports] 400\n", "line 2: a file may have from 2 to 32 ports"),
        ("# GHz S RI\n" + "1 " * 60_000, "line 2: it has over 100,000 characters"),
        ("\n" * 2_000_005 + CLEAN_TEXT, "more than 2,000,004 lines"),
        ("".join(f"[k{n}]\n" for n in range(200)), "more keywords"),
        (CLEAN_TEXT + "! Port Impedance 50 0\n" + "! 1 1\n" * 9, "more port impedances than ports"),
        (f"{HEAD}R 50\n" + "".join(LINES[::2] + LINES[1::2]), "line 14: .* segments overlap"),
        (f"{HEAD}R 50\n" + "".join(LINES[9:] + LINES[:10]), "line 15: .* segments overlap"),
        (pickle.dumps(np.zeros(3)), "binary"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_damage_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parsed(text)


def test_size_limit(tmp_path):
    with (tmp_path / "huge.s2p").open("wb") as stream:
        stream.truncate(touchstone.MAX_BYTES + 1)
    with pytest.raises(InputError, match="too large: the limit for such a file is 64 MiB"):
        read_touchstone(tmp_path / "huge.s2p")


def test_scikit_rf_reads_what_we_write(tmp_path):
    (tmp_path / "ours.s2p").write_text(format_touchstone(Sweep(FREQUENCY, S), "unit 7\n# GHz Z MA"))
    frequency, s = skrf.io.Touchstone(tmp_path / "ours.s2p").get_sparameter_arrays()
    np.testing.assert_array_equal(frequency, FREQUENCY)
    np.testing.assert_allclose(s, S, atol=1e-12)


def one_path(s):
    return "# Hz S RI R 50\n" + rows_of(s * [1, 0])


def in_decibels(blank):
    columns = [FREQUENCY]
    for trace in (S[:, 0, 0], S[:, 1, 0]):
        columns += [20 * np.log10(np.abs(trace)), np.angle(trace, deg=True)]
    rows = np.column_stack(columns).tolist()
    return "# Hz S DB R 50\n" + "".join(" ".join(map(repr, row)) + f"{blank * 2}\n" for row in rows)


ONE_PATH = {
    "zeros": one_path(S),
    "five columns": in_decibels(""),
    "zeros among decibels": in_decibels(" 0 0"),
    "-200 dB": in_decibels(" -200 0"),
    "minus infinity": in_decibels(" -inf 0"),
}


@pytest.mark.parametrize("form", ONE_PATH)
def test_s11_and_s21_alone_are_read_only_when_asked_for(form):
    sweep = parsed(ONE_PATH[form], allow_one_path=True)
    assert sweep.one_path and not sweep.s[:, 1, 1].any()
    np.testing.assert_allclose(sweep.s[:, :, 0], S[:, :, 0], atol=1e-9)
    with pytest.raises(InputError, match="a one-path measurement"):
        parsed(ONE_PATH[form])


def test_a_forward_and_a_reversed_file_give_all_four(tmp_path):
    (tmp_path / "forward.s2p").write_text(one_path(S))
    (tmp_path / "turned.s2p").write_text(one_path(S[:, ::-1, ::-1]))
    network = read_touchstone(tmp_path / "forward.s2p", reverse=tmp_path / "turned.s2p")
    np.testing.assert_allclose(network.s, S)


def test_one_path_files_in_75_ohms_are_renormalised_once_they_are_joined():
    s = renormalised([75, 75])
    forward, turned = (one_path(each).replace("R 50", "R 75") for each in (s, s[:, ::-1, ::-1]))
    assert parsed(forward, allow_one_path=True).ohms == 75
    np.testing.assert_allclose(parsed(forward, reverse=(turned.encode(), "turned")).s, S, atol=1e-9)


@pytest.mark.parametrize(
    ("forward", "turned", "cause"),
    [
        (one_path(S), one_path(S), "the same sweep; turn the unit round"),
        (one_path(S), one_path(S[:, ::-1, ::-1]).replace("# Hz", "# kHz"), "differ in frequencies"),
        (CLEAN_TEXT, one_path(S), "has all four S-parameters already"),
    ],
    ids=["twice", "another grid", "not needed"],
)
def test_a_reversed_file_must_belong_with_the_first(forward, turned, cause):
    with pytest.raises(InputError, match=f"sample and turned: .*{cause}"):
        parsed(forward, reverse=(turned.encode(), "turned"))


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("size", [3, 4, 5, 9])
def test_two_ports_of_a_larger_file_that_scikit_rf_wrote(size, version):
    s = np.random.default_rng(size).uniform(-0.2, 0.2, (len(S), size, size, 2)) @ [1, 1j]
    network = skrf.Network(f=FREQUENCY, f_unit="Hz", s=s, z0=75, name="multiplexer")
    text = network.write_touchstone(return_string=True, version=version)
    network.renormalize(50)
    np.testing.assert_allclose(parsed(text, ports=(3, 1)).s, network.subnetwork([2, 0]).s, atol=1e-9)
    with pytest.raises(InputError, match=f"this is {size}-port data; name the filter's two ports"):
        parsed(text)
    with pytest.raises(InputError, match=f"not two of this file's {size}"):
        parsed(text, ports=(1, size + 1))


@pytest.mark.parametrize(("form", "s31"), [("Lower", 0.4), ("Upper", 0.3)])
def test_a_triangle_of_a_larger_file(form, s31):
    head = f"[Version] 2.0\n# GHz S MA\n[Number of Ports] 3\n[Matrix Format] {form}\n[Network Data]\n"
    s = parsed(head + "1 .1 0 .2 0 .3 0 .4 0 .5 0 .6 0\n[End]\n", ports=(1, 3)).s
    np.testing.assert_allclose(s[0], [[0.1, s31], [s31, 0.6]])


def test_ports_as_typed():
    assert parse_ports(" 1, 3") == (1, 3)
    for typed in ("1", "2,2", "0,1", "1,2,3", "a,b"):
        with pytest.raises(InputError, match="write them like 1,3"):
            parse_ports(typed)


def test_the_header_is_the_comments_before_the_data():
    text = "! Maker,Model\n!\n# Hz S RI R 50\n!Date: today \n" + rows_of(S, "! later\n")
    assert parsed(text).header == ("Maker,Model", "Date: today")
