"""The statistics that every estimate of a screw shares."""

import numpy as np

from station.model.arrays import Reals

OUTLIER_SIGMAS = 3.0  # chance gives it to one residual in 370; a larger one loses weight
PLAIN_SIGMAS = 4.0  # chance gives it to one in 16,000, so a larger change is surely real
GAIN_SIGMA = 3.0  # in M0 per turn, of a screw never seen before: a resonator's, in a band of 1%
PULL_VARIATION = 0.1  # a window screw's pull, over its own effect, changes by this much in a turn

_TAILS = 4.0  # degrees of freedom of Student's t, the usual choice for a robust fit
_CROSSTALK = 0.008  # of the largest change in a move, on every entry: what the layout leaves out; by trial
_DRIFT = 4e-4  # in M0, from one sweep to the next: a few hundredths of a kelvin at 0.5%


def unmodelled_sigma(largest_change: Reals | float) -> Reals:
    """The change of any entry, during a move, that no screw's model accounts for."""
    return np.hypot(_CROSSTALK * np.asarray(largest_change), _DRIFT)


def student_cost(errors: Reals) -> Reals:
    """Minus twice the log of Student's t, for errors in standard deviations."""
    return (_TAILS + 1) * np.log1p(errors**2 / _TAILS)


def student_weight(errors: Reals) -> Reals:
    """The weights with which least squares minimises ``student_cost``."""
    return (_TAILS + 1) / (_TAILS + errors**2)


def student(errors: Reals) -> Reals:
    """Student's t, at a height of 1."""
    return (1 + errors**2 / _TAILS) ** (-(_TAILS + 1) / 2)
