"""Every sample in fixtures/formats/ opens, whichever release stored it.

A sample is named KIND-VERSION. Each format's own tests go into its details; here none can be left out.
"""

import json
import re
import shutil
import struct
import tempfile
import tomllib
import zlib

import numpy as np
import pytest

from station.acceptance import Verdict, judge
from station.files.bench import load_bench
from station.files.host_calibration import load_calibration
from station.files.saved_gantry import parse_saved_gantry
from station.files.saved_screws import parse_saved_screws
from station.files.spec import load_spec
from station.files.template import format_template, load_template, parse_template
from station.files.transcript import load_transcript
from station.instruments.controller.frames import FrameReader
from station.model.sweep import Sweep
from station.records import judge_again, open_store
from tests.places import FIXTURES, ROOT

SAMPLES = sorted(path.name for path in (FIXTURES / "formats").iterdir())


def text(path):
    return path.read_text(encoding="utf-8")


def open_spec(path):
    assert load_spec(path).order == tomllib.loads(text(path))["order"]


def open_template(path):
    template, stored = load_template(path), json.loads(text(path))
    assert template.m0 == stored["m0"]
    assert json.loads(format_template(template))["version"] == stored["version"]


def open_bench(path):
    assert load_bench(path).name == tomllib.loads(text(path))["name"]


def open_screws(path):
    assert parse_saved_screws(text(path), path.name).screws.keys() == json.loads(text(path))["screws"].keys()


def open_gantry(path):
    assert parse_saved_gantry(text(path), path.name).screws.keys() == json.loads(text(path))["screws"].keys()


def open_calibration(path):
    assert load_calibration(path).terms.keys() == json.loads(text(path))["terms"].keys()


def open_transcript(path):
    assert len(load_transcript(path).exchanges) == len(json.loads(text(path))["exchanges"])


def open_database(path):
    """A copy, since opening an old one migrates it."""
    with (
        tempfile.TemporaryDirectory() as folder,
        open_store(f"sqlite:///{shutil.copy(path, folder)}") as store,
    ):
        judged = [store.get(run.id) for run in store.each() if run.outcome in ("pass", "fail")]
    assert judged
    assert [judge_again(record).passed for record in judged] == [record.verdict.passed for record in judged]


def open_export(path):
    export = json.loads(text(path))
    last = export["sweeps"][-1]
    s = np.array([[last["s11"], last["s12"]], [last["s21"], last["s22"]]]) @ [1, 1j]
    template = parse_template(json.dumps(export["template"]), path.name)
    again = judge(Sweep(np.array(last["frequency_hz"]), s.transpose(2, 0, 1)), template, explain=False)
    assert again.return_loss_db == pytest.approx(Verdict.from_summary(export).return_loss_db, abs=0.01)


def open_wire_session(path):
    frames = [bytes.fromhex(line[2:]) for line in text(path).splitlines() if line[0] in "<>"]
    assert len(list(FrameReader().feed(b"".join(frames)))) == len(frames) > 0


def open_eeprom(path):
    """By the layout in docs/protocol.md. Its real reader is the firmware, whose tests must load it too."""
    slots = struct.iter_unpack("<B79sI", path.read_bytes()[: 48 * 84])
    versions = {record[0] for seal, record, crc in slots if seal != 0xFF and zlib.crc32(record) == crc}
    assert versions == {int(path.stem.rpartition("-")[2])}
    assert f'load_sample("../fixtures/formats/{path.name}")' in text(ROOT / "firmware/tests/test_store.c")


OPENERS = {
    "analyser-calibration": open_calibration,
    "bench": open_bench,
    "controller-eeprom": open_eeprom,
    "controller-wire": open_wire_session,
    "gantry": open_gantry,
    "record": open_export,
    "records": open_database,
    "screws": open_screws,
    "spec": open_spec,
    "template": open_template,
    "transcript": open_transcript,
}


def kind_of(name):
    return re.split(r"-\d", name)[0]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_opens(name):
    assert kind_of(name) in OPENERS, f"nothing opens {name}: add its kind to OPENERS"
    OPENERS[kind_of(name)](FIXTURES / "formats" / name)


@pytest.mark.parametrize("kind", OPENERS)
def test_no_version_lacks_its_sample(kind):
    versions = {int(re.search(r"\d+", name)[0]) for name in SAMPLES if kind_of(name) == kind}
    assert versions == set(range(1, max(versions, default=1) + 1))
