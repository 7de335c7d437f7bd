"""The meshes of obstacles that look the same at every height: windows with fillets, and round rods."""

import math
from dataclasses import dataclass

import numpy as np

from station.model.arrays import Complexes, Reals
from station.model.guide import Guide
from station.waveguide.solver.plan_mesh import Block, Curve, Side, Spacing, line

_MARGIN = 0.12  # of the guide's width, from the obstacle to the port; modes past the twelfth die out in it
# Toward a square edge the pieces shrink and their degree falls, which converges exponentially.
_EDGE_BREAKS, _EDGE_DEGREES = (0.0, 0.004, 0.03, 0.2), (2, 2, 3)


@dataclass(frozen=True)
class Plan:
    """The air on one side of an obstacle's mid-plane; if it is ``halved``, on one side of the centre line.

    ``face_mm`` and ``port_mm`` are the distances from the mid-plane to the reference plane and to the
    mesh's end. A circle of ``radius_mm``, if that is not zero, is left out at ``offset_mm``.
    """

    guide: Guide
    blocks: list[Block]
    halved: bool
    face_mm: float
    port_mm: float
    radius_mm: float = 0.0
    offset_mm: float = 0.0


def window_plan(
    guide: Guide, thickness_mm: float, width_mm: float, fillet_mm: float, radius_mm: float, refinement: int
) -> Plan:
    """A window with fillets at the side walls, and perhaps a circle in its middle."""
    side, edge, face = guide.width_mm / 2, width_mm / 2, thickness_mm / 2
    port = max(face + fillet_mm, radius_mm) + _MARGIN * guide.width_mm
    surface, flat_share = _filleted_face(side, edge, face, fillet_mm)
    corner = complex(surface(np.zeros(1))[0])
    more = 2 * (refinement - 1)

    def graded(degree: int) -> Spacing:
        return Spacing((*_EDGE_BREAKS, 1.0), tuple(each + more for each in (*_EDGE_DEGREES, degree)))

    # The last piece lies on the fillet, so that no piece spans the change of curvature.
    joint = min(max(flat_share, 0.45), 0.97) if fillet_mm else 0.6
    across = Spacing((*_EDGE_BREAKS, joint, 1.0), (*graded(4).degrees, 4 + more))
    forward, inward, inside = graded(4), graded(6).reversed(), graded(3).reversed()
    mouth = complex(edge, port)
    blocks = [
        Block.ruled(surface, line(mouth, side + 1j * port), across, forward, (None, "wall", "wall", "port"))
    ]
    if radius_mm:
        outlines: list[tuple[Curve, Spacing, tuple[Side, Side, Side]]] = [
            (line(edge, corner), graded(4).reversed(), ("mid", None, "wall")),
            (line(corner, mouth), forward, (None, None, None)),
            (line(mouth, 1j * port), Spacing((0.0, 1.0), (6 + more,)), (None, "axis", "port")),
        ]
        blocks += [Block.fan(0, radius_mm, curve, along, inward, sides) for curve, along, sides in outlines]
    else:
        level = line(1j * corner.imag, corner)
        blocks += [
            Block.ruled(line(0, edge), level, inward, inside, ("axis", "wall", "mid", None)),
            Block.ruled(level, line(1j * port, mouth), inward, forward, ("axis", None, None, "port")),
        ]
    return Plan(guide, blocks, True, face, port, radius_mm)


def rod_plan(guide: Guide, radius_mm: float, offset_mm: float, face_mm: float, refinement: int) -> Plan:
    """A circle in the plain guide."""
    side, port = guide.width_mm / 2, radius_mm + _MARGIN * guide.width_mm
    more = 2 * (refinement - 1)
    outward = Spacing((0.0, 0.6, 1.0), (5 + more, 6 + more))
    short, long = Spacing((0.0, 1.0), (7 + more,)), Spacing((0.0, 0.4, 0.75, 1.0), (6 + more,) * 3)
    top = complex(offset_mm, port)

    def half(wall: float, last: Side) -> list[Block]:
        corner = complex(wall, port)
        return [
            Block.fan(offset_mm, radius_mm, line(wall, corner), short, outward, ("mid", None, "wall")),
            Block.fan(offset_mm, radius_mm, line(corner, top), long, outward, (None, last, "port")),
        ]

    blocks = half(side, None) + half(-side, None) if offset_mm else half(side, "axis")
    return Plan(guide, blocks, not offset_mm, face_mm, port, radius_mm, offset_mm)


def _filleted_face(side: float, edge: float, face: float, radius: float) -> tuple[Curve, float]:
    """From the opening's edge to the side wall, and the share of that path which is flat.

    A fillet wider than the face is cut off by the opening.
    """
    flat = max(side - edge - radius, 0.0)
    first = math.asin(max(1 - (side - edge) / radius, 0.0)) if radius else 0.0
    length = flat + radius * (np.pi / 2 - first)

    def surface(share: Reals) -> Complexes:
        gone = share * length
        if not radius:
            return np.asarray(edge + gone + 1j * face, dtype=complex)
        centre = complex(side - radius, face + radius)
        arc = centre - 1j * radius * np.exp(1j * (first + (gone - flat) / radius))
        return np.where(gone < flat, edge + gone + 1j * face, arc)

    return surface, flat / length
