"""The next coarse move: as far as is unlikely to overshoot, and never deep on no evidence."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from station.model.arrays import Reals
from station.tuning.coarse.screws import ScrewLaws
from station.tuning.estimation.screw_law import USUAL_DEPTH_TURNS, LawPrior, Laws, Track
from station.tuning.layout import BLIND_TRAVEL, SAFE_STEP_TURNS, Flags, ScrewLayout
from station.tuning.profile import ActuatorProfile

_CAUTION = 0.3  # the chance of overshooting that is accepted; by trial
_BLIND_STEP_TURNS = 2.5  # a screw that bites at once stays short of a usual depth
_SHORTEST_PROBE_TURNS = 0.15  # three times the usual backlash
_BEYOND_SIBLINGS_TURNS = 2.0  # the screws of a unit are tuned within this of each other; an assumption
_RUN_IN = 0.62  # of its travel: deeper than a designer would tune a coupling's screw
MOST_TRAVEL = 0.92  # a screw is never tuned deeper than this share of its travel; an assumption
_WAITING_SWEEPS = 4  # by then the resonators are near the band, unless the couplings are far out
_HIDDEN_REMOTENESS = 3.0  # as if twenty times too far for the fine stage
_VIEW = 1.8  # in M0, by trial: within this of the band, a resonator shows through tuned neighbours

# In M0, by trial, for a coupling and a resonator: too near to be worth a move,
# near enough for the fine stage, and near enough if the screw is saved.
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
    """Where to send each screw next, in turns from the start, given the ``fitted`` laws.

    A screw whose entry is in view goes to a low quantile of the depth at which its laws are tuned. One
    whose resonator is hidden goes where that is likeliest to show. None goes far past the depth of its
    like without having had an effect. Those that are ``stuck`` stay, and ``profile`` limits how many move.
    """
    screws = [
        _Screw(fitted.laws[n], fitted.tracks[n], fitted.priors[n], *map(bool, flags))
        for n, flags in enumerate(zip(layout.on_resonator, fitted.responds, fitted.lawful, strict=True))
    ]
    resonators = [screw for screw in screws if screw.on_resonator]
    tuned_depth = max((depth for screw in resonators if (depth := screw.tuned_depth)), default=None)
    withdrawal = float(np.median([screw.travelled for screw in resonators] or [0]))
    deepest = np.array([screw.deepest(tuned_depth) for screw in screws])
    here = np.array([screw.here for screw in screws])
    goals = np.array([screw.goal(limit, withdrawal) for screw, limit in zip(screws, deepest, strict=True)])
    if not any(len(fitted.tracks[n].seen) for n in np.flatnonzero(layout.on_resonator).tolist()):
        # With nothing in view the screws may all be run in, so outward is tried first.
        outward = [screw.outward() for screw in screws]
        goals = np.where(layout.on_resonator, np.minimum(goals, outward), goals)

    # Two screws on one entry could not be told apart, so all but the first wait for the fine stage.
    is_first = np.isin(np.arange(len(layout)), np.unique(layout.own, return_index=True)[1])
    wanted = (np.abs(goals - here) > 1e-3) & is_first & ~stuck
    remoteness = np.array([screw.remoteness for screw in screws]) * ~stuck
    # A person gets a few moves a round: resonators first, and of those the ones in view.
    urgency = (
        (remoteness + 0.5) * wanted * [(1 if it.on_resonator else 0.2) / (2 - it.is_seen) for it in screws]
    )
    moving = np.argsort(-urgency, kind="stable")[: min(wanted.sum(), profile.moves_per_round)].tolist()
    return CoarsePlan(
        positions=np.where(np.isin(np.arange(len(layout)), moving), goals, here),
        moving=moving,
        distance=float(np.exp(remoteness.sum())),
        is_near=all(screw.is_near for screw, moves in zip(screws, wanted, strict=True) if moves),
        silent=np.array([screw.is_idle for screw in screws]) & (here >= deepest - 0.05),
    )


class _Screw:
    """One screw after the last sweep. It ``responds`` once it has had an effect."""

    def __init__(
        self, laws: Laws, track: Track, prior: LawPrior, on_resonator: bool, responds: bool, is_lawful: bool
    ) -> None:
        self._laws, self._track, self._prior = laws, track, prior
        self.on_resonator, self._responds, self._is_lawful = on_resonator, responds, is_lawful
        self.here, self._offset, self._sigma = track.turns[-1], track.offset[-1], track.sigma[-1]
        self._start = track.turns[0]
        self.is_seen = bool(np.isfinite(self._offset))
        self._handover = (_SAVED_HANDOVER if prior.saved else _HANDOVER)[on_resonator]

    @property
    def travelled(self) -> float:
        return float(self.here - self._start)

    @property
    def remoteness(self) -> float:
        return float(np.log1p(abs(self._offset) / self._handover)) if self.is_seen else _HIDDEN_REMOTENESS

    @property
    def is_near(self) -> bool:
        """The fine stage cannot cross a dead zone, so a screw that may be in one must have less to do."""
        return bool(abs(self._offset) < self._handover / (1 if self._responds or self._prior.saved else 2))

    @property
    def is_idle(self) -> bool:
        """Whether it is needed, and a whole turn has done nothing."""
        is_needed = abs(self._offset) > max(_HANDOVER[self.on_resonator] / 3, 1.5 * self._sigma)
        return bool(is_needed and self._idle_turns > 1)

    @property
    def tuned_depth(self) -> float | None:
        """In turns from the withdrawn end, if that is known."""
        tuned, sigma = self._laws.estimate(self._laws.tuned)
        return tuned - self._prior.lowest if self._responds and self._is_lawful and sigma < 0.5 else None

    def deepest(self, others_tuned_depth: float | None) -> float:
        """A little beyond where its like are tuned, and farther only while it plainly works."""
        lowest, highest, saved = self._prior.lowest, self._prior.highest, self._prior.saved
        if self.on_resonator and others_tuned_depth is not None:
            limit = lowest + min(
                others_tuned_depth + _BEYOND_SIBLINGS_TURNS, MOST_TRAVEL * (highest - lowest)
            )
        elif self.is_seen and not self._responds:  # so it is not deep, wherever its travel is counted from
            limit = self._start + max(BLIND_TRAVEL * (highest - self._start), USUAL_DEPTH_TURNS)
        else:
            limit = lowest + BLIND_TRAVEL * (highest - lowest)
        # A coupling is easily misread from afar.
        if not (self.on_resonator or self._sigma < _HANDOVER[0] or saved):
            return float(max(min(limit, lowest + _RUN_IN * (highest - lowest)), self.here))
        if saved:
            limit = max(limit, lowest + saved.tuned_turns + 0.5)
        followed = SAFE_STEP_TURNS if self._is_lawful and self._track.follows else 0.0
        return float(min(max(limit, self.here + followed), highest))

    def goal(self, deepest: float, withdrawal: float) -> float:
        """``withdrawal`` is how far the resonators' screws have typically gone."""
        start, stride = self.here, USUAL_DEPTH_TURNS if self._responds else _BLIND_STEP_TURNS
        if self._prior.saved and not self.travelled:
            stride = np.inf
        if self.on_resonator and not self.is_seen:
            goal = _search(self._laws, self._prior.lowest, deepest)
        elif self._is_vague:
            goal = self._with_the_resonators(withdrawal)
        elif abs(self._offset) < max(_SETTLED[self.on_resonator], 1.5 * self._sigma):
            goal = self.here
        elif self.is_idle:  # it is behind the wall or stuck, and only going in will tell which
            start = self._track.turns[self._watched].max()
            goal = max(self._probe(), start + SAFE_STEP_TURNS)
        elif self._responds or (self._prior.saved and not self._idle_turns):
            goal = self._aim()
        else:
            goal = self._probe()
        return float(np.clip(goal, self._prior.lowest, min(deepest, start + stride)))

    def outward(self) -> float:
        """A step out, unless it has been about as far out as it goes."""
        is_withdrawn = self._track.turns.min() < self._prior.lowest + _BLIND_STEP_TURNS
        return np.inf if is_withdrawn else self.here - _BLIND_STEP_TURNS

    @property
    def _is_vague(self) -> bool:
        """Whether it is a coupling's, and the sweep is too far off to show what that coupling needs."""
        is_plainly_out = abs(self._offset) > 2.5 * self._sigma and not self._is_run_in
        return not (self.on_resonator or self._sigma < _HANDOVER[0] or is_plainly_out)

    @property
    def _is_run_in(self) -> bool:
        """Whether it was found too deep, and has yet to come out."""
        lowest, highest = self._prior.lowest, self._prior.highest
        return bool(self._track.turns.min() - lowest > _RUN_IN * (highest - lowest))

    @property
    def _watched(self) -> np.ndarray:
        """The sweeps that showed its entry so closely that any useful effect would have shown."""
        track = self._track
        return track.seen[(track.sigma[track.seen] < _SETTLED[0]) | self.on_resonator]

    @property
    def _idle_turns(self) -> float:
        """The range over which it was watched, if that showed not even a hint of an effect."""
        track, watched = self._track, self._watched
        if self._responds or not len(watched):
            return 0.0
        ends = watched[[track.turns[watched].argmin(), track.turns[watched].argmax()]]
        has_hint = np.diff(track.offset[ends])[0] > 1.5 * np.hypot(*track.sigma[ends])
        return 0.0 if has_hint else float(np.ptp(track.turns[ends]))

    def _with_the_resonators(self, withdrawal: float) -> float:
        """Go in if plainly withdrawn, and come out if plainly run in. Otherwise wait for a nearer sweep."""
        lowest, highest = self._prior.lowest, self._prior.highest
        if self._is_run_in and not self._prior.saved:
            return min(self._aim(), (lowest + highest) / 2)
        if self.here <= lowest + 2 or self.travelled > 0 or self._prior.saved:
            return goal if abs((goal := self._aim()) - self.here) > 0.4 else self.here
        is_overdue = len(self._track.turns) > _WAITING_SWEEPS and not self.travelled and withdrawal < -2
        return self.here + withdrawal if is_overdue else self.here

    def _aim(self) -> float:
        """Toward the tuned position, in the likelier direction, and more probably short of it than beyond."""
        laws = self._laws
        if self._prior.saved:
            return laws.quantile(laws.tuned, 0.5)
        if not self._responds:  # positive turns drive a screw inward, until it shows otherwise
            laws = laws.reweighted(laws.direction > 0)
        direction = np.sign(laws.quantile(laws.tuned, 0.5) - self.here)
        distances = direction * (laws.tuned - self.here)
        ahead = laws.reweighted(distances > 0)
        median, sigma = ahead.estimate(distances)
        return self.here + direction * (
            median if sigma < 0.15 * median else ahead.quantile(distances, _CAUTION)
        )

    def _probe(self) -> float:
        """Until it has had an effect, each move is longer than all before, in the direction needed."""
        size = max(abs(self._aim() - self.here), 1.5 * self._idle_turns, _SHORTEST_PROBE_TURNS)
        return self.here + (size if self._offset < 0 else -size)


def _search(laws: Laws, lowest: float, deepest: float) -> float:
    """The position that is likeliest to bring a hidden resonator into view."""
    places = np.linspace(lowest, deepest, 60)
    chances = np.exp(-((laws.offset(places[:, None]) / _VIEW) ** 2)) @ laws.weights
    return float(places[chances.argmax()])
