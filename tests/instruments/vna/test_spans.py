"""Sweeps whose span the station chooses."""

import numpy as np
import pytest

from station.instruments.vna.analyser import UncalibratedError
from station.instruments.vna.settings import Stimulus
from station.model.sweep import Sweep
from tests.instruments.vna.rig import (
    FAMILIES,
    FREQUENCY_HZ,
    Device,
    connected,
    front_panel,
    instrument,
    surprises,
)

OWN_SPAN = tuple(FREQUENCY_HZ[[0, -1]])


def extent(sweep):
    return (*sweep.frequency_hz[[0, -1]], len(sweep.frequency_hz))


@pytest.mark.parametrize("family", FAMILIES)
def test_spans_are_fresh_and_clipped_and_the_operators_sweep_comes_back(family):
    device = Device()
    vna = instrument(family, device)
    found = front_panel(vna)
    steps = [
        ((11.5e9, 11.9e9, 21), (11.5e9, 11.9e9, 21)),
        ((9e9, 10.4e9, 31), (OWN_SPAN[0], 10.4e9, 31)),
        (None, (*OWN_SPAN, 101)),
        ((11.8e9, 20e9, 11), (11.8e9, OWN_SPAN[1], 11)),
    ]
    with connected(vna) as (analyser, _):
        for asked, expected in steps:
            device.gain *= 0.9
            sweep = Sweep.of(analyser.sweep_span(*asked) if asked else analyser.sweep())
            assert (extent(sweep), device.matches(sweep)) == (expected, True)
        assert analyser.calibrated_span_hz == OWN_SPAN
    assert front_panel(vna) == found
    assert not surprises(vna, analyser)


@pytest.mark.parametrize("family", ["pna", "znb"])
def test_a_calibration_wider_than_the_operators_sweep_is_used(family):
    device = Device()
    vna = instrument(family, device)
    vna.channel.calibrated_hz = np.linspace(8e9, 15e9, 201)
    found = front_panel(vna)
    with connected(vna) as (analyser, _):
        assert analyser.calibrated_span_hz == (8e9, 15e9)
        sweep = analyser.measure_span(13e9, 16e9, 51)
    assert (extent(sweep), device.matches(sweep)) == ((13e9, 15e9, 51), True)
    assert front_panel(vna) == found


def test_a_pna_that_does_not_give_its_range_has_that_of_its_sweep():
    vna = instrument("pna")
    vna.forget("SENS1:CORR:CSET:STIM?")
    with connected(vna) as (analyser, _):
        assert analyser.calibrated_span_hz == OWN_SPAN


def test_a_bench_file_that_narrows_the_sweep_keeps_the_operators_range():
    with connected(instrument("ena"), stimulus=Stimulus(10.9e9, 11.1e9, 41)) as (analyser, _):
        assert extent(analyser.measure_span(1e9, 20e9, 61)) == (*OWN_SPAN, 61)
        assert extent(analyser.measure()) == (10.9e9, 11.1e9, 41)


@pytest.mark.parametrize("family", ["ena", "librevna"])
def test_the_points_are_clipped_to_the_models_limit(family):
    vna = instrument(family)
    vna.max_points = 201
    with connected(vna) as (analyser, _):
        assert extent(analyser.measure_span(10.5e9, 11e9, 100_000)) == (10.5e9, 11e9, 201)


@pytest.mark.parametrize(
    ("family", "control", "unknown", "cause"),
    [
        ("pna", "interpolation", None, "interpolation is off"),
        ("shockline", "interpolation", None, "interpolation is not on"),
        ("ena", "interpolation", None, "loses its calibration"),
        ("znb", "segments_hz", None, "sweeps in segments"),
        ("ena", "segments_hz", "SENS1:SWE:TYPE?", "does not follow"),
        ("pna", None, None, "refused another"),
    ],
)
def test_a_span_that_would_do_harm_gives_way_to_the_operators_sweep(family, control, unknown, cause):
    device = Device()
    vna = instrument(family, device)
    vna.max_points = 101 if control is None else 1000
    if control:
        setattr(vna.channel.controls, control, tuple(FREQUENCY_HZ) if control == "segments_hz" else False)
    if unknown:
        vna.forget(unknown)
    found = front_panel(vna)
    with connected(vna) as (analyser, _):
        for device.gain in (0.5, 0.9):
            sweep = analyser.measure_span(10.5e9, 11e9, 201)
            assert (extent(sweep), device.matches(sweep)) == ((*OWN_SPAN, 101), True)
    assert sum(cause in note for note in analyser.notes) == 1
    assert front_panel(vna) == found


def test_a_span_wholly_outside_the_calibration_is_refused_with_both_ranges():
    with (
        connected(instrument("znb")) as (analyser, _),
        pytest.raises(UncalibratedError, match=r"13 GHz to 14 GHz is needed.*from 10.* GHz to 12.* GHz"),
    ):
        analyser.measure_span(13e9, 14e9, 101)
