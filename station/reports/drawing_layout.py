"""The views, table and notes of a filter's drawing."""

import math
from collections.abc import Mapping
from itertools import pairwise

from station.model.geometry import DIMENSIONS, Element, Geometry, in_words
from station.model.guide import Guide
from station.reports.drawing_sheet import CentreLine, Label, Measure, Metal, Point, Sheet, rectangle
from station.waveguide.elements import kind_of
from station.waveguide.elements.dimensions import LENGTH, Dimension, all_dimensions, faces_mm
from station.waveguide.elements.kind import Outline
from station.waveguide.solver.aperture import Opening

_LETTERS_ACROSS_GUIDE = 16
_LEAST_WIDTH = 125  # like every bare length in this module, in heights of the lettering
_LINE = 2.0
_TABLE_WIDTH = 40
_LONGEST_TITLE = 60
_TE10_ONLY = "TE10-ONLY DESIGN, NOT FOR MACHINING: higher modes between elements are ignored"


def lay_out(geometry: Geometry, title: str, sensitivities: Mapping[Dimension, float]) -> Sheet:
    """From the top: title, plan, a view of each element, the table of dimensions, and notes."""
    guide = geometry.guide
    decimals = 3 if guide.width_mm >= 15 else 4  # so that rounding alone costs little return loss
    sheet = Sheet(guide.width_mm / _LETTERS_ACROSS_GUIDE, decimals)
    unit = sheet.lettering
    width = max(faces_mm(geometry)[-1] + 2 * guide.width_mm, _LEAST_WIDTH * unit)
    printable = "".join(letter if letter.isprintable() else " " for letter in title[:_LONGEST_TITLE])
    sheet.items.append(Label(printable, (0, 0), size=1.8))
    level = -5 * unit
    if geometry.te10_only:
        sheet.items.append(Label(_TE10_ONLY, (0, level), size=1.8))
        level -= 5 * unit
    level = _plan(sheet, geometry, level)
    level = _cross_sections(sheet, geometry, level, width)
    level = _table(sheet, geometry, sensitivities, level, width)
    for note in _notes(geometry):
        level -= _LINE * unit
        sheet.items.append(Label(note, (0, level)))
    sheet.corners = (-4 * unit, level - 4 * unit), (width + 4 * unit, 6 * unit)
    return sheet


def _plan(sheet: Sheet, geometry: Geometry, top: float) -> float:
    """Port 1 is on the left, so a positive offset points down the sheet. Returns the level reached."""
    unit, half = sheet.lettering, geometry.guide.width_mm / 2
    axis = top - 9 * unit - half
    faces = [2 * half + face for face in faces_mm(geometry)]
    start, end = faces[0] - half, faces[-1] + half
    sheet.items.append(Label("Plan, cut just above the bottom wall", (0, top), size=1.2))

    wall = [(start, half + unit), (start, half)]
    for (entry, element), front, back in zip(geometry.elements.items(), faces[::2], faces[1::2], strict=True):
        outline, reach = kind_of(element).outline(element, geometry.guide), axis + half + unit
        if pillar := outline.pillar:
            size, middle = pillar.size_mm, axis - pillar.offset_mm
            circle = _arc(((front + back) / 2, middle), size / 2, 0, 360)[:-1]
            sheet.items.append(
                Metal([circle if pillar.is_round else rectangle(front, middle - size / 2, size, size)])
            )
            reach = middle + size / 2
        else:
            edge, radius = outline.openings[-1].width_mm / 2, geometry.machining.corner_radius_mm
            fillet = [(x, y) for x, y in _arc((-radius, half - radius), radius, 90, 0) if y > edge]
            side = [*fillet, (fillet[-1][0], edge)] if fillet else [(0.0, edge)]
            wall += [(front + x, y) for x, y in side] + [(back - x, y) for x, y in side[::-1]]
        sheet.items.append(Measure((front, reach), (back, reach), axis + half + 2.5 * unit))
        sheet.items.append(Label(entry, ((front + back) / 2, axis + half + 5.2 * unit), centred=True))
    wall += [(end, half), (end, half + unit)]
    sheet.items += [Metal([[(x, axis + side * y) for x, y in wall]]) for side in (1, -1)]

    below = axis - half - unit
    for left, right in list(pairwise(faces))[1::2]:
        sheet.items.append(Measure((left, below), (right, below), below - 2 * unit))
    sheet.items += [
        Measure((faces[0], below), (faces[-1], below), below - 5.5 * unit),
        CentreLine((start - unit, axis), (end + unit, axis)),
        Label("Port 1", (start - 4.5 * unit, axis - unit / 2), centred=True),
        Label("Port 2", (end + 4.5 * unit, axis - unit / 2), centred=True),
        Label("A", (faces[0] - 1.2 * unit, below - 2 * unit), centred=True, size=1.2),
    ]
    return below - 12 * unit


def _arc(centre: Point, radius: float, first_deg: int, last_deg: int) -> list[Point]:
    step = 5 if last_deg > first_deg else -5
    angles = map(math.radians, range(first_deg, last_deg + step, step) if radius else [0])
    return [(centre[0] + radius * math.cos(angle), centre[1] + radius * math.sin(angle)) for angle in angles]


