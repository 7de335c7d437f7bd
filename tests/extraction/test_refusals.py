"""Each sweep that holds no answer is refused with its own cause."""

import numpy as np
import pytest

from station.errors import InputError
from station.extraction import ExtractionError, extract
from station.model.sweep import Sweep
from tests.extraction.units import all_pole, grid, lumped, noisy, random_offsets, with_lines

TEMPLATE = all_pole(4)
BAND = {"center_hz": 11e9, "bandwidth_hz": 200e6}
GOOD = lumped(TEMPLATE, grid(TEMPLATE, points=301))
REFLECTIONS, TRANSMISSIONS = np.eye(2), 1 - np.eye(2)


def altered(s):
    return Sweep(GOOD.frequency_hz, s + 0 * GOOD.s)


BAD_SWEEPS = {
    "S21 zero": (altered(GOOD.s * REFLECTIONS), "no transmission"),
    "S21 noise": (noisy(altered(GOOD.s * REFLECTIONS), -60), "no transmission"),
    "S21 a leak": (altered(GOOD.s * REFLECTIONS + 3e-4 * TRANSMISSIONS), "no transmission"),
    "S21 60 dB down": (altered(GOOD.s * (REFLECTIONS + 1e-3 * TRANSMISSIONS)), "no transmission"),
    "open cables": (noisy(with_lines(altered(REFLECTIONS), (1, 2))), "no transmission"),
    "a thru": (noisy(altered(TRANSMISSIONS)), "reflects almost nothing"),
    "an isolator": (altered(GOOD.s * [[1, 0.01], [1, 1]]), "not reciprocal"),
    "gain": (altered(3 * GOOD.s), "of gain"),
    "no phase": (altered(np.abs(GOOD.s)), "magnitudes only"),
    "phase reversed": (altered(GOOD.s.conj()), "opposite sign .*the calibration"),
    "dropouts": (altered(GOOD.s * (np.arange(301) % 50 != 7)[:, None, None]), "bad points"),
    "nine points": (lumped(TEMPLATE, grid(TEMPLATE, points=9)), "too few points"),
    "coarse": (lumped(TEMPLATE, grid(TEMPLATE, reach=30, points=101)), "too few points in and around"),
    "above the band": (lumped(TEMPLATE, GOOD.frequency_hz + 1e9), "misses the band"),
    "half the band": (lumped(TEMPLATE, GOOD.frequency_hz[150:]), "only part of the band"),
    "three poles": (noisy(lumped(all_pole(3), GOOD.frequency_hz)), "shows 3 resonators, not 4"),
    "five poles": (noisy(lumped(all_pole(5), GOOD.frequency_hz)), "shows 5 resonators, not 4"),
    "nine poles": (noisy(lumped(all_pole(9), GOOD.frequency_hz)), "shows 9 resonators, not 4"),
}


@pytest.mark.parametrize("sweep, cause", BAD_SWEEPS.values(), ids=BAD_SWEEPS.keys())
@pytest.mark.parametrize(
    "given", [{"template": TEMPLATE}, {"order": 4, "zeros": 0, **BAND}], ids=["template", "folded"]
)
def test_a_bad_sweep_is_refused_with_its_cause(sweep, cause, given):
    with pytest.raises(ExtractionError, match=cause):
        extract(sweep, **given)


def test_a_detuned_unit_is_not_taken_to_hide_a_resonator_that_it_lacks():
    sweep = noisy(lumped(TEMPLATE, GOOD.frequency_hz, random_offsets(TEMPLATE, 3, detuning=1.5)))
    with pytest.raises(ExtractionError, match="shows 4 resonators, not 5"):
        extract(sweep, all_pole(5))


def test_a_slight_difference_between_s21_and_s12_is_a_warning():
    found = extract(altered(GOOD.s * [[1, 0.9 * np.exp(0.1j)], [1, 1]]), order=4, zeros=0, **BAND)
    assert "S12 differs from S21 by -0.92 dB and 5.7 degrees" in found.warnings[-1]


def test_a_wrong_centre_is_answered_with_where_the_band_is():
    sweep = noisy(lumped(TEMPLATE, np.linspace(9e9, 16e9, 2001)))
    with pytest.raises(ExtractionError, match=r"but does near 1[01]\.\d+ GHz"):
        extract(sweep, order=4, zeros=0, center_hz=14.5e9, bandwidth_hz=200e6)


def test_a_bandwidth_far_too_small_is_not_called_a_wrong_order():
    with pytest.raises(ExtractionError, match="check the bandwidth"):
        extract(noisy(lumped(TEMPLATE, grid(TEMPLATE))), order=4, center_hz=11e9, bandwidth_hz=20e6)


def test_a_band_is_not_estimated_from_half_of_one():
    with pytest.raises(ExtractionError, match="cannot be estimated"):
        extract(lumped(TEMPLATE, GOOD.frequency_hz[150:]), order=4)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"order": 4.5}, "cannot be 4.5"),
        ({"order": 99}, "the order is 99"),
        ({"order": 4, "zeros": 5}, "from 0 to 4 transmission zeros"),
        ({"order": 4, "zeros": -1}, "from 0 to 4 transmission zeros"),
        ({"order": 4, "center_hz": 11e9, "bandwidth_hz": 200}, "does not suit a centre"),
        ({"template": TEMPLATE, "order": 4}, "not both"),
        ({"template": "four-pole.json"}, "load_template"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        extract(GOOD, **arguments)
