import numpy as np
import pytest
from scipy.stats import linregress

from station.acceptance import Check, Verdict
from station.records import NotFoundError
from station.reports.statistics import product_statistics
from tests.records.runs import TEMPLATE, accept


def verdict(return_loss, offset=0.0, **deviation):
    checks = (
        Check("Return loss", "return_loss", return_loss, "min", 19.5, "dB", guard_band=0.5),
        Check("Entry 1-2", "entry", offset, "within", 0.1, ""),
    )
    return Verdict(checks, deviation=deviation)


def test_each_real_unit_counts_once(store):
    history = [("a", 15, 0), ("A", 21, -0.03), ("b", 22, -0.04), ("", 23, -0.05)]
    accept(store, "demo", verdict=verdict(3), origin="simulated")
    assert product_statistics(store, TEMPLATE.name).simulated
    for serial, return_loss, offset in history:
        accept(store, serial, verdict=verdict(return_loss, offset))
    with store.begin("acceptance", TEMPLATE, serial="b"):
        pass
    with store.begin("tuning", TEMPLATE, serial="c") as tuning:
        tuning.finish("fail")

    found = product_statistics(store, TEMPLATE.name)
    assert (found.simulated, found.units, found.first_pass_yield, found.final_yield) == (False, 3, 2 / 3, 1)
    # Means of 22 and -0.04, sigmas of 1 and 0.01, and the nearer limits at 20 and -0.1.
    assert [check.cpk for check in found.checks] == pytest.approx([2 / 3, 2])

    accept(store, "", verdict=verdict(10))
    assert product_statistics(store, TEMPLATE.name).final_yield == 3 / 4
    assert product_statistics(store, TEMPLATE.name, last=1).checks[0].cpk is None


def test_drift_is_told_from_scatter(store):
    random = np.random.default_rng(0)
    steady, wearing = random.normal(0, 0.002, (2, 30)) + [[0], [0.0003]] * np.arange(30)
    for number in range(30):
        accept(store, str(number), verdict=verdict(21.1, steady=steady[number], wearing=wearing[number]))
    found = product_statistics(store, TEMPLATE.name)
    assert [(entry.entry, entry.significant) for entry in found.entries] == [
        ("steady", False),
        ("wearing", True),
    ]
    assert found.entries[1].drift == pytest.approx(29 * linregress(range(30), wearing).slope)
    assert found.checks[0].cpk is None
    with pytest.raises(NotFoundError, match="did you mean 'chebyshev-4'"):
        product_statistics(store, "chebychev-4")
