from dataclasses import replace

import numpy as np
import pytest

from station.acceptance import SweepError
from station.model.limits import Limits
from station.model.sweep import Sweep
from station.records import DatabaseError, OpenRun, judge_again
from station.runs import StoppedError, SweepFile, UnitInfo, run_acceptance
from station.simulation.unit import UnitSettings
from tests.acceptance.units import chebyshev, measure


@pytest.mark.parametrize(("detuning", "outcome"), [(0, "pass"), (1, "fail")])
def test_the_stored_verdict_follows_from_the_stored_sweep(store, template, rig_with, detuning, outcome):
    rig = rig_with(UnitSettings.perfect(detuning=detuning))
    run = run_acceptance(store, replace(template, limits=Limits(return_loss_db=20)), rig, UnitInfo("A-1"))
    record = store.get(run.run_id)
    assert (record.run.kind, record.run.outcome, record.run.simulated) == ("acceptance", outcome, True)
    assert run.verdict.checks == record.verdict.checks == judge_again(record).checks


def test_a_sweep_that_cannot_be_judged_is_kept_and_does_not_fail_the_unit(store, template):
    half_the_band = np.linspace(11.0e9, 11.5e9, 401)
    with pytest.raises(SweepError):
        run_acceptance(
            store, template, SweepFile("a.s2p", Sweep(half_the_band, template.response(half_the_band)))
        )
    record = store.get(store.search().runs[0].id)
    assert (record.run.outcome, record.run.bench, record.verdict) == ("error", "a.s2p", None)
    np.testing.assert_array_equal(record.sweep().sweep.frequency_hz, half_the_band)


def test_a_stop_request_gives_no_verdict(store, template, rig_with):
    with pytest.raises(StoppedError):
        run_acceptance(store, template, rig_with(UnitSettings.perfect()), should_stop=lambda: True)
    assert [(run.outcome, run.verdict) for run in store.search().runs] == [("aborted", None)]


def test_a_verdict_that_cannot_be_stored_is_not_given(store, template, rig_with, monkeypatch):
    def disk_full(*_, **__):
        raise DatabaseError("the disk is full")

    monkeypatch.setattr(OpenRun, "finish", disk_full)
    with pytest.raises(DatabaseError):
        run_acceptance(store, template, rig_with(UnitSettings.perfect()))
    assert [run.outcome for run in store.search().runs] == ["aborted"]


@pytest.mark.parametrize(
    ("noise_db", "header", "certified"),
    [
        (-100, (), True),
        (None, (), False),
        (-80, ("VSWR computed from S11",), True),
        (-80, ("S-parameters computed by my script",), False),
        (-80, ("Keysight PathWave ADS 2023",), False),
        (-80, ("Keysight Technologies,N5222B,MY1,A.13.95", "Simulated data"), False),
    ],
)
def test_computed_data_earn_no_certificate_even_without_a_header(store, noise_db, header, certified):
    product = chebyshev(3, q=4000)
    sweep = replace(measure(product.dcm, delays_ns=(0.3, 0.5), noise_db=noise_db), header=header)
    run = store.run(run_acceptance(store, product, SweepFile("a.s2p", sweep)).run_id)
    assert (run.outcome, run.certified) == ("pass", certified)
