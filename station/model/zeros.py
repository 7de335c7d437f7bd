"""Transmission zeros of a DCM: the roots of the cofactor that links S to L."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from station.model.arrays import Complexes, Reals
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.entries import main_line

_FARTHEST = 1e3  # in Omega; a root beyond it is rounding error, or as good as infinite
_SAME = 1e-6  # in Omega; ten times the step at which a search stops
_ON_AXIS = 1e-4  # a double zero splits by about the root of the rounding error


def transmission_zeros(dcm: Dcm) -> Complexes:
    """The lossless filter's finite zeros in Omega, in rising order, where its Md is known."""
    zeros = _tangent_zeros(dcm, 0.0)
    if not all(curve.is_linear for curve in dcm.md.values()):
        followed = [_follow(dcm, zero) for zero in zeros]
        starts = (*_neighbours(dcm, followed), *_coupling_nulls(dcm))
        zeros = _distinct([*followed, *(_follow(dcm, start) for start in starts)])
    low, high = dcm.span
    zeros = zeros[(low <= zeros.real) & (zeros.real <= high)]
    return np.sort_complex(np.where(np.abs(zeros.imag) < _ON_AXIS, zeros.real, zeros))


def zeros_hz(dcm: Dcm, band: Band) -> list[float]:
    """The frequencies of the zeros on the axis: the nulls of S21."""
    zeros = transmission_zeros(dcm)
    return band.frequency(zeros.real[zeros.imag == 0]).tolist()


def _neighbours(dcm: Dcm, followed: list[complex | None]) -> Iterator[complex]:
    """Where two starts found one zero, they missed another beside it, which the tangent there shows."""
    found = np.array([zero for zero in followed if zero is not None])
    for index, zero in enumerate(found):
        if (np.abs(found[:index] - zero) <= _SAME).any():
            yield from _tangent_zeros(dcm, zero.real)


def _coupling_nulls(dcm: Dcm) -> Iterator[complex]:
    """Near where a curved main-line coupling changes sign. Its tangent at the centre may point elsewhere."""
    for entry in main_line(dcm.order):
        if entry in dcm.md:
            omega = np.array(dcm.md[entry].omega)
            values = dcm.m0[entry] + dcm.md[entry](omega)
            yield from ((omega[:-1] + omega[1:]) / 2)[values[:-1] * values[1:] <= 0].astype(complex)


def _follow(dcm: Dcm, zero: complex) -> complex | None:
    """Newton's method: move a zero of the tangent pencil onto the curved Md."""
    for _ in range(30):
        candidates = _tangent_zeros(dcm, zero.real)
        if not candidates.size:
            break
        previous, zero = zero, complex(candidates[np.argmin(np.abs(candidates - zero))])
        if abs(zero - previous) < 1e-7:
            return zero
    return None


def _distinct(zeros: list[complex | None]) -> Complexes:
    """Drop the starts that found nothing, or found a zero that another had."""
    kept: list[complex] = []
    for zero in zeros:
        if zero is not None and all(abs(zero - other) > _SAME for other in kept):
            kept.append(zero)
    return np.array(kept, dtype=complex)


def _tangent_zeros(dcm: Dcm, omega: float) -> Complexes:
    """The zeros with Md replaced by its tangent at ``omega``."""
    slopes = dcm.array({entry: float(curve.derivative(omega)) for entry, curve in dcm.md.items()})
    constant = dcm.at(np.array([omega]))[0] - omega * slopes
    slopes += np.diag([0.0, *[1.0] * dcm.order, 0.0])
    return _pencil_roots(constant[1:, :-1], slopes[1:, :-1])


def _pencil_roots(constant: Reals, slopes: Reals) -> Complexes:
    """Roots of det(constant + Omega slopes).

    An eigenvalue solver scatters the many roots at infinity into the finite plane. The pattern of
    the pencil gives the determinant's degree exactly, and that many samples give the determinant.
    """
    powers = np.where(slopes != 0, 1, np.where(constant != 0, 0, -len(constant)))
    degree = int(powers[linear_sum_assignment(powers, maximize=True)].sum())
    if degree <= 0:
        return np.empty(0, dtype=complex)
    if not np.tril(np.abs(constant) + np.abs(slopes), -1).any():  # inline: one root for each sloping coupling
        sloping = np.diag(slopes) != 0
        roots = -np.diag(constant)[sloping] / np.diag(slopes)[sloping]
    else:
        radius = 2.0
        circle = radius * np.exp(2j * np.pi * np.arange(degree + 1) / (degree + 1))
        coefficients = np.fft.fft(np.linalg.det(constant + circle[:, None, None] * slopes)).real
        significant = np.polynomial.polyutils.trimcoef(coefficients, 1e-11 * np.abs(coefficients).max())
        roots = radius * np.polynomial.polynomial.polyroots(significant)
    return roots[np.abs(roots) < _FARTHEST].astype(complex)
