"""What a screw does to the field, by its depth: the laws of waveguide and of coaxial filters.

Depth is in turns from where the tip is flush with the wall. A resonator's screw is a shunt susceptance at
the middle of its line, normalised to the line. A coupling's screw strengthens the coupling, and lowers
the resonators on both sides.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from station.model.arrays import Reals
from station.model.guide import Guide
from station.model.template import Template
from station.simulation.cavities import reactance_slope

# Field solutions at 11 GHz for a flat-ended M2 screw in WR75. Other guides are scale models of it.
_WR75, _SOLVED_HZ, _M2_PITCH_MM = Guide(19.05, 9.525), 11e9, 0.4
_SCREW_DEPTH_MM = np.array([0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6])
_SCREW_SUSCEPTANCE = np.array([0, 0.0138, 0.0451, 0.0987, 0.1814, 0.3021, 0.4731, 1.0391, 2.1165, 4.2659])
_RESONANT_DEPTH_MM = 7.8  # where 1 / susceptance, extrapolated from the last rows, comes to zero
_CAPACITANCE = PchipInterpolator(
    _SCREW_DEPTH_MM, _SCREW_SUSCEPTANCE * (1 - (_SCREW_DEPTH_MM / _RESONANT_DEPTH_MM) ** 2)
)
# The same screw in windows 2 mm thick, 6 and 9.5 mm wide.
_WINDOW_DEPTH_MM = np.arange(5.0)
_WINDOW_K = np.array(
    [[0.05064, 0.05318, 0.05917, 0.07282, 0.11244], [0.24401, 0.25439, 0.28573, 0.37213, 0.69208]]
)
_WINDOW_PHI = -np.array(
    [[0.2267, 0.2264, 0.23195, 0.25253, 0.32438], [0.69685, 0.70923, 0.75921, 0.90638, 1.39584]]
)
_WINDOW_GROWTH = PchipInterpolator(_WINDOW_DEPTH_MM, _WINDOW_K / _WINDOW_K[:, :1] - 1, axis=1)
_WINDOW_PHASE = PchipInterpolator(
    _WINDOW_DEPTH_MM, (_WINDOW_PHI[:, :1] - _WINDOW_PHI) / _WINDOW_K[:, :1], axis=1
)

# A field-simulated combline has M3 screws that are tuned 2.9 to 3.7 mm deep, where they give 3% a millimetre.
_M3_PITCH_MM = 0.5
_ROD_GAP_MM = 8.0
_CAPACITANCE_PER_MM = 0.023  # as a share of the resonator's own
_FRINGE_MM = 0.4  # over this the tip comes out of the wall's shadow
_COUPLING_PER_MM = 0.07  # as a share of the coupling; that filter shows 0.02 to 0.09 in M0
_SHORT = 1e4  # the susceptance of a screw that touches the rod


@dataclass(frozen=True)
class WaveguideScrews:
    template: Template
    guide: Guide

    # Depths in turns: the range in which a product's screws are tuned, and the end of their travel.
    resonator_depths = (1.65 / _M2_PITCH_MM, 2.35 / _M2_PITCH_MM)
    coupling_depths = (1.5 / _M2_PITCH_MM, 2.2 / _M2_PITCH_MM)
    resonator_travel = 5.0 / _M2_PITCH_MM
    coupling_travel = 3.6 / _M2_PITCH_MM

    @property
    def shorting_depth(self) -> float:
        """Near a quarter wave deep, the screw resonates and blocks the guide."""
        return _RESONANT_DEPTH_MM / float(self._scaled(self.template.band.center_hz)) / _M2_PITCH_MM

    def susceptance(self, depth: float, frequency_hz: Reals) -> Reals:
        """A capacitance in series with the screw's own inductance, across the guide's wave impedance."""
        depth_mm, ratio = max(depth, 0.0) * _M2_PITCH_MM, self._scaled(frequency_hz)
        capacitance = _CAPACITANCE(min(depth_mm, _SCREW_DEPTH_MM[-1]))
        cutoff = _WR75.cutoff_hz / _SOLVED_HZ
        impedance = np.sqrt((1 - cutoff**2) / np.maximum(1 - (cutoff / ratio) ** 2, 1e-2))
        detuning = 1 - (ratio * depth_mm / _RESONANT_DEPTH_MM) ** 2
        return capacitance * ratio * impedance * detuning / (detuning**2 + _SHORT**-2)

    def coupling(self, depth: float, inverter: float) -> tuple[float, float]:
        """For a window of this K: its relative growth, and the angle added to each cavity, over K."""
        depth_mm = np.clip(depth * _M2_PITCH_MM, 0, _WINDOW_DEPTH_MM[-1])
        growth, phase = (
            float(np.interp(inverter, _WINDOW_K[:, 0], curve(depth_mm)))
            for curve in (_WINDOW_GROWTH, _WINDOW_PHASE)
        )
        return growth, phase / 2

    def _scaled(self, frequency_hz: Reals | float) -> Reals:
        return np.asarray(frequency_hz) / self.guide.cutoff_hz * _WR75.cutoff_hz / _SOLVED_HZ


@dataclass(frozen=True)
class CoaxialScrews:
    template: Template

    resonator_depths = (2.9 / _M3_PITCH_MM, 3.7 / _M3_PITCH_MM)
    coupling_depths = (2.0 / _M3_PITCH_MM, 3.2 / _M3_PITCH_MM)
    resonator_travel = 6.5 / _M3_PITCH_MM
    coupling_travel = 6.0 / _M3_PITCH_MM
    shorting_depth = _ROD_GAP_MM / _M3_PITCH_MM

    def susceptance(self, depth: float, frequency_hz: Reals) -> Reals:
        """The capacitance between tip and rod, which grows without bound as the gap closes."""
        open_share = max(1 - depth * _M3_PITCH_MM / _ROD_GAP_MM, 0.0)
        capacitance = _CAPACITANCE_PER_MM * _exposed_mm(depth) / (open_share + 1 / _SHORT)
        return math.pi / 2 * capacitance * frequency_hz / self.template.band.center_hz

    def coupling(self, depth: float, inverter: float) -> tuple[float, float]:
        """That filter's coupling screws move their resonators by up to 0.2 in M0 a millimetre."""
        growth = _COUPLING_PER_MM * _exposed_mm(depth) * (1 + depth * _M3_PITCH_MM / _ROD_GAP_MM)
        return growth, 2 * growth * min(1.0, reactance_slope(self.template.band, None) / inverter)


ScrewPhysics = WaveguideScrews | CoaxialScrews


def screw_physics(template: Template) -> ScrewPhysics:
    return WaveguideScrews(template, template.guide) if template.guide else CoaxialScrews(template)


def _exposed_mm(depth: float) -> float:
    depth_mm = max(depth, 0.0) * _M3_PITCH_MM
    return depth_mm**2 / (depth_mm + _FRINGE_MM)
