"""What a unit that is tuned on S11 and S21 alone must keep in hand, for its verdict on both ways.

One path cannot tell the echo of the analyser's load match from the last resonator's tuning. So tuning
cancels the echo, and the unit alone is worse by all of it.
"""

from __future__ import annotations

import numpy as np

from station.acceptance import judged_band_hz, required_return_loss_db
from station.extraction import Extraction
from station.model.sweep import Sweep
from station.model.template import Template


def echo_allowance(sweep: Sweep, template: Template) -> float:
    """In |S11|: the load match and the 40% of it that the verdict leaves unsure, if the design has room."""
    room = _allowed_reflection(template) - 10 ** (-template.return_loss_db / 20)
    return max(min(1.4 * sweep.load_match, 0.9 * room), 0.0) if sweep.one_path else 0.0


def may_fail_turned_round(sweep: Sweep, extraction: Extraction | None, template: Template) -> bool:
    """Whether the extracted unit lacks that allowance at either port."""
    if not (sweep.one_path and extraction):
        return False
    modelled = extraction.response(np.linspace(*judged_band_hz(template), 20 * template.order))
    worst = np.abs(modelled[:, [0, 1], [0, 1]]).max()
    return bool(worst + echo_allowance(sweep, template) > _allowed_reflection(template))


def _allowed_reflection(template: Template) -> float:
    return 10 ** (-required_return_loss_db(template) / 20)
