"""The host's correction, against scikit-rf's own."""

import numpy as np
import pytest
from skrf.calibration import TwoPortOnePath

from station.instruments.vna.driver import one_path_sweep
from station.instruments.vna.host_calibration import TERMS, solve_calibration
from station.model.response import response
from station.model.sweep import Sweep, both_ways
from station.simulation.vna.cables import Cables
from station.simulation.vna.reflectometer import Reflectometer
from tests.acceptance.units import chebyshev
from tests.instruments.vna.rig import Device

GRID_HZ = np.linspace(1e9, 3e9, 101)  # the terms turn by up to 19 degrees a step
THRU_S = 60e-12


def raw(connected):
    return one_path_sweep(connected.frequency_hz, *Reflectometer().read_without_noise(connected).T)


@pytest.fixture(scope="module")
def calibration():
    cables, measured = Cables(Device()), {}
    for standard in ("open", "short", "load", "thru"):
        cables.connect(standard)
        delay = np.exp(-2j * np.pi * GRID_HZ * THRU_S * (standard == "thru"))[:, None, None]
        measured[standard] = raw(Sweep(GRID_HZ, cables(GRID_HZ).s * delay))
    return solve_calibration(measured, "NanoVNA", THRU_S)


def corrected(calibration, unit):
    return calibration.remove_load_match(
        both_ways(*(calibration.correct(raw(it)) for it in (unit, unit.flipped())))
    )


def test_it_agrees_with_the_twelve_term_equations(calibration):
    unit = Device()(GRID_HZ)
    terms = {f"{way} {name}": calibration.terms[name] for way in ("forward", "reverse") for name in TERMS}
    reference = TwoPortOnePath.from_coefs(unit.to_network().frequency, terms, n_thrus=1)
    expected = reference.apply_cal((raw(unit).to_network(), raw(unit.flipped()).to_network()))
    assert corrected(calibration, unit).s == pytest.approx(expected.s, abs=1e-12)


def test_one_path_of_a_lossy_filter_is_rid_of_the_load_match(calibration):
    template = chebyshev(5, 22, q=2000)
    unit = Sweep(GRID_HZ, response(template.dcm, np.linspace(-2, 2, len(GRID_HZ))))
    loaded = calibration.correct(raw(unit))
    assert np.abs(loaded.s - unit.s)[:, 0, 0].max() > 0.02
    s11_error, s21_error = np.abs(calibration.remove_load_match(loaded).s - unit.s)[:, :, 0].max(axis=0)
    assert s11_error < 2e-4 and s21_error < np.abs(loaded.s - unit.s)[:, 1, 0].max() / 2


def test_between_its_points_it_gives_the_unit_itself(calibration):
    unit = Device()((GRID_HZ[1:] + GRID_HZ[:-1]) / 2)
    assert corrected(calibration, unit).s == pytest.approx(unit.s, abs=1e-9)
