"""The peak electric field in a filter, and the power at which its air breaks down."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import elliprd

from station.model.arrays import Complexes, Reals
from station.model.band import Band
from station.model.geometry import Element, Geometry, Plunger
from station.model.response import passband_grid
from station.waveguide.cascade import Layout, Waves, cascade_modes, solve_waves
from station.waveguide.elements import kind_of
from station.waveguide.solver.interpolation import interpolated
from station.waveguide.solver.modes import wavenumber

_BREAKDOWN_V_PER_M = 2.9e6  # peak, in dry air at sea level: the usual figure for waveguide
_FREE_SPACE_OHM = 376.73
_POINTS_PER_LOBE = 6
_TOLERANCE = 0.01


@dataclass(frozen=True)
class PeakField:
    """The strongest field for one watt into either port, anywhere in the passband."""

    volts_per_m: float
    place: str
    frequency_hz: float

    @property
    def breakdown_w(self) -> float:
        """With no margin, and no allowance for a sharp edge or a burr."""
        return (_BREAKDOWN_V_PER_M / self.volts_per_m) ** 2


def peak_field(geometry: Geometry, band: Band) -> PeakField:
    """The strongest electric field in ``band`` for one watt, and where it is.

    It is read from the lossless cascade's waves: in each cavity, on each screw's tip, and in the elements.
    """
    frequency_hz = band.frequency(passband_grid(_POINTS_PER_LOBE * len(geometry.lengths_mm) + 9))
    waves = solve_waves(geometry, frequency_hz, cascade_modes(geometry))
    impedance = _FREE_SPACE_OHM * wavenumber(frequency_hz) / geometry.guide.beta(frequency_hz)
    fields = {
        place: 1e3 * np.sqrt(2 * impedance) * per_volt.max(axis=1)
        for place, per_volt in _fields(geometry, frequency_hz, waves)
    }
    place = max(fields, key=lambda name: fields[name].max())
    return PeakField(float(fields[place].max()), place, float(frequency_hz[fields[place].argmax()]))


def _fields(geometry: Geometry, frequency_hz: Reals, waves: Waves) -> Iterator[tuple[str, Reals]]:
    """Each place, and its field per millimetre for a unit TE10 voltage, as (frequencies, ports)."""
    guide, layout = geometry.guide, Layout.of(geometry)
    te10 = np.sqrt(2 / (guide.width_mm * guide.height_mm))
    left, right = waves.from_left[:, :, 0], waves.from_right[:, :, 0]
    for place, (cavity, _) in enumerate(layout.lines):
        if cavity not in geometry.screws:
            yield f"resonator {_number(cavity)}", te10 * (np.abs(left[place + 1]) + np.abs(right[place]))
    for (entry, part), one, other in zip(layout.parts, left, right, strict=True):
        if isinstance(part, Plunger):
            yield f"the screw of resonator {_number(entry)}", te10 * _tip_gain(part) * np.abs(one + other)
        elif (strong := _strong_fields(part, geometry, frequency_hz)).size:
            even = strong[:, 0, :, None] * (one + other)[:, None] / 2
            odd = strong[:, 1, :, None] * (one - other)[:, None] / 2
            yield f"the {part.kind} at {entry}", np.abs([even + odd, even - odd]).max(axis=(0, 2))


def _strong_fields(element: Element, geometry: Geometry, frequency_hz: Reals) -> Complexes:
    def sample(points: tuple[float, ...]) -> Complexes:
        k = wavenumber(np.array(points))
        return kind_of(element).strong_fields(element, geometry.guide, k).swapaxes(0, 1)

    return interpolated(sample, frequency_hz, tolerance=_TOLERANCE)


def _tip_gain(plunger: Plunger) -> float:
    """That of half a spheroid of the same size, on a plane: 1 when flush, and 3 for a hemisphere."""
    depth = 2 * plunger.depth_mm / plunger.diameter_mm
    return float(3 / (depth * elliprd(1, 1, depth**2))) if depth > 1e-6 else 1.0


def _number(cavity: str) -> str:
    return cavity.partition("-")[0]
