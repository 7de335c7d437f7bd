"""A copied sweep, and a unit that was left connected."""

from dataclasses import replace

import numpy as np
import pytest

from station.model.sweep import Sweep
from station.runs import SweepFile, UnitInfo, run_acceptance
from station.runs.identity import is_same_unit
from tests.acceptance.units import BAND, detuned, grid, measure
from tests.records.runs import TEMPLATE


def unit(number, *, sweep=0, noise_db=-80, spread=0.01):
    """Tuned to within ``spread`` on every entry, which is better than a line does."""
    errors = np.random.default_rng(number).normal(0, spread, len(TEMPLATE.m0))
    dcm = detuned(TEMPLATE.dcm, dict(zip(TEMPLATE.m0, errors, strict=True)))
    return measure(dcm, grid(201), noise_db=noise_db, seed=1000 * sweep + number)


def test_copies_and_a_unit_left_connected_are_flagged_but_a_retest_is_not(store):
    def flags(serial, sweep):
        run = run_acceptance(store, TEMPLATE, SweepFile("a.s2p", sweep), UnitInfo(serial))
        return " ".join(store.run(run.run_id).flags)

    first = unit(1)
    assert flags("A", first) == flags("a", first) == flags("B", unit(2)) == ""
    resaved = Sweep(first.frequency_hz, first.s.round(4))
    assert "identical to that of A in run 1" in flags("C", resaved)
    assert flags("D", unit(3)) == ""
    for again in (1, 2):  # scanning the new number a second time does not clear it
        assert "that of D in run 5" in flags("E", unit(3, sweep=again))
    assert "header gives the serial number F7" in flags("G", replace(unit(4), header=("DUT serial: F7",)))


@pytest.mark.parametrize("noise_db", [-90, -70, -55])
def test_one_unit_is_told_from_two_at_any_usable_noise(noise_db):
    for number in range(40):
        sweep = unit(number, noise_db=noise_db, spread=0.005)
        assert is_same_unit(sweep, unit(number, sweep=1, noise_db=noise_db, spread=0.005), BAND)
        assert not is_same_unit(sweep, unit(number + 40, noise_db=noise_db, spread=0.005), BAND)
