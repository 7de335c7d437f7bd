"""Filters for the tests, from models that share no code with the extraction or the simulated bench."""

import numpy as np

from station.files.template import load_template
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.entries import entry_nodes, main_line
from station.model.sweep import Sweep
from station.model.template import Template
from tests.places import FIXTURES

WR75_CUTOFF_HZ = 7.869e9


def stored(name):
    return load_template(FIXTURES / "templates" / f"{name}.json")


def chebyshev(order, ripple=0.1):
    """The all-pole prototype, from the closed form of its element values."""
    eta = np.sinh(np.arcsinh(1 / ripple) / order)
    k = np.arange(1, order)
    a = np.sin((2 * np.arange(1, order + 1) - 1) * np.pi / (2 * order))
    inner = np.sqrt((eta**2 + np.sin(k * np.pi / order) ** 2) / (4 * a[:-1] * a[1:]))
    outer = np.sqrt(eta / (2 * a[0]))
    return Dcm(order, dict(zip(main_line(order), [outer, *inner, outer], strict=True)))


def all_pole(order, cross_couplings=None):
    """A Chebyshev main line, with any cross couplings simply added."""
    dcm = chebyshev(order).with_m0(cross_couplings or {})
    return Template(f"all-pole-{order}", Band(11e9, 200e6), dcm, 20.0)


def grid(template, reach=4.0, points=601):
    return np.linspace(*template.band.frequency([-reach, reach]), points)


def lumped(template, frequency_hz, offsets=None, *, q=5000.0, slopes=None, curvatures=None):
    """The template with errors in M0 and Md, by inverting its matrix at each frequency."""
    order, band = template.order, template.band
    omega = band.omega(frequency_hz)
    system = template.dcm.at(omega).astype(complex)
    for power, errors in enumerate((offsets, slopes, curvatures)):
        for entry, error in (errors or {}).items():
            for nodes in {entry_nodes(entry, order), entry_nodes(entry, order)[::-1]}:
                system[:, *nodes] += error * omega**power
    inner = np.arange(1, order + 1)
    system[:, inner, inner] += omega[:, None] - 1j / (band.fractional * np.asarray(q))
    system[:, [0, -1], [0, -1]] -= 1j
    ports = np.linalg.inv(system)[:, [0, -1]][:, :, [0, -1]]
    return Sweep(frequency_hz, np.eye(2) + ports * np.array([[2j, -2j], [-2j, 2j]]))


def cascade(template, frequency_hz, offsets=None, *, q=5000.0, cutoff_hz=WR75_CUTOFF_HZ):
    """An inline filter as chain matrices of inverters and half-wave guides; a screw alters a guide's length.

    The inverters go as the guide's wavenumber, and the guides are not linear in Omega, so the unit has
    slopes and curvature of which the template knows nothing.
    """
    order, band, offsets = template.order, template.band, offsets or {}
    omega = band.omega(frequency_hz)
    wavenumber = np.sqrt((frequency_hz**2 - cutoff_hz**2) / (band.center_hz**2 - cutoff_hz**2))
    slope = np.pi / 2 * band.fractional / (1 - (cutoff_hz / band.center_hz) ** 2)
    sections = []
    for node, entry in enumerate(main_line(order)):
        coupling = template.m0[entry] + offsets.get(entry, 0)
        coupling = (
            coupling + template.dcm.slopes[entry] * omega
            if entry in template.dcm.md
            else coupling * wavenumber
        )
        k = coupling * slope ** (0.5 if node in (0, order) else 1)
        sections.append([[0, 1j * k], [1j / k, 0]])
        if node < order:
            own = f"{node + 1}-{node + 1}"
            excess = template.m0[own] + offsets.get(own, 0) - 1j / (band.fractional * q)
            angle = np.pi * wavenumber + slope * excess
            sections.append([[np.cos(angle), 1j * np.sin(angle)], [1j * np.sin(angle), np.cos(angle)]])
    return chained(frequency_hz, sections)


def with_lines(sweep, delays_ns, phases=(0.0, 0.0), *, cutoff_hz=0.0, loss_db=(0.0, 0.0)):
    """Cables, or guides with this cutoff, that have these one-way group delays in the middle of the sweep."""
    frequency_hz, middle = sweep.frequency_hz[:, None], np.median(sweep.frequency_hz)
    per_second = 2 * np.pi * np.sqrt((frequency_hz**2 - cutoff_hz**2) * (1 - (cutoff_hz / middle) ** 2))
    lines = np.exp(-1j * (per_second * np.multiply(delays_ns, 1e-9) + phases)) * 10 ** (
        np.divide(loss_db, -20)
    )
    return Sweep(sweep.frequency_hz, lines[:, :, None] * sweep.s * lines[:, None, :])


def noisy(sweep, level_db=-80, seed=0):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, *sweep.s.shape))
    return Sweep(sweep.frequency_hz, sweep.s + 10 ** (level_db / 20) * (real + 1j * imaginary) / np.sqrt(2))


