import numpy as np
import pytest

from station.reports.control_chart import control_chart


def test_the_limits_are_the_mean_and_2_66_mean_moving_ranges():
    chart = control_chart([10, 12, None, 10, 12, 10, 12])
    assert (chart.center, chart.lower, chart.upper) == pytest.approx((11, 11 - 5.32, 11 + 5.32), abs=0.01)
    assert chart.signals == ()
    assert control_chart([1.0, 2.0]).upper is control_chart([3.0] * 20).upper is None


def test_a_wild_unit_and_a_small_lasting_shift_signal_and_a_steady_process_seldom_does():
    steady = np.random.default_rng(0).normal(size=5000)
    # In theory 0.27% lie beyond three sigmas, and 2 / 2**8 end a run of eight.
    assert len(control_chart(steady.tolist()).signals) / 5000 == pytest.approx(0.0105, abs=0.005)
    assert control_chart([None, 0, 1, 0, 1, 0, 9, 1, 0, 1, 0, 1]).signals == (6,)
    assert control_chart([0, 2] * 4 + [1.9, 2.1] * 4).signals == (14, 15)
