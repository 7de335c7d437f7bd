"""How turns become changes of M0, and what is believed about that before any sweep.

A screw follows its shaft through a gap, the backlash. At position p, counted from the start, its own
entry changes by gain * exp(curvature p + bend p^2) per turn, which never changes sign, and each entry
that it pulls changes by a fixed ratio of that.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from station.model.arrays import Reals
from station.tuning.estimation.errors import GAIN_SIGMA
from station.tuning.estimation.saved_screws import UNIT_SCATTER, SavedScrew
from station.tuning.layout import STRONG_PULL, ScrewLayout

GAIN, CURVATURE, BEND, BACKLASH, SLACK = range(5)  # the first rows of a parameter vector; pulls follow
_ROWS = 5

_UNSTATED_BACKLASH = 0.1  # turns: a worn coupler may add this to what the bench file says
_LEAST_BACKLASH_SIGMA = 0.015  # turns: five degrees, which even a stiff coupler may have
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


@dataclass(frozen=True, eq=False)
class ScrewModel:
    """``parameters`` holds five rows over the screws, then the pulls that the layout allows.

    SLACK is the share of the backlash that the first move upwards has to take up.
    """

    layout: ScrewLayout
    parameters: Reals

    @property
    def rows(self) -> Reals:
        return self.parameters[: _ROWS * len(self.layout)].reshape(_ROWS, -1)

    @property
    def directions(self) -> Reals:
        """The change of M0 for a unit change of each screw's own entry, with shape (entries, screws)."""
        matrix = np.zeros_like(self.layout.pull_sigma)
        matrix[self.layout.pull_sigma > 0] = self.parameters[_ROWS * len(self.layout) :]
        matrix[self.layout.own, np.arange(len(self.layout))] = 1
        return matrix

    @property
    def backlash(self) -> Reals:
        return self.rows[BACKLASH]

    @property
    def lead(self) -> Reals:
        """How far ahead of its screw a shaft is while it turns upwards."""
        return self.rows[BACKLASH] * self.rows[SLACK]

    def pull_sigmas(self, covariance: Reals) -> Reals:
        """The standard deviation of each ratio in ``directions``."""
        sigmas = np.zeros_like(self.layout.pull_sigma)
        sigmas[self.layout.pull_sigma > 0] = np.sqrt(np.diag(covariance)[_ROWS * len(self.layout) :])
        return sigmas

    def clipped(self) -> ScrewModel:
        """With each parameter inside its physical range."""
        model = ScrewModel(self.layout, self.parameters.copy())
        rows = model.rows
        rows[CURVATURE] = rows[CURVATURE].clip(-1.5, 1.5)
        rows[BEND] = rows[BEND].clip(-0.5, 0.5)
        rows[BACKLASH] = rows[BACKLASH].clip(0, 2 * self.layout.most_backlash + _UNSTATED_BACKLASH)
        rows[SLACK] = rows[SLACK].clip(0, 1)
        return model

    def gain(self, position: Reals) -> Reals:
        return self.rows[GAIN] * self._growth(position)

    def gain_jacobian(self, position: Reals) -> Reals:
        """The derivatives of ``gain`` by the parameters, with a row for each screw."""
        gain = self.gain(position)
        by_row = np.hstack(
            [np.diag(row) for row in (self._growth(position), gain * position, gain * position**2)]
        )
        return np.pad(by_row, ((0, 0), (0, len(self.parameters) - by_row.shape[1])))

    def effect(self, position: Reals) -> Reals:
        """The change of each screw's own entry since the start."""
        return self.rows[GAIN] * self._moments(position)[0]

    def position_for(self, effect: Reals, low: Reals, high: Reals) -> Reals:
        """The inverse of ``effect``, or the nearer bound."""
        grid = np.linspace(low, high, 200)
        sign = np.where(self.rows[GAIN] < 0, -1.0, 1.0)
        rising = sign * self.effect(grid)
        return np.array([np.interp(*each) for each in zip(sign * effect, rising.T, grid.T, strict=True)])

    def follow(self, shafts: Reals) -> tuple[Reals, Reals, Reals]:
        """Positions along a path of the shafts, and their derivatives by BACKLASH and by SLACK."""
        backlash, slack = self.rows[BACKLASH], self.rows[SLACK]
        positions, last_push = np.zeros_like(shafts), np.zeros_like(shafts)
        for stop in range(1, len(shafts)):
            before, least = positions[stop - 1], shafts[stop] - self.lead
            positions[stop] = before.clip(least, least + backlash)
            push = np.sign(positions[stop] - before)
            last_push[stop] = np.where(push, push, last_push[stop - 1])
        moved = last_push != 0
        return positions, (last_push < 0) - slack * moved, -backlash * moved

    def predict(self, shafts: Reals, stops: list[int]) -> tuple[Reals, Reals, Reals]:
        """Between successive ``stops`` of a path: each screw's effect, the change of M0, and its Jacobian."""
        position, by_backlash, by_slack = (values[stops] for values in self.follow(shafts))
        moments, gain, directions = self._moments(position), self.gain(position), self.directions
        effects = np.diff(self.rows[GAIN] * moments[0], axis=0)
        by_row = [moments[0], *(self.rows[GAIN] * moments[1:]), gain * by_backlash, gain * by_slack]
        blocks = [directions * np.diff(row, axis=0)[:, None, :] for row in by_row]
        pulled, pulling = np.nonzero(self.layout.pull_sigma)
        by_pull = np.zeros((len(effects), len(directions), len(pulled)))
        by_pull[:, pulled, np.arange(len(pulled))] = effects[:, pulling]
        return effects, effects @ directions.T, np.concatenate([*blocks, by_pull], axis=2)

    def _growth(self, position: Reals) -> Reals:
        return np.exp((self.rows[CURVATURE] * position + self.rows[BEND] * position**2).clip(-3, 3))

    def _moments(self, position: Reals) -> Reals:
        """The integrals of the growth times 1, p and p^2, from the start."""
        points = np.multiply.outer((_NODES + 1) / 2, position)
        weighted = np.multiply.outer(_WEIGHTS / 2, position) * self._growth(points)
        return np.array([(weighted * points**power).sum(axis=0) for power in range(3)])


