"""Explaining an outlier: swapped cables, outdated saved screws, a skipped turn, or a poor extraction."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from station.model.arrays import Reals
from station.tuning.estimation.errors import OUTLIER_SIGMAS
from station.tuning.estimation.posterior import History, Hypothesis, ScrewPosterior
from station.tuning.estimation.regression import fit_screws
from station.tuning.layout import ScrewLayout

_NOTABLE = 2.5  # standard deviations: chance gives it to one residual in eighty
_MOST_SWAPS_TRIED = 4  # each takes a fit
_IDLE = 0.15  # of what a screw does at its best: a hand's error, so no move at all

# Twice the log of the odds against each mishap, set by trial so that sound screws are seldom blamed.
_AGAINST_SWAP = 30.0
_AGAINST_EQUIVALENT = 1.0
_AGAINST_POOR_EXTRACTION = 10.0
_AGAINST_OUTDATED = 8.0
_AGAINST_SKIP = 5.0
_AGAINST_SLIP = 10.0


def estimate_screws(layout: ScrewLayout, history: History, hypothesis: Hypothesis) -> ScrewPosterior:
    """The fit of the screws to ``history`` under the most probable assumptions near ``hypothesis``.

    The search is greedy: each round tries the single changes that the residuals suggest, and keeps the
    best if its posterior odds are better.
    """
    posterior = fit_screws(layout, history, hypothesis)
    while len(posterior.expected):
        alternatives = [
            fit_screws(layout, history, alternative) for alternative in _alternatives(posterior, history)
        ]
        best = min(alternatives, key=negative_log_posterior, default=posterior)
        if negative_log_posterior(best) > negative_log_posterior(posterior) - 1:
            break
        posterior = best
    return posterior


def negative_log_posterior(posterior: ScrewPosterior) -> float:
    """Minus twice the log of the evidence, with the odds against the assumptions."""
    hypothesis = posterior.hypothesis
    return (
        posterior.cost
        + _AGAINST_SWAP * np.count_nonzero(hypothesis.miswired) / 2
        + _AGAINST_EQUIVALENT * len(hypothesis.choices)
        + _AGAINST_POOR_EXTRACTION * (len(hypothesis.noisy_moves) + len(hypothesis.discarded))
        + _AGAINST_SLIP * len(hypothesis.loose)
        + _AGAINST_SKIP * len(hypothesis.skipped)
        + _AGAINST_OUTDATED * np.sqrt(len(hypothesis.outdated))  # new tooling changes many screws at once
    )


def _alternatives(posterior: ScrewPosterior, history: History) -> Iterator[Hypothesis]:
    hypothesis, choices = posterior.hypothesis, _smoothest_choices(posterior, history)
    if choices != hypothesis.choices:
        yield replace(hypothesis, choices=choices, noisy_moves=frozenset())
    if hypothesis.miswired.any():
        yield replace(hypothesis, motors=np.arange(len(hypothesis.motors)))
    if history.profile.is_person:
        yield from _skips(posterior, history)
    if posterior.z_scores[-1].max() < _NOTABLE:
        return
    suspects = set(np.flatnonzero(posterior.z_scores.max(axis=0) > _NOTABLE).tolist())
    if hypothesis.saved_screws.keys() - hypothesis.outdated:
        yield replace(hypothesis, outdated=frozenset(hypothesis.saved_screws))
    if doubted := (hypothesis.saved_screws.keys() & suspects) - hypothesis.outdated:
        yield replace(hypothesis, outdated=hypothesis.outdated | doubted)
    yield from _misreadings(hypothesis, history)
    yield from _likely_swaps(posterior, history, suspects)


def _skips(posterior: ScrewPosterior, history: History) -> Iterator[Hypothesis]:
    """For each screw, that the turns which did nothing were not made, if it is known to work."""
    hypothesis, stops = posterior.hypothesis, history.stops
    asked = np.abs(np.diff(history.path[stops], axis=0))[:, hypothesis.motors]
    delivered = np.abs(posterior.delivered)
    turned = asked > 2 * posterior.model.layout.most_backlash  # a shorter turn may be lost in the backlash
    rates = turned * (delivered > OUTLIER_SIGMAS * posterior.sigma) * delivered / np.where(turned, asked, 1)
    best = np.maximum(rates.max(axis=0), posterior.known * np.abs(posterior.gain))
    idle = turned & (delivered < _IDLE * best * asked)
    for screw, motor in enumerate(hypothesis.motors.tolist()):
        skipped = {it for it in hypothesis.skipped if it[1] != motor}
        skipped |= {(stops[move + 1], motor) for move in np.flatnonzero(idle[:, screw])}
        if skipped != hypothesis.skipped:
            yield replace(
                hypothesis, skipped=frozenset(skipped), noisy_moves=frozenset(), discarded=frozenset()
            )


def _misreadings(hypothesis: Hypothesis, history: History) -> Iterator[Hypothesis]:
    """The likeliest ways for extraction to have misled."""
    *earlier, latest = history.observations
    last = len(earlier)
    for move in range(last)[-2:]:
        yield replace(hypothesis, noisy_moves=hypothesis.noisy_moves ^ {move})
    if last > 1:
        least_certain = int(np.argmax([np.trace(observation.covariance) for observation in earlier]))
        for observation in {least_certain, last - 1}:
            yield replace(hypothesis, discarded=hypothesis.discarded ^ {observation}, noisy_moves=frozenset())
    if len(latest.solutions) > 1 and last not in hypothesis.choices:
        nearest = 1 + int(np.abs(latest.solutions[1:] - latest.solutions[0]).sum(axis=1).argmin())
        yield replace(hypothesis, choices={**hypothesis.choices, last: nearest})


def _likely_swaps(posterior: ScrewPosterior, history: History, suspects: set[int]) -> Iterator[Hypothesis]:
    """A screw on the wrong cable delivers in proportion to the other motor's moves."""
    moves = np.diff(posterior.positions[history.stops], axis=0)
    likeness = np.abs(_unit_columns(posterior.delivered).T @ _unit_columns(moves))
    improvement = likeness - np.diag(likeness)[:, None]
    pairs = [pair for pair in combinations(range(len(likeness)), 2) if suspects.intersection(pair)]
    pairs.sort(key=lambda pair: (not suspects.issuperset(pair), -improvement[pair] - improvement[pair[::-1]]))
    both = [pair for pair in pairs if suspects.issuperset(pair)]
    for pair in [*both[:_MOST_SWAPS_TRIED], *pairs[len(both) :][:2]]:
        yield posterior.hypothesis.swapping(*pair)


