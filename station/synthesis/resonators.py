"""From inverters and lengths of guide to a DCM.

Equations are those of Zhang, Meng and Wu, IEEE T-MTT (2020), doi 10.1109/TMTT.2020.2969385, section II.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from station.errors import UnreachableError
from station.model.arrays import Reals
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.dispersion import Dispersion
from station.model.entries import main_line, self_couplings
from station.model.guide import Guide
from station.synthesis.inverter import InverterCurves, stretch_around

_SAMPLE_STEP = 0.5  # in Omega
_MOST_DETUNING = 2.2  # radians; at pi the resonator reaches its next resonance
_MOST_ARMS = 0.5  # at 1 an inverter resonates with the shunt arms on its two sides


def plain_reactance_slopes(guide: Guide, band: Band, half_wavelengths: ArrayLike) -> Reals:
    """Equation (18): x of resonators whose coupling elements add no dispersion."""
    stretch = 1 / (1 - (guide.cutoff_hz / band.center_hz) ** 2)
    return np.asarray(half_wavelengths) * np.pi / 2 * band.fractional * stretch


def coupling_scales(slopes: Reals) -> Reals:
    """Equations (16) and (17): K / M along the main line."""
    padded = np.concatenate([[1.0], slopes, [1.0]])
    return np.sqrt(padded[:-1] * padded[1:])


def resonant_lengths(guide: Guide, band: Band, phase: Reals, loading: Reals) -> Reals:
    """Equation (5) solved for l: the lengths whose theta at the centre is ``phase``."""
    return (phase + loading) / guide.beta(band.center_hz)


def loading(inverters: Sequence[InverterCurves], frequency_hz: ArrayLike) -> Reals:
    """(phi1 + phi2) / 2 for each resonator; the resonators are the last axis."""
    points = np.asarray(frequency_hz)
    pairs = pairwise(inverters)
    return np.stack([near.load_phi(points) + far.source_phi(points) for near, far in pairs], axis=-1) / 2


@dataclass(frozen=True)
class Chain:
    """An inline filter in TE10 alone: N + 1 inverters, and the N lengths between their faces."""

    guide: Guide
    band: Band
    inverters: Sequence[InverterCurves]
    lengths_mm: Reals

    @property
    def half_wavelengths(self) -> Reals:
        return np.round(self.theta(self.band.center_hz) / np.pi)

    def theta(self, frequency_hz: ArrayLike) -> Reals:
        """Equation (5): the electric length of each resonator."""
        beta = np.asarray(self.guide.beta(frequency_hz))
        return beta[..., None] * self.lengths_mm - loading(self.inverters, frequency_hz)

    def detuning(self, frequency_hz: ArrayLike) -> Reals:
        """Theta less its whole half turns. Its sine is the series reactance of equation (6)."""
        return self.theta(frequency_hz) - np.pi * self.half_wavelengths

    @property
    def reactance_slopes(self) -> Reals:
        """Equations (13) to (15): x of each resonator, with the dispersion of the elements at its ends."""
        step = 1e-3
        below, above = np.sin(self.detuning(self.band.frequency([-step, step])))
        return (above - below) / (2 * step)

    def dcm(self, span: tuple[float, float], *, exact: bool = False) -> Dcm:
        """M(Omega) over as much of ``span`` as the model holds in, by equations (12), (16) and (17).

        The paper drops the series impedances of equations (8) and (9). With ``exact`` they are kept,
        and the DCM has the very response of the TE10 cascade, but for ``port_phases``.
        """
        omega = _samples(self._known(span))
        frequency_hz = self.band.frequency(omega)
        k, detuning = self._k(frequency_hz), self.detuning(frequency_hz)
        reactance = np.sin(detuning)
        if exact:
            k, reactance = _with_shunt_arms(k, reactance, np.tan(detuning / 2))
        slopes, order = self.reactance_slopes, len(self.lengths_mm)
        values = np.hstack([k / coupling_scales(slopes), reactance / slopes - omega[:, None]])
        columns = dict(zip(main_line(order) + self_couplings(order), values.T, strict=True))
        center = int(np.argmin(np.abs(omega)))
        m0 = {entry: column[center] for entry, column in columns.items()}
        md = {
            entry: Dispersion.sampled(omega, column - m0[entry])
            for entry, column in columns.items()
            if np.ptp(column) > 1e-12
        }
        return Dcm(order, m0, md)

    def port_phases(self, frequency_hz: Reals) -> Reals:
        """How far S11 and S22 of the TE10 cascade are turned from the exact DCM's, as two rows."""
        k, arms = self._k(frequency_hz), np.tan(self.detuning(frequency_hz) / 2)
        own = [self.inverters[0].source_phi(frequency_hz), self.inverters[-1].load_phi(frequency_hz)]
        return np.array(own) - 2 * np.arctan(k[:, [0, -1]] ** 2 * arms[:, [0, -1]]).T

    def _k(self, frequency_hz: Reals) -> Reals:
        return np.stack([curves.k(frequency_hz) for curves in self.inverters], axis=-1)

    def _known(self, span: tuple[float, float]) -> tuple[float, float]:
        """The part of ``span`` in which the elements are known, and nothing nears another resonance."""
        lows, highs = zip(
            self.band.frequency(span), *(curves.span_hz for curves in self.inverters), strict=True
        )
        first, last = self.band.omega([max(*lows, 1.001 * self.guide.cutoff_hz), min(highs)])
        omega = np.linspace(first, last, 201)
        k, detuning = self._k(self.band.frequency(omega)), self.detuning(self.band.frequency(omega))
        arms = k[:, 1:-1] ** 2 * np.tan(detuning[:, :-1] / 2) * np.tan(detuning[:, 1:] / 2)
        tame = np.hstack([np.abs(detuning) / _MOST_DETUNING, arms / _MOST_ARMS]).max(axis=1) < 1
        low, high = omega[stretch_around(tame, int(np.argmin(np.abs(omega))))][[0, -1]]
        if low > -1 + 1e-9 or high < 1 - 1e-9:
            raise UnreachableError(
                "the band is too wide for these elements and resonators: within it an element turns "
                "transparent, or a resonator nears its next resonance; narrow the band"
            )
        return float(low), float(high)


def _samples(span: tuple[float, float]) -> Reals:
    """From end to end of ``span``, through Omega = 0."""
    below, above = (np.linspace(0, end, 2 + int(min(abs(end) / _SAMPLE_STEP, 40))) for end in span)
    return np.concatenate([below[:0:-1], above])


def _with_shunt_arms(k: Reals, reactance: Reals, susceptance: Reals) -> tuple[Reals, Reals]:
    """Equations (7) to (9): each shunt arm of a resonator is a series reactance beyond its inverter.

    An inverter between two resonators has an arm on each side, and each alters how the other is seen.
    """
    k, reactance = k.copy(), reactance.copy()
    inner, before, after = k[:, 1:-1].copy(), susceptance[:, :-1], susceptance[:, 1:]
    k[:, 1:-1] /= 1 - inner**2 * before * after
    reactance[:, :-1] += inner * k[:, 1:-1] * after
    reactance[:, 1:] += inner * k[:, 1:-1] * before
    for end in (0, -1):
        # At a port it cannot stay, so it goes back through the inverter with the port's resistance.
        at_port = k[:, end] ** 2 * susceptance[:, end]
        k[:, end] /= np.hypot(1, at_port)
        reactance[:, end] -= k[:, end] ** 2 * at_port
    return k, reactance