def prior(layout: ScrewLayout, saved_screws: Mapping[int, SavedScrew]) -> tuple[ScrewModel, Reals]:
    """The model expected of these screws, some of them met on earlier units, and its covariance."""
    count, stated = len(layout), layout.most_backlash
    travel_scale = np.minimum(1, 8 / (layout.highest - layout.lowest))  # a long screw bends gently
    mean, prior_sigma = np.zeros((_ROWS, count)), np.zeros((_ROWS, count))
    prior_sigma[GAIN] = GAIN_SIGMA
    prior_sigma[CURVATURE], prior_sigma[BEND] = 0.2 * travel_scale, 0.06 * travel_scale**2
    mean[BACKLASH], prior_sigma[BACKLASH] = 0.7 * stated, np.maximum(0.3 * stated, _LEAST_BACKLASH_SIGMA)
    mean[SLACK], prior_sigma[SLACK] = np.where(layout.engaged, 0, 0.5), np.where(layout.engaged, 0.03, 0.4)
    pulls, pull_sigma = np.zeros_like(layout.pull_sigma), layout.pull_sigma.copy()
    for screw, known in saved_screws.items():
        mean[GAIN, screw], prior_sigma[GAIN, screw] = known.per_turn, known.scatter * abs(known.per_turn)
        mean[CURVATURE, screw] = known.curvature
        prior_sigma[CURVATURE, screw] = np.hypot(0.6 * prior_sigma[CURVATURE, screw], 0.3 * known.curvature)
        # A screw's strength goes about as its depth, so the log of it bends by half the curvature squared.
        mean[BEND, screw] = -(known.curvature**2) / 3
        prior_sigma[BEND, screw] = np.hypot(prior_sigma[BEND, screw], known.curvature**2 / 3)
        for index, entry in enumerate(layout.entries):
            if entry in known.pulls:
                ratio, sigma = known.pulls[entry]
                pulls[index, screw] = ratio
                pull_sigma[index, screw] = np.hypot(sigma, UNIT_SCATTER * layout.pull_sigma[index, screw])

    allowed = layout.pull_sigma > 0
    pulling, strong = np.nonzero(allowed)[1], layout.pull_sigma[allowed] == STRONG_PULL
    # Screws of one unit are built alike, and a coupling screw pulls its two sides alike.
    likeness = [_alike(np.full((count, count), share)) for share in (0, 0.3, 0.3, 0.5, 0.5)]
    likeness.append(_alike(np.outer(strong, strong) * np.where(pulling[:, None] == pulling, 0.7, 0.2)))
    deviations = np.concatenate([prior_sigma.ravel(), pull_sigma[allowed]])
    model = ScrewModel(layout, np.concatenate([mean.ravel(), pulls[allowed]]))
    return model, block_diag(*likeness) * np.outer(deviations, deviations)


def _alike(correlation: Reals) -> Reals:
    np.fill_diagonal(correlation, 1)
    return correlation