def _unit_columns(matrix: Reals) -> Reals:
    return matrix / (np.linalg.norm(matrix, axis=0) + 1e-12)


def _smoothest_choices(posterior: ScrewPosterior, history: History) -> dict[int, int]:
    """Viterbi's algorithm: the solution of each observation, such that the changes best match the moves.

    Two triplets can exchange their zeros without a change of response. Tuning on the wrong one of such
    a pair drives the zeros apart, and only the screws can tell which is real.
    """
    costs, paths = np.zeros(len(history.observations[0].solutions)), []
    predictions = posterior.expected @ posterior.model.directions.T
    for (before, after), predicted in zip(pairwise(history.observations), predictions, strict=True):
        errors = after.solutions - before.solutions[:, None] - predicted
        usual = (
            0.01 + 0.03 * np.abs(predicted).max() + 0.1 * np.abs(predicted) + (before.hidden | after.hidden)
        )
        totals = costs[:, None] + np.log1p((errors / usual) ** 2).sum(axis=2)
        costs = totals.min(axis=0)
        paths.append(totals.argmin(axis=0))
    chosen = [int(costs.argmin())]
    for path in reversed(paths):
        chosen.insert(0, int(path[chosen[0]]))
    return {observation: choice for observation, choice in enumerate(chosen) if choice}
