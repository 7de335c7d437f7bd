"""A product's control charts, one for each check."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from station.reports.plots import LIMIT_COLOUR, REFLECTION_COLOUR, TRANSMISSION_COLOUR, new_figure
from station.reports.statistics import Capability, Statistics


def control_figure(found: Statistics) -> Figure:
    rows = math.ceil(len(found.checks) / 2)
    figure, panels = new_figure(rows, 2, size=(11, 0.6 + 2.3 * rows), title=found.title)
    for axes, check in zip(panels, found.checks, strict=False):
        _draw(axes, check)
    for spare in panels[len(found.checks) :]:
        spare.remove()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return figure


def _draw(axes: Axes, capability: Capability) -> None:
    check, chart = capability.latest, capability.chart
    scale, unit = (1e-6, "MHz") if check.unit == "Hz" else (1.0, check.unit)
    values = scale * np.array(chart.values, dtype=float)
    numbers, signals = np.arange(1, len(values) + 1), list(chart.signals)
    axes.plot(numbers, values, ".-", color=REFLECTION_COLOUR, lw=0.8, label="unit")
    axes.plot(numbers[signals], values[signals], "X", color=TRANSMISSION_COLOUR, ms=8, label="out of control")
    ends = 0.5, len(values) + 0.5
    control = [scale * level for level in (chart.lower, chart.upper) if level is not None]
    limits = [scale * check.limit * side for side in ((-1, 1) if check.bound == "within" else (1,))]
    axes.hlines([scale * chart.center], *ends, color="#6b7280", lw=0.8, label="mean")
    axes.hlines(control, *ends, color="#6b7280", linestyles="dashed", lw=1, label="control limits")
    axes.hlines(limits, *ends, color=LIMIT_COLOUR, lw=1.8, label="acceptance limit")
    axes.set(xlabel="Unit", ylabel=unit, xlim=ends)
    axes.set_title(check.name, loc="left", fontsize=10)
    axes.locator_params(axis="x", integer=True)
