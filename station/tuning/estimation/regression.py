"""The screw model that best explains every move so far, under given assumptions.

All moves are fitted afresh after each sweep, by Gauss-Newton on the posterior. That takes milliseconds,
and unlike a recursive filter it can change its mind about an earlier sweep.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from station.model.arrays import Reals
from station.tuning.estimation.errors import OUTLIER_SIGMAS, PULL_VARIATION, unmodelled_sigma
from station.tuning.estimation.posterior import History, Hypothesis, ScrewPosterior
from station.tuning.estimation.screw_model import ScrewModel, prior
from station.tuning.layout import Flags, ScrewLayout
from station.tuning.profile import Precision

_NOISY_MOVE_SIGMA = 0.05  # in M0, by trial: the error of a move beside a poor extraction
_HIDDEN_SIGMA = 3.0  # the error of a hidden entry: wide enough to say nothing
_VARIANCE_SCALE_RANGE = (0.1, 100.0)  # extraction's errors may be a third of those stated, or tenfold
_VARIANCE_SCALE_WEIGHT = 6.0  # residuals' worth of belief in extraction's stated covariance; by trial
_ITERATIONS = 14  # twice what a fit usually takes
_LOOSE = Precision(0.35, 0.02)  # of a slipping coupler; an assumption


def fit_screws(layout: ScrewLayout, history: History, hypothesis: Hypothesis) -> ScrewPosterior:
    """Each screw's gain, curvature, backlash and pulls, by Bayesian regression of M0's changes on the moves.

    ``history`` holds the moves and the extracted matrices. ``hypothesis`` says how the motors are wired and
    what is not to be trusted. The result has the most probable model, its covariance, and Laplace's
    approximation to its evidence, by which hypotheses are compared.

    A scale on extraction's variance is fitted too. Its errors partly cancel from sweep to sweep, and on a
    strange filter may exceed what it states.
    """
    trusted = {screw: it for screw, it in hypothesis.saved_screws.items() if screw not in hypothesis.outdated}
    start, prior_covariance = prior(layout, trusted)
    history, shafts = history.without(hypothesis.discarded), hypothesis.shafts(history.path)
    lag = history.path[-1, hypothesis.motors] - shafts[-1]
    if len(history.observations) < 2:
        positions, empty, clear = start.follow(shafts)[0], np.empty((0, len(layout))), np.empty(0, bool)
        return ScrewPosterior(
            hypothesis, start, prior_covariance, 0.0, 1.0, positions, lag, empty, empty, empty, clear
        )

    spans, unknown = _spans(history)
    changes = np.einsum("kme,me->ke", spans, np.diff(history.states(hypothesis.choices), axis=0))
    extraction_noise = _extraction_noise(history, changes * ~unknown)
    extra_variance = np.where(unknown, _HIDDEN_SIGMA**2, 0.0)
    extra_variance[list(hypothesis.noisy_moves)] += _NOISY_MOVE_SIGMA**2
    prior_precision = np.linalg.inv(prior_covariance).astype(float)
    model, variance_scale = start, 1.0
    for iteration in range(_ITERATIONS):
        effects, predicted, jacobian = model.predict(shafts, history.stops)
        residuals = changes - np.einsum("kme,me->ke", spans, predicted)
        jacobian = np.einsum("kme,mep->kep", spans, jacobian) if unknown.any() else jacobian
        # Until there is a model, the changes themselves are the only measure of the moves.
        sizes, warmed_up = effects if iteration else changes[:, layout.own], iteration > 1
        usual = _widened(
            variance_scale * extraction_noise + _mechanical_noise(model, history, hypothesis, sizes),
            extra_variance,
        )
        shift = model.parameters - start.parameters
        linear = _Linearised.of(residuals, jacobian, usual, shift, prior_precision, robust=warmed_up)

        wanted = (variance_scale * linear.scatter + _VARIANCE_SCALE_WEIGHT) / (
            linear.freedom + _VARIANCE_SCALE_WEIGHT
        )
        next_scale = float(np.clip(wanted, *_VARIANCE_SCALE_RANGE)) if warmed_up else variance_scale
        settled = warmed_up and linear.gain < 0.1 and abs(next_scale / variance_scale - 1) < 0.1
        if settled or iteration == _ITERATIONS - 1:
            break
        model, variance_scale = ScrewModel(layout, model.parameters + linear.step).clipped(), next_scale

    blame = np.linalg.pinv(model.directions)
    return ScrewPosterior(
        hypothesis,
        model,
        linear.covariance,
        cost=linear.cost
        + np.linalg.slogdet(prior_covariance)[1]
        + _VARIANCE_SCALE_WEIGHT * (np.log(variance_scale) + 1 / variance_scale),
        variance_scale=variance_scale,
        positions=model.follow(shafts)[0],
        lag=lag,
        expected=effects,
        delivered=effects + residuals @ blame.T,
        sigma=np.sqrt(((blame @ usual) * blame).sum(axis=2)),
        clear=np.array(
            [not (before.unreliable or after.unreliable) for before, after in pairwise(history.observations)]
        ),
    )


@dataclass(frozen=True, eq=False)
class _Linearised:
    """One Gauss-Newton step, the ``gain`` that it promises, and the chi-squared that it would leave.

    ``cost`` is Laplace's approximation to minus twice the log of the evidence, less the prior's volume.
    """

    step: Reals
    covariance: Reals
    gain: float
    scatter: float
    freedom: float
    cost: float

    @classmethod
    def of(
        cls, residuals: Reals, jacobian: Reals, usual: Reals, shift: Reals, precision: Reals, *, robust: bool
    ) -> _Linearised:
        """``shift`` and ``precision`` are the parameters' distance from the prior, and the prior's weight."""
        excess = (residuals / OUTLIER_SIGMAS) ** 2 - np.diagonal(usual, axis1=1, axis2=2)
        noise = _widened(usual, robust * excess.clip(0))
        whiten = np.linalg.inv(np.linalg.cholesky(noise))
        design, misfit = (whiten @ jacobian).reshape(-1, len(shift)), (whiten @ residuals[..., None]).ravel()
        factor = cho_factor(design.T @ design + precision)
        covariance = cho_solve(factor, np.eye(len(shift)))
        descent = design.T @ misfit - precision @ shift
        step = covariance @ descent

        # An outlier pays for its lost weight as it would under Student's t.
        usual_volume, volume = (np.linalg.slogdet(matrices)[1].sum() for matrices in (usual, noise))
        cost = misfit @ misfit + usual_volume + OUTLIER_SIGMAS**2 * (volume - usual_volume)
        cost += shift @ precision @ shift + 2 * np.log(np.diag(factor[0])).sum()
        freedom = len(misfit) - len(shift) + np.sum(covariance * precision)
        return cls(step, covariance, step @ descent, np.sum((misfit - design @ step) ** 2), freedom, cost)


def _spans(history: History) -> tuple[Reals, Flags]:
    """For each change and entry, the moves that it covers, and whether either of its ends is hidden.

    An entry that was hidden for a while is compared with the last observation that showed it.
    """
    hidden = np.array([observation.hidden for observation in history.observations])
    since, moves = history.last_in_view()[:-1], np.arange(len(hidden) - 1)
    spans = (since[:, None, :] <= moves[:, None]) & (moves <= moves[:, None])[:, :, None]
    return spans.astype(float), hidden[1:] | np.take_along_axis(hidden, since, axis=0)


def _extraction_noise(history: History, changes: Reals) -> Reals:
    """The covariance of each change of M0 as extracted, about the change that the screws made."""
    extraction = np.array([observation.covariance for observation in history.observations])
    size = np.abs(changes).max(axis=1, keepdims=True)
    # Much of extraction's error is a bias, which a small move leaves as it was.
    fresh = np.interp(size, [0, 1], [0.1, 1])[:, :, None]
    variances = unmodelled_sigma(size) ** 2 * np.ones_like(changes)
    return _widened(fresh * (extraction[1:] + extraction[:-1]), variances)


def _mechanical_noise(model: ScrewModel, history: History, hypothesis: Hypothesis, effects: Reals) -> Reals:
    """The covariance of each change of M0 that comes of inexact moves."""
    ends, directions = hypothesis.shafts(history.path)[history.stops], model.directions
    precisions = [
        _LOOSE if screw in hypothesis.loose else history.profile.precision
        for screw in range(len(model.layout))
    ]
    share, turns = np.transpose([(precision.share, precision.turns) for precision in precisions])
    fixed = turns * (np.abs(np.diff(ends, axis=0)) > 1e-9) * model.gain(ends[1:])
    pulls = np.where(model.layout.pull_sigma > 0, directions, 0)
    along = (directions * np.hypot(share * effects, fixed)[:, None, :] ** 2) @ directions.T
    return _widened(along, (PULL_VARIATION * effects) ** 2 @ pulls.T**2)


def _widened(covariances: Reals, variances: Reals) -> Reals:
    return covariances + variances[:, :, None] * np.eye(variances.shape[1])
