"""``station init``, and the commands that it tells a newcomer to try."""

from tests.places import SPECS


def test_the_copies_work_where_they_are(cli, tmp_path, monkeypatch):
    out = cli("init", tmp_path / "new" / "examples").out
    monkeypatch.chdir(tmp_path / "new" / "examples")
    synth, extract, _ = (line.split()[1:] for line in out.splitlines() if line.startswith("  station "))
    assert (cli(*synth).status, cli(*extract).status) == (0, 0)
    assert cli("synth", "specs/from-files.toml").status == 0


def test_a_user_s_file_is_never_replaced(cli, tmp_path):
    cli("init", tmp_path)
    edited, deleted = tmp_path / "specs" / "linear.toml", tmp_path / "specs" / "triplets.toml"
    edited.write_text("mine")
    deleted.unlink()
    again = cli("init", tmp_path, "--json").json
    assert again["copied"] == [str(deleted)]
    assert str(edited) in again["kept"]
    assert edited.read_text() == "mine"
    assert deleted.read_bytes() == (SPECS / "triplets.toml").read_bytes()


def test_a_file_in_the_way_is_named_before_anything_is_copied(cli, tmp_path):
    (tmp_path / "templates").write_text("mine")
    outcome = cli("init", tmp_path)
    assert (outcome.status, [path.name for path in tmp_path.iterdir()]) == (2, ["templates"])
    assert "is a file" in outcome.err
