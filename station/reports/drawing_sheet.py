"""What a drawing is made of, whatever its file format. Units are millimetres, full size, with y up."""

import math
from dataclasses import dataclass, field

from station.waveguide.housing.contours import Vertex

Point = tuple[float, float]


@dataclass(frozen=True)
class Metal:
    """A cut face: its outline, then any holes."""

    rings: list[list[Point]]


@dataclass(frozen=True)
class Edges:
    """A closed outline that is seen, not cut."""

    contour: list[Vertex]

    @classmethod
    def through(cls, points: list[Point]) -> "Edges":
        return cls([Vertex(*point) for point in points])


@dataclass(frozen=True)
class Circle:
    centre: Point
    diameter: float


@dataclass(frozen=True)
class CentreLine:
    start: Point
    end: Point


@dataclass(frozen=True)
class Measure:
    """The distance between two points, across the sheet or up it, written on a line at ``level``.

    One that does not bear on the response is given ``decimals`` of its own, fewer than the sheet's.
    """

    start: Point
    end: Point
    level: float
    upright: bool = False
    decimals: int | None = None
    is_reference: bool = False  # it follows from others, and is written in brackets

    @property
    def value(self) -> float:
        return abs(self.end[self.upright] - self.start[self.upright])

    @property
    def feet(self) -> tuple[Point, Point]:
        """The ends of the dimension line."""
        if self.upright:
            return (self.level, self.start[1]), (self.level, self.end[1])
        return (self.start[0], self.level), (self.end[0], self.level)

    def text_centre(self, lettering: float) -> Point:
        """On the side of the line away from the part, where no extension line crosses it."""
        middle = (self.start[self.upright] + self.end[self.upright]) / 2
        beyond = self.level + math.copysign(1.1 * lettering, self.level - self.start[not self.upright])
        return (beyond, middle) if self.upright else (middle, beyond)


@dataclass(frozen=True)
class Label:
    """``at`` is on the baseline; ``size`` is a multiple of the sheet's lettering."""

    text: str
    at: Point
    centred: bool = False
    size: float = 1.0


@dataclass
class Sheet:
    """``lettering`` is the height of a capital, and sets every margin and line weight."""

    lettering: float
    decimals: int
    items: list[Metal | Edges | Circle | CentreLine | Measure | Label] = field(default_factory=list)
    corners: tuple[Point, Point] = ((0.0, 0.0), (0.0, 0.0))  # lower left and upper right

    def number(self, millimetres: float, decimals: int | None = None) -> str:
        return f"{millimetres:.{self.decimals if decimals is None else decimals}f}"


def rectangle(left: float, bottom: float, width: float, height: float) -> list[Point]:
    return [(left, bottom), (left + width, bottom), (left + width, bottom + height), (left, bottom + height)]
