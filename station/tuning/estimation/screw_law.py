"""A screw over its whole travel: dead behind the wall, then ever stronger as it goes in.

Beyond the point where it bites, at x turns, a screw has changed its entry by

    scale * ((exp(growth x) - 1) / growth) ** power.

A waveguide screw has a power near 2, a coaxial one a power near 1 and some growth, and one that bit long
ago looks linear. A few sweeps leave several such laws possible, with sharp edges where the screw may
begin to bite, so the posterior is kept as weighted samples rather than as a Gaussian.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from station.model.arrays import Reals
from station.tuning.estimation.errors import PLAIN_SIGMAS, student
from station.tuning.estimation.saved_screws import SavedLaw
from station.tuning.layout import Flags

_SAMPLES = 2500  # leaves a few dozen that fit three observations
USUAL_DEPTH_TURNS = 4.0  # designers tune a screw one or two diameters deep, at a fifth of one a turn
_LOG_DEPTH_SIGMA = 0.65  # a factor of two
_LOG_GAIN_SIGMA = 1.0  # a factor of three: from a thin screw to a disc
_REVERSED_ODDS = 0.12  # of a motor wired backwards, or a screw that works the other way; an assumption
_LAW_ERROR = 0.05  # of a change; the law fits field solutions to this over four turns
_SAVED_CHANGE_ERROR = 0.14  # by trial: it was read from afar, so is less sure than where the screw ended
_UNLIKELY = 0.03  # assumed odds of missing a plain resonance, or of a part that cannot be tuned
_SAVED_ODDS = 20.0  # assumed odds that a screw is like its product's, against a law from the broad prior


@dataclass(frozen=True, eq=False)
class Track:
    """One screw at each sweep: where it stood, and how far its entry was from the target.

    The offset is signed so that a screw normally raises it on its way in, and is NaN where it was not seen.
    Then ``excluded`` has a grid of offsets, and marks those that would have shown. ``misread`` is the
    chance that an offset is simply wrong.
    """

    turns: Reals
    offset: Reals
    sigma: Reals
    misread: Reals
    excluded: tuple[tuple[Reals, Flags] | None, ...]

    @cached_property
    def seen(self) -> np.ndarray:
        return np.flatnonzero(np.isfinite(self.offset))

    @cached_property
    def changes(self) -> np.ndarray:
        """The pairs of sweeps between which the screw plainly had an effect."""
        change, moved = (np.abs(np.subtract.outer(it, it)) for it in (self.offset, self.turns))
        return np.argwhere(
            np.triu((change > PLAIN_SIGMAS * np.hypot.outer(self.sigma, self.sigma)) & (moved > 0))
        )

    @property
    def follows(self) -> bool:
        """Whether the entry is in view, and the screw's last move brought it plainly nearer."""
        before = np.flatnonzero(self.turns != self.turns[-1]).max(initial=-1)
        gained = abs(self.offset[before]) - abs(self.offset[-1])
        return bool(gained > 2 * np.hypot(self.sigma[before], self.sigma[-1]))


@dataclass(frozen=True)
class LawPrior:
    """``gain`` is such a screw's usual change per turn; ``move_error``, the share that a move may miss."""

    lowest: float
    highest: float
    gain: float
    move_error: float
    saved: SavedLaw | None = None


@dataclass(frozen=True, eq=False)
class Laws:
    """Weighted samples of one screw's law. ``withdrawn`` is the offset while the screw is dead.

    ``misfit`` is the least chi-squared of any sample.
    """

    direction: Reals
    bite: Reals
    power: Reals
    growth: Reals
    scale: Reals
    withdrawn: Reals
    weights: Reals
    misfit: float = 0.0

    def shape(self, turns: Reals | float) -> Reals:
        """The law at unit scale. The samples run along the last axis."""
        depth = np.clip(self.direction * (turns - self.bite), 0, 40)
        return (np.expm1(self.growth * depth) / self.growth) ** self.power

    def offset(self, turns: Reals | float) -> Reals:
        return self.withdrawn + self.scale * self.shape(turns)

    def gain(self, turns: Reals | float) -> Reals:
        """The change per turn."""
        return (self.offset(turns + 0.05) - self.offset(turns - 0.05)) / 0.1

    def turns_for(self, change: Reals | float) -> Reals:
        """Where the screw has made this change since it bit."""
        stretched = (np.maximum(change, 0) / self.scale) ** (1 / self.power)
        return self.bite + self.direction * np.log1p(self.growth * stretched) / self.growth

    @cached_property
    def tuned(self) -> Reals:
        return self.turns_for(-self.withdrawn)

    def quantile(self, values: Reals, share: float) -> float:
        rising = np.argsort(values)
        total = np.cumsum(self.weights[rising])
        return float(values[rising[np.searchsorted(total, share * total[-1])]])

    def estimate(self, values: Reals) -> tuple[float, float]:
        """The median, and half the central 68%."""
        rising = np.argsort(values)
        total = np.cumsum(self.weights[rising])
        low, middle, high = values[rising[np.searchsorted(total, np.array([0.16, 0.5, 0.84]) * total[-1])]]
        return float(middle), float(high - low) / 2

    def reweighted(self, factors: Reals | Flags) -> Laws:
        weights = self.weights * factors + 1e-300
        return replace(self, weights=weights / weights.sum())


