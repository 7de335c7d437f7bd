"""The picture on a certificate: the whole sweep and its passband, with the limits and the worst points."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from station.acceptance import Check, judged_band_hz
from station.model.arrays import loss_db
from station.model.band import Band
from station.model.limits import Limits, Mask
from station.model.sweep import Sweep
from station.model.template import Template
from station.reports.plots import (
    LIMIT_COLOUR,
    REFLECTION_COLOUR,
    TRANSMISSION_COLOUR,
    draw_limits,
    draw_response,
    label_frequencies,
    new_figure,
)
from station.reports.traces import as_shown, limits_as_judged

_SECOND_PORT_COLOUR = "#0f766e"


def unit_figure(sweep: Sweep, template: Template, checks: Sequence[Check]) -> Figure:
    figure, (whole, reflection, transmission) = new_figure(1, 3, size=(11, 3.3))
    sweep = as_shown(sweep, template)
    band, limits = Band.between(*judged_band_hz(template)), limits_as_judged(template)
    return_loss, insertion_loss = limits.return_loss_db or 0.0, limits.insertion_loss_db or 0.0
    gigahertz, level = sweep.frequency_hz / 1e9, -loss_db(sweep.s)

    draw_response(whole, sweep, width=1.2)
    whole.set_ylim(-max([80, *(mask.db + 15 for mask in limits.rejection)]), 3)
    draw_limits(whole, band, limits)
    _finish(whole, [check for check in checks if check.kind == "rejection"])

    reflection.plot(gigahertz, level[:, 0, 0], color=REFLECTION_COLOUR, lw=1.2, label="S11")
    if not sweep.one_path:
        reflection.plot(gigahertz, level[:, 1, 1], "--", color=_SECOND_PORT_COLOUR, lw=1.2, label="S22")
    _frame_passband(reflection, band, return_loss, depth_db=5 * math.ceil(return_loss / 5) + 15)
    _finish(reflection, [check for check in checks if check.kind == "return_loss"])

    losses = [check for check in checks if check.kind == "insertion_loss"]
    transmission.plot(gigahertz, level[:, 1, 0], color=TRANSMISSION_COLOUR, lw=1.2, label="S21")
    depth_db = 1.4 * max([insertion_loss, *(check.value for check in losses)])
    _frame_passband(transmission, band, insertion_loss, depth_db=depth_db)
    _finish(transmission, losses)
    return figure


def _frame_passband(axes: Axes, band: Band, limit_db: float, *, depth_db: float) -> None:
    axes.set(xlim=tuple(band.frequency([-1.15, 1.15]) / 1e9), ylim=(-depth_db, 0))
    label_frequencies(axes, band.center_hz)
    draw_limits(axes, band, Limits(rejection=(Mask(*band.edges_hz, limit_db),)))


def _finish(axes: Axes, checks: Sequence[Check]) -> None:
    """Mark each check's worst point, by shape, since certificates are printed in grey; add the legend."""
    for passed, marker, face, label in ((True, "o", "white", "worst"), (False, "X", LIMIT_COLOUR, "fails")):
        marked = [check for check in checks if check.passed == passed]
        points = np.array([(check.frequency_hz, check.value) for check in marked])
        if marked:
            axes.plot(
                points[:, 0] / 1e9, -points[:, 1], marker, ms=7, color=LIMIT_COLOUR, mfc=face, label=label
            )
    axes.locator_params(axis="x", nbins=5)
    spacing = {"borderaxespad": 0, "columnspacing": 0.8, "handlelength": 1.2, "handletextpad": 0.4}
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False, **spacing)
