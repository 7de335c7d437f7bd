"""The next coarse move: as far as is unlikely to overshoot, and never deep on no evidence."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from station.model.arrays import Reals
from station.tuning.coarse.screws import ScrewLaws
from station.tuning.estimation.screw_law import Laws, Track
from station.tuning.layout import BLIND_TRAVEL, Flags, ScrewLayout
from station.tuning.profile import ActuatorProfile

_CAUTION = 0.3  # the chance of overshooting that is accepted
_BLIND_STEP_TURNS = 2.5  # a screw that bites at once stays short of a usual depth
_SHORTEST_PROBE_TURNS = 0.15  # three times the usual backlash
_LONGEST_STEP_TURNS = 4.0
_BEYOND_SIBLINGS_TURNS = 2.0  # the screws of a unit are tuned within about this of each other
_FOLLOWED_STEP_TURNS = 1.5  # beyond that, and only after a move that plainly worked
_VIEW = 1.8  # in M0: within this of the band, a resonator shows through tuned neighbours

# In M0, for a coupling and a resonator: too near to be worth a move, and near enough for the fine stage.
_SETTLED = (0.008, 0.1)
_HANDOVER = (0.045, 0.8)
_SAVED_HANDOVER = (0.13, 1.6)


@dataclass(frozen=True, eq=False)
class CoarsePlan:
    """``moving`` lists screws, the most important first. ``distance`` falls as the unit comes in.

    A screw that is ``silent`` has gone as far as is safe, in plain view and without effect.
    """

    positions: Reals
    moving: list[int]
    distance: float
    is_near: bool
    silent: Flags


def plan_coarse_move(
    fitted: ScrewLaws, layout: ScrewLayout, profile: ActuatorProfile, stuck: Flags
) -> CoarsePlan:
    """Move each screw toward the position that its laws call tuned, or search for its resonator."""
    kind = layout.on_resonator.astype(int)
    here, offset, sigma = (
        np.array([getattr(track, name)[-1] for track in fitted.tracks])
        for name in ("turns", "offset", "sigma")
    )
    lowest, highest = np.array([(prior.lowest, prior.highest) for prior in fitted.priors]).T
    is_saved = np.array([prior.saved is not None for prior in fitted.priors])
    is_seen = np.isfinite(offset)
    is_followed = fitted.lawful & np.array([track.follows for track in fitted.tracks])
    limit = _blind_limit(fitted, layout, lowest, highest, is_seen)
    deepest = np.minimum(np.maximum(limit, here + is_followed * _FOLLOWED_STEP_TURNS), highest)
    stride = np.where(fitted.responds, _LONGEST_STEP_TURNS, _BLIND_STEP_TURNS)
    stride = np.where(is_saved & (here == 0), np.inf, stride)

    is_hidden = layout.on_resonator & ~is_seen
    goals = np.array([
        _search(laws, lowest[n], deepest[n]) if is_hidden[n] else _aim(laws, here[n], fitted.responds[n], is_saved[n])
        for n, laws in enumerate(fitted.laws)
    ])  # fmt: skip
    idle = np.array([_idle_turns(track, kind[n]) for n, track in enumerate(fitted.tracks)]) * ~fitted.responds
    is_off = ~(np.abs(offset) < np.maximum(np.take(_SETTLED, kind), 1.5 * sigma))
    # Until a screw has had an effect, each of its moves is longer than all before, in the direction needed.
    is_probe = is_off & is_seen & ~fitted.responds & ((idle > 0) | ~is_saved & (sigma < np.abs(offset) / 2.5))
    probe = np.maximum(np.abs(goals - here), np.maximum(1.5 * idle, _SHORTEST_PROBE_TURNS))
    # One that still does nothing is either behind the wall or stuck, and only going in will tell which.
    is_idle = is_probe & (idle > 1) & (np.abs(offset) > np.take(_HANDOVER, kind) / 3)
    farthest_in = np.array([track.turns.max() for track in fitted.tracks])
    goals = np.where(is_probe, here + np.where(offset < 0, probe, -probe), goals)
    goals = np.where(is_idle, np.maximum(goals, farthest_in + 1.5), goals)
    stride = np.where(is_idle, stride + farthest_in - here, stride)
    goals = np.clip(goals, lowest, np.minimum(deepest, here + stride))

    # A coupling is hardly seen from afar. Its screw goes in with the others only if it is plainly withdrawn.
    is_vague = ~layout.on_resonator & ~(sigma < _HANDOVER[0]) & ~(np.abs(offset) > 2.5 * sigma)
    is_withdrawn = (here <= lowest + 2) | (here > 0) | is_saved
    wanted = np.where(is_vague, is_withdrawn & (np.abs(goals - here) > 0.4), is_off) & ~stuck
    wanted &= np.abs(goals - here) > 1e-3
    wanted &= ~_shares_an_entry(wanted, layout)

    handover = np.where(is_saved, np.take(_SAVED_HANDOVER, kind), np.take(_HANDOVER, kind))
    allowed = np.where(fitted.responds | is_saved, handover, handover / 4)
    remoteness = np.where(is_seen, np.log1p(np.abs(offset) / handover), 3.0) * ~stuck
    weight = np.where(layout.on_resonator, 1.0, 0.2) * (remoteness + 0.5) * wanted * np.where(is_seen, 1, 0.5)
    moving = np.argsort(-weight, kind="stable")[: min(wanted.sum(), profile.moves_per_round)].tolist()
    return CoarsePlan(
        positions=np.where(np.isin(np.arange(len(layout)), moving), goals, here),
        moving=moving,
        distance=float(remoteness.sum()),
        is_near=bool(((np.abs(offset) < allowed) | ~wanted).all()),
        silent=is_idle & (here >= deepest - 0.05),
    )


def _aim(laws: Laws, here: float, responds: bool, is_saved: bool) -> float:
    """Toward the tuned position, in the likelier direction, and more probably short of it than beyond."""
    if is_saved:
        return laws.quantile(laws.tuned, 0.5)
    if not responds:  # positive turns drive a screw inward, until it shows otherwise
        laws = laws.reweighted(laws.direction > 0)
    direction = np.sign(laws.quantile(laws.tuned, 0.5) - here)
    ahead = laws.reweighted(direction * (laws.tuned - here) > 0)
    distances = direction * (laws.tuned - here)
    median, sigma = ahead.estimate(distances)
    return here + direction * (median if sigma < 0.15 * median else ahead.quantile(distances, _CAUTION))


def _search(laws: Laws, lowest: float, deepest: float) -> float:
    """The position that is likeliest to bring a hidden resonator into view."""
    places = np.linspace(lowest, deepest, 60)
    chances = np.exp(-((laws.offset(places[:, None]) / _VIEW) ** 2)) @ laws.weights
    return float(places[chances.argmax()])


def _blind_limit(
    fitted: ScrewLaws, layout: ScrewLayout, lowest: Reals, highest: Reals, is_seen: Flags
) -> Reals:
    """How deep a screw may go whose effect is not followed: a little beyond where its like are tuned."""
    limits = lowest + BLIND_TRAVEL * (highest - lowest)
    # While its entry is in view and unchanged, a screw is not deep, wherever its travel is counted from.
    limits = np.where(is_seen & ~fitted.responds, BLIND_TRAVEL * highest, limits)
    tuned, sigma = np.array([it.estimate(it.tuned) for it in fitted.laws]).T
    is_placed = fitted.responds & fitted.lawful & (sigma < 0.5) & layout.on_resonator
    if is_placed.any():
        beyond = lowest + (tuned - lowest)[is_placed].max() + _BEYOND_SIBLINGS_TURNS
        limits = np.where(
            layout.on_resonator, np.minimum(beyond, highest - 0.08 * (highest - lowest)), limits
        )
    saved = [
        prior.lowest + prior.saved.tuned_turns + 0.5 if prior.saved else -np.inf for prior in fitted.priors
    ]
    return np.minimum(np.maximum(limits, saved), highest)


def _idle_turns(track: Track, kind: int) -> float:
    """The range over which a screw was watched closely enough that any useful effect would have shown."""
    watched = track.seen[track.sigma[track.seen] < (_SETTLED[0], np.inf)[kind]]
    return float(np.ptp(track.turns[watched])) if len(watched) else 0.0


def _shares_an_entry(wanted: Flags, layout: ScrewLayout) -> Flags:
    """Two screws on one entry could not be told apart, so all but the first wait for the fine stage."""
    firsts = np.unique(layout.own, return_index=True)[1]
    return wanted & ~np.isin(np.arange(len(layout)), firsts)
