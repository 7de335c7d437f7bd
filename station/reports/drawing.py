"""The dimensioned drawing of a designed filter."""

from collections.abc import Mapping
from pathlib import Path

from station.errors import InputError
from station.files.text import PathLike, write_file
from station.model.geometry import Geometry
from station.reports.drawing_layout import lay_out
from station.reports.drawing_svg import format_svg
from station.waveguide.elements.dimensions import Dimension


def drawing_format(path: PathLike) -> str:
    """The format that a file name asks for. Call it before long work, to refuse a bad name early."""
    suffix = Path(path).suffix.lstrip(".").lower()
    if suffix not in ("svg", "dxf"):
        raise InputError(f"cannot save a drawing as {path}; end the name with .svg or .dxf")
    return suffix


def drawing_svg(geometry: Geometry, *, title: str, sensitivities: Mapping[Dimension, float]) -> str:
    return format_svg(lay_out(geometry, title, sensitivities))


def drawing_dxf(geometry: Geometry, *, title: str, sensitivities: Mapping[Dimension, float]) -> str:
    from station.reports.drawing_dxf import format_dxf  # ezdxf is slow to import

    return format_dxf(lay_out(geometry, title, sensitivities))


def save_drawing(
    geometry: Geometry, path: PathLike, *, title: str, sensitivities: Mapping[Dimension, float]
) -> None:
    draw = drawing_svg if drawing_format(path) == "svg" else drawing_dxf
    write_file(path, draw(geometry, title=title, sensitivities=sensitivities))
