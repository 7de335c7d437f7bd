"""The generalised Chebyshev response, worked from its roots so that high orders keep their digits.

S11 / S21 is proportional to F / P = cos(sum of arccos x_k), x_k = (Omega - 1 / z_k) / (1 - Omega / z_k),
with one z_k for each resonator; those not given are at infinity (Cameron, IEEE T-MTT 47, 1999,
doi 10.1109/22.754877).
"""

from collections.abc import Sequence

import numpy as np

from station.model.arrays import Complexes, Reals

Zeros = Sequence[complex] | Complexes | Reals


def ripple_height(return_loss_db: float) -> float:
    """|S11 / S21| at the top of a lobe."""
    return float(np.expm1(return_loss_db * np.log(10) / 10) ** -0.5)


def ripple_nodes(order: int, zeros: Zeros) -> Reals:
    """The 2N + 1 lobe tops and reflection zeros, in turn, from Omega = -1 to 1."""
    inverse = np.zeros(order, dtype=complex)
    inverse[: len(zeros)] = 1 / np.asarray(zeros, dtype=complex)
    # With Omega = cos(angle), the sum of arccos x_k is an all-pass phase whose poles are these.
    poles = inverse / (1 + np.sqrt(1 - inverse**2))
    wanted = np.pi / 2 * np.arange(2 * order, -1, -1)
    low, high = np.zeros_like(wanted), np.full_like(wanted, np.pi)
    for _ in range(52):  # bisection, one bit of a double each time
        angle = (low + high) / 2
        phase = order * angle + 2 * np.angle(1 - poles * np.exp(-1j * angle[:, None])).sum(axis=1)
        low, high = np.where(phase < wanted, (angle, high), (low, angle))
    return np.cos((low + high) / 2)


def reflection_zeros(order: int, zeros: Zeros) -> Reals:
    """The roots of F for an equal ripple."""
    return ripple_nodes(order, zeros)[1::2]


def transversal_matrix(order: int, return_loss_db: float, zeros: Zeros = ()) -> Reals:
    """The N + 2 transversal coupling matrix of the generalised Chebyshev filter of this ``order``.

    Its passband ripple is at ``return_loss_db``, and ``zeros`` are its finite transmission zeros in Omega,
    up to N of them. Each resonator couples to S and L alone. The form is that of Cameron, IEEE T-MTT 51
    (2003), doi 10.1109/TMTT.2002.806937, but it is reached without the coefficients of a polynomial.

    The filter is symmetric, so it splits into an even and an odd one-port. The roots of F + jP / epsilon
    above the axis are the poles of one, and those below are the mirrored poles of the other.
    """
    nulls, finite = reflection_zeros(order, zeros), np.asarray(zeros, dtype=complex)
    gain = ripple_height(return_loss_db) ** -1 * np.prod(1 - nulls) / np.prod(1 - finite).real
    direct = gain if len(finite) == order else 0.0
    gaps = nulls[:, None] - nulls + np.eye(order)
    residues = gain * np.prod(nulls[:, None] - finite, axis=1).real / np.prod(gaps, axis=1)
    weights = np.sqrt(residues.astype(complex))
    roots = np.linalg.eigvals(np.diag(nulls) - 1j * np.outer(weights, weights) / (1 + 1j * direct))

    bypass = float(np.tan(np.arctan(direct) / 2))
    even, even_taps = _one_port(roots[roots.imag > 0], bypass)
    odd, odd_taps = _one_port(roots[roots.imag < 0].conj(), -bypass)
    matrix = np.diag([0, *-even, *-odd, 0])
    matrix[0, 1:] = [*even_taps, *odd_taps, bypass]
    matrix[1:-1, -1] = [*even_taps, *-odd_taps]
    return matrix + np.triu(matrix, 1).T


def _one_port(poles: Complexes, bypass: float) -> tuple[Reals, Reals]:
    """Resonances and port couplings of the lossless one-port whose reflection has these poles."""
    taps = np.sqrt(poles.imag)
    index = np.arange(len(poles))
    chain = np.diag(poles.real) + np.outer(taps, taps) * (1j * np.sign(index - index[:, None]) - bypass)
    resonances, modes = np.linalg.eigh(chain)
    return resonances, np.abs(taps @ modes) * np.sqrt((1 + bypass**2) / 2)
