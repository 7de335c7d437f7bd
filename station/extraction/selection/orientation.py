"""Which way round the unit is mounted.

An equal-ripple response looks the same from both ends. What gives a reversed unit away is its loss and
dispersion, and that forwards its detuning needs errors in the couplings as well.
"""

from dataclasses import replace
from itertools import tee

import numpy as np

from station.extraction.fit.prior import Circuit
from station.extraction.fit.problem import Problem
from station.extraction.fit.samples import Samples
from station.extraction.initial.rational_fit import outlines
from station.extraction.selection.evidence import adapted, advantage
from station.extraction.selection.multistart import Search, Solution, design_attempts, nearest_twin
from station.extraction.selection.observability import buried_resonators
from station.extraction.selection.strays import with_strays
from station.extraction.selection.uncertainty import m0_covariance, vague_resonators
from station.model.dcm import Dcm
from station.network.equivalents import design_zeros

_CLEARLY_REVERSED = 14.0  # in chi-squared: odds of a thousand to one


def fit_either_way(circuit: Circuit, samples: Samples) -> Solution:
    """The finished fit in the design's form: forwards, unless it is clearly better backwards."""
    views, same_views = tee(outlines(samples, circuit.order, len(design_zeros(circuit.design))))
    forward = Search(design_attempts(Problem.of(circuit, samples), views, None))
    if _is_symmetric(circuit.design):
        return with_strays(nearest_twin(forward.finish().solution(), None), None)

    mirrored = (view.flipped() for view in same_views)
    backward = Search(design_attempts(Problem.of(circuit, samples.flipped()), mirrored, None))
    while not (forward.is_done or backward.is_good):
        forward.advance()
        backward.advance()
    ahead = with_strays(nearest_twin(forward.finish().solution(), None), None)
    if backward.best.rms > 2 * forward.best.rms or buried_resonators(backward.best):
        return ahead

    behind = nearest_twin(backward.solution(), None)
    lead = advantage(adapted(behind.fit), ahead.fit)
    if lead > _CLEARLY_REVERSED or ahead.fit.problem.circuit.entries != circuit.entries:
        behind = with_strays(behind, None)
        lead = advantage(behind.fit, ahead.fit)
    # Where a resonator is lost either way round, the better fit is only the luckier search.
    if lead > _CLEARLY_REVERSED and not vague_resonators(circuit, m0_covariance(behind)):
        return replace(behind, is_reversed=True)
    odds = float(np.exp(min(lead - _CLEARLY_REVERSED / 2, 0) / 2))
    return replace(
        ahead, rivals=(*ahead.rivals, (behind.fit.problem.circuit.matrix(behind.fit.values), odds))
    )


def _is_symmetric(design: Dcm) -> bool:
    """Whether the design is the same from both ends, but for the signs of its nodes."""
    matrices = design.at(np.array([-1.0, 0.0, 1.0]))
    matrices = np.where(np.eye(design.order + 2, dtype=bool), matrices, np.abs(matrices))
    return bool(np.allclose(matrices, matrices[:, ::-1, ::-1], atol=1e-3))
