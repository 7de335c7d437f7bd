"""What every plot shares: figures without global state, a response, and the limits over it."""

import io
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from station.errors import InputError
from station.files.text import PathLike, write_file
from station.model.arrays import loss_db
from station.model.band import Band
from station.model.limits import Limits
from station.model.sweep import Sweep

REFLECTION_COLOUR = "#1d4ed8"
TRANSMISSION_COLOUR = "#c2410c"
LIMIT_COLOUR = "#111827"

_FORMATS = ("png", "svg", "pdf")


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (9, 5), title: str = ""
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. The title may hold users' text."""
    figure = Figure(figsize=size, layout="constrained")
    if title:
        figure.suptitle(title, parse_math=False)
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in panels:
        axes.grid(color="#e5e7eb")
        axes.set_axisbelow(True)
    return figure, panels


def render(figure: Figure, image_format: str) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format=image_format, dpi=130)
    return image.getvalue()


def plot_format(path: PathLike) -> str:
    """The format that a file name asks for. Call it before long work, to refuse a bad name early."""
    image_format = Path(path).suffix.lstrip(".").lower()
    if image_format not in _FORMATS:
        raise InputError(f"cannot save a plot as {path}; end the name with .png, .svg or .pdf")
    return image_format


def save_figure(figure: Figure, path: PathLike) -> None:
    write_file(path, render(figure, plot_format(path)))


def draw_response(
    axes: Axes, sweep: Sweep, *, label: str = "", style: str = "-", width: float = 1.4, alpha: float = 1.0
) -> None:
    """|S11| and |S21| in decibels over gigahertz."""
    for name, row, colour in (("S11", 0, REFLECTION_COLOUR), ("S21", 1, TRANSMISSION_COLOUR)):
        level = -loss_db(sweep.s[:, row, 0])
        legend = f"{name} {label}".strip()
        axes.plot(sweep.frequency_hz / 1e9, level, style, color=colour, lw=width, alpha=alpha, label=legend)
    axes.set(ylabel="Level (dB)", ylim=(-80, 3), xmargin=0)
    label_frequencies(axes, sweep.frequency_hz.mean())


def label_frequencies(axes: Axes, typical_hz: float) -> None:
    """The x axis holds gigahertz. That of a filter under 1 GHz is labelled in megahertz."""
    unit, scale = ("GHz", 1) if typical_hz >= 1e9 else ("MHz", 1e3)
    axes.set_xlabel(f"Frequency ({unit})")
    axes.xaxis.set_major_formatter(lambda gigahertz, _: f"{gigahertz * scale:.9g}")


def draw_limits(axes: Axes, band: Band, limits: Limits) -> None:
    """The passband, the return-loss limit and the rejection masks, without widening the axes."""
    visible = axes.get_xlim()
    lower, upper = band.edges_hz
    axes.axvspan(lower / 1e9, upper / 1e9, color="#9ca3af", alpha=0.12, lw=0)
    lines = [(mask.from_hz, mask.to_hz, mask.db) for mask in limits.rejection]
    if limits.return_loss_db is not None:
        lines.append((lower, upper, limits.return_loss_db))
    if lines:
        starts, ends, levels = np.array(lines).T
        axes.hlines(-levels, starts / 1e9, ends / 1e9, color=LIMIT_COLOUR, lw=1.8, label="limits")
    axes.set_xlim(visible)
