"""The screw model against a closed form, finite differences, and moves of known effect."""

import numpy as np
import pytest

from station.model.dcm import Dcm
from station.model.screw import screws_on
from station.tuning.estimation.hypotheses import estimate_screws
from station.tuning.estimation.posterior import History, Hypothesis, Observation
from station.tuning.estimation.screw_law import LawPrior, Track, fit_laws
from station.tuning.estimation.screw_model import BACKLASH, CURVATURE, GAIN, SLACK, ScrewModel, prior
from station.tuning.layout import ScrewLayout
from station.tuning.profile import MOTORS
from tests.tuning.milled_bench import PITCH_MM, POST_SHIFT

LAYOUT = ScrewLayout.of(screws_on(2, ["1-2"]), Dcm(2, {"S-1": 1, "1-2": 1, "2-L": 1}))
SHAFTS = np.vstack([np.zeros(3), np.random.default_rng(0).uniform(-1, 1, (7, 3))])


def some_model():
    model, _ = prior(LAYOUT, {})
    model.rows[GAIN], model.rows[CURVATURE] = [1.5, -0.7, 0.2], [0.2, -0.1, 0.05]
    model.rows[BACKLASH], model.rows[SLACK] = 0.04, 0.25
    return model


def test_effect_is_the_integral_of_the_gain_and_can_be_inverted():
    model, position = some_model(), np.array([2.0, -1.0, 3.0])
    gain, curvature = model.rows[GAIN], model.rows[CURVATURE]
    effect = gain * np.expm1(curvature * position) / curvature
    assert model.effect(position) == pytest.approx(effect)
    assert model.position_for(effect, np.full(3, -4), np.array([4, 4, 2.5])) == pytest.approx(
        [2, -1, 2.5], abs=1e-3
    )


def test_backlash_is_taken_up_at_each_reversal():
    shaft = np.array([0, 0.005, 0.5, 0.48, 0.2, 0.5])
    positions = some_model().follow(np.tile(shaft[:, None], 3))[0]
    assert positions[:, 0] == pytest.approx([0, 0, 0.49, 0.49, 0.23, 0.49])


def test_the_jacobian_matches_finite_differences():
    model, stops = some_model(), [0, 2, 3, 7]
    _, changes, jacobian = model.predict(SHAFTS, stops)
    for index, nudge in enumerate(1e-7 * np.eye(len(model.parameters))):
        nudged = ScrewModel(LAYOUT, model.parameters + nudge).predict(SHAFTS, stops)[1]
        assert (nudged - changes) / 1e-7 == pytest.approx(jacobian[:, :, index], abs=1e-5)


def believed(solutions):
    """From M0, or several candidates for it, at each stop of the shafts."""
    covariance, hidden = 1e-6 * np.eye(len(LAYOUT.entries)), np.zeros(len(LAYOUT.entries), dtype=bool)
    observations = [
        Observation(stop, np.atleast_2d(m0), covariance, hidden, False) for stop, m0 in enumerate(solutions)
    ]
    hypothesis = Hypothesis(np.arange(3), {})
    for seen in range(1, len(observations) + 1):
        posterior = estimate_screws(
            LAYOUT, History(SHAFTS[:seen], tuple(observations[:seen]), MOTORS), hypothesis
        )
        hypothesis = posterior.hypothesis
    return posterior


# Entries S-1, 1-2, 2-L, 1-1, 2-2 by screws R1, R2, C1-2
PER_TURN = np.array([[0, 0, 0], [0, 0, 0.3], [0, 0, 0], [1.2, 0, 0.24], [0, -0.8, 0.36]])


def test_gains_and_pulls_are_recovered_despite_a_wild_extraction():
    states = SHAFTS @ PER_TURN.T
    states[4] += [0.1, -0.3, 0, 0.5, 0.2]
    posterior = believed(states)
    assert posterior.model.directions * posterior.gain == pytest.approx(PER_TURN, abs=0.06)
    assert not posterior.hypothesis.miswired.any()


def test_the_solution_that_follows_the_screws_is_chosen():
    states = SHAFTS @ PER_TURN.T
    equivalents = states + np.outer(1 + states[:, 3] ** 2, [0, 0.1, 0, 0.2, -0.2])
    candidates = [[equivalents[n], states[n]] if n > 5 else [states[n], equivalents[n]] for n in range(8)]
    assert believed(candidates).hypothesis.choices == {6: 1, 7: 1}


def test_three_sweeps_place_a_field_solved_screw():
    """The post's table has no part in the law. It is withdrawn by two turns, and tuned at 1.8 mm."""
    turns = np.array([0, 2.5, 4.5])
    offsets = 400 * (POST_SHIFT(PITCH_MM * (turns - 2)) - POST_SHIFT(1.8))
    track = Track(turns, offsets, np.full(3, 0.05), np.full(3, 0.001), (None,) * 3)
    laws = fit_laws(track, LawPrior(0, 14, gain=5, move_error=0.02))
    tuned, sigma = laws.estimate(laws.tuned)
    assert tuned == pytest.approx(6, abs=min(2 * sigma, 0.4))
    assert laws.quantile(laws.bite, 0.5) == pytest.approx(2, abs=0.7)


def test_a_sighting_that_does_not_recur_in_the_same_place_is_given_up():
    grid = np.linspace(-30, 30, 121)
    would_show = (grid, np.abs(grid) < 5)
    # Each miss is three times as likely as one misreading, so it takes a few.
    turns, offsets = np.full(4, 4.0), np.array([-2.8, np.nan, np.nan, np.nan])
    track = Track(turns, offsets, np.full(4, 0.2), np.full(4, 0.01), (None, *[would_show] * 3))
    laws = fit_laws(track, LawPrior(0, 14, gain=5, move_error=0.02))
    assert laws.weights[np.abs(laws.offset(4.0)) > 5].sum() > 0.9
