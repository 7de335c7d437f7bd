"""A filter as lengths of lossy line joined by inverters: the distributed circuit, not its matrix.

Each resonator is a line near half a wavelength, with a current at each end. For an inline filter
this is exactly the cascade of figure 3(a) in Zhang, Meng and Wu (2020); written as loop equations,
it takes cross couplings too. It shares no code with the evaluator that extraction fits.
"""

from collections.abc import Mapping

import numpy as np

from station.model.arrays import Complexes, Reals
from station.model.band import Band
from station.model.entries import entry_nodes
from station.model.guide import Guide

_BLOCK = 1024


def reactance_slope(band: Band, guide: Guide | None) -> float:
    """Equation (18) for one half wavelength; without a guide, the line is TEM."""
    cutoff_ratio = guide.cutoff_hz / band.center_hz if guide else 0.0
    return np.pi / 2 * band.fractional / (1 - cutoff_ratio**2)


def inverter_scale(entry: str, order: int, slope: float) -> float:
    """K over M: equations (16) and (17), backwards."""
    return slope ** (sum(0 < node <= order for node in entry_nodes(entry, order)) / 2)


def scattering(excess_angles: Complexes, shunts: Reals, inverters: Mapping[str, Reals]) -> Complexes:
    """S from each line's electrical length less pi, shaped (frequencies, N), and K by entry.

    ``shunts``, of the same shape, are the susceptances at the middles of the lines.
    Loss is a negative imaginary part of the angle. There must be some, or a line at exact
    resonance has no impedance matrix.
    """
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(excess_angles), _BLOCK)]
    return np.concatenate(
        [
            _solve(excess_angles[block], shunts[block], {entry: k[block] for entry, k in inverters.items()})
            for block in blocks
        ]
    )


def _solve(excess_angles: Complexes, shunts: Reals, inverters: Mapping[str, Reals]) -> Complexes:
    points, order = excess_angles.shape
    size = 2 * order + 2  # S, the near and far end of each line, L
    near, ports = np.arange(1, size - 1, 2), [0, size - 1]
    far = near + 1

    impedance = np.zeros((points, size, size), dtype=complex)
    # A and C / j of the chain matrix of half a line, the shunt, and half a line.
    sine, cosine = np.sin(excess_angles), np.cos(excess_angles)
    a, c = shunts * sine / 2 - cosine, shunts * (1 - cosine) / 2 - sine
    impedance[:, near, near] = impedance[:, far, far] = -1j * a / c
    impedance[:, near, far] = impedance[:, far, near] = -1j / c
    impedance[:, ports, ports] = 1
    for entry, inverter in inverters.items():
        first, second = entry_nodes(entry, order)
        if first == second:  # a reactance at a port
            port = min(2 * first, size - 1)
            impedance[:, port, port] += 1j * inverter
        else:  # from the far end of one line to the near end of the other
            impedance[:, 2 * first, 2 * second - 1] = impedance[:, 2 * second - 1, 2 * first] = 1j * inverter

    currents = np.linalg.solve(impedance, np.eye(size, dtype=complex)[None, :, ports])[:, ports, :]
    return np.eye(2) + currents * np.array([[-2, 2], [2, -2]])
