"""What has been seen of a unit's screws, and what is concluded from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from station.model.arrays import Reals
from station.tuning.estimation.saved_screws import SavedScrew
from station.tuning.estimation.screw_model import ScrewModel
from station.tuning.layout import Flags, Indices
from station.tuning.profile import ActuatorProfile

_LEAST_GAIN = 0.004  # per turn, by trial: less is an artefact of extraction


@dataclass(frozen=True, eq=False)
class Observation:
    """What was extracted when the motors were at row ``stop`` of their path.

    Each row of ``solutions`` is an M0 with the measured response; the first is extraction's own choice.
    ``hidden`` marks the entries that detuned resonators kept from view; an observation is ``unreliable``
    if so many are far off that extraction may be wrong about any entry.
    """

    stop: int
    solutions: Reals
    covariance: Reals
    hidden: Flags
    unreliable: bool


@dataclass(frozen=True, eq=False)
class History:
    """``path`` holds every position that the motors were sent to, from the zeros of the start.

    A move is all that happened from one observation to the next.
    """

    path: Reals
    observations: tuple[Observation, ...]
    profile: ActuatorProfile

    @property
    def stops(self) -> list[int]:
        return [observation.stop for observation in self.observations]

    def without(self, discarded: frozenset[int]) -> History:
        """As if nothing had been seen at these observations."""
        observations = [
            replace(seen, hidden=np.ones_like(seen.hidden), unreliable=True) if number in discarded else seen
            for number, seen in enumerate(self.observations)
        ]
        return replace(self, observations=tuple(observations))

    def last_in_view(self) -> Indices:
        """For each observation and entry, the latest one up to then that showed the entry; else its own."""
        numbers = np.arange(len(self.observations))[:, None]
        hidden = np.array([observation.hidden for observation in self.observations])
        latest = np.maximum.accumulate(np.where(hidden, -1, numbers))
        return np.where(latest < 0, numbers, latest)

    def states(self, choices: Mapping[int, int]) -> Reals:
        """M0 at each observation."""
        return np.array([seen.solutions[choices.get(n, 0)] for n, seen in enumerate(self.observations)])


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """The motor that turns each screw, the saved screws, and what is no longer trusted.

    ``outdated`` holds screws whose saved values proved wrong; ``noisy_moves``, moves that were poorly seen;
    ``discarded``, observations that were wrong. ``choices`` gives the true solution of each observation
    where that is not the first. ``skipped`` holds the turns that were asked for and not made, each as a
    row of the path and a motor; ``loose``, the screws whose couplers slip.
    """

    motors: Indices
    saved_screws: Mapping[int, SavedScrew]
    outdated: frozenset[int] = frozenset()
    noisy_moves: frozenset[int] = frozenset()
    discarded: frozenset[int] = frozenset()
    choices: Mapping[int, int] = field(default_factory=dict)
    skipped: frozenset[tuple[int, int]] = frozenset()
    loose: frozenset[int] = frozenset()

    @property
    def miswired(self) -> Flags:
        return self.motors != np.arange(len(self.motors))

    def shafts(self, path: Reals) -> Reals:
        """Where each screw's shaft really stood, at each row of the motors' path."""
        shafts = path.copy()
        for row, motor in self.skipped:
            shafts[row:, motor] -= path[row, motor] - path[row - 1, motor]
        return shafts[:, self.motors]

    def swapping(self, first: int, second: int) -> Hypothesis:
        motors = self.motors.copy()
        motors[[first, second]] = motors[[second, first]]
        return replace(self, motors=motors)


@dataclass(frozen=True, eq=False)
class ScrewPosterior:
    """The fitted model, and for each move and screw, the effect expected and delivered.

    ``cost`` is minus twice the log of the evidence. ``positions`` has a row for each stop of the path.
    ``lag`` is how far each shaft stands behind its last command. ``variance_scale`` multiplies the
    variance of extraction, and ``clear`` marks the moves that were seen well enough to blame a screw by.
    """

    hypothesis: Hypothesis
    model: ScrewModel
    covariance: Reals
    cost: float
    variance_scale: float
    positions: Reals
    lag: Reals
    expected: Reals
    delivered: Reals
    sigma: Reals
    clear: Flags

    @property
    def z_scores(self) -> Reals:
        return np.abs(self.delivered - self.expected) / self.sigma

    @property
    def gain(self) -> Reals:
        """Change of each screw's own entry per turn, where it stands."""
        return self.model.gain(self.positions[-1])

    @property
    def gain_sigma(self) -> Reals:
        jacobian = self.model.gain_jacobian(self.positions[-1])
        return np.sqrt(((jacobian @ self.covariance) * jacobian).sum(axis=1))

    @property
    def known(self) -> Flags:
        """The screws whose direction is sure, and whose strength is near enough to correct with."""
        return np.abs(self.gain) > np.maximum(2.5 * self.gain_sigma, _LEAST_GAIN)

    @property
    def explored(self) -> Reals:
        """The range of turns that each screw has covered."""
        return np.ptp(self.positions, axis=0)

    @property
    def shaft_limits(self) -> tuple[Reals, Reals]:
        """By screw. Both the shaft and the command that drives it keep to their travel.

        The two differ on a crossed cable, and after a skipped turn.
        """
        layout, motors = self.model.layout, self.hypothesis.motors
        return (
            np.maximum(layout.lowest, layout.lowest[motors] - self.lag),
            np.minimum(layout.highest, layout.highest[motors] - self.lag),
        )

    @property
    def position_limits(self) -> tuple[Reals, Reals]:
        """How far each screw itself can be brought: backlash keeps it short of its shaft."""
        model, now, (lowest, highest) = self.model, self.positions[-1], self.shaft_limits
        return np.minimum(lowest - model.lead + model.backlash, now), np.maximum(highest - model.lead, now)

    def change(self, path: Reals, since: int) -> Reals:
        """The change of M0 expected from a stop of the motors' path to its end."""
        ends = self.model.follow(self.hypothesis.shafts(path))[0][[since, -1]]
        before, after = self.model.effect(ends)
        return self.model.directions @ ((after - before) * self.known)
