"""Plots of a template: its response beside the field solutions, and its dispersion."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from station.files.text import PathLike
from station.model.arrays import Reals
from station.model.band import Band
from station.model.entries import self_couplings
from station.model.limits import Limits
from station.model.spec import Spec
from station.model.sweep import Sweep
from station.model.template import Template
from station.reports.plots import draw_limits, draw_response, new_figure, save_figure
from station.waveguide.analysis import Analysis
from station.waveguide.cascade import filter_s
from station.waveguide.survey import Survey

_POINTS = 1501
_CLOSE_UP = 1.3  # in Omega


def response_figure(
    template: Template, sweeps: Mapping[str, Sweep] | None = None, survey: Survey | None = None
) -> Figure:
    """The whole response, and the passband close up. ``sweeps`` are drawn over the DCM, by name.

    A ``survey`` of the guide's band gets a panel below them.
    """
    figure, (whole, close, *wide) = new_figure(
        3 if survey else 2, size=(9, 11 if survey else 8), title=_title(template)
    )
    if survey:
        _draw_survey(wide[0], survey, template.band, template.limits)
    band = template.band
    wide_hz = band.frequency(_omega_shown(template))
    close_hz = band.frequency(np.linspace(-_CLOSE_UP, _CLOSE_UP, _POINTS))
    name = "DCM with loss" if any(template.dcm.loss) else "DCM"
    width, alpha = (4.0, 0.25) if sweeps else (1.4, 1.0)  # a sweep that agrees must still show
    for axes, frequency_hz in ((whole, wide_hz), (close, close_hz)):
        own = Sweep(frequency_hz, template.response(frequency_hz))
        draw_response(axes, own, label=name, width=width, alpha=alpha)
        for (label, sweep), style in zip((sweeps or {}).items(), cycle((":", "--", "-."))):
            draw_response(axes, sweep, label=label, style=style)
        axes.set_xlim(frequency_hz[0] / 1e9, frequency_hz[-1] / 1e9)
        draw_limits(axes, band, template.limits)
    deepest = max((mask.db for mask in template.limits.rejection), default=0.0)
    whole.set_ylim(-max(100, deepest + 20), 3)
    close.set_ylim(-template.return_loss_db - 20, 1)
    lines, labels = whole.get_legend_handles_labels()
    figure.legend(lines, labels, loc="outside lower center", ncols=(len(lines) + 1) // 2, frameon=False)
    return figure


def analysis_figure(spec: Spec, analysis: Analysis) -> Figure:
    """The response of given dimensions: over the guide's band, and round the passband."""
    figure, (wide, close) = new_figure(2, size=(9, 8), title=spec.name)
    _draw_survey(wide, analysis.survey, spec.band, spec.limits)
    near_hz = analysis.near_hz()
    draw_response(
        close,
        Sweep(near_hz, filter_s(analysis.geometry, near_hz, conductor=analysis.walls)),
        label="multi-mode",
    )
    draw_limits(close, spec.band, spec.limits)
    close.set(xlim=near_hz[[0, -1]] / 1e9, ylim=(-max(60, spec.return_loss_db + 20), 2))
    figure.legend(*close.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def dispersion_figure(template: Template) -> Figure:
    """Md of the couplings and of the self-couplings, as in figures 8 and 15 of Zhang, Meng and Wu."""
    figure, panels = new_figure(1, 2, size=(11, 4.5), title=_title(template))
    diagonal = self_couplings(template.order)
    for axes, title, own in zip(panels, ("Couplings", "Self-couplings"), (False, True), strict=True):
        axes.set(title=title, xlabel="Frequency (GHz)", ylabel="Md")
        _draw_dispersion(axes, template, [entry for entry in template.dcm.md if (entry in diagonal) == own])
    return figure


def save_response_plot(
    template: Template,
    path: PathLike,
    sweeps: Mapping[str, Sweep] | None = None,
    survey: Survey | None = None,
) -> None:
    save_figure(response_figure(template, sweeps, survey), path)


def save_dispersion_plot(template: Template, path: PathLike) -> None:
    save_figure(dispersion_figure(template), path)


def save_analysis_plot(spec: Spec, analysis: Analysis, path: PathLike) -> None:
    save_figure(analysis_figure(spec, analysis), path)


def _draw_survey(axes: Axes, survey: Survey, band: Band, limits: Limits) -> None:
    draw_response(axes, survey.sweep, label="multi-mode")
    draw_limits(axes, band, limits)
    for each in survey.spurious:
        axes.annotate(
            "spurious", (each.peak_hz / 1e9, -each.loss_db), (0, 4), textcoords="offset points", ha="center"
        )
    deepest = max((mask.db for mask in limits.rejection), default=0.0)
    axes.set(xlim=np.divide(survey.span_hz, 1e9), ylim=(-max(120, deepest + 20), 10))
    axes.set_title("The cascade over the whole span, with loss", fontsize="medium")


def _title(template: Template) -> str:
    te10_only = template.geometry is not None and template.geometry.te10_only
    return f"{template.name}, designed for TE10 only" if te10_only else template.name


def _draw_dispersion(axes: Axes, template: Template, entries: list[str]) -> None:
    omega = _omega_shown(template)
    gigahertz = template.band.frequency(omega) / 1e9
    for place, entry in enumerate(entries):
        style = ("-", "--", ":")[place // 10 % 3]  # the colours repeat after ten
        axes.plot(gigahertz, template.dcm.md[entry](omega), style, label=entry)
    draw_limits(axes, template.band, Limits())
    axes.set_xlim(gigahertz[0], gigahertz[-1])
    axes.ticklabel_format(axis="x", useOffset=False)
    if entries:
        axes.legend(ncols=1 + len(entries) // 6, fontsize="small")
    else:
        axes.text(0.5, 0.5, "none is dispersive", ha="center", transform=axes.transAxes)


def _omega_shown(template: Template) -> Reals:
    """Wide enough for the nearer zeros and the masks, but only where Md is known."""
    zeros = np.abs(template.band.omega(template.zeros_hz))
    masks = template.band.omega(
        [(mask.from_hz or mask.to_hz / 2, mask.to_hz) for mask in template.limits.rejection]
    )
    reach = max([4.0, *(1.3 * zeros[zeros < 10]), *np.minimum(np.abs(masks), 15).ravel()])
    low, high = template.dcm.span
    return np.linspace(max(low, -reach), min(high, reach), _POINTS)