def random_offsets(template, seed, detuning, coupling_error=0.03):
    random = np.random.default_rng(seed)
    bounds = {entry: detuning if len(set(entry.split("-"))) == 1 else coupling_error for entry in template.m0}
    return {entry: bound * random.uniform(-1, 1) for entry, bound in bounds.items()}


def worst_error(values, expected):
    return max(abs(value - expected.get(entry, 0.0)) for entry, value in values.items())


def with_adapters(sweep, return_loss_db, delays_ns, phases=(0.0, 0.0), *, cutoff_hz=0.0):
    """A capacitive post of this return loss at each port, behind a line with this delay to the filter."""
    inner = with_lines(sweep, delays_ns, phases, cutoff_hz=cutoff_hz)
    reflection = 10 ** (np.divide(return_loss_db, -20))
    susceptance = 2 * reflection / np.sqrt(1 - reflection**2) * np.ones(2)
    susceptance = susceptance * sweep.frequency_hz[:, None] / np.median(sweep.frequency_hz)
    admittance = np.linalg.solve(np.eye(2) + inner.s, np.eye(2) - inner.s)
    admittance += 1j * susceptance[:, :, None] * np.eye(2)
    return Sweep(sweep.frequency_hz, np.linalg.solve(np.eye(2) + admittance, np.eye(2) - admittance))


def one_path(sweep):
    """As an analyser without a reverse path gives it."""
    return Sweep(sweep.frequency_hz, sweep.s[:, [[0, 1], [1, 0]], 0] * [[1, 1], [1, 0]], one_path=True)


def chained(frequency_hz, sections):
    """The sweep of a cascade of chain matrices, each given as its rows."""
    chain = np.eye(2)
    for (a, b), (c, d) in sections:
        chain = chain @ np.stack(np.broadcast_arrays(a, b, c, d), axis=1).reshape(-1, 2, 2)
    (a, b), (c, d) = np.moveaxis(chain, 0, 2)
    s = np.array([[a + b - c - d, 2 + 0 * a], [2 + 0 * a, d + b - c - a]]) / (a + b + c + d)
    return Sweep(frequency_hz, np.moveaxis(s, 2, 0))


def ladder(order, band, frequency_hz, *, q=300.0, coupling="capacitive", stub_degrees=None):
    """Shunt resonators joined by series capacitors or inductors, with a real part's dispersion.

    A resonator is an LC tank, or with ``stub_degrees`` a shorted line of that length with a capacitor.
    """
    ratio = frequency_hz / band.center_hz
    law = ratio if coupling == "capacitive" else -1 / ratio
    slope = 0.25 / band.fractional  # of a resonator's susceptance; it makes the end inverters about 0.5
    inverters = np.array(list(chebyshev(order).m0.values())[: order + 1]) * slope * band.fractional
    inverters[[0, -1]] /= np.sqrt(slope * band.fractional)
    series = inverters.copy()
    series[[0, -1]] /= np.sqrt(1 - inverters[[0, -1]] ** 2)
    absorbed = inverters.copy()
    absorbed[[0, -1]] = series[[0, -1]] / (1 + series[[0, -1]] ** 2)
    if stub_degrees is None:
        tank = slope * (ratio - 1 / ratio)
    else:
        angle = np.radians(stub_degrees)
        tank = ratio / np.tan(angle) - 1 / np.tan(angle * ratio)
        tank *= 2 * slope / (1 / np.tan(angle) + angle / np.sin(angle) ** 2)
    sections = [[[1, 1 / (1j * series[0] * law)], [0, 1]]]
    for node in range(order):
        shunt = 1j * (tank - (absorbed[node] + absorbed[node + 1]) * law) + slope / q
        sections += [[[1, 0], [shunt, 1]], [[1, 1 / (1j * series[node + 1] * law)], [0, 1]]]
    return chained(frequency_hz, sections)


def coupled_stubs(order, band, frequency_hz, degrees, *, q):
    """Shorted lines of this length coupled side by side: interdigital at 90 degrees, else a combline.

    Its M0 is exactly the Chebyshev prototype's, but every entry follows its own law with frequency.
    """
    length, ratio = np.radians(degrees), frequency_hz / band.center_hz
    susceptance = ratio / np.tan(length) - 1 / np.tan(length * ratio)
    susceptance *= 2 / (1 / np.tan(length) + length / np.sin(length) ** 2) / band.fractional
    law = 1 / np.sin(length * ratio) if degrees == 90 else np.tan(length) / np.tan(length * ratio)
    sections = []
    for node, coupling in enumerate(list(chebyshev(order).m0.values())[: order + 1]):
        inverter = coupling * (law if 0 < node < order else np.ones_like(law))
        sections.append([[0, 1j / inverter], [1j * inverter, 0]])
        sections.append([[1, 0], [1j * susceptance + 1 / (band.fractional * q), 1]])
    return chained(frequency_hz, sections[:-1])
