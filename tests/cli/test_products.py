from pathlib import Path

from station.files.template import save_template
from station.files.touchstone import write_touchstone
from tests.acceptance.units import chebyshev
from tests.records.runs import TEMPLATE, judged


def test_a_product_is_released_used_charted_and_replaced(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_template(TEMPLATE, "a.json")
    save_template(chebyshev(4, q=5000, return_loss_db=12), "b.json")
    write_touchstone("unit.s2p", judged()[0])
    facts = ["--part-number", "BP-11", "--company", "Example & Co"]
    assert cli("products", "release", "a.json", "--revision", "A", "--by", "Ada", *facts).status == 0

    cli("verify", "unit.s2p", "--template", "a.json", "--lot", "L7", "--certificate", "1.html")
    paper = Path("1.html").read_text(encoding="utf-8")
    assert all(words in paper for words in ("BP-11", "Example &amp; Co", "L7", "revision <bdi>A"))
    assert "only a draft" in cli("verify", "unit.s2p", "--template", "b.json").err
    listed = cli("records", "list", "--product", TEMPLATE.name, "--revision", "A", "--lot", "L7", "--json")
    assert [run["id"] for run in listed.json["runs"]] == [1]
    assert "revision A" in cli("records", "statistics", TEMPLATE.name, "--chart", "chart.svg").out
    assert "Insertion loss" in Path("chart.svg").read_text(encoding="utf-8")

    assert "return_loss_db was 19, and is 12" in cli("products", "release", "b.json").err
    assert "name one of its revisions" in cli("products", "retire", TEMPLATE.name).err
    assert "On offer now: 2." in cli("products", "retire", TEMPLATE.name, "A", "--reason", "ECO 7").out
    assert "revision A released by Ada" in cli("products", "list", TEMPLATE.name).out
    revisions = cli("products", "list", "--json").json["revisions"]
    assert [(each["name"], each["status"]) for each in revisions] == [("2", "released"), ("A", "retired")]
