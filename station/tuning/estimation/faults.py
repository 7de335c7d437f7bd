"""Screws that do not do as they are told, read from the residuals of the screw model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from station.tuning import findings
from station.tuning.estimation.errors import OUTLIER_SIGMAS
from station.tuning.estimation.hypotheses import negative_log_posterior
from station.tuning.estimation.posterior import History, ScrewPosterior
from station.tuning.estimation.regression import fit_screws
from station.tuning.layout import BLIND_TRAVEL, Flags, Indices

MOVES_TO_BLAME = 3  # fewer fit some smooth law, whatever they did
_USELESS_GAIN = 0.03  # per turn: the weakest field-simulated coupling screws, at 1 mm a turn
_SUSPECT, _DISCREPANT = 1.0, 2.0  # standard deviations, which chance exceeds once in 3 and in 22
_MORE_BACKLASH = (0.0, 0.05, 0.12)  # turns beyond the stated, up to that of a worn coupler


@dataclass(frozen=True, eq=False)
class Faults:
    """A ``silent`` screw has had no effect so far, and is ``dead`` if it has gone in as far as is safe.

    A ``jammed`` one had an effect, and has lost it.
    """

    silent: Flags
    dead: Flags
    jammed: Flags

    @classmethod
    def of(cls, posterior: ScrewPosterior) -> Faults:
        layout = posterior.model.layout
        tried = posterior.explored >= np.minimum(0.7, 0.4 * (layout.highest - layout.lowest))
        silent = (
            tried & ~posterior.known & (np.abs(posterior.gain) + 2 * posterior.gain_sigma < _USELESS_GAIN)
        )
        dead = silent & (posterior.positions.max(axis=0) > BLIND_TRAVEL * layout.highest - 0.15)
        jammed = [
            _jammed(posterior, screw) or _keeps_skipping(posterior, screw) for screw in range(len(layout))
        ]
        return cls(silent, dead, np.array(jammed) & ~dead)

    @property
    def broken(self) -> Flags:
        return self.dead | self.jammed


def slipping_screws(posterior: ScrewPosterior, history: History) -> Flags:
    """The screws whose moves are far better explained by a loose coupler.

    It is asked only after a run: as a working assumption, it would also excuse a jam or a crossed cable.
    """
    layout, hypothesis = posterior.model.layout, posterior.hypothesis
    # A poor extraction makes many screws look a little wrong.
    consistent = posterior.clear & ((posterior.z_scores > _DISCREPANT).sum(axis=1) <= 3)
    # A move tells of a screw only if it is large enough to show, and the others' pulls do not swamp it.
    sizes = np.abs(posterior.expected)
    by_others = posterior.model.directions[layout.own] - np.eye(len(layout))
    strays = (posterior.z_scores > _SUSPECT) & (sizes > posterior.sigma)
    moves, telling = (np.count_nonzero(sizes > it, axis=0) for it in (0, sizes @ np.abs(by_others).T / 2))
    is_tried = (moves >= MOVES_TO_BLAME) & (telling > 1)
    suspects = set(np.flatnonzero(strays[consistent].any(axis=0) & is_tried).tolist())
    if history.profile.is_person or not suspects:
        return np.zeros(len(layout), dtype=bool)

    # A slip may have been put down to a poor extraction, and a move cut short to unstated backlash.
    inconsistent = frozenset(np.flatnonzero(~consistent).tolist())
    hypothesis = replace(hypothesis, outdated=frozenset(hypothesis.saved_screws))  # only these moves count
    lenient = replace(hypothesis, noisy_moves=hypothesis.noisy_moves | inconsistent)
    strict = replace(hypothesis, noisy_moves=inconsistent, discarded=frozenset())
    slacker = [replace(layout, most_backlash=layout.most_backlash + more) for more in _MORE_BACKLASH]
    best = min((fit_screws(it, history, lenient) for it in slacker), key=negative_log_posterior)
    while True:
        loose = best.hypothesis.loose
        alternatives = [
            fit_screws(layout, history, replace(it, loose=loose | {screw}))
            for screw in suspects - loose
            for it in (lenient, strict)
        ]
        best = min([best, *alternatives], key=negative_log_posterior)
        if best.hypothesis.loose == loose:
            return np.isin(np.arange(len(layout)), list(loose))


def describe_faults(
    faults: Faults, slipping: Flags, posterior: ScrewPosterior, known_motors: Indices
) -> Iterator[str]:
    """``known_motors`` is the wiring that was established before these moves."""
    layout, motors = posterior.model.layout, posterior.hypothesis.motors
    if faults.dead.all() and len(layout) > 1:
        yield findings.NOTHING_MOVES
        return
    # A swap is only a working guess until a move that was clearly seen has gone as it predicts.
    as_predicted = (posterior.z_scores[:, posterior.hypothesis.miswired] < OUTLIER_SIGMAS).all(axis=1)
    borne_out = (as_predicted & posterior.clear)[2:].any() or (motors == known_motors).all()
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
            yield findings.stuck(name, layout.entry_of(screw), posterior.explored[screw])
        elif faults.jammed[screw]:
            yield findings.jammed(name, layout.entry_of(screw))
        elif slipping[screw]:
            yield (
                f"{name} is slipping, or its motor lost steps: it followed its moves erratically. "
                "If this recurs, tighten its coupler."
            )


def _jammed(posterior: ScrewPosterior, screw: int) -> bool:
    expected, delivered, sigma = (
        np.abs(column[:, screw]) for column in (posterior.expected, posterior.delivered, posterior.sigma)
    )
    telling = np.flatnonzero(posterior.clear & (expected > 2 * OUTLIER_SIGMAS * sigma))[-2:]
    idle = delivered[telling] < np.maximum(2 * sigma[telling], 0.05 * expected[telling])
    return len(telling) == 2 and bool(idle.all())


def _keeps_skipping(posterior: ScrewPosterior, screw: int) -> bool:
    """By hand, a jam looks at first like a person who forgets."""
    hypothesis, positions = posterior.hypothesis, posterior.positions[:, screw]
    arrived = np.flatnonzero(positions != positions[-1]).max(initial=0)
    since = [row for row, motor in hypothesis.skipped if motor == hypothesis.motors[screw] and row > arrived]
    return len(since) >= MOVES_TO_BLAME
