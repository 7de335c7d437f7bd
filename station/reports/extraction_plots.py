"""An extracted model over its sweep."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from station.extraction import Extraction
from station.model.arrays import loss_db
from station.model.limits import Limits
from station.model.sweep import Sweep
from station.reports.plots import (
    REFLECTION_COLOUR,
    TRANSMISSION_COLOUR,
    draw_limits,
    draw_response,
    label_frequencies,
    new_figure,
)

_MOST_POINTS = 4000
_UNSEEN_COLOUR = "#9ca3af"


def extraction_figure(sweep: Sweep, found: Extraction, title: str) -> Figure:
    """Model over data, then the error; with a template, the deviation of each entry too."""
    shown = np.flatnonzero(
        (found.ports.span_hz[0] <= sweep.frequency_hz) & (sweep.frequency_hz <= found.ports.span_hz[1])
    )
    shown = shown[:: 1 + len(shown) // _MOST_POINTS]
    data = Sweep(sweep.frequency_hz[shown], sweep.s[shown])
    model = Sweep(data.frequency_hz, found.response(data.frequency_hz))

    rows = 3 if found.deviation else 2
    figure, (levels, errors, *rest) = new_figure(rows, size=(9, 3.3 * rows), title=title)
    draw_response(levels, data, label="measured", width=3.5, alpha=0.3)
    draw_response(levels, model, label="model", width=1.0)
    draw_limits(levels, found.band, Limits())
    levels.set_ylim(bottom=-np.clip(np.quantile(loss_db(data.s[:, 1, 0]), 0.95) + 10, 50, 160))
    levels.legend(loc="lower center", ncols=2)

    for name, row, colour in (("S11", 0, REFLECTION_COLOUR), ("S21", 1, TRANSMISSION_COLOUR)):
        error = np.abs(model.s[:, row, 0]) - np.abs(data.s[:, row, 0])
        errors.plot(data.frequency_hz / 1e9, error, color=colour, lw=1.0, label=name)
    errors.set(ylabel="|model| - |measured|", xlim=levels.get_xlim())
    label_frequencies(errors, data.frequency_hz.mean())
    errors.legend(title=f"rms {found.fit_rms:.2g} near the band", ncols=2)
    for axes in rest:
        _draw_deviations(axes, found)
    return figure


def _draw_deviations(axes: Axes, found: Extraction) -> None:
    """An unseen entry gets a mark and no bar: its value is a guess."""
    entries, sigmas = list(found.deviation), found.uncertainty
    seen = [entry for entry in entries if entry not in found.unseen]
    heights, spreads = [found.deviation[entry] for entry in seen], [2 * sigmas[entry] for entry in seen]
    axes.bar(
        [entries.index(entry) for entry in seen], heights, yerr=spreads, color=TRANSMISSION_COLOUR, capsize=2
    )
    for entry in found.unseen:
        axes.text(
            entries.index(entry), 0, "unseen", rotation=90, ha="center", va="center", color=_UNSEEN_COLOUR
        )
    axes.axhline(0, color="black", lw=0.6)
    axes.set_xticks(range(len(entries)), entries, rotation=90 if len(entries) > 19 else 0)
    axes.set(
        xlabel="Entry, with two standard deviations",
        ylabel="Measured - template",
        xlim=(-0.7, len(entries) - 0.3),
    )
