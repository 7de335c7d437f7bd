"""How well each entry of M0 is known, and which entries the sweep cannot see."""

from dataclasses import replace

import numpy as np

from station.extraction.fit.prior import CONSTANT, COUPLING_SPREAD, DETUNING_SPREAD, Circuit
from station.extraction.fit.problem import CAUTIOUS
from station.extraction.fit.solver import Fit, scaled_inverse
from station.extraction.selection.multistart import Solution
from station.extraction.selection.observability import buried_resonators
from station.model.arrays import Reals

# An entry is unseen if it is known little better than that of any unit before it is measured.
_UNSEEN_DETUNING = DETUNING_SPREAD / 5
_UNSEEN_COUPLING = COUPLING_SPREAD * 2 / 3


def m0_covariance(solution: Solution) -> Reals:
    """Over the design's entries, in their order: the spread about this fit, and that to its rivals.

    A prior that was narrowed to suit this unit helps the estimate, but is not trusted for its error.
    Nor are the bold weights of a folded fit.
    """
    fit = solution.fit
    if fit.problem.coherence < CAUTIOUS:
        fit = Fit.at(replace(fit.problem, coherence=CAUTIOUS), fit.state)
    circuit, count = fit.problem.circuit, len(fit.problem.circuit.design.m0)
    adapted, usual = circuit.spread.vector[fit.free], circuit.usual.vector[fit.free]
    covariance = scaled_inverse(fit.information + fit.prior_with(np.maximum(adapted, usual)))
    constants = np.flatnonzero(fit.is_term(CONSTANT))[:count]
    covariance = covariance[np.ix_(constants, constants)]

    first, second = np.array(circuit.pattern[:count]).T
    total = sum(odds for _, odds in solution.rivals)
    for matrix, odds in solution.rivals:
        apart = matrix[first, second] - fit.values.table[:count, CONSTANT]
        covariance += odds / max(total, 1) * np.outer(apart, apart)

    buried = buried_resonators(fit, vague_resonators(circuit, covariance))
    is_buried = np.isin(first, buried) | np.isin(second, buried)
    is_beside = (first == second) & (np.isin(first + 1, buried) | np.isin(first - 1, buried))
    guess = np.where(first == second, 1.5 * DETUNING_SPREAD, 1.5 * COUPLING_SPREAD)
    return covariance + np.diag(np.where(is_buried, guess, is_beside * 0.1) ** 2)


def vague_resonators(circuit: Circuit, covariance: Reals) -> list[int]:
    """Those whose tuning is known no better than before the sweep."""
    return [
        node for node, row in enumerate(circuit.resonators, 1) if covariance[row, row] > DETUNING_SPREAD**2
    ]


def unseen_entries(circuit: Circuit, covariance: Reals) -> tuple[str, ...]:
    limits = np.full(len(covariance), _UNSEEN_COUPLING)
    limits[circuit.resonators] = _UNSEEN_DETUNING
    return tuple(circuit.entries[row] for row in np.flatnonzero(~(np.diag(covariance) < limits**2)))
