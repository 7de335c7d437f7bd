"""Functions of one coordinate from which fields and currents are built, known by their spectra.

Beside a square metal edge the field grows as distance^(-1/3). Profile p is the Gegenbauer
polynomial C_p^(1/6)(u) times (1 - u^2)^(-1/3), so a few profiles describe such a field well.
Its Fourier transform is a Bessel function.
"""

from functools import lru_cache

import numpy as np
from scipy.special import gamma, jv

from station.model.arrays import Complexes, Reals

GEGENBAUER = 1 / 6

_NEARLY_ZERO = 1e-7  # stands for the constant term's index, so that spectra can be divided by wavenumber
_HANKEL_FROM, _HANKEL_TERMS = 40.0, 9  # the first term left out is under 2e-14


def wavenumbers(span: float, terms: int) -> Reals:
    """Those of a Fourier series between two walls that are ``span`` apart."""
    return np.pi / span * np.maximum(np.arange(terms), _NEARLY_ZERO)


def unit_norms(span: float, terms: int) -> Reals:
    """The amplitude of each cosine or sine of unit norm."""
    return np.sqrt(np.where(np.arange(terms) == 0, 1, 2) / span)


@lru_cache(maxsize=32)
def edge_transforms(count: int, half_width: float, terms: int) -> Complexes:
    """The integrals of ``count`` profiles times exp(j k x), for a profile centred on x = 0.

    ``half_width`` is a fraction of the span. Profile 0 has unit area and the others have none.
    """
    phase = half_width * wavenumbers(1.0, terms)
    orders = np.arange(count, dtype=np.float64) + GEGENBAUER
    bessel = np.empty((count, terms))
    # The upward recurrence is far quicker than jv, but stable only past the order.
    split = int(np.searchsorted(phase, count))
    bessel[:, :split] = jv(orders[:, None], phase[:split])
    far, tail = phase[split:], bessel[:, split:]
    tail[:2] = _bessel(orders[:2, None], far)
    for p in range(2, count):
        tail[p] = 2 * orders[p - 1] / far * tail[p - 1] - tail[p - 2]
    return 1j ** np.arange(count)[:, None] * (bessel * gamma(1 + GEGENBAUER) * (2 / phase) ** GEGENBAUER)


def _bessel(orders: Reals, rising: Reals) -> Reals:
    """J of low orders (a column). Hankel's asymptotic series is as exact as jv, and far quicker."""
    near, far = np.split(rising, [np.searchsorted(rising, _HANKEL_FROM)])
    series, step = np.ones((), dtype=complex), 1j / far
    for term in range(_HANKEL_TERMS, 0, -1):
        series = 1 + (4 * orders**2 - (2 * term - 1) ** 2) / (8 * term) * step * series
    wave = np.exp(1j * far) * np.sqrt(2 / (np.pi * far)) * np.exp(-1j * np.pi * (orders / 2 + 1 / 4))
    return np.hstack([jv(orders, near), (wave * series).real])


def placed(transforms: Complexes, centre: float, span: float) -> Complexes:
    """Fourier coefficients of functions moved to ``centre``: real parts on cosines, imaginary on sines."""
    terms = transforms.shape[1]
    return transforms * (unit_norms(span, terms) * np.exp(1j * centre * wavenumbers(span, terms)))
