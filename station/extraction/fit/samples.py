"""The part of a sweep that is fitted: near the band, thinned out, and with its noise measured."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import convolve1d

from station.model.arrays import Complexes, Reals
from station.model.band import Band
from station.model.noise import noise_rms
from station.model.sweep import Sweep
from station.model.traces import to_traces

WINDOW = 6.0  # in Omega: a resonator detuned by 3 can resonate near 5
PASSBAND = 1.2  # in Omega: the band and its shoulders, where the poles of a tuned filter lie
CLEAR_OF_NOISE = 3.0  # in amplitude: complex Gaussian noise exceeds it at one point in 8,000
_WIDEST_FRACTION = 0.3  # of the centre frequency; beyond it lie cutoff and the next passband


@dataclass(frozen=True, eq=False)
class Samples:
    """``traces`` are S11, S21 and S22; one that was not measured is zero. ``floor`` is the noise on S21."""

    band: Band
    omega: Reals
    traces: Complexes
    floor: float

    @classmethod
    def of(cls, sweep: Sweep, band: Band, order: int) -> Samples:
        omega = band.omega(sweep.frequency_hz)
        inside = np.abs(omega) <= window(band)
        omega, traces = omega[inside], to_traces(sweep.s[inside])
        return cls(band, omega, traces, float(noise_rms(sweep.frequency_hz[inside], traces[1]))).thinned(
            240 + 30 * order
        )

    @cached_property
    def measured(self) -> np.ndarray:
        """Whether each trace was."""
        return np.asarray(self.traces.any(axis=1))

    @property
    def reflections(self) -> Complexes:
        """Those that were measured."""
        return self.traces[::2][self.measured[::2]]

    @cached_property
    def offset(self) -> Reals:
        return offset_of(self.band, self.band.frequency(self.omega))

    @property
    def is_narrow(self) -> bool:
        """Whether it stops short of the stopband, where the port lines show by themselves."""
        return bool(min(-self.omega[0], self.omega[-1]) < 2.2)

    @property
    def median_reflection(self) -> float:
        """In the band, as a share of the most that each port reflects, which allows for lossy lines."""
        reflections = np.abs(self.reflections)
        shares = reflections / reflections.max(axis=1, keepdims=True)
        return float(np.median(shares[:, np.abs(self.omega) <= PASSBAND]))

    def select(self, which: np.ndarray) -> Samples:
        return replace(self, omega=self.omega[which], traces=self.traces[:, which])

    def thinned(self, most: int) -> Samples:
        """At most this many points, closest together in the passband."""
        if len(self.omega) <= most:
            return self
        # A sparse stretch of an uneven sweep cannot use its share, which goes to the others.
        wanted = np.gradient(self.omega) / (1 + (self.omega / 2) ** 2)
        for _ in range(4):
            wanted = np.minimum(wanted * most / wanted.sum(), 1)
        return self.select(np.diff(np.floor(np.cumsum(wanted) + 0.5), prepend=0) > 0)

    def flipped(self) -> Samples:
        return replace(self, traces=self.traces[::-1])

    @cached_property
    def transmitted_power(self) -> Reals:
        """|S21|^2 smoothed, so that a null does not count as a place of perfect accuracy."""
        return smoothed(np.abs(self.traces[1]) ** 2)


def window(band: Band) -> float:
    """How far out in Omega the sweep is used."""
    return float(np.clip(2 * _WIDEST_FRACTION / band.fractional, 2.5, WINDOW))


def offset_of(band: Band, frequency_hz: Reals) -> Reals:
    """Frequency from the centre in half bandwidths. Unlike Omega it is linear, as a cable's phase is."""
    return 2 * (frequency_hz - band.center_hz) / band.bandwidth_hz


def smoothed(values: Reals) -> Reals:
    width = values.shape[-1] // 80 * 2 + 3
    return convolve1d(values, np.full(width, 1 / width), mode="nearest")