def fit_laws(track: Track, prior: LawPrior) -> Laws:
    """Weighted samples of one screw's law, given its ``prior`` and its ``track``, by importance sampling.

    Each sample passes through one observation, and takes its scale from a change that was seen if there
    is one. That leaves only its shape to chance.
    """
    random = np.random.default_rng(len(track.turns))
    laws, is_saved = _draw(prior, random)
    if len(track.changes):
        pairs = track.changes[random.integers(len(track.changes), size=_SAMPLES)].T
        before, after = track.offset[pairs] + track.sigma[pairs] * random.normal(size=pairs.shape)
        apart = np.diff(laws.shape(track.turns[pairs]), axis=0)[0]
        scale = (after - before) / np.where(apart, apart, np.inf)
        scale *= np.exp(_LAW_ERROR * random.normal(size=_SAMPLES))
        laws = replace(laws, scale=np.where((scale > 0) & ~is_saved, scale, laws.scale))
    if len(track.seen):
        anchors = np.where(random.random(_SAMPLES) < 0.9, track.seen[-1], random.choice(track.seen, _SAMPLES))
        through = track.offset[anchors] + 0.7 * track.sigma[anchors] * random.normal(size=_SAMPLES)
        withdrawn = through - laws.scale * laws.shape(track.turns[anchors])
        if np.isnan(track.offset[-1]):  # what was seen and then lost may have been another resonator
            withdrawn = np.where(random.random(_SAMPLES) < 0.8, withdrawn, laws.withdrawn)
        laws = replace(laws, withdrawn=withdrawn)

    cost = _chi_squared(laws, track, prior.move_error)
    weights = np.exp((cost.min() - cost) / 2) * _plausibility(laws, prior, is_saved)
    return replace(laws, misfit=float(cost.min())).reweighted(weights)


def _draw(prior: LawPrior, random: np.random.Generator) -> tuple[Laws, Flags]:
    """Laws from the prior, and which of them are the saved law with a unit's scatter."""

    def normal(sigma: Reals | float) -> Reals:
        return sigma * random.normal(size=_SAMPLES)

    direction = np.where(random.random(_SAMPLES) < _REVERSED_ODDS, -1.0, 1.0)
    travel = prior.highest - prior.lowest
    # Most screws bite within a few turns of their withdrawn end, and some before it.
    inward = np.where(
        random.random(_SAMPLES) < 0.8, 0.8 + normal(1.8), random.uniform(-6, 0.7 * travel, _SAMPLES)
    )
    bite = np.where(direction > 0, prior.lowest, prior.highest) + direction * inward
    power, growth = random.uniform(1, 2.3, _SAMPLES), 0.35 * random.random(_SAMPLES) ** 2.5 + 1e-6
    depth = USUAL_DEPTH_TURNS * np.exp(normal(1.5 * _LOG_DEPTH_SIGMA))
    is_saved = np.zeros(_SAMPLES, dtype=bool)
    if saved := prior.saved:
        is_saved = random.random(_SAMPLES) < 0.6
        start_error = normal(np.where(random.random(_SAMPLES) < 0.6, 0.12, 0.5))
        direction[is_saved] = saved.direction
        power[is_saved], growth[is_saved] = saved.power, saved.growth + 1e-6
        bite = np.where(is_saved, prior.lowest + saved.bite_turns + start_error, bite)
        depth = np.where(is_saved, saved.depth_turns + normal(0.15), depth)

    ones = np.ones(_SAMPLES)
    laws = Laws(direction, bite, power, growth, ones, 0 * ones, ones)
    usual_gain = np.abs(laws.gain(bite + direction * USUAL_DEPTH_TURNS))
    scale = prior.gain * np.exp(normal(1.3 * _LOG_GAIN_SIGMA)) / usual_gain
    if saved:
        at_depth = laws.shape(bite + direction * max(saved.depth_turns, 0.1))
        scale = np.where(is_saved, saved.change * np.exp(normal(_SAVED_CHANGE_ERROR)) / at_depth, scale)
    return replace(laws, scale=scale, withdrawn=-scale * laws.shape(bite + direction * depth)), is_saved


def _chi_squared(laws: Laws, track: Track, move_error: float) -> Reals:
    predicted, cost = laws.offset(track.turns[:, None]), np.zeros(_SAMPLES)
    if len(seen := track.seen):
        # The farther back a sweep lies, in the screw's effect, the less the law is trusted to reach it.
        since = np.abs(track.offset[seen] - track.offset[seen[-1]])
        sigma = np.hypot(track.sigma[seen], np.hypot(_LAW_ERROR, move_error) * since)
        errors = (predicted[seen] - track.offset[seen, None]) / sigma[:, None]
        cost -= 2 * np.log(
            (student(errors) + track.misread[seen, None]) / (1 + track.misread[seen, None])
        ).sum(axis=0)
    for offsets, excluded in zip(predicted, track.excluded, strict=True):
        if excluded is not None:
            cost -= 2 * np.log(_UNLIKELY) * np.interp(offsets, *excluded, left=0, right=0)
    return cost


def _plausibility(laws: Laws, prior: LawPrior, is_saved: Flags) -> Reals:
    """A part is made to be tuned at a usual depth, well inside its screw's travel."""
    depth = np.abs(laws.tuned - laws.bite)
    place = (laws.tuned - prior.lowest) / max(prior.highest - prior.lowest, 1e-9)
    gain = np.abs(laws.gain(laws.bite + laws.direction * USUAL_DEPTH_TURNS))
    odds = np.exp(-((np.log(depth / USUAL_DEPTH_TURNS + 1e-9) / _LOG_DEPTH_SIGMA) ** 2) / 2) + _UNLIKELY
    odds *= np.exp(-(((place - 0.45) / 0.3) ** 2) / 2) * ((place >= 0) & (place <= 1)) + _UNLIKELY / 10
    odds *= student(np.log(gain / prior.gain + 1e-9) / _LOG_GAIN_SIGMA)
    if prior.saved:
        odds = np.where(is_saved, _SAVED_ODDS * student((depth - prior.saved.depth_turns) / 0.25), odds)
    return odds
