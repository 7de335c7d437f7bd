"""Between the saved screws, which go from unit to unit, and the posterior of one unit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from station.model.template import Template
from station.tuning.estimation.designed_screws import designed_screws
from station.tuning.estimation.posterior import ScrewPosterior
from station.tuning.estimation.saved_screws import SavedLaw, SavedScrew, SavedScrews
from station.tuning.estimation.screw_model import CURVATURE, GAIN
from station.tuning.layout import Flags, ScrewLayout


def expected_screws(
    template: Template, layout: ScrewLayout, saved: SavedScrews | None
) -> dict[int, SavedScrew]:
    """By screw, from earlier units or else from the design. Every cable is taken to be right."""
    expected, by_name = designed_screws(template, layout), saved.screws if saved else {}
    for screw, name in enumerate(layout.names):
        known = by_name.get(name)
        if known is None or known.entry != layout.entry_of(screw):
            continue
        # A unit that did not come from afar, or did not pass, saves no law; the design's then still holds,
        # unless the screw was found to work the other way.
        designed = expected.get(screw)
        if designed and known.law is None and known.per_turn * designed.per_turn > 0:
            known = replace(designed, lock_turns=known.lock_turns)
        expected[screw] = known
    return expected


def remember(
    saved: SavedScrews | None, posterior: ScrewPosterior, faulty: Flags, laws: Mapping[int, SavedLaw]
) -> SavedScrews | None:
    """Add the screws that were turned, behaved, and are now well known. None, if there are none."""
    model, layout = posterior.model, posterior.model.layout
    consistent = (posterior.z_scores > 5).sum(axis=0) <= 1
    sound = (posterior.explored > 0) & (np.abs(posterior.gain) > 3.5 * posterior.gain_sigma) & consistent
    sound[list(laws)] |= posterior.known[list(laws)]
    ratios, sigmas = model.directions, model.pull_sigmas(posterior.covariance)
    learnt = {
        layout.names[screw]: SavedScrew(
            layout.entry_of(screw),
            per_turn=float(posterior.gain[screw] if screw in laws else model.rows[GAIN, screw]),
            curvature=float(model.rows[CURVATURE, screw]),
            pulls={
                layout.entries[index]: (float(ratios[index, screw]), float(sigmas[index, screw]))
                for index in np.flatnonzero(layout.pull_sigma[:, screw])
            },
            law=laws.get(screw),
        )
        for screw in np.flatnonzero(sound & ~faulty).tolist()
    }
    return (saved or SavedScrews({})).updated(learnt) if learnt else None
