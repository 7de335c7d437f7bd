"""What lies between a filter and the numbers that an analyser reports."""

import numpy as np

from station.model.arrays import Complexes, Reals
from station.model.band import Band
from station.model.guide import Guide
from station.simulation.settings import UnitSettings

_LINE_LOSS_DB_PER_NS = 0.003
_ADAPTER_DELAY_S = (0.05e-9, 0.3e-9)  # one way, from the filter to the mismatch: 10 to 60 mm of guide
_ADAPTER_RANGE_DB = 5.0


class Measurement:
    """Adapters, unequal port lines, the residue of a calibration, and noise."""

    def __init__(
        self, band: Band, guide: Guide | None, settings: UnitSettings, random: np.random.Generator
    ) -> None:
        self._center_hz, self._random = band.center_hz, random
        self._cutoff_hz = guide.cutoff_hz if guide else 0.0
        self._delays_ns = settings.port_delay_ns * random.uniform(0, 1, 2)
        self._noise = 10 ** (settings.noise_db / 20)
        # Directivity, match and tracking at each port; each turns with frequency, as a distant echo does.
        size = 10 ** (settings.calibration_error_db / 20) * random.uniform(0.3, 1, (3, 1, 2))
        self._residuals = size * np.exp(2j * np.pi * random.random((3, 1, 2)))
        self._echo_delays_s = random.uniform(0, 2e-9, (3, 1, 2))
        (adapters,) = random.spawn(1)
        return_loss_db = settings.adapter_return_loss_db + adapters.uniform(0, _ADAPTER_RANGE_DB, 2)
        self._mismatch = 10 ** (-return_loss_db / 20) * np.exp(2j * np.pi * adapters.random(2))
        self._adapter_delays_s = adapters.uniform(*_ADAPTER_DELAY_S, 2)

    def through_adapters(self, frequency_hz: Reals, s: Complexes) -> Complexes:
        """Add a lossless mismatch a little way from each port, which the calibration does not remove."""
        inner = self._mismatch * np.exp(-4j * np.pi * frequency_hz[:, None] * self._adapter_delays_s)
        through = np.sqrt(1 - np.abs(self._mismatch) ** 2)
        inner_matrices = inner[..., None] * np.eye(2)
        bounced = np.linalg.solve(np.eye(2) - s @ inner_matrices, s)
        return np.outer(through, through) * bounced - inner_matrices.conj()

    def through_lines(self, frequency_hz: Reals, s: Complexes) -> Complexes:
        """Add lines of the filter's own guide, or of cable if it has none."""
        group_speed = np.sqrt(1 - (self._cutoff_hz / self._center_hz) ** 2)
        decay = np.sqrt(self._cutoff_hz**2 - frequency_hz**2 + 0j)  # imaginary above cutoff
        per_ns = 2e-9 * np.pi * group_speed * decay + _LINE_LOSS_DB_PER_NS * np.log(10) / 20
        lines = np.exp(-per_ns[:, None] * self._delays_ns)
        return lines[:, :, None] * s * lines[:, None, :]

    def read(self, frequency_hz: Reals, s: Complexes) -> Complexes:
        """An error box at each port, then noise."""
        echoes = np.exp(-2j * np.pi * frequency_hz[:, None] * self._echo_delays_s)
        directivity, match, tracking = (self._residuals * echoes)[..., None] * np.eye(2)
        seen = directivity + (np.eye(2) + tracking) @ np.linalg.solve(np.eye(2) - s @ match, s)
        real, imaginary = self._random.normal(scale=self._noise / np.sqrt(2), size=(2, *s.shape))
        return seen + real + 1j * imaginary
