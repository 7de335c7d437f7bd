"""Screws that do not do as they are told, read from the ledger of the screw model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from station.tuning.estimation.hypotheses import implausibility
from station.tuning.estimation.posterior import SURPRISE, Belief, Evidence
from station.tuning.estimation.regression import fit_screws
from station.tuning.layout import Flags

_USELESS_GAIN = 0.03  # per turn, at most, in a screw that is given up
_SUSPECT, _UNEASY = 1.0, 2.0  # standard deviations
_SKIPS_OF_A_JAM = 3  # in a row
_MORE_BACKLASH = (0.0, 0.05, 0.12)  # turns


@dataclass(frozen=True, eq=False)
class Faults:
    """A ``dead`` screw never had an effect; a ``jammed`` one had, and has lost it."""

    dead: Flags
    jammed: Flags

    @classmethod
    def of(cls, belief: Belief) -> Faults:
        layout = belief.model.layout
        tried = belief.explored >= np.minimum(0.7, 0.4 * (layout.highest - layout.lowest))
        dead = tried & ~belief.known & (np.abs(belief.gain) + 2 * belief.gain_doubt < _USELESS_GAIN)
        jammed = [_jammed(belief, screw) or _keeps_skipping(belief, screw) for screw in range(len(layout))]
        return cls(dead, np.array(jammed) & ~dead)

    @property
    def broken(self) -> Flags:
        return self.dead | self.jammed


def slipping_screws(belief: Belief, evidence: Evidence) -> Flags:
    """The screws whose moves are far better explained by a loose coupler.

    It is asked only after a run: as a working assumption, it would also excuse a jam or a crossed cable.
    """
    layout, held = belief.model.layout, belief.assumptions
    # A poor extraction makes many screws look a little wrong.
    calm = belief.clear & ((belief.surprise > _UNEASY).sum(axis=1) <= 3)
    suspects = set(np.flatnonzero((belief.surprise[calm] > _SUSPECT).any(axis=0)).tolist())
    if evidence.precision.by_hand or not suspects:
        return np.zeros(len(layout), dtype=bool)

    # A slip may have been put down to a poor extraction, and a move cut short to unstated backlash.
    confused = frozenset(np.flatnonzero(~calm).tolist())
    lenient = replace(held, blurred=held.blurred | confused)
    strict = replace(held, blurred=confused, discarded=frozenset())
    slacker = [replace(layout, most_backlash=layout.most_backlash + more) for more in _MORE_BACKLASH]
    best = min((fit_screws(it, evidence, lenient) for it in slacker), key=implausibility)
    while True:
        loose = best.assumptions.loose
        rivals = [
            fit_screws(layout, evidence, replace(it, loose=loose | {screw}))
            for screw in suspects - loose
            for it in (lenient, strict)
        ]
        best = min([best, *rivals], key=implausibility)
        if best.assumptions.loose == loose:
            return np.isin(np.arange(len(layout)), list(loose))


def describe_faults(faults: Faults, slipping: Flags, belief: Belief) -> Iterator[str]:
    layout, motors = belief.model.layout, belief.assumptions.motors
    if faults.dead.all() and len(layout) > 1:
        yield (
            "Every screw seems stuck: none changed the sweep. Check that the motors are powered and engaged, "
            "and that the analyser is sweeping this unit."
        )
        return
    # A swap is only a working guess until a move that was clearly seen has gone as it predicts.
    as_predicted = (belief.surprise[:, belief.assumptions.miswired] < SURPRISE).all(axis=1)
    borne_out = (as_predicted & belief.clear)[2:].any()
    for screw, name in enumerate(layout.names):
        motor = motors[screw] if borne_out else screw
        if motors[motor] == screw < motor:
            yield (
                f"{name} and {layout.names[motor]} are swapped: each moves the other's entry. "
                "Exchange their motor cables, or their entries in the bench file."
            )
        elif borne_out and motors[motor] != screw:
            yield f"{name} is swapped: it is turned by the motor of {layout.names[motor]}. Check the cables."
        if faults.dead[screw]:
            yield (
                f"{name} is stuck: {belief.explored[screw]:.1f} turns did not change entry "
                f"{layout.entry_of(screw)}. Check its lock nut, coupler and cable."
            )
        elif faults.jammed[screw]:
            yield (
                f"{name} is stuck: it worked at first, but its last moves did not change entry "
                f"{layout.entry_of(screw)}. It has jammed, come loose, or met an end stop."
            )
        elif slipping[screw]:
            yield (
                f"{name} is slipping, or its motor lost steps: it followed its moves erratically. "
                "If this recurs, tighten its coupler."
            )


def _jammed(belief: Belief, screw: int) -> bool:
    expected, delivered, doubt = (
        np.abs(ledger[:, screw]) for ledger in (belief.expected, belief.delivered, belief.doubt)
    )
    telling = np.flatnonzero(belief.clear & (expected > 2 * SURPRISE * doubt))[-2:]
    idle = delivered[telling] < np.maximum(2 * doubt[telling], 0.05 * expected[telling])
    return len(telling) == 2 and bool(idle.all())


def _keeps_skipping(belief: Belief, screw: int) -> bool:
    """By hand, a jam looks at first like a person who forgets."""
    held, positions = belief.assumptions, belief.positions[:, screw]
    arrived = np.flatnonzero(positions != positions[-1]).max(initial=0)
    since = [row for row, motor in held.skipped if motor == held.motors[screw] and row > arrived]
    return len(since) >= _SKIPS_OF_A_JAM
