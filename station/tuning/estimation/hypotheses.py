"""Explaining a surprise: swapped cables, a stale calibration, a skipped turn, or a poor extraction."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from station.model.arrays import Reals
from station.tuning.estimation.posterior import SURPRISE, Assumptions, Belief, Evidence
from station.tuning.estimation.regression import fit_screws
from station.tuning.layout import Layout

_NOTABLE = 2.5  # standard deviations
_MOST_SWAPS_TRIED = 4
_IDLE = 0.15  # of what a screw does at its best

# Twice the log of the odds against each mishap.
_AGAINST_SWAP = 30.0
_AGAINST_TWIN = 1.0
_AGAINST_BLUR = 10.0
_AGAINST_FORGETTING = 8.0
_AGAINST_SKIP = 5.0
_AGAINST_SLIP = 10.0


def learn(layout: Layout, evidence: Evidence, assumptions: Assumptions) -> Belief:
    """Fit the screws, and adopt other assumptions for as long as they explain the moves better."""
    belief = fit_screws(layout, evidence, assumptions)
    while len(belief.expected):
        rivals = [fit_screws(layout, evidence, rival) for rival in _rivals(belief, evidence)]
        best = min(rivals, key=implausibility, default=belief)
        if implausibility(best) > implausibility(belief) - 1:
            break
        belief = best
    return belief


def implausibility(belief: Belief) -> float:
    """Minus twice the log of the evidence, with the odds against the assumptions."""
    held = belief.assumptions
    return (
        belief.cost
        + _AGAINST_SWAP * np.count_nonzero(held.miswired) / 2
        + _AGAINST_TWIN * len(held.choices)
        + _AGAINST_BLUR * (len(held.blurred) + len(held.discarded))
        + _AGAINST_SLIP * len(held.loose)
        + _AGAINST_SKIP * len(held.skipped)
        + _AGAINST_FORGETTING * np.sqrt(len(held.forgotten))  # new tooling changes many screws at once
    )


def _rivals(belief: Belief, evidence: Evidence) -> Iterator[Assumptions]:
    held, choices = belief.assumptions, _smoothest_choices(belief, evidence)
    if choices != held.choices:
        yield replace(held, choices=choices, blurred=frozenset())
    if held.miswired.any():
        yield replace(held, motors=np.arange(len(held.motors)))
    if evidence.precision.by_hand:
        yield from _skips(belief, evidence)
    if belief.surprise[-1].max() < _NOTABLE:
        return
    suspects = set(np.flatnonzero(belief.surprise.max(axis=0) > _NOTABLE).tolist())
    if held.recalled.keys() - held.forgotten:
        yield replace(held, forgotten=frozenset(held.recalled))
    if doubted := (held.recalled.keys() & suspects) - held.forgotten:
        yield replace(held, forgotten=held.forgotten | doubted)
    yield from _misreadings(held, evidence)
    yield from _likely_swaps(belief, evidence, suspects)


def _skips(belief: Belief, evidence: Evidence) -> Iterator[Assumptions]:
    """For each screw, that the turns which did nothing were not made, if it is known to work."""
    held, stops = belief.assumptions, evidence.stops
    asked = np.abs(np.diff(evidence.path[stops], axis=0))[:, held.motors]
    delivered = np.abs(belief.delivered)
    turned = asked > 2 * belief.model.layout.most_backlash  # a shorter turn may be lost in the backlash
    rates = turned * (delivered > SURPRISE * belief.doubt) * delivered / np.where(turned, asked, 1)
    best = np.maximum(rates.max(axis=0), belief.known * np.abs(belief.gain))
    idle = turned & (delivered < _IDLE * best * asked)
    for screw, motor in enumerate(held.motors.tolist()):
        skipped = {it for it in held.skipped if it[1] != motor}
        skipped |= {(stops[move + 1], motor) for move in np.flatnonzero(idle[:, screw])}
        if skipped != held.skipped:
            yield replace(held, skipped=frozenset(skipped), blurred=frozenset(), discarded=frozenset())


def _misreadings(held: Assumptions, evidence: Evidence) -> Iterator[Assumptions]:
    """The likeliest ways for extraction to have misled."""
    *earlier, latest = evidence.sightings
    last = len(earlier)
    for move in range(last)[-2:]:
        yield replace(held, blurred=held.blurred ^ {move})
    if last > 1:
        vaguest = int(np.argmax([np.trace(sighting.covariance) for sighting in earlier]))
        for sighting in {vaguest, last - 1}:
            yield replace(held, discarded=held.discarded ^ {sighting}, blurred=frozenset())
    if len(latest.solutions) > 1 and last not in held.choices:
        nearest = 1 + int(np.abs(latest.solutions[1:] - latest.solutions[0]).sum(axis=1).argmin())
        yield replace(held, choices={**held.choices, last: nearest})


def _likely_swaps(belief: Belief, evidence: Evidence, suspects: set[int]) -> Iterator[Assumptions]:
    """A screw on the wrong cable delivers in proportion to the other motor's moves."""
    moves = np.diff(belief.positions[evidence.stops], axis=0)
    likeness = np.abs(_unit_columns(belief.delivered).T @ _unit_columns(moves))
    improvement = likeness - np.diag(likeness)[:, None]
    pairs = [pair for pair in combinations(range(len(likeness)), 2) if suspects.intersection(pair)]
    pairs.sort(key=lambda pair: (not suspects.issuperset(pair), -improvement[pair] - improvement[pair[::-1]]))
    both = [pair for pair in pairs if suspects.issuperset(pair)]
    for pair in [*both[:_MOST_SWAPS_TRIED], *pairs[len(both) :][:2]]:
        yield belief.assumptions.swapping(*pair)


def _unit_columns(matrix: Reals) -> Reals:
    return matrix / (np.linalg.norm(matrix, axis=0) + 1e-12)


def _smoothest_choices(belief: Belief, evidence: Evidence) -> dict[int, int]:
    """Viterbi's algorithm: the solution of each sighting, such that the changes best match the moves.

    Two triplets can exchange their zeros without a change of response. Tuning on the wrong one of such
    twins drives the zeros apart, and only the screws can tell which is real.
    """
    costs, paths = np.zeros(len(evidence.sightings[0].solutions)), []
    predictions = belief.expected @ belief.model.directions.T
    for (before, after), predicted in zip(pairwise(evidence.sightings), predictions, strict=True):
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
    return {sighting: choice for sighting, choice in enumerate(chosen) if choice}
