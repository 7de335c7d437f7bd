"""The ends of a simulated analyser's cables, and the hands that connect things to them."""

from collections.abc import Callable

import numpy as np

from station.model.arrays import Reals
from station.model.sweep import Sweep

_IDEAL: dict[str, list[list[float]]] = {
    "open": [[1, 0], [0, 1]],
    "nothing": [[1, 1e-6], [1e-6, 1]],  # a little always leaks across
    "short": [[-1, 0], [0, -1]],
    "load": [[0, 0], [0, 0]],
    "thru": [[0, 1], [1, 0]],
}


class Cables:
    """Call it for the S-parameters of what is connected: at first the unit, port 1 to port 1."""

    def __init__(self, unit: Callable[[Reals], Sweep]) -> None:
        self._unit = unit
        self._connected = "unit"

    def mount(self, unit: Callable[[Reals], Sweep]) -> None:
        """Measure the unit through this from now on."""
        self._unit = unit

    def connect(self, what: str) -> None:
        """``unit``, ``unit turned round``, ``nothing``, ``open``, ``short``, ``load`` or ``thru``."""
        self._connected = what

    def __call__(self, frequency_hz: Reals) -> Sweep:
        if self._connected == "unit":
            return self._unit(frequency_hz)
        if self._connected == "unit turned round":
            return self._unit(frequency_hz).flipped()
        return Sweep(frequency_hz, np.tile(_IDEAL[self._connected], (len(frequency_hz), 1, 1)) + 0j)
