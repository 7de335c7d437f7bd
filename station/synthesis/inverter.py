"""A coupling element as an impedance inverter between two phase shifters.

Equations are those of Zhang, Meng and Wu, IEEE T-MTT (2020), doi 10.1109/TMTT.2020.2969385, section II.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import NDArray

from station.model.arrays import Complexes, Reals

_HIGHEST_DEGREE = 20  # K and phi are smooth: about seven samples give a whole waveguide band
_LEAST_REFLECTION = 0.2  # K is then over 0.8: the element is nearly transparent


def inverter(s: Complexes) -> tuple[Reals, Reals]:
    """K and phi at each frequency, from S at the element's faces; K is positive for a window.

    Equations (1) to (4) in closed form: S11 = -exp(j phi) (1 - K^2) / (1 + K^2) and
    S21 = j exp(j phi) 2 K / (1 + K^2). Unlike the tee network's, it has no branch to choose.
    """
    k, near, far = _inverter_with_two_phases(s, len(s) // 2)
    return k, (near + far) / 2


def _inverter_with_two_phases(s: Complexes, middle: int) -> tuple[Reals, Reals, Reals]:
    phases = np.unwrap(np.angle([-s[:, 0, 0], -s[:, 1, 1]]))
    near, far = phases - 2 * np.pi * np.round(phases[:, [middle]] / (2 * np.pi))
    through = ((s[:, 1, 0] + s[:, 0, 1]) / 2 * np.exp(-0.5j * (near + far))).imag
    reflected = (np.abs(s[:, 0, 0]) + np.abs(s[:, 1, 1])) / 2
    return through / (np.hypot(through, reflected) + reflected), near, far


def stretch_around(good: NDArray[np.bool_], middle: int) -> slice:
    """The unbroken run of good samples on both sides of ``middle``."""
    bad = np.flatnonzero(~good)
    return slice(bad[bad < middle].max(initial=-1) + 1, bad[bad > middle].min(initial=len(good)))


@dataclass(frozen=True)
class InverterCurves:
    """K, and phi on the source and the load side, as smooth functions of frequency in hertz."""

    k: Chebyshev
    source_phi: Chebyshev
    load_phi: Chebyshev
    span_hz: tuple[float, float]

    @classmethod
    def fitted(cls, frequency_hz: Reals, s: Complexes, center_hz: float) -> InverterCurves:
        """As far from the centre as the element stays an inverter: phi jumps where it turns transparent."""
        middle = int(np.argmin(np.abs(frequency_hz - center_hz)))
        kept = stretch_around(np.abs(s[:, 0, 0]) > _LEAST_REFLECTION, middle)
        points = frequency_hz[kept]
        if len(points) == 1:
            return replace(cls.ideal(), span_hz=(points[0], points[0]))
        k, near, far = (_smooth(points, values[kept]) for values in _inverter_with_two_phases(s, middle))
        return cls(k, near, far, (points[0], points[-1]))

    @classmethod
    def ideal(cls) -> InverterCurves:
        return cls(Chebyshev([1.0]), Chebyshev([0.0]), Chebyshev([0.0]), (0.0, math.inf))


def _smooth(frequency_hz: Reals, values: Reals) -> Chebyshev:
    """The polynomial that best predicts a sample left out, so that noise does not become slope."""
    domain = frequency_hz[[0, -1]]
    scaled = np.interp(frequency_hz, domain, [-1, 1])
    highest = min(_HIGHEST_DEGREE, len(values) - 1)
    if len(values) <= 4:
        return Chebyshev.fit(frequency_hz, values, highest, domain)
    columns, _ = np.linalg.qr(np.polynomial.chebyshev.chebvander(scaled, highest))
    misfits = values[:, None] - np.cumsum(columns * (values @ columns), axis=1)
    leverages = np.cumsum(columns**2, axis=1)
    left_out = np.mean((misfits / np.maximum(1 - leverages, 1e-12)) ** 2, axis=0)
    degree = int(np.argmin(left_out[: len(values) - 1]))
    return Chebyshev.fit(frequency_hz, values, degree, domain)
