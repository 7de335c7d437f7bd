"""Plots of one tuning run, and of a yield study."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from station.acceptance import effective_limits, required_return_loss_db
from station.files.text import PathLike
from station.model.arrays import loss_db
from station.model.template import Template
from station.reports.plots import (
    LIMIT_COLOUR,
    REFLECTION_COLOUR,
    TRANSMISSION_COLOUR,
    draw_limits,
    draw_response,
    label_frequencies,
    new_figure,
    save_figure,
)
from station.tuning import Step, TuningResult

_MOST_LABELS = 25
_BEFORE_COLOUR = "#9ca3af"
_PASS_COLOUR, _FAIL_COLOUR = REFLECTION_COLOUR, TRANSMISSION_COLOUR  # blue and red


def plot_tuning(template: Template, result: TuningResult, path: PathLike) -> None:
    """The first and the last sweep under the limits, the passband travelling in, and the return loss."""
    outcome = "stopped" if result.stopped else "passed" if result.passed else "failed"
    title = f"{template.name}: {outcome} after {result.sweeps} sweep{'s' * (result.sweeps != 1)}"
    figure, (before, after, journey, course) = new_figure(2, 2, size=(12, 8.4), title=title)
    for axes, name, step in ((before, "Before", result.history[0]), (after, "After", result.history[-1])):
        draw_response(axes, step.sweep)
        draw_limits(axes, template.band, effective_limits(template))
        axes.set_title(f"{name}: {step.return_loss_db:z.1f} dB of return loss")
    after.legend(loc="lower center")
    _draw_journey(journey, template, result.history)

    numbers = [step.number for step in result.history]
    course.plot(numbers, [step.return_loss_db for step in result.history], "o-", color=REFLECTION_COLOUR)
    course.axhline(required_return_loss_db(template), color=LIMIT_COLOUR, lw=1.8, label="limit")
    labelled = result.history[:: math.ceil(result.sweeps / _MOST_LABELS)]
    course.set_xticks(
        [it.number for it in labelled], [f"{it.number} {it.purpose}" for it in labelled], rotation=90
    )
    course.set(title="Sweep by sweep", ylabel="Return loss (dB)", ylim=(0, None))
    course.legend(loc="lower right")
    save_figure(figure, path)


def _draw_journey(axes: Axes, template: Template, history: Sequence[Step]) -> None:
    """Transmission as a shade, one row for each sweep, under the track of each resonator."""
    resonators_hz = [hertz for step in history for hertz in step.resonators_hz.values()]
    ends_hz = np.array([*template.band.frequency([-3, 3]), *resonators_hz])
    margin_hz = 0.1 * np.ptp(ends_hz)
    frequency_hz = np.linspace(ends_hz.min() - margin_hz, ends_hz.max() + margin_hz, 600)
    rows = [
        np.interp(frequency_hz, step.sweep.frequency_hz, -loss_db(step.sweep.s[:, 1, 0]), np.nan, np.nan)
        for step in history
    ]
    numbers = [step.number for step in history]
    shade = axes.pcolormesh(
        frequency_hz / 1e9, numbers, rows, cmap="Oranges", vmin=-60, vmax=35, rasterized=True
    )
    axes.figure.colorbar(shade, ax=axes, label="S21 (dB)", boundaries=np.arange(-60, 1, 5))
    for node in range(1, template.order + 1):
        track = [step.resonators_hz.get(node, np.nan) / 1e9 for step in history]
        axes.plot(
            track, numbers, ".-", color=REFLECTION_COLOUR, lw=0.8, label="resonators" if node == 1 else None
        )
    for edge_hz in template.band.edges_hz:
        axes.axvline(edge_hz / 1e9, color=LIMIT_COLOUR, lw=1.2)
    axes.set(title="Travelling in", ylabel="Sweep", ylim=(len(history) + 0.5, 0.5))
    label_frequencies(axes, frequency_hz.mean())
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(False)
    axes.legend(loc="lower right")


def plot_yield(
    template: Template,
    before_db: Sequence[float],
    after_db: Sequence[float],
    sweeps: Sequence[int],
    passed: Sequence[bool],
    path: PathLike,
) -> None:
    """Each sequence has one value for each unit."""
    title = f"{template.name}: {sum(passed)} of {len(passed)} simulated units pass after tuning"
    figure, (levels, counts) = new_figure(1, 2, size=(11, 4.4), title=title)
    limit = required_return_loss_db(template)
    edges = limit + 0.5 * np.arange(-np.ceil(2 * limit), 2 * (max(*after_db, *before_db, limit) - limit) + 2)
    levels.hist(before_db, edges.tolist(), color=_BEFORE_COLOUR, label="before")
    levels.hist(after_db, edges.tolist(), color=_PASS_COLOUR, alpha=0.8, label="after")
    levels.axvline(limit, color=LIMIT_COLOUR, lw=1.8, label="limit")
    _label(levels, "Return loss (dB)")

    groups = [[count for count, good in zip(sweeps, passed, strict=True) if good == kind] for kind in (1, 0)]
    colours, bins = [_PASS_COLOUR, _FAIL_COLOUR], np.arange(0.5, max(sweeps) + 2).tolist()
    counts.hist(groups, bins, stacked=True, rwidth=0.85, color=colours, label=["passed", "failed"])
    counts.xaxis.set_major_locator(MaxNLocator(integer=True))
    _label(counts, "Sweeps, probes included")
    save_figure(figure, path)


def _label(axes: Axes, quantity: str) -> None:
    axes.set(xlabel=quantity, ylabel="Units")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()
