"""Synthesis of M0 for a given Md: correct the polynomial F0 until the DCM's own F has an equal ripple.

This is section III of Zhang, Meng and Wu, IEEE T-MTT (2020), doi 10.1109/TMTT.2020.2969385, whose numbers
the steps and equations have. Polynomials are monic in Omega, and are kept as Chebyshev series, which stay
well conditioned over the passband.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from station.model.arrays import Complexes, Reals
from station.model.dcm import Dcm
from station.model.entries import main_line, self_couplings
from station.model.response import passband_grid, response, return_loss_db
from station.network.mvf import RationalModel, vector_fit
from station.synthesis.chebyshev import reflection_zeros, ripple_height

_MOST_ITERATIONS = 12  # twice what the paper's four-pole takes; Newton's method finishes the work
_SETTLED = 0.01  # the largest |F_a - F_D| in the passband, in lobe heights
_FIT_SPAN = 2.0  # in Omega: the passband and the skirts
_NEAR = 12.0  # in Omega; a zero farther out only tilts S21 over that span


@dataclass(frozen=True)
class Iterate:
    """One M0 on the way. ``gamma`` is the share of Md that was applied, as in section V."""

    m0: dict[str, float]
    return_loss_db: float
    gamma: float = 1.0
    zeros: tuple[float, ...] | None = None  # the roots of P_D in Omega; None after Newton's method


def all_pole(order: int, level_db: float, signs: Reals) -> Dcm:
    """Step 1: the Chebyshev filter without dispersion, with these signs along its main line."""
    return Dcm(order, _inline_m0(*_all_pole_polynomial(order, level_db), signs))


def remedy_polynomials(dcm: Dcm, level_db: float) -> Iterator[Iterate]:
    """Iterate toward the inline M0 that, with ``dcm``'s Md, has an equal ripple of ``level_db``.

    These are steps 1 to 4. The main line keeps ``dcm``'s signs. Yields each M0 with its return loss, until
    the reflection polynomial settles, or until M0 turns complex or a zero enters the band.

    Md vanishes at the centre, so equation (20) gives back the epsilon that it starts from, and
    epsilon is simply held. That does not pin the level: the ripple settles near the one asked for.
    """
    signs = np.sign([dcm.m0[entry] for entry in main_line(dcm.order)])
    f0, epsilon = _all_pole_polynomial(dcm.order, level_db)
    for _ in range(_MOST_ITERATIONS):
        m0 = _inline_m0(f0, epsilon, signs)
        if not np.isfinite(list(m0.values())).all():
            return
        trial = dcm.with_m0(m0)
        fit = _fit(trial)
        zeros = fit.zeros.real
        yield Iterate(m0, return_loss_db(trial), zeros=tuple(zeros.tolist()))
        if (np.abs(zeros) <= 1).any():
            return
        wanted = chebyshev.chebfromroots(reflection_zeros(dcm.order, zeros))
        difference = wanted - chebyshev.chebfromroots(fit.reflection_zeros())  # equation (21)
        if np.abs(difference).sum() < _SETTLED * np.abs(wanted).max():
            return
        f0 = f0 + difference  # equation (22)


def _fit(dcm: Dcm) -> RationalModel:
    """Step 2, with a zero for each coupling that crosses zero nearby and a far one for all the rest."""
    slopes = dcm.slopes
    near = sum(abs(dcm.m0[entry]) < _NEAR * abs(slopes.get(entry, 0.0)) for entry in main_line(dcm.order))
    low, high = np.clip(dcm.span, -_FIT_SPAN, _FIT_SPAN)
    omega = np.concatenate([1.1 * passband_grid(8 * dcm.order + 1), np.linspace(low, high, 16)])
    s = response(dcm, omega)
    return vector_fit(
        omega, s, dcm.order, min(near + 1, dcm.order - 1), emphasis=1 / (abs(s[:, 1, 0]) + 1e-5)
    )


def _all_pole_polynomial(order: int, level_db: float) -> tuple[Complexes, float]:
    """F0 and epsilon, with S11 / S21 = epsilon F0 in magnitude."""
    f0 = chebyshev.chebfromroots(reflection_zeros(order, ())).astype(complex)
    return f0, ripple_height(level_db) * 2.0 ** (order - 1)


def _inline_m0(f0: Complexes, epsilon: float, signs: Reals) -> dict[str, float]:
    """The inline M0 whose S11 is -F0 / E0, by a continued fraction from the source."""
    order = len(f0) - 1
    power = chebyshev.chebadd(chebyshev.chebmul(f0, f0.conj()).real, [epsilon**-2])
    roots = chebyshev.chebroots(power)
    e0 = chebyshev.chebfromroots(roots[np.argsort(roots.imag)[order:]])

    # Leading coefficients are a power of two in this basis, and each determinant is monic.
    leading = np.concatenate([[1.0], 2.0 ** -np.arange(order)])
    determinant, rest = (e0 + f0).real / 2, (f0 - e0).imag[:order] / 2
    squares, diagonal = [], []
    for degree in range(order - 1, -1, -1):
        squares.append(rest[degree] / leading[degree])
        minor = rest / squares[-1]
        excess = (determinant - chebyshev.chebmulx(minor))[: degree + 1]
        diagonal.append(excess[degree] / leading[degree])
        determinant, rest = minor, (diagonal[-1] * minor - excess)[:degree]
    squares.append(-(e0 + f0).imag[order - 1] / 2 / leading[order - 1])
    couplings = signs * np.sqrt(np.where(np.array(squares) > 0, squares, np.nan))
    entries = main_line(order) + self_couplings(order)
    return dict(zip(entries, map(float, [*couplings, *diagonal]), strict=True))
