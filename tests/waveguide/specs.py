"""Specs for the design's tests, and the check that a design works."""

import numpy as np
import pytest
from scipy.signal import argrelmax

from station.files.spec import parse_spec
from station.model.arrays import loss_db
from station.model.entries import main_line
from station.model.response import response
from station.waveguide.cascade import filter_s
from station.waveguide.design import design
from tests.synthesis.lobes import OMEGA, lobes_of

WINDOW = 'element = "window", thickness_mm = 1'
POST = 'element = "post", thickness_mm = 1.5'
IRIS = 'element = "resonant-iris", thickness_mm = 1'
PAPERS_IRIS = f"{IRIS}, upper_width_mm = 19.05, upper_height_mm = 3.25, lower_width_mm = 9.4"


def near_design(spec, **options):
    """Without the sweep of the guide's whole band."""
    return design(spec, span_hz=spec.band.edges_hz, **options)


def spec_text(elements, center="12 GHz", bandwidth="200 MHz", level_db=22, guide="WR75", more=""):
    order = len(elements) - 1
    lines = [
        f"order = {order}",
        f'center = "{center}"',
        f'bandwidth = "{bandwidth}"',
        f'waveguide = "{guide}"',
    ]
    lines += [f"return_loss_db = {level_db}", more, "[couplings]"]
    lines += [
        f"{entry} = {{ {part} }}" for entry, part in zip(main_line(order), elements, strict=True) if part
    ]
    return "\n".join(lines)


def spec_of(*arguments, **options):
    return parse_spec(spec_text(*arguments, **options), "spec.toml", None)


def assert_works(result, level_db, zeros_hz=()):
    """The cascade has an equal ripple and its nulls in place, and the template lies on it."""
    template, only = result.template, result.geometry.te10_only
    passband = filter_s(result.geometry, template.band.frequency(OMEGA[::4]), te10_only=only)
    assert lobes_of(passband) == pytest.approx([level_db] * (template.order + 1), abs=0.02)
    for zero_hz in zeros_hz:
        around = zero_hz + template.band.bandwidth_hz * np.array([-1e-3, 0, 1e-3])
        assert argrelmax(loss_db(filter_s(result.geometry, around, te10_only=only)[:, 1, 0]))[0].size

    frequency_hz = np.union1d(result.near_hz[::5], result.near_hz[-1])
    cascade = filter_s(result.geometry, frequency_hz, te10_only=only)
    own = response(template.dcm.lossless(), template.band.omega(frequency_hz))
    np.testing.assert_allclose(np.abs(own), np.abs(cascade), rtol=0, atol=3e-4)
    rejection_db = loss_db(cascade[:, 1, 0])
    assert loss_db(own[:, 1, 0])[rejection_db < 60] == pytest.approx(rejection_db[rejection_db < 60], abs=0.2)
    assert result.met
