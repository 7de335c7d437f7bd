"""A long thru, which S21 alone has."""

from dataclasses import replace

import numpy as np
import pytest

import station
from station.model.sweep import Sweep
from station.synthesis import synthesise
from tests.synthesis.test_datasheet_keys import spec_with

FREQUENCY_HZ = np.linspace(3.3e9, 3.7e9, 201)


@pytest.mark.parametrize("thru_ps", [60, -250, 1000])
def test_a_long_thru_leaves_the_matrix_alone_and_is_named(thru_ps):
    template = synthesise(spec_with("return_loss_db = 22")).template
    detuned = template.dcm.with_m0({"2-2": 0.2})
    s = replace(template, dcm=detuned).response(FREQUENCY_HZ)
    s[:, [0, 1], [1, 0]] *= np.exp(-2j * np.pi * FREQUENCY_HZ * thru_ps * 1e-12)[:, None]
    first = station.extract(Sweep(FREQUENCY_HZ, s), template)
    for found in (first, station.extract(Sweep(FREQUENCY_HZ, s), template, previous=first)):
        assert found.m0 == pytest.approx(detuned.m0, abs=2e-3)
        assert found.response(FREQUENCY_HZ) == pytest.approx(s, abs=2e-3)
        assert [f"({abs(thru_ps)} ps)" in warning for warning in found.warnings] == [True]
