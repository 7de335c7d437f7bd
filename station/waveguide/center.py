"""A filter at its centre frequency, in TE10 alone: a quick view of how M0 follows dimensions and screws."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from station.errors import InputError
from station.model.arrays import Reals
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.dispersion import Dispersion
from station.model.entries import main_line, self_couplings
from station.model.geometry import Element, Geometry, Plunger
from station.model.guide import Guide
from station.synthesis.inverter import inverter
from station.synthesis.resonators import coupling_scales
from station.waveguide.elements.dimensions import Dimension, with_dimensions
from station.waveguide.elements.scattering import element_s
from station.waveguide.machining import machined_dimensions, with_guide_width

_OMEGA = np.array([-0.05, 0.0, 0.05])
_STEP = 1e-4  # of the guide's width

GUIDE_WIDTH = Dimension("guide", "width_mm")


@dataclass(frozen=True)
class Center:
    """K of each element, and theta of each resonator less its whole half turns; each with its slope in Omega.

    That of theta is x.
    """

    k: Reals
    k_slopes: Reals
    detuning: Reals
    slopes: Reals

    @classmethod
    def of(cls, geometry: Geometry, band: Band) -> "Center":
        """By equations (5) and (15) of Zhang, Meng and Wu, with each cavity's screw as more length."""
        guide, frequency_hz = geometry.guide, band.frequency(_OMEGA)
        k, phi = np.swapaxes(
            [_inverter(geometry.fitted(entry), guide, band) for entry in geometry.elements], 0, 1
        )
        theta = np.outer(geometry.lengths_mm, guide.beta(frequency_hz)) - (phi[:-1] + phi[1:]) / 2
        theta -= screw_phases(geometry, frequency_hz)
        k_slopes, slopes = ((each[:, -1] - each[:, 0]) / np.ptp(_OMEGA) for each in (k, theta))
        return cls(k[:, 1], k_slopes, theta[:, 1] - np.pi * np.round(theta[:, 1] / np.pi), slopes)

    @property
    def entries(self) -> list[str]:
        return main_line(len(self.slopes)) + self_couplings(len(self.slopes))

    @property
    def m0(self) -> Reals:
        """In the order of ``entries``. A self-coupling is linear in theta, so it holds far from tune."""
        return np.concatenate([self.k / coupling_scales(self.slopes), self.detuning / self.slopes])

    @property
    def dcm(self) -> Dcm:
        """With each coupling linear in Omega."""
        rates = zip(self.entries, self.k_slopes / coupling_scales(self.slopes), strict=False)
        md = {entry: Dispersion.linear(rate) for entry, rate in rates}
        return Dcm(len(self.slopes), dict(zip(self.entries, self.m0, strict=True)), md)


@lru_cache(maxsize=512)
def _inverter(element: Element, guide: Guide, band: Band) -> tuple[Reals, Reals]:
    return inverter(element_s(element, guide, band.frequency(_OMEGA)))


@lru_cache(maxsize=128)
def _screw_phase(plunger: Plunger, guide: Guide, frequency_hz: tuple[float, ...]) -> Reals:
    s = element_s(plunger, guide, frequency_hz)
    return np.unwrap(np.angle(s[:, 0, 0] + s[:, 1, 0]))


def screw_phases(geometry: Geometry, frequency_hz: Reals) -> Reals:
    """What each cavity's screw takes from its theta, as (resonators, frequencies); it is negative.

    The screw stands where the electric field is greatest, so this is its phase with its mid-plane open.
    """
    phases = np.zeros((len(geometry.lengths_mm), len(frequency_hz)))
    points = tuple(frequency_hz.tolist())
    for row, entry in zip(phases, self_couplings(len(phases)), strict=True):
        if entry in geometry.screws:
            row[:] = _screw_phase(geometry.screws[entry].plunger, geometry.guide, points)
    return phases


def changes_with_depths(geometry: Geometry, band: Band, moves: Iterable[tuple[str, float]]) -> Reals:
    """How far M0 moves when one screw goes to one depth in millimetres, as (moves, entries)."""
    moved = [Center.of(geometry.with_depths({entry: depth}), band).m0 for entry, depth in moves]
    return np.array(moved) - Center.of(geometry, band).m0


def change_with_errors(geometry: Geometry, band: Band) -> dict[Dimension, Reals]:
    """M0 per millimetre of each machined dimension, and of the guide's width."""
    nominal, width_mm = Center.of(geometry, band).m0, geometry.guide.width_mm
    step, changes = _STEP * width_mm, {}
    for dimension, size in machined_dimensions(geometry).items():
        for error in (step, -step):  # the first may not fit the guide
            with suppress(InputError):
                moved = with_dimensions(geometry, {dimension: size + error})
                changes[dimension] = (Center.of(moved, band).m0 - nominal) / error
                break
    wider = with_guide_width(geometry, width_mm + step)
    return changes | {GUIDE_WIDTH: (Center.of(wider, band).m0 - nominal) / step}
