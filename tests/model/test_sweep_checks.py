"""The estimate of noise, the damage that shows from point to point, and frequencies without a unit."""

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from station.errors import InputError
from station.model.continuity import bad_points, jumps, smoothing_aperture
from station.model.noise import noise_rms
from station.model.units import parse_radio_frequency
from tests.acceptance.units import chebyshev, grid, measure

UNIT = chebyshev(5, q=5000).dcm
SWEEP = measure(UNIT, noise_db=-80)
TRACES, NOISE = SWEEP.s.reshape(-1, 4), np.full(4, 1e-4)


@pytest.mark.parametrize("noise_db", [-100, -70, -40])
@pytest.mark.parametrize("delay_ns", [0, 30])
@pytest.mark.parametrize(
    "frequency_hz", [grid(), np.union1d(grid(301), grid(300, 1.2))], ids=["even", "uneven"]
)
def test_noise_is_measured_behind_any_line_and_on_any_grid(noise_db, delay_ns, frequency_hz):
    sweep = measure(UNIT, frequency_hz, delays_ns=(delay_ns, delay_ns), noise_db=noise_db)
    assert 20 * np.log10(noise_rms(sweep.frequency_hz, sweep.s)) == pytest.approx(noise_db, abs=3)


@pytest.mark.parametrize("points", [[], [0], [400], [30, 200, 333], [150, 151, 152]])
def test_bad_points_are_found_and_no_others(points):
    traces = TRACES.copy()
    traces[points, 2] += 0.2j
    assert bad_points(SWEEP.frequency_hz, traces, NOISE)[0].tolist() == points


def test_a_stale_stretch_is_two_jumps():
    traces = TRACES.copy()
    traces[180:210] = traces[20:50]
    assert jumps(SWEEP.frequency_hz, traces, NOISE)[0].tolist() == [179, 209]


@pytest.mark.parametrize("aperture", [1, 3, 8, 21])
def test_the_aperture_of_smoothing_is_read_from_the_noise(aperture):
    assert smoothing_aperture(SWEEP.frequency_hz, uniform_filter1d(TRACES, aperture, axis=0)) == aperture


def test_a_bare_number_too_small_for_hertz_is_asked_about():
    assert [parse_radio_frequency(typed) for typed in (455e3, "3.6e9", "3.6 Hz")] == [455e3, 3.6e9, 3.6]
    for typed, meant in ((3.6, "3.6 GHz"), ("11000", "11000 MHz")):
        with pytest.raises(InputError, match=f"did you mean '{meant}'"):
            parse_radio_frequency(typed)
