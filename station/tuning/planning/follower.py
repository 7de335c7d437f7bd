"""M0 from sweep to sweep, in a few milliseconds, with all else held as one extraction found it.

A small turn changes neither the port lines, the losses nor the dispersion. Holding them is quicker than
extracting again, and it keeps the bars of the screws that were not touched from wandering.
"""

from __future__ import annotations

import numpy as np

from station.model.arrays import Complexes, Reals
from station.model.sweep import Sweep
from station.model.template import Template
from station.model.traces import to_traces
from station.tuning.estimation.extracted_sweep import ExtractedSweep
from station.tuning.planning.prediction import Prediction
from station.tuning.ranges import LINEAR_RANGE

_WINDOW = 2.5  # in Omega: farther out, a unit that is near its band shows little of M0
POINTS_PER_RESONATOR = 14  # by trial: more would only slow a fit
_STEPS = 8  # of Gauss-Newton: together they reach a unit that is nearly tuned
_SETTLED = 2e-4  # in M0: a step this small is lost in the noise
_MOVE_SIGMA = 0.05  # in M0: holds an entry that the sweep hardly shows
_MODEL_ERROR = 1e-3  # rms in S: what a turn does beyond changing M0, such as changing a slope


class Follower:
    """``anchor`` is the extraction that it started from, and ``anchor_m0`` its M0 in the template's order."""

    def __init__(self, template: Template, anchor: ExtractedSweep) -> None:
        self.anchor = anchor
        self.anchor_m0 = np.array([anchor.extraction.dcm.m0[entry] for entry in template.dcm.m0])
        frequency_hz = anchor.sweep.frequency_hz
        near = np.flatnonzero(np.abs(template.band.omega(frequency_hz)) <= _WINDOW)
        self._points = near[:: max(len(near) // (POINTS_PER_RESONATOR * (template.order + 2)), 1)]
        self._prediction = Prediction.of(anchor, list(template.dcm.m0), [frequency_hz[self._points]])
        self._traces = slice(None)
        if anchor.sweep.one_path:
            self._traces = slice(1, None) if anchor.extraction.reversed else slice(2)
        self._unmodelled = self._measured(anchor.sweep) - self._modelled(self.anchor_m0)[0]
        self.usual_misfit = float(np.hypot(2 * self._prediction.noise, _MODEL_ERROR))

    def follow(self, sweep: Sweep, start: Reals) -> tuple[Reals, float]:
        """Gauss-Newton from ``start``: the M0 of a sweep on the anchor's points, and the rms misfit in S."""
        wanted, m0 = self._measured(sweep) - self._unmodelled, start
        stiffness = (self.usual_misfit / _MOVE_SIGMA) ** 2 * np.eye(len(m0))
        for _ in range(_STEPS):
            traces, jacobian = self._modelled(m0)
            residual, adjoint = wanted - traces, jacobian.conj().T
            downhill = (adjoint @ residual).real - stiffness @ (m0 - start)
            step = np.linalg.solve((adjoint @ jacobian).real + stiffness, downhill)
            longest = np.abs(step).max()
            m0 = m0 + step * LINEAR_RANGE / max(longest, LINEAR_RANGE)
            if longest < _SETTLED:
                break
        return m0, float(np.sqrt(np.mean(np.abs(residual) ** 2)))

    def _measured(self, sweep: Sweep) -> Complexes:
        oriented = sweep.flipped() if self.anchor.extraction.reversed else sweep
        return to_traces(oriented.s[self._points])[self._traces].ravel()

    def _modelled(self, m0: Reals) -> tuple[Complexes, Complexes]:
        s, by_entry = self._prediction.at(m0)
        by_trace = by_entry[:, :, [0, 1, 1], [0, 0, 1]].transpose(2, 0, 1)
        return to_traces(s)[self._traces].ravel(), by_trace[self._traces].reshape(-1, len(m0))
