"""The part of a sweep that is fitted: near the band, thinned out, and with its noise measured."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import convolve1d

from station.model.arrays import Complexes, Reals
from station.model.band import Band
from station.model.sweep import Sweep
from station.model.traces import to_traces

WINDOW = 6.0  # in Omega: a resonator detuned by 3 can resonate near 5
LEAST_NOISE = 1e-9  # so that exact data still have finite weights
_WIDEST_FRACTION = 0.3  # of the centre frequency; beyond it lie cutoff and the next passband


@dataclass(frozen=True, eq=False)
class Samples:
    """``traces`` are S11, S21 and S22. ``floor`` is the noise on S21 where little gets through."""

    band: Band
    omega: Reals
    traces: Complexes
    floor: float

    @classmethod
    def of(cls, sweep: Sweep, band: Band, order: int) -> Samples:
        omega = band.omega(sweep.frequency_hz)
        inside = np.abs(omega) <= window(band)
        omega, traces = omega[inside], to_traces(sweep.s[inside])
        # With the phase of the reflections taken out of S21, the floor is the same behind any lines.
        through = traces[1] * np.exp(-0.5j * np.unwrap(np.angle(traces[0] * traces[2])))
        return cls(band, omega, traces, noise_floor(omega, through)).thinned(240 + 30 * order)

    @cached_property
    def offset(self) -> Reals:
        return offset_of(self.band, self.band.frequency(self.omega))

    @property
    def is_narrow(self) -> bool:
        """Whether it stops short of the stopband, where the port lines show by themselves."""
        return bool(min(-self.omega[0], self.omega[-1]) < 2.2)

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


def noise_floor(omega: Reals, through: Complexes) -> float:
    """From fourth divided differences, which a smooth trace hardly has, in the weaker half of S21."""
    if len(omega) < 5:
        return LEAST_NOISE
    starts = np.unique(np.linspace(0, len(omega) - 5, 400).astype(int))
    runs = starts[:, None] + np.arange(5)
    places = omega[runs]
    taps = 1 / (places[:, :, None] - places[:, None, :] + np.eye(5)).prod(axis=2)
    roughness = np.abs((taps * through[runs]).sum(axis=1)) / np.linalg.norm(taps, axis=1)
    weaker = np.argsort(np.abs(through[starts + 2]))[: len(starts) // 2 + 1]
    return max(float(np.median(roughness[weaker])) / np.sqrt(np.log(2)), LEAST_NOISE)
