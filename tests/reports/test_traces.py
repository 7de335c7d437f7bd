import numpy as np
import pytest
from scipy.signal import find_peaks

from station.model.sweep import Sweep
from station.reports.traces import group_delay_s, time_response
from tests.acceptance.units import BAND, chebyshev, detuned, grid, measure

FIVE = chebyshev(5)


def test_the_group_delay_of_one_resonator_is_its_closed_form():
    frequency_hz, half_width = grid(801), 50e6
    s = np.zeros((801, 2, 2), complex)
    offset = (frequency_hz - BAND.center_hz) / half_width
    s[:, 1, 0] = np.exp(-2j * np.pi * frequency_hz * 3e-9) / (1 + 1j * offset)
    exact = 3e-9 + 1 / (2 * np.pi * half_width * (1 + offset**2))
    assert group_delay_s(Sweep(frequency_hz, s), BAND.bandwidth_hz) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("wrong", [2, 3, 4])
def test_a_detuned_resonator_fills_its_own_dip_and_not_those_before_it(wrong):
    sweep = measure(detuned(FIVE.dcm, {f"{wrong}-{wrong}": 0.15}), delays_ns=(7, 2), noise_db=-90)
    response = time_response(sweep, FIVE)
    measured, ideal = response.measured[:, 0], response.template[:, 0]
    dips = find_peaks(-np.log(ideal), prominence=1)[0]
    dips = dips[response.time_s[dips] > 0][:5]
    excess = np.abs(measured - ideal)[dips]
    assert excess[wrong - 1] > 0.01 and excess[wrong - 1] > 3 * excess[: wrong - 1].max()


def test_a_sweep_too_narrow_or_too_coarse_has_no_time_domain():
    assert time_response(measure(FIVE.dcm, grid(401, 1.5)), FIVE) is None
    assert time_response(measure(FIVE.dcm, grid(101, 60)), FIVE) is None