def _cross_sections(sheet: Sheet, geometry: Geometry, top: float, width: float) -> float:
    unit, guide = sheet.lettering, geometry.guide
    sheet.items.append(Label("Sections through each element, seen from port 1", (0, top), size=1.2))
    views: list[tuple[str, Element | None]] = [(f"Guide {guide.name}".strip(), None)]
    views += [(f"{entry} {part.kind.replace('-', ' ')}", part) for entry, part in geometry.elements.items()]
    pitch, rise = guide.width_mm + 12 * unit, guide.height_mm + 15 * unit
    per_row = int(width / pitch)
    for place, (name, element) in enumerate(views):
        row, column = divmod(place, per_row)
        x, y = (column + 0.5) * pitch, top - (row + 1) * rise + 6 * unit
        _cross_section(sheet, element, guide, x, y)
        sheet.items.append(Label(name, (x, y + guide.height_mm + 5.5 * unit), centred=True))
    return top - math.ceil(len(views) / per_row) * rise - 4 * unit


def _cross_section(sheet: Sheet, element: Element | None, guide: Guide, x: float, y: float) -> None:
    """(x, y) is the middle of the bottom wall's inner face."""
    unit, a, b = sheet.lettering, guide.width_mm, guide.height_mm
    above, below, beside = y + b + 2.5 * unit, y - 2.5 * unit, a / 2 + 2.5 * unit
    measures = []

    def opening(width: float, height: float, *, at_top: bool = False) -> list[Point]:
        ring = rectangle(x - width / 2, y + (b - height) * at_top, width, height)
        if at_top:
            measures.append(Measure(ring[3], ring[2], above))
            measures.append(Measure(ring[0], ring[3], x - beside, upright=True))
        else:
            measures.append(Measure(ring[0], ring[1], below))
            measures.append(Measure(ring[1], ring[2], x + beside, upright=True))
        return ring

    metal = kind_of(element).outline(element, guide) if element else Outline(0.0, (Opening(a, b),))
    holes = [opening(each.width_mm, each.height_mm, at_top=each.at_top) for each in metal.openings]
    if metal.pillar:
        side, offset, height, _ = metal.pillar
        centre, bore = x + offset, rectangle(x - a / 2, y, a, b)
        post = rectangle(centre - side / 2, y, side, height)
        measures.append(Measure(post[3], post[2], above))
        if height < b:
            holes = [[bore[0], post[0], post[3], post[2], post[1], *bore[1:]]]
            measures.append(Measure(post[1], post[2], x + beside, upright=True))
        else:
            holes = [[bore[0], post[0], post[3], bore[3]], [post[1], bore[1], bore[2], post[2]]]
        if offset:
            measures.append(Measure((x, y), (centre, y), below))
            sheet.items.append(CentreLine((centre, y - unit), (centre, post[2][1] + unit)))
    outline = rectangle(x - a / 2 - unit, y - unit, a + 2 * unit, b + 2 * unit)
    sheet.items += [Metal([outline, *holes]), CentreLine((x, y - 1.8 * unit), (x, y + b + 1.8 * unit))]
    sheet.items += measures


def _table(
    sheet: Sheet, geometry: Geometry, sensitivities: Mapping[Dimension, float], top: float, width: float
) -> float:
    unit = sheet.lettering
    fronts = dict(zip(geometry.elements, faces_mm(geometry)[::2], strict=True))
    rows = []
    for dimension, size in all_dimensions(geometry).items():
        entry, name = dimension
        if entry in fronts and name == DIMENSIONS[geometry.elements[entry].kind][0]:
            rows.append((entry, "front face from A", f"({sheet.number(fronts[entry])})", ""))
        feature = "resonator length" if name == LENGTH else in_words(name)
        rows.append((entry, feature, sheet.number(size), f"{sensitivities[dimension]:.2f}"))
    heading = ("Entry", "Dimension", "mm", "dB / 10 um")
    per_column = math.ceil(len(rows) / int(width / (_TABLE_WIDTH * unit)))
    for column, first in enumerate(range(0, len(rows), per_column)):
        for line, cells in enumerate([heading, *rows[first : first + per_column]]):
            for cell, indent in zip(cells, (0, 6, 20, 29), strict=True):
                at = ((column * _TABLE_WIDTH + indent) * unit, top - line * _LINE * unit)
                sheet.items += [Label(cell, at, size=1.0 if line else 1.1)] if cell else []
    return top - (per_column + 2) * _LINE * unit


def _notes(geometry: Geometry) -> list[str]:
    radius = geometry.machining.corner_radius_mm
    notes = [
        "Millimetres, to the finished inside surfaces, after any plating. Brackets mark reference values.",
        "Datum A is the face of the first element towards port 1.",
        "Outer walls and port lengths are schematic. Flanges and tuning screws are not shown.",
        f"Corner radius {radius:g} wherever an iris meets a side wall."
        if radius
        else "The design assumes sharp corners: a cutter's radius in a corner shifts the response.",
        "dB / 10 um: return loss lost, before tuning, if that one dimension is 0.010 mm out.",
    ]
    if any("offset_mm" in element.dimensions for element in geometry.elements.values()):
        notes.append("A positive offset is to the right of the centre line, seen from port 1.")
    return notes
