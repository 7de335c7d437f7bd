"""The error box between each of the analyser's reference planes and the filter.

From the analyser inward it is a line, an adapter's lossless mismatch, and more line. The two lines act on
the filter's response as one. The second also makes the adapter's echo turn with frequency, and only that
tells the echo from an error of the outer resonator.

Each port has a row of coefficients, most of them of powers of the offset from the centre:

    PHASE       the line's one-way phase, in radians
    LINE_LOSS   its loss in nepers, and the slope of that
    THRU        a phase and a slope that S21 alone has, as when a calibration took its thru for shorter
    ECHO        the real and imaginary parts of the reflection that the filter sees, at the centre
    ECHO_SHAPE  the slope and curvature of that reflection's phase, and the slope of its loss
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from station.model.arrays import Complexes, Reals
from station.model.band import Band
from station.model.traces import COLUMNS, ROWS

PHASE, LINE_LOSS, THRU, ECHO, ECHO_SHAPE, PORT_TERMS = 0, 6, 8, 10, 12, 15

LONGEST_LINE_S = 10e-9  # one way: two metres of cable
ECHO_SIGMA = 0.03  # of each part; together they make a return loss of 27 dB
FAINTEST_ECHO = 0.005  # 46 dB of return loss; a fair calibration leaves as much
THRU_SIGMA = 0.1  # radians: 40 ps at 400 MHz

_PASSES = np.array([[2, 1, 0], [0, 1, 2]])  # how often each trace runs along each port's line


def port_basis(offset: Reals, span: tuple[float, float] | None = None) -> Complexes:
    """What each coefficient multiplies, with shape (terms, frequencies): a logarithm, but for ``ECHO``.

    Outside ``span``, where it was fitted, a phase follows its tangent and a loss stays level.
    """
    inside = offset if span is None else np.clip(offset, *span)
    powers = polynomial.polyvander(inside, LINE_LOSS - 1).T
    phases = powers.copy()
    phases[1:] += np.arange(1, LINE_LOSS)[:, None] * powers[:-1] * (offset - inside)
    lags = -1j * phases
    return np.vstack([lags, -powers[:2], lags[:2], powers[0], 1j * powers[0], lags[1:3], -powers[1]])


def port_sigmas(band: Band) -> Reals:
    """How large each coefficient may be, for both ports. Echoes are held at zero until they are found.

    Phase and delay are free, and the higher terms suit the longest line if it is waveguide.
    """
    half = band.fractional / 2
    bend = 4 * np.pi * LONGEST_LINE_S * band.bandwidth_hz / 2 * half + half / 2
    sigmas = np.zeros((2, PORT_TERMS))
    sigmas[:, :THRU] = 1e3, 1e3, *bend * (3 * half) ** np.arange(LINE_LOSS - 2), 0.1, 0.05 * half
    sigmas[0, THRU:ECHO] = THRU_SIGMA, THRU_SIGMA * half  # only the sum over the ports shows
    return sigmas


def echo_sigmas(band: Band, turn: float) -> Reals:
    """Those of an echo whose phase turns by about this much per half bandwidth, in cable or waveguide."""
    half = band.fractional / 2
    return np.array([ECHO_SIGMA, ECHO_SIGMA, turn / 2, turn * half, 4 * half])


def adapter_reflections(ports: Reals) -> Reals:
    """The magnitude of each port's echo at the centre."""
    return np.hypot(*ports[:, ECHO:ECHO_SHAPE].T)


def line_factors(ports: Reals, basis: Complexes) -> Complexes:
    """What the lines and the thru multiply S11, S21 and S22 by."""
    first, second = np.exp(ports[:, :THRU] @ basis[:THRU])
    thru = np.exp(ports[:, THRU:ECHO].sum(axis=0) @ basis[THRU:ECHO])
    return np.array([first * first, first * second * thru, second * second])


