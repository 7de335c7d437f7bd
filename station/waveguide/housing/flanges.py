"""The plain flange of each standard guide: its outline and its holes.

The figures are nominal, from public transcriptions of two makers' tables: Spinner's TD-00077 and Flann's
"Waveguide and Flange Data". The standards themselves (IEC 60154-2, MIL-DTL-3922) were not consulted.
"""

import math
from dataclasses import dataclass

from station.model.guide import Guide
from station.waveguide.housing.threads import Thread

Place = tuple[float, float]

PIN_HOLE_MM = 1.65  # for the 1.56 mm pins of a round flange


@dataclass(frozen=True)
class Flange:
    """Places are from the guide's axis: along the broad wall, then along the narrow one."""

    name: str
    width_mm: float
    height_mm: float
    thread: Thread
    screws: tuple[Place, ...]
    pins: tuple[Place, ...] = ()


def flange_of(guide: Guide) -> Flange | None:
    """None for a guide whose flange is not in the table."""
    return _FLANGES.get(guide.name)


def _mirrored(*places: Place) -> tuple[Place, ...]:
    return tuple(sorted({(u * i + 0.0, v * j + 0.0) for u, v in places for i in (1, -1) for j in (1, -1)}))


def _square(name: str, side_mm: float, thread: str, hole: Place) -> Flange:
    return Flange(name, side_mm, side_mm, Thread.named(thread), _mirrored(hole))


def _oblong(name: str, width_mm: float, height_mm: float, thread: str, *holes: Place) -> Flange:
    return Flange(name, width_mm, height_mm, Thread.named(thread), _mirrored(*holes))


def _round(name: str, diameter_mm: float, circle_mm: float) -> Flange:
    """Screws on the axes, and pins on the diagonals of the same circle."""
    radius, diagonal = circle_mm / 2, circle_mm / 2 / math.sqrt(2)
    screws, pins = _mirrored((radius, 0), (0, radius)), _mirrored((diagonal, diagonal))
    return Flange(name, diameter_mm, diameter_mm, Thread.named("4-40 UNC"), screws, pins)


_FLANGES = {
    "WR284": _oblong("UDR32", 114.3, 76.2, "M6", (48.61, 14.68), (32.54, 29.57), (0, 29.57)),
    "WR229": _oblong("UDR40", 98.4, 69.9, "M6", (41.15, 12.7), (27.18, 26.67), (0, 26.67)),
    "WR187": _oblong("UDR48", 88.9, 63.5, "M6", (35.92, 11.12), (14.3, 23.22)),
    "WR159": _oblong("UDR58", 81.0, 61.9, "M6", (32.33, 9.52), (12.7, 22.23)),
    "WR137": _oblong("UDR70", 68.3, 49.2, "M5", (27.79, 7.94), (11.11, 18.26)),
    "WR112": _square("UBR84", 47.8, "M4", (17.17, 18.72)),
    "WR90": _square("UBR100", 41.4, "M4", (15.49, 16.26)),
    "WR75": _square("UBR120", 38.1, "M4", (13.21, 14.25)),
    "WR62": _square("UBR140", 33.3, "M4", (12.62, 12.14)),
    "WR51": _square("UBR180", 30.1, "M4", (10.29, 11.25)),
    "WR42": _square("UBR220", 22.4, "M3", (8.13, 8.51)),
    "WR34": _square("UBR260", 22.1, "M3", (7.5, 7.9)),
    "WR28": _square("UBR320", 19.1, "M3", (6.35, 6.73)),
    "WR22": _round("UG-383/U", 28.58, 23.81),
    "WR19": _round("UG-383/U mod.", 28.58, 23.81),
    "WR15": _round("UG-385/U", 19.05, 14.29),
    "WR12": _round("UG-387/U", 19.05, 14.29),
    **dict.fromkeys(("WR10", "WR8", "WR7", "WR6", "WR5"), _round("UG-387/U mod.", 19.05, 14.29)),
}
