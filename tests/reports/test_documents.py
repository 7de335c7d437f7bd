"""Certificates and exports."""

import csv
import io
import json
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from station.acceptance import judge
from station.errors import BenchError, InputError
from station.files.template import parse_template
from station.files.touchstone import parse_sweep
from station.records import open_store, template_hash
from station.reports.certificate import certificate
from station.reports.exports import file_name, record_json, record_touchstone, runs_csv
from tests.records.runs import TEMPLATE, accept, judged

MARKUP = '</title><b id="x">&amp; $x^$ {{ 1 }}'


@pytest.fixture
def store():
    with open_store() as opened:
        yield opened


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_a_certificate_holds_the_record_needs_no_other_file_and_keeps_names_as_text(store):
    who = {"operator": f"o{MARKUP}", "instrument": f"i{MARKUP}", "calibration": "on"}
    template = replace(TEMPLATE, name=f"p{MARKUP}")
    record = store.get(accept(store, f"s{MARKUP}", template=template, **who))
    page = Page(certificate(record))
    assert not page.tags & {"b", "script"}
    assert all(link.startswith("data:") for link in page.links) and "img" in page.tags
    expected = [
        "Acceptance certificate",
        "PASS",
        template_hash(template),
        *(f"{key}{MARKUP}" for key in "soip"),
    ]
    expected += [cell for check in record.verdict.checks for cell in check.cells()]
    assert [words for words in expected if words not in page.text] == []


def test_a_certificate_tells_what_the_bench_noticed(store):
    sweep, verdict = judged()
    with store.begin("acceptance", TEMPLATE, calibration="on") as run:
        run.add_sweep(sweep)
        run.finish("pass", verdict=verdict, details={"findings": ["error correction went off"]})
    assert "error correction went off" in Page(certificate(store.get(run.id))).text


def test_only_a_real_pass_is_called_a_certificate(store):
    failing = judge(judged(passing=False)[0], TEMPLATE)
    with pytest.raises(BenchError), store.begin("tuning", TEMPLATE) as broken:
        broken.add_move({"R1": -0.5})
        raise BenchError("the analyser does not answer")
    for run_id, words in (
        (accept(store, passing=False, verdict=failing), ["FAIL", "Resonator 2 is tuned", "Coupling matrix"]),
        (accept(store, origin="simulated", calibration="off"), ["Simulated bench", "Uncalibrated"]),
        (broken.id, ["NO VERDICT", "R1 -0.50", "the analyser does not answer"]),
    ):
        text = Page(certificate(store.get(run_id))).text
        assert all(word in text for word in words) and "certificate" not in text


def test_csv_keeps_formulas_as_text_and_figures_as_numbers(store):
    serials = ["=1+1", "+1", "-1", "@SUM(A1)", 'a,"b";c', "Zoë"]
    for serial in serials:
        accept(store, serial, passing=False, bench=" =A1")
    text = runs_csv(store.each())
    assert text.startswith("\ufeff")
    rows = list(csv.DictReader(io.StringIO(text[1:])))
    assert [row["serial"] for row in rows] == ["'=1+1", "'+1", "'-1", "'@SUM(A1)", 'a,"b";c', "Zoë"]
    assert rows[0]["bench"] == "' =A1"
    assert float(rows[0]["Return loss, port 1, margin (dB)"]) == judged(passing=False)[1].checks[0].margin < 0


def test_json_and_touchstone_give_back_the_raw_sweep(store):
    record, sweep = store.get(accept(store, "1\u2028# GHz", instrument="a\n1 2 3")), judged()[0]
    document = json.loads(record_json(record))
    assert np.array_equal(np.array(document["sweeps"][0]["s21"]) @ [1, 1j], sweep.s[:, 1, 0])
    assert (
        template_hash(parse_template(json.dumps(document["template"]), "export")) == document["template_hash"]
    )
    assert parse_sweep(record_touchstone(record).encode(), "export").s == pytest.approx(sweep.s, abs=1e-11)
    with pytest.raises(InputError, match="no sweep 2"):
        record_touchstone(record, 2)


@pytest.mark.parametrize(
    ("serial", "name"),
    [("SN 0042", "run-1-SN_0042.html"), ('../..\\"a":é', "run-1-a.html"), ("", "run-1.html")],
)
def test_a_serial_number_cannot_shape_a_path(store, serial, name):
    assert file_name(store.get(accept(store, serial)).run, "html") == name
