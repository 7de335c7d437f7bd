"""The radio part of a NanoVNA: a source, a bridge and a second port that only receives."""

from collections.abc import Callable

import numpy as np

from station.model.arrays import Complexes, Reals
from station.model.sweep import Sweep

NOISE_FLOOR_DB = -70.0
LOAD_MATCH_DB = -30.0

# Assumed, as typical of these instruments with short cables: a level in dB, and a delay in seconds.
_DIRECTIVITY = (-25.0, 0.2e-9)
_SOURCE_MATCH = (-24.0, 2.3e-9)
_REFLECTION_TRACKING = (-1.5, 2.6e-9)
_TRANSMISSION_TRACKING = (-2.0, 2.4e-9)
_LOAD_MATCH = (LOAD_MATCH_DB, 2.1e-9)
_LEAKAGE = (-78.0, 0.4e-9)


class Reflectometer:
    def __init__(self) -> None:
        self._random = np.random.default_rng(0)

    def read(self, connected: Callable[[Reals], Sweep], frequency_hz: Reals) -> Complexes:
        """A row of raw S11 and S21 for each frequency, with noise at the floor."""
        distinct, places = np.unique(frequency_hz, return_inverse=True)
        clean = self.read_without_noise(connected(distinct))[places]
        floor = 10 ** ((NOISE_FLOOR_DB + _TRANSMISSION_TRACKING[0]) / 20)
        real, imaginary = self._random.normal(scale=floor / np.sqrt(2), size=(2, *clean.shape))
        return clean + real + 1j * imaginary

    def read_without_noise(self, connected: Sweep) -> Complexes:
        """Solve for the waves that leave the device, between two ports that both reflect."""

        def path(level_db: float, delay_s: float) -> Complexes:
            return np.exp(
                np.log(10) * level_db / 20 - 2j * np.pi * connected.frequency_hz * delay_s, dtype=complex
            )

        mirrors = np.column_stack([path(*_SOURCE_MATCH), path(*_LOAD_MATCH)])[:, None, :]
        leaving = np.linalg.solve(np.eye(2) - connected.s * mirrors, connected.s[:, :, :1])[:, :, 0]
        gains = np.column_stack([path(*_REFLECTION_TRACKING), path(*_TRANSMISSION_TRACKING)])
        return np.column_stack([path(*_DIRECTIVITY), path(*_LEAKAGE)]) + gains * leaving
