"""The resonators' unloaded Q, from the metal of the walls."""

from dataclasses import replace

import numpy as np

from station.model.arrays import Complexes, Reals
from station.model.band import Band
from station.model.conductor import Conductor
from station.model.geometry import Geometry
from station.model.response import response
from station.model.template import Template
from station.waveguide.cascade import filter_s
from station.waveguide.center import Center
from station.waveguide.elements.scattering import element_loss
from station.waveguide.solver.modes import wavenumber
from station.waveguide.solver.perturbation import guide_loss

_REFERENCE = Conductor.of("silver")
_POINTS = 41
_IN_TUNE = 0.3  # the mean share of the power that passes


def unloaded_q(geometry: Geometry, band: Band, conductor: Conductor) -> Reals:
    """Of each resonator: what a wave loses on its walls and at both ends, over its slope x.

    A resonant iris stores energy and loses it, partly as a coupling, which has no Q of its own. So the Qs are
    scaled together until the matrix absorbs as much over the passband as the cascade does.
    """
    guide, center = geometry.guide, Center.of(geometry, band)
    omega = np.linspace(-1, 1, _POINTS)
    frequency_hz = band.frequency(omega)
    ends = np.array([element_loss(part, guide, frequency_hz).mean() for part in geometry.elements.values()])
    walls = guide_loss(guide, wavenumber(frequency_hz)).mean() * np.array(geometry.lengths_mm)
    loss = (walls + (ends[:-1] + ends[1:]) / 2) * conductor.loss_depth_mm(band.center_hz) / center.slopes
    if np.mean(np.abs(response(center.dcm, omega)[:, 1, 0]) ** 2) < _IN_TUNE:
        return 1 / (band.fractional * loss)  # too little enters to tell more
    by_matrix = response(replace(center.dcm, loss=tuple(loss)), omega)
    by_cascade = filter_s(geometry, frequency_hz, te10_only=True, conductor=conductor)
    return _absorbed(by_matrix) / (_absorbed(by_cascade) * band.fractional * loss)


def _absorbed(s: Complexes) -> float:
    """In nepers, on average over frequency and over both ports."""
    return float(-np.log((np.abs(s) ** 2).sum(axis=1)).mean())


def walls_with_q(geometry: Geometry, band: Band, wanted_q: Reals) -> Conductor:
    """The smooth metal in which the resonators lose as much, on average, as they would with these Qs."""
    ratio = np.mean(1 / unloaded_q(geometry, band, _REFERENCE)) / np.mean(1 / wanted_q)
    return Conductor(float(_REFERENCE.siemens_per_m * ratio**2))


def walls_of(template: Template) -> Conductor | None:
    """The metal that gives a designed template's own loss; None if it has none."""
    if template.geometry is None or not any(template.dcm.loss):
        return None
    wanted_q = np.array([template.band.unloaded_q(loss) for loss in template.dcm.loss])
    return walls_with_q(template.geometry, template.band, wanted_q)
