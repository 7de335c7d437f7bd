"""The resonances that one port's reflection shows, wherever they lie in a wide sweep.

The reflection is fitted by vector fitting, with poles added for as long as they earn their place. Poles
do not depend on the line in front of the port, so that line is found along the way, as is the echo of
an adapter. The poles and residues then give the chain of resonators that the port sees, by Lanczos's
process: the continued fraction that Ness's and Dishal's methods work through by hand.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import eigh_tridiagonal
from scipy.ndimage import median_filter

from station.model.arrays import Complexes, Reals
from station.tuning.coarse.port_model import PortModel

# By trial on simulated units.
_BACKGROUNDS = (7, 3, 2)  # for each pass, the degree of the polynomial that stands for the unknown line
_SPARE_POLES = 3  # beyond the order, for misfit and for spurious resonances
_WORTHWHILE = 0.96  # a pole must leave less than this share of the squared error
_WHITENING = 0.9  # each point less this much of the last, so that smooth misfit weighs less than a narrow dip
_FAINTEST_DIP = 1.5e-3  # in S; a calibration's residue has features of this size
_LEAST_RADIATION = 0.08  # of a broad pole's width; a pole that is less coupled to this port is misfit


@dataclass(frozen=True, eq=False)
class PortChain:
    """Resonators in a line that would give a port's reflection: their Omega, and the coupling before each.

    A resonance whose coupling to the port, squared, is under ``faintest`` would not have been seen.
    """

    omega: Reals
    couplings: Reals
    faintest: float

    def modes(self) -> tuple[Reals, Reals]:
        """The Omega of each resonance with the port open, and its squared coupling to the port."""
        if not len(self.omega):
            return self.omega, self.couplings
        omega, vectors = eigh_tridiagonal(self.omega, self.couplings[1:])
        return omega, (self.couplings[0] * vectors[0]) ** 2


def port_chain(omega: Reals, reflection: Complexes, order: int, widest: float, loss: float) -> PortChain:
    """The chain of at most ``order`` coupled resonators that gives one port's ``reflection`` over ``omega``.

    ``widest`` is the greatest half-width in Omega that the ports can give a resonance, and ``loss`` is
    about that of a resonator. The result runs from the port inward, as far as the sweep shows anything:
    the tunings and couplings that Ness (doi 10.1109/22.664135) reads from the group delay, one at a time.
    """
    step = float(np.median(np.diff(omega)))
    most_degree = int(np.clip(np.ptp(omega) / 3, 2, np.clip(len(omega) // 12, 2, _BACKGROUNDS[0])))
    polynomials = chebyshev.chebvander(np.interp(omega, omega[[0, -1]], [-1, 1]), most_degree).astype(float)
    port = PortModel.rough(omega, reflection, polynomials)
    poles = np.zeros(0, dtype=complex)
    for degree in _BACKGROUNDS:
        fit = _grown(
            omega, port.deembed(reflection), poles, polynomials[:, : degree + 1], order + _SPARE_POLES
        )
        faintest_dip = max(_FAINTEST_DIP, 6 * float(np.median(np.abs(fit.residual))))
        poles = fit.resonances(widest, loss + step, faintest_dip, order)
        port, poles, residues = port.refitted(reflection, poles)
    return PortChain(*_lanczos(poles, residues / 2j), faintest=faintest_dip * (loss + step / 2) / 2)


@dataclass(frozen=True, eq=False)
class _Fit:
    """Partial fractions over a smooth background. ``residual`` is whitened."""

    omega: Reals
    poles: Complexes
    residues: Complexes
    residual: Complexes

    @classmethod
    def of(cls, omega: Reals, trace: Complexes, poles: Complexes, smooth: Reals, relocations: int) -> _Fit:
        target, background = _whitened(trace), _whitened(smooth)
        for _ in range(relocations if len(poles) else 0):
            fractions = _fractions(omega, poles)
            columns = np.hstack([_whitened(-trace[:, None] * fractions), _whitened(fractions), background])
            moved = np.linalg.eigvals(np.diag(poles) - _solve(columns, target)[: len(poles)])
            poles = moved.real + 1j * np.maximum(np.abs(moved.imag), 1e-5)
        columns = np.hstack([_whitened(_fractions(omega, poles)), background])
        weights = _solve(columns, target)
        return cls(omega, poles, weights[: len(poles)], target - columns @ weights)

    @property
    def error(self) -> float:
        return float(np.vdot(self.residual, self.residual).real)

    def next_pole(self) -> complex:
        """At the largest residual: narrow if that is a spike, and broad if it is a hump."""
        size = np.abs(self.residual)
        peak = int(size.argmax())
        outside = np.abs(self.omega[1:] - self.omega[peak + 1])[size < size[peak] / 3]
        return complex(self.omega[peak : peak + 2].mean(), min(outside.min(initial=1.0), 1.0) / 2)

    def resonances(self, widest: float, narrow: float, faintest_dip: float, most: int) -> Complexes:
        """The poles that a filter could have, the deepest first."""
        centres, widths, sizes = self.poles.real, self.poles.imag, np.abs(self.residues)
        nearest = np.abs(self.omega[:, None] - self.poles).min(axis=0)
        dips = sizes / np.maximum(nearest, np.median(np.diff(self.omega)) / 2)
        local_error = np.interp(centres, self.omega[1:], median_filter(np.abs(self.residual), 21))
        is_inside = (self.omega[0] < centres - widths) & (centres + widths < self.omega[-1])
        is_resonance = (
            (widths < widest)
            & (is_inside | ((nearest < 2 * widths) & (sizes > widths) & (widths > widest / 10)))
            & (sizes / 2 > _LEAST_RADIATION * (widths - 3 * narrow))
            & (dips > np.maximum(faintest_dip, 6 * local_error))
        )
        return self.poles[is_resonance][np.argsort(-dips[is_resonance])][:most]


def _grown(omega: Reals, trace: Complexes, poles: Complexes, smooth: Reals, most: int) -> _Fit:
    """One pole alone may gain little where a cluster needs several, so one failure is allowed."""
    best = fit = _Fit.of(omega, trace, poles, smooth, 2)
    while len(fit.poles) < min(most, len(omega) // 6, len(best.poles) + 2):
        fit = _Fit.of(omega, trace, np.append(fit.poles, fit.next_pole()), smooth, 2)
        if fit.error < _WORTHWHILE * best.error:
            best = fit
    return best


def _lanczos(poles: Complexes, weights: Complexes) -> tuple[Reals, Reals]:
    """The chain whose first resonator has the response sum(weights / (Omega - poles))."""
    basis, omega, couplings = np.zeros((0, len(poles)), dtype=complex), [], []
    vector = np.sqrt(weights)
    for _ in poles:
        coupling = np.sqrt(vector @ vector)
        if not abs(coupling) > 1e-9:
            break
        basis = np.vstack([basis, vector / coupling])
        omega.append((basis[-1] @ (poles * basis[-1])).real)
        couplings.append(abs(coupling))
        vector = poles * basis[-1]
        vector -= basis.T @ (basis @ vector)
    return np.array(omega), np.array(couplings)


def _fractions(omega: Reals, poles: Complexes) -> Complexes:
    return 1 / (omega[:, None] - poles)


def _whitened(columns: Complexes | Reals) -> Complexes:
    return np.asarray(columns[1:] - _WHITENING * columns[:-1], dtype=complex)


def _solve(columns: Complexes, target: Complexes) -> Complexes:
    """Least squares by the normal equations, which are precise enough here and five times as quick."""
    adjoint = columns.conj().T
    gram = adjoint @ columns
    gram += np.diag(1e-12 * np.diag(gram).real + 1e-300)
    return np.asarray(np.linalg.solve(gram, adjoint @ target), dtype=complex)
