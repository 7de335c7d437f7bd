"""Templates from closed forms, and sweeps of them as an analyser would give."""

from dataclasses import replace

import numpy as np

from station.files.template import load_template
from station.model.arrays import loss_db
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.entries import main_line
from station.model.limits import Limits
from station.model.response import passband_grid, response
from station.model.sweep import Sweep
from station.model.template import Template
from tests.places import FIXTURES

BAND = Band(11e9, 200e6)


def chebyshev(order, level_db=20.0, *, q=None, **limits):
    """The all-pole filter, from the closed form of its couplings."""
    eta = np.sinh(np.arcsinh(np.sqrt(10 ** (level_db / 10) - 1)) / order)
    a = np.sin((2 * np.arange(1, order + 1) - 1) * np.pi / (2 * order))
    inner = np.sqrt((eta**2 + np.sin(np.arange(1, order) * np.pi / order) ** 2) / (4 * a[:-1] * a[1:]))
    port = np.sqrt(eta / (2 * a[0]))
    m0 = dict(zip(main_line(order), [port, *inner, port], strict=True))
    return Template(f"chebyshev-{order}", BAND, with_q(Dcm(order, m0), q), level_db, Limits(**limits))


def bundled(name, *, q=None, **limits):
    """``from-files`` is the paper's four-pole; ``linear`` has six poles, and ``triplets`` nine."""
    template = load_template(FIXTURES / "templates" / f"{name}.json")
    return replace(template, dcm=with_q(template.dcm, q, template.band), limits=Limits(**limits))


def with_q(dcm, q, band=BAND):
    return replace(dcm, loss=(band.loss(q),) * dcm.order if q else ())


def detuned(dcm, offsets):
    return dcm.with_m0({entry: dcm.m0[entry] + offset for entry, offset in offsets.items()})


def grid(points=401, bandwidths=5.0, shift=0.0, band=BAND):
    return band.center_hz + band.bandwidth_hz * (shift + np.linspace(-0.5, 0.5, points) * bandwidths)


def measure(dcm, frequency_hz=None, *, delays_ns=(0, 0), noise_db=None, seed=0, band=BAND):
    frequency_hz = grid(band=band) if frequency_hz is None else frequency_hz
    lines = np.exp(-2j * np.pi * np.outer(frequency_hz, delays_ns) * 1e-9)
    s = response(dcm, band.omega(frequency_hz)) * lines[:, :, None] * lines[:, None, :]
    if noise_db is not None:
        random = np.random.default_rng(seed)
        s += 10 ** (noise_db / 20) * (random.normal(size=s.shape) + 1j * random.normal(size=s.shape)) / 2**0.5
    return Sweep(frequency_hz, s)


def dense_loss_db(dcm, low, high, points=2001):
    """The model itself between two values of Omega, on far more points than any test's sweep has."""
    return loss_db(response(dcm, low + (high - low) * (passband_grid(points) + 1) / 2))


def check_of(verdict, kind):
    """The check of that kind with the least margin."""
    return min((check for check in verdict.checks if check.kind == kind), key=lambda check: check.margin)