@dataclass(frozen=True, eq=False)
class ErrorBoxes:
    """Both boxes at each frequency. ``echoes`` has a row for each port, and is None if both are matched."""

    basis: Complexes
    lines: Complexes
    echo_shapes: Complexes
    echoes: Complexes | None

    @classmethod
    def of(cls, ports: Reals, basis: Complexes) -> ErrorBoxes:
        lines = line_factors(ports, basis)
        if not ports[:, ECHO:].any():
            return cls(basis, lines, np.ones_like(lines[::2]), None)
        shapes = np.exp(ports[:, ECHO_SHAPE:] @ basis[ECHO_SHAPE:])
        return cls(basis, lines, shapes, (ports[:, ECHO:ECHO_SHAPE] @ basis[ECHO:ECHO_SHAPE]) * shapes)

    def embed(self, traces: Complexes) -> Complexes:
        """A filter's traces as the analyser sees them."""
        return self.lines * (traces if self.echoes is None else _mismatched(traces, self.echoes))

    def deembed(self, traces: Complexes) -> Complexes:
        """The filter's own traces, from those that the analyser sees."""
        bare = traces / self.lines
        return bare if self.echoes is None else _mismatched(bare, -self.echoes)

    def incident_waves(self, traces: Complexes) -> Complexes:
        """The wave onto each of the filter's ports for a unit wave from each line, by frequency.

        With this matrix X, a change dS of the filter is seen as ``lines`` times X^T dS X.
        """
        echoes = np.zeros_like(traces[::2]) if self.echoes is None else self.echoes
        (first, second), (s11, s21, s22) = echoes, traces
        adjugate = np.array([[1 - second * s22, first * s21], [second * s21, 1 - first * s11]])
        return adjugate * np.sqrt(1 - np.abs(echoes) ** 2) / _loop(traces, echoes)

    def echo_derivatives(self, seen: Complexes, port: int, changes: Complexes) -> Complexes:
        """How the traces ``seen`` follow each row of ``changes`` in one port's echo."""
        echoes = np.zeros_like(seen[::2]) if self.echoes is None else self.echoes
        inner = seen / self.lines
        inner[::2] += echoes.conj()
        changes, echo = changes[:, None], echoes[port]
        loop = inner[port + ROWS] * inner[port + COLUMNS] * changes
        transmission = _PASSES[port, :, None] * inner * (echo.conj() * changes).real
        derivatives = (loop - transmission) / (1 - np.abs(echo) ** 2)
        derivatives[:, 2 * port] -= changes[:, 0].conj()
        return derivatives * self.lines

    def derivatives(self, seen: Complexes, port: int, terms: np.ndarray) -> Complexes:
        """d(seen)/d(coefficient) for these rising terms of one port, with shape (terms, 3, frequencies)."""
        of_line, of_echo = terms[terms < ECHO], terms[terms >= ECHO]
        passes = np.where(of_line[:, None] < THRU, _PASSES[port], [0, 1, 0])
        by_line = passes[:, :, None] * self.basis[of_line, None] * seen
        if not of_echo.size:
            return by_line
        echo = 0 if self.echoes is None else self.echoes[port]
        changes = self.basis[of_echo] * np.where(of_echo[:, None] < ECHO_SHAPE, self.echo_shapes[port], echo)
        return np.concatenate([by_line, self.echo_derivatives(seen, port, changes)])


def _mismatched(traces: Complexes, echoes: Complexes) -> Complexes:
    """-G* + C S (1 - G S)^-1 C, for the diagonal G of echoes and C^2 = 1 - |G|^2. With -G it is undone."""
    (first, second), (s11, s21, s22) = echoes, traces
    determinant, passed = s11 * s22 - s21**2, np.sqrt(1 - np.abs(echoes) ** 2)
    seen = np.array([s11 - second * determinant, s21, s22 - first * determinant])
    seen *= passed[ROWS] * passed[COLUMNS] / _loop(traces, echoes)
    seen[::2] -= echoes.conj()
    return seen


def _loop(traces: Complexes, echoes: Complexes) -> Complexes:
    """det(1 - G S)."""
    (first, second), (s11, s21, s22) = echoes, traces
    return (1 - first * s11) * (1 - second * s22) - first * second * s21**2
