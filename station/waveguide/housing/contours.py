"""The paths that a cutter follows, seen from above: closed chains of lines and arcs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

_QUARTER_TURN = math.tan(math.pi / 8)
_SAME_MM = 1e-6


class Vertex(NamedTuple):
    """``bulge`` shapes the way to the next, as in DXF: the tangent of a quarter of an anticlockwise arc."""

    x: float
    y: float
    bulge: float = 0.0


Contour = list[Vertex]


def window_jamb(front: float, back: float, wall: float, edge: float, radius: float) -> Contour:
    """Round one side of a window, from the side wall at y = ``wall`` in to the opening's ``edge``.

    A jamb that is shorter than the radius keeps only the start of its fillets.
    """
    if wall - edge < _SAME_MM:
        return []
    turn = math.acos(max(1 - (wall - edge) / radius, 0.0)) if radius else 0.0
    short, y, bulge = radius * (1 - math.sin(turn)), max(wall - radius, edge), -math.tan(turn / 4)
    return [
        Vertex(front - radius, wall, bulge),
        Vertex(front - short, y),
        Vertex(front - short, edge),
        Vertex(back + short, edge),
        Vertex(back + short, y, bulge),
        Vertex(back + radius, wall),
    ]


def seat(front: float, back: float, wall: float, depth: float, radius: float) -> Contour:
    """The recess in a side wall that takes an insert. It is as long as the insert with its fillets."""
    return [
        Vertex(front - radius, wall),
        Vertex(front - radius, wall + depth - radius, -_QUARTER_TURN),
        Vertex(front, wall + depth),
        Vertex(back, wall + depth, -_QUARTER_TURN),
        Vertex(back + radius, wall + depth - radius),
        Vertex(back + radius, wall),
    ]


def insert(front: float, back: float, wall: float, depth: float, radius: float) -> Contour:
    """A wall across the guide that carries its own fillets, and fills a seat at each side."""
    *lug, last = seat(front, back, wall, depth, radius)
    inward = [last._replace(bulge=_QUARTER_TURN), Vertex(back, wall - radius)]
    return closed_by_mirror([Vertex(front, wall - radius, _QUARTER_TURN), *lug, *inward])


def closed_by_mirror(side: Sequence[Vertex]) -> Contour:
    """One side, then its image in the centre line on the way back. No vertex is repeated."""
    bulges = [0.0, *(vertex.bulge for vertex in side[:-1])]
    image = [Vertex(x, -y, bulge) for (x, y, _), bulge in zip(side, bulges, strict=True)]
    ring = [*side, *image[::-1]]
    return [here for here, there in legs(ring) if math.dist(here[:2], there[:2]) > _SAME_MM]


def legs(contour: Sequence[Vertex]) -> list[tuple[Vertex, Vertex]]:
    return list(zip(contour, [*contour[1:], contour[0]], strict=True))


def arc_middle(start: Vertex, end: Vertex) -> tuple[float, float]:
    dx, dy = end.x - start.x, end.y - start.y
    return start.x + (dx + start.bulge * dy) / 2, start.y + (dy - start.bulge * dx) / 2
