"""Between a calibration, which goes from unit to unit, and the belief about one unit."""

import numpy as np

from station.tuning.estimation.posterior import Assumptions, Belief
from station.tuning.estimation.saved_screws import Calibration, ScrewCalibration
from station.tuning.estimation.screw_model import CURVATURE, GAIN
from station.tuning.layout import Flags, Layout


def recall(calibration: Calibration | None, layout: Layout) -> Assumptions:
    """Every cable is taken to be right, whatever it was on the last unit."""
    saved = calibration.screws if calibration else {}
    recalled = {
        screw: saved[name]
        for screw, name in enumerate(layout.names)
        if name in saved and saved[name].entry == layout.entry_of(screw)
    }
    return Assumptions(np.arange(len(layout)), recalled)


def remember(calibration: Calibration | None, belief: Belief, faulty: Flags) -> Calibration | None:
    """Add the screws that were turned, behaved, and are now well known. None, if there are none."""
    model, layout = belief.model, belief.model.layout
    consistent = (belief.surprise > 5).sum(axis=0) <= 1
    sound = (belief.explored > 0) & (np.abs(belief.gain) > 3.5 * belief.gain_doubt) & consistent
    ratios, doubts = model.directions, model.pull_doubts(belief.covariance)
    learnt = {
        layout.names[screw]: ScrewCalibration(
            layout.entry_of(screw),
            per_turn=float(model.rows[GAIN, screw]),
            curvature=float(model.rows[CURVATURE, screw]),
            pulls={
                layout.entries[index]: (float(ratios[index, screw]), float(doubts[index, screw]))
                for index in np.flatnonzero(layout.pull_spread[:, screw])
            },
        )
        for screw in np.flatnonzero(sound & ~faulty).tolist()
    }
    return (calibration or Calibration({})).updated(learnt) if learnt else None
