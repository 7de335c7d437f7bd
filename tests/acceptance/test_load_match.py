"""A one-path analyser's load match neither passes a bad unit nor fails a good one."""

from dataclasses import replace

import numpy as np
import pytest

from station.acceptance import SweepError, as_specified, assess
from station.files.touchstone import format_touchstone, parse_sweep
from station.model.deembedding import Ports
from station.model.sweep import USUAL_LOAD_MATCH, Sweep, both_ways
from station.model.validity import measured_part
from tests.acceptance import benches
from tests.acceptance.units import chebyshev, measure

PRODUCT = chebyshev(5, 22, q=4000)
PERFECT = measure(PRODUCT.dcm, delays_ns=(0.4, 0.7))
LOADED = Sweep(
    PERFECT.frequency_hz,
    benches.turned_round(PERFECT.frequency_hz, PERFECT.s, np.random.default_rng(0)),
    load_match=USUAL_LOAD_MATCH,
)
FORWARD = replace(LOADED, s=LOADED.s * [1, 0])


def limited_to(return_loss_db):
    return replace(PRODUCT, limits=replace(PRODUCT.limits, return_loss_db=return_loss_db))


def test_one_path_decides_only_what_the_load_match_cannot_explain():
    reading = assess(FORWARD, PRODUCT).verdict.return_loss_db
    for limit_db in (reading - 1, reading + 1):
        found = assess(FORWARD, limited_to(limit_db))
        assert "load match" in found.doubt and "station calibrate" in found.doubt and not found.bench_fault
    assert assess(FORWARD, limited_to(reading - 3)).passed
    failed = assess(FORWARD, limited_to(reading + 4))
    assert not (failed.passed or failed.doubt)


def test_both_ways_show_the_true_return_loss():
    assert assess(FORWARD, PRODUCT).verdict.return_loss_db < 20.5
    found = assess(LOADED, limited_to(21))
    assert found.passed and found.verdict.return_loss_db == pytest.approx(22.1, abs=0.25)
    assert "load match" in assess(LOADED, limited_to(found.verdict.return_loss_db - 0.1)).doubt
    once = as_specified(LOADED, PRODUCT)
    assert as_specified(once, PRODUCT) is once


def test_no_load_passes_a_bad_unit_or_fails_a_good_one():
    for good, right, wrong in ((True, "pass", "fail"), (False, "fail", "pass")):
        cases = [benches.into_a_load(seed, good) for seed in range(8)]
        outcomes = [benches.outcome(sweep, unit.template) for unit, sweep in cases]
        assert wrong not in outcomes and outcomes.count(right) >= 5


@pytest.mark.parametrize(
    ("sweep", "comment", "load_match"),
    [
        (replace(LOADED, load_match=0.1), "", 0.1),
        (replace(FORWARD, load_match=0), "File created by NanoVNA", USUAL_LOAD_MATCH),
        (PERFECT, "Keysight Technologies,N9918A,MY1,A.11", 0),
    ],
)
def test_a_file_says_what_is_left_uncorrected(sweep, comment, load_match):
    read = parse_sweep(format_touchstone(sweep, comment).encode(), "unit.s2p", allow_one_path=True)
    assert read.load_match == pytest.approx(load_match)


def test_a_unit_that_was_not_turned_round_gets_no_verdict_unless_it_is_symmetric():
    def swept_twice(dcm):
        first, second = (measure(dcm, noise_db=-70, seed=seed) for seed in (0, 1))
        return both_ways(*(measured_part(replace(each, s=each.s * [1, 0])) for each in (first, second)))

    assert assess(swept_twice(PRODUCT.dcm), limited_to(20)).passed
    # Taken for a load match, this detuning would be removed, and a unit with 19 dB would pass.
    with pytest.raises(SweepError, match="turn the unit round"):
        assess(swept_twice(PRODUCT.dcm.with_m0({"5-5": 0.1})), limited_to(20))


def test_pads_do_not_make_two_ports_look_like_one():
    unit = measure(PRODUCT.dcm.with_m0({"5-5": 0.01}), noise_db=-100)
    padded = Sweep(unit.frequency_hz, unit.s / 10, load_match=USUAL_LOAD_MATCH)
    template = replace(PRODUCT, limits=replace(PRODUCT.limits, ports=Ports(pads_db=(10, 10))))
    assert as_specified(padded, template).s == pytest.approx(unit.s)
