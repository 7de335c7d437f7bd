"""The DCM that describes a set of dimensions, higher modes included.

Section II gives the DCM of the TE10 cascade. What the higher modes add is then fitted as a low
polynomial on each entry. Many such corrections give one response; the smallest is taken.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev
from scipy.ndimage import maximum_filter1d
from scipy.optimize import least_squares

from station.model.arrays import Complexes, Reals
from station.model.dcm import Dcm
from station.model.dispersion import Dispersion
from station.model.entries import main_line, self_couplings
from station.model.geometry import Geometry, Rework
from station.model.response import passband_grid, port_columns, scattering, sensitivities
from station.model.traces import to_traces
from station.synthesis.resonators import Chain, coupling_scales
from station.waveguide.cascade import filter_s
from station.waveguide.design.feasibility import SizingTask
from station.waveguide.design.sizing import coupling_per_mm
from station.waveguide.elements.dimensions import LENGTH

_TERMS = 5
_PAST_A_ZERO = 1.05
_RESTRAINT = 1e-3  # the misfit that a correction of 1 must be worth
_SKIRT_WEIGHT = 0.03  # of an error outside the passband; in S21 it is the relative error
_FLOOR = 1e-5  # rejection deeper than this is not fitted in proportion
_PORT_SHARES = np.array([[1, 0], [0.5, 0.5], [0, 1]])  # of each port's phase, in S11, S21 and S22


def fit_dcm(geometry: Geometry, chain: Chain, span: tuple[float, float]) -> Dcm:
    """The lossless DCM whose response is that of ``geometry`` over ``span`` in Omega, by least squares.

    It starts from ``chain``, the TE10 design that ``geometry`` was corrected from, whose response is near.
    """
    start = chain.dcm(span, exact=True)
    skirts = np.linspace(*start.span, 81)
    omega = np.union1d(passband_grid(6 * start.order + 1), skirts[np.abs(skirts) > 1])
    frequency_hz = chain.band.frequency(omega)
    cascade = filter_s(geometry, frequency_hz, te10_only=geometry.te10_only)
    measured = to_traces(cascade) * np.exp(-1j * _PORT_SHARES @ chain.port_phases(frequency_hz))

    fit = _Fit.of(start, omega, measured)
    unknowns = np.zeros((len(start.m0) + 2) * _TERMS)
    found = least_squares(fit.errors, unknowns, fit.jacobian, method="lm", ftol=1e-3, max_nfev=40).x
    m0, md = {}, {}
    for entry, terms in zip(start.m0, found.reshape(-1, _TERMS), strict=False):
        samples = np.array(start.md[entry].omega)
        change, at_center = _basis(samples, start) @ terms, _basis(np.zeros(1), start)[0] @ terms
        m0[entry] = start.m0[entry] + at_center
        md[entry] = Dispersion.sampled(samples, start.md[entry](samples) + change - at_center)
    return Dcm(start.order, m0, md)


def with_zeros(dcm: Dcm, zeros: Mapping[str, float]) -> Dcm:
    """The DCM with its span carried out to any of these zeros that it stops short of.

    Each is by the entry that makes it, and in Omega. Beyond the old span only the nulls are true.
    """
    beyond = {entry: zero for entry, zero in zeros.items() if not dcm.span[0] < zero < dcm.span[1]}
    if not beyond:
        return dcm
    added = np.outer(list(beyond.values()), [1.0, _PAST_A_ZERO]).ravel()
    md = {}
    for entry, curve in dcm.md.items():
        omega = np.union1d(curve.omega, added)
        values = curve(omega)
        if entry in beyond:
            zero, end = beyond[entry], curve.span[beyond[entry] > 0]
            outside = np.maximum((omega - end) / (zero - end), 0)
            values = values - (dcm.m0[entry] + curve(zero)) * outside**2
        md[entry] = Dispersion.sampled(omega, values)
    return replace(dcm, md=md)


def rework(geometry: Geometry, chain: Chain, tasks: Sequence[SizingTask]) -> dict[str, Rework]:
    """How each entry of M0 follows the dimension that sets it, by equations (12), (16) and (17)."""
    band, slopes, order = chain.band, chain.reactance_slopes, len(geometry.lengths_mm)
    table = {}
    for entry, task, scale in zip(main_line(order), tasks, coupling_scales(slopes), strict=True):
        per_mm = coupling_per_mm(geometry.elements[entry], task.free[0], geometry.guide, band.center_hz)
        table[entry] = Rework(task.free[0], float(per_mm / scale))
    rates = geometry.guide.beta(band.center_hz) * np.cos(chain.detuning(band.center_hz)) / slopes
    return table | {
        entry: Rework(LENGTH, float(rate)) for entry, rate in zip(self_couplings(order), rates, strict=True)
    }


def _basis(omega: Reals, dcm: Dcm) -> Reals:
    return chebyshev.chebvander(np.interp(omega, dcm.span, [-1, 1]), _TERMS - 1).astype(float)


@dataclass(frozen=True)
class _Fit:
    """The unknowns are the polynomial terms of each entry, then those of the two ports' phases."""

    start: Dcm
    omega: Reals
    measured: Complexes
    weights: Reals
    basis: Reals
    matrices: Reals
    patterns: Reals

    @classmethod
    def of(cls, start: Dcm, omega: Reals, measured: Complexes) -> "_Fit":
        matrices = start.at(omega)
        through = scattering(port_columns(matrices, 0.0, omega))[:, 1, 0]
        # An inverter and a half wavelength each leave the sign of S21 open.
        measured = measured * np.array([[1], [np.sign(np.vdot(through, measured[1]).real)], [1]])
        weights = np.tile(np.where(np.abs(omega) <= 1, 1.0, _SKIRT_WEIGHT), (3, 1))
        weights[1] /= np.maximum(maximum_filter1d(np.abs(measured[1]), 3), _FLOOR)
        patterns = np.array([start.array({entry: 1.0}) for entry in start.m0])
        return cls(start, omega, measured, weights, _basis(omega, start), matrices, patterns)

    def errors(self, unknowns: Reals) -> Reals:
        columns, turn = self._state(unknowns)
        misfit = (self.weights * (turn * to_traces(scattering(columns)) - self.measured)).ravel()
        return np.concatenate([misfit.real, misfit.imag, _RESTRAINT * unknowns])

    def jacobian(self, unknowns: Reals) -> Reals:
        columns, turn = self._state(unknowns)
        by_entry = sensitivities(columns, list(self.start.m0))[:, :, [0, 1, 1], [0, 0, 1]].transpose(2, 0, 1)
        by_port = 1j * to_traces(scattering(columns))[:, :, None] * _PORT_SHARES[:, None, :]
        changes = np.dstack([by_entry, by_port]) * (self.weights * turn)[:, :, None]
        rows = (changes[..., None] * self.basis[:, None, :]).reshape(-1, len(unknowns))
        return np.vstack([rows.real, rows.imag, _RESTRAINT * np.eye(len(unknowns))])

    def _state(self, unknowns: Reals) -> tuple[Complexes, Complexes]:
        curves = unknowns.reshape(-1, _TERMS) @ self.basis.T
        matrices = self.matrices + np.tensordot(curves[:-2].T, self.patterns, 1)
        return port_columns(matrices, 0.0, self.omega), np.exp(1j * _PORT_SHARES @ curves[-2:])
