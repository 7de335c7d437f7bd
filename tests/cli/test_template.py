"""``station template``, from files to files."""

import pytest

from station.files.template import load_template
from tests.places import FIXTURES, SPECS

BAND = ("--center", "3.6 GHz", "--bandwidth", "100MHz")
GOLDEN = FIXTURES / "samples" / "four-pole-tuned.s2p"


def test_a_golden_unit_passes_its_template_and_an_untuned_one_fails(cli, tmp_path):
    options = "--dispersive", "2-3, 3-4", "--limits", SPECS / "four-pole.toml", "--return-loss", 20
    made = cli("template", "--from-sweep", GOLDEN, *options, "-o", tmp_path / "t.json", "--json")
    template = load_template(tmp_path / "t.json")
    assert (made.status, made.err) == (0, "")
    assert (template.name, template.band.center_hz, template.m0) == ("t", 11e9, made.json["m0"])
    assert (template.limits.return_loss_db, len(template.limits.rejection)) == (20, 2)
    untuned = GOLDEN.with_name("four-pole-untuned.s2p")
    assert [cli("verify", file, "--template", tmp_path / "t.json").status for file in (GOLDEN, untuned)] == [
        0,
        1,
    ]


def test_our_own_csv_comes_back_as_the_same_filter(cli, tmp_path):
    made = cli("synth", SPECS / "linear.toml", "--csv", tmp_path / "m.csv", "--json").json
    back = cli("template", "--from-matrix", tmp_path / "m.csv", *BAND, "--q", 3000, "--json").json
    assert back["m0"] == pytest.approx(made["m0"], abs=1e-6)
    assert back["zeros_hz"] == pytest.approx([3.48e9, 3.7e9], abs=1e3)
    assert back["q"] == pytest.approx([3000] * 6)


def test_limits_are_added_in_place_and_the_others_stay(cli, tmp_path):
    old, file = load_template(FIXTURES / "templates" / "four-pole.json"), tmp_path / "t.json"
    file.write_bytes((FIXTURES / "templates" / "four-pole.json").read_bytes())
    (tmp_path / "limits.toml").write_text("[limits]\nripple_db = 0.01")
    outcome = cli("template", "--from-template", file, "--limits", tmp_path / "limits.toml", "-o", file)
    new = load_template(file)
    assert (new.limits.ripple_db, new.limits.rejection, new.geometry) == (
        0.01,
        old.limits.rejection,
        old.geometry,
    )
    assert "even a perfect unit would miss" in outcome.err


def test_a_limit_that_is_added_leaves_other_guard_bands_tolerances_and_pads(cli, tmp_path):
    file, limits = tmp_path / "t.json", tmp_path / "limits.toml"
    file.write_bytes((FIXTURES / "templates" / "four-pole.json").read_bytes())
    for text in (
        "ports.pads_db = 3\n[limits]\nguard_bands.return_loss_db = 0.5\nentry_tolerances.1-2 = 0.02",
        "impedance_ohm = 75\n[limits]\nguard_bands.rejection = 1\nentry_tolerances.2-3 = 0.03",
    ):
        limits.write_text(text)
        assert cli("template", "--from-template", file, "--limits", limits, "-o", file).status == 0
    new = load_template(file).limits
    assert new.guard_bands == {"return_loss_db": 0.5, "rejection": 1}
    assert new.entry_tolerances == {"1-2": 0.02, "2-3": 0.03}
    assert (new.ports.pads_db, new.ports.impedance_ohm) == ((3, 3), 75)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((), "give one of"),
        (("--from-sweep", GOLDEN, "--q", 3000), "--q goes only with --from-matrix"),
        (("--from-sweep", GOLDEN, "-o", GOLDEN), "would be overwritten"),
        (("--from-sweep", GOLDEN, "--passband", "11 GHz"), "give its two edges"),
        (("--from-sweep", GOLDEN, "--return-loss", -20), "must be positive"),
        (("--from-sweep", GOLDEN, "--limits", SPECS / "linear.toml"), "states no limits"),
        (("--from-sweep", GOLDEN, "--order", 4, "--cross-couplings", "2-6"), "names resonator 6"),
        (("--from-matrix", GOLDEN), "does not say its band"),
        (("--from-matrix", GOLDEN, *BAND), "a coupling matrix is square"),
    ],
)
def test_a_bad_request_names_its_fault(cli, words, cause):
    outcome = cli("template", *words)
    assert outcome.status == 2
    assert cause in outcome.err
