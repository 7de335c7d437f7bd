"""A geometry as section II of Zhang, Meng and Wu sees it: inverters, and the lengths between them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial import Chebyshev

from station.model.arrays import Complexes, Reals
from station.model.band import Band
from station.model.geometry import Geometry
from station.model.response import passband_grid
from station.synthesis.inverter import InverterCurves, stretch_around
from station.synthesis.resonators import Chain
from station.waveguide.center import screw_phases
from station.waveguide.design.feasibility import single_mode_hz
from station.waveguide.elements.scattering import element_s

_CURVE_POINTS = 49
_DEGREE = 14
_GREATEST_K = 2.5  # K passes 1 where an element is transparent, and soon after is infinite
_PAST_A_ZERO = 1.08

Span = tuple[float, float]  # in Omega
Curves = Callable[[Reals, Complexes, float], InverterCurves]


def chain_of(geometry: Geometry, band: Band, span: Span, curves: Curves = InverterCurves.fitted) -> Chain:
    """From one sweep of each element. A cavity's screw is counted in the phi of the elements beside it."""
    frequency_hz = np.interp(passband_grid(_CURVE_POINTS), [-1, 1], band.frequency(span))
    inverters = [
        curves(frequency_hz, element_s(geometry.fitted(entry), geometry.guide, frequency_hz), band.center_hz)
        for entry in geometry.elements
    ]

    def plus(phi: Chebyshev, phases: Reals) -> Chebyshev:
        inside = (phi.domain[0] <= frequency_hz) & (frequency_hz <= phi.domain[1])
        return phi + _fitted(frequency_hz[inside], phases[inside])

    for place, phases in enumerate(screw_phases(geometry, frequency_hz)):
        if phases.any():
            before, after = inverters[place : place + 2]
            inverters[place] = replace(before, load_phi=plus(before.load_phi, phases))
            inverters[place + 1] = replace(after, source_phi=plus(after.source_phi, phases))
    return Chain(geometry.guide, band, inverters, np.array(geometry.lengths_mm))


def chain_reaching(geometry: Geometry, band: Band, span: Span, zeros: Sequence[float]) -> tuple[Chain, Span]:
    """The chain over as much of ``span`` as it holds in, and out to the zeros; and the span that results.

    One element's zero may lie beyond where another turns transparent. Only then is K followed past 1.
    """
    chain = chain_of(geometry, band, span)
    low, high = chain.dcm(span).span
    if all(low < zero < high for zero in zeros):
        return chain, span
    ends = np.clip(np.multiply(_PAST_A_ZERO, zeros), *band.omega(single_mode_hz(geometry.guide)))
    reach = float(min(low, *ends)), float(max(high, *ends))
    return chain_of(geometry, band, reach, _through_transparency), reach


def _through_transparency(frequency_hz: Reals, s: Complexes, center_hz: float) -> InverterCurves:
    """A symmetric element's two eigen-reflections are -exp(j (phi -+ 2 arctan K)), which have no jump."""
    middle = int(np.argmin(np.abs(frequency_hz - center_hz)))
    turns = np.unwrap(np.angle([-s[:, 0, 0] - s[:, 1, 0], -s[:, 0, 0] + s[:, 1, 0]]))
    phi = np.angle(-s[middle, 0, 0])
    even, odd = turns - 2 * np.pi * np.round((turns[:, [middle]] - phi) / (2 * np.pi))
    kept = stretch_around(np.abs(odd - even) / 4 < np.arctan(_GREATEST_K), middle)
    points = frequency_hz[kept]
    k, phase = (_fitted(points, values[kept]) for values in (np.tan((odd - even) / 4), (odd + even) / 2))
    return InverterCurves(k, phase, phase, (points[0], points[-1]))


def _fitted(frequency_hz: Reals, values: Reals) -> Chebyshev:
    return Chebyshev.fit(frequency_hz, values, min(_DEGREE, len(values) // 2), frequency_hz[[0, -1]])
