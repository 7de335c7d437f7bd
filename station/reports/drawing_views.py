"""The views of a filter's drawing. Each is drawn down from ``top``, and returns the level that it reached.

Bare lengths are in heights of the lettering. In the views along the guide, port 1 is on the left.
"""

import math
from itertools import pairwise

from station.model.geometry import Element, Geometry
from station.model.guide import Guide
from station.reports.drawing_sheet import (
    CentreLine,
    Circle,
    Edges,
    Label,
    Measure,
    Metal,
    Point,
    Sheet,
    rectangle,
)
from station.waveguide.elements import kind_of
from station.waveguide.elements.kind import Outline
from station.waveguide.housing import Feature, Holes, Housing
from station.waveguide.housing.contours import Contour
from station.waveguide.solver.aperture import Opening

OUTSIDE_DECIMALS = 1  # of sizes that do not bear on the response
HEADING = 1.2
INDENT = 9  # of the part from the sheet's text, to leave room for a port's name


def tagged_holes(housing: Housing) -> dict[str, dict[str, Holes]]:
    """By face, then by the tag that the views and the table of holes share."""
    faces = {"Body": housing.body_holes, "Lid": housing.lid_holes, "Ends": housing.flange_holes}
    return {
        face: {f"{face[0]}{number}": each for number, each in enumerate(holes, 1)}
        for face, holes in faces.items()
    }


def body_plan(sheet: Sheet, housing: Housing, top: float) -> float:
    unit, half, wall = sheet.lettering, housing.width_mm / 2, housing.geometry.guide.width_mm / 2
    sheet.items.append(Label("Body, seen from above, with any inserts in place", (0, top), size=HEADING))
    datum, axis = _datum(sheet, housing), top - 9 * unit - half
    _block_plan(sheet, housing, "Body", axis)
    sheet.items.append(_moved(housing.pocket, datum, axis))
    above, below = axis + half + 2.5 * unit, axis - half - 2.5 * unit
    for feature in housing.features:
        x, y = datum + feature.middle[0], axis + feature.middle[1]
        front, back, reach = datum + feature.front_mm, datum + feature.back_mm, y
        if feature.is_insert:
            sheet.items.append(_moved(housing.insert_contour(feature), datum, axis))
        elif feature.outline.openings:
            reach = axis + feature.outline.openings[0].width_mm / 2
        elif not feature.is_rod:
            sheet.items.append(Edges.through(rectangle(front, y - (back - front) / 2, *[back - front] * 2)))
        sheet.items.append(Measure((front, reach), (back, reach), above))
        sheet.items.append(Label(feature.entry, (x, above + 2.7 * unit), centred=True))
    for before, after in pairwise(housing.features):
        ends = ((datum + x, axis - wall) for x in (before.back_mm, after.front_mm))
        sheet.items.append(Measure(next(ends), next(ends), below))
    (start, end), last = (datum + x for x in housing.ends_mm), datum + housing.features[-1].back_mm
    edge = axis - half
    sheet.items += [
        Measure((start, edge), (datum, edge), below, decimals=OUTSIDE_DECIMALS),
        Measure((datum, edge), (last, edge), below - 3.5 * unit, is_reference=True),
        Measure((start, edge), (end, edge), below - 7 * unit, decimals=OUTSIDE_DECIMALS),
        Label("A", (datum - 1.2 * unit, below - 4 * unit), centred=True, size=HEADING),
    ]
    return below - 13 * unit


def lid_plan(sheet: Sheet, housing: Housing, top: float) -> float:
    unit, half = sheet.lettering, housing.width_mm / 2
    sheet.items.append(Label("Lid, seen from above", (0, top), size=HEADING))
    axis, (start, end) = top - 3 * unit - half, (_datum(sheet, housing) + x for x in housing.ends_mm)
    _block_plan(sheet, housing, "Lid", axis)
    plate = rectangle(start + housing.collar_mm, axis - half, end - start - 2 * housing.collar_mm, 2 * half)
    below = axis - half - 2.5 * unit
    sheet.items += [
        Edges.through(plate),
        Measure((start, axis - half), plate[0], below, decimals=OUTSIDE_DECIMALS),
        Measure(plate[1], (end, axis - half), below, decimals=OUTSIDE_DECIMALS),
    ]
    return below - 6 * unit


def long_section(sheet: Sheet, housing: Housing, top: float) -> float:
    unit, (underside, summit) = sheet.lettering, housing.levels_mm
    sheet.items.append(Label("Section along the centre line, as assembled", (0, top), size=HEADING))
    datum, floor = _datum(sheet, housing), top - 3 * unit - summit
    start, end = (datum + x for x in housing.ends_mm)
    base, split, peak = (floor + z for z in (underside, housing.geometry.guide.height_mm, summit))
    plate, inner = split + housing.lid_mm, (start + housing.collar_mm, end - housing.collar_mm)

    # The lid is drawn piece by piece, between the holes that the section passes through.
    gaps = sorted(
        (datum + x - chord, datum + x + chord)
        for holes in housing.lid_holes
        for x, y in holes.places
        if (chord := _half_chord(holes.diameter_mm, y))
    )
    piece = [(inner[0], plate), (inner[0], peak), (start, peak), (start, split)]
    for left, right in gaps:
        sheet.items.append(Metal([[*piece, (left, split), (left, plate)]]))
        sheet.items.append(Edges.through(rectangle(left, split, right - left, housing.lid_mm)))
        piece = [(right, plate), (right, split)]
    sheet.items += [
        Metal([[*piece, (end, split), (end, peak), (inner[1], peak), (inner[1], plate)]]),
        Metal([rectangle(start, base, end - start, floor - base)]),
        Edges.through(rectangle(start, floor, end - start, split - floor)),
        CentreLine((start - 2 * unit, split), (end + 2 * unit, split)),
        Label("Split", (start - 5.5 * unit, split - unit / 2), centred=True),
        Measure((end, base), (end, split), end + 3.5 * unit, True, 2),
        Measure((end, base), (end, peak), end + 7 * unit, True, OUTSIDE_DECIMALS),
        Measure((end, split), (inner[1], plate), end + 3.5 * unit, True, OUTSIDE_DECIMALS),
    ]
    for feature in housing.features:
        sheet.items += _in_section(feature, housing, datum, floor)
    return base - 6 * unit


def end_view(sheet: Sheet, housing: Housing, top: float) -> float:
    unit, guide, (underside, summit) = sheet.lettering, housing.geometry.guide, housing.levels_mm
    name = f"flange {housing.flange.name}" if housing.flange else "no flange"
    sheet.items.append(Label(f"Both ends: {name}", (0, top), size=HEADING))
    across, up = housing.width_mm / 2, (summit - underside) / 2
    x, y, split = INDENT * unit + across, top - 3 * unit - up, guide.height_mm / 2
    block = rectangle(x - across, y - up, 2 * across, 2 * up)
    below, beside = y - up - 2.5 * unit, x + across + 2.5 * unit
    sheet.items += [
        Edges.through(block),
        Edges.through(rectangle(x - across, y - up, 2 * across, up + split)),
        Edges.through(rectangle(x - guide.width_mm / 2, y - split, guide.width_mm, guide.height_mm)),
        CentreLine((x, y - up - unit), (x, y + up + unit)),
        CentreLine((x - across - unit, y), (x + across + unit, y)),
        Measure(block[0], block[1], below - 3.5 * unit, decimals=OUTSIDE_DECIMALS),
    ]
    _holes(sheet, tagged_holes(housing)["Ends"], x, y)
    if housing.flange:
        u, level = max(housing.flange.screws)
        v, column = max((v, u) for u, v in housing.flange.screws)
        sheet.items += [
            Measure((x - u, y - level), (x + u, y - level), below, decimals=2),
            Measure((x + column, y - v), (x + column, y + v), beside, True, 2),
        ]
    return below - 10 * unit


def _datum(sheet: Sheet, housing: Housing) -> float:
    return INDENT * sheet.lettering - housing.ends_mm[0]


def _moved(contour: Contour, x: float, y: float) -> Edges:
    return Edges([vertex._replace(x=x + vertex.x, y=y + vertex.y) for vertex in contour])


def _block_plan(sheet: Sheet, housing: Housing, face: str, axis: float) -> None:
    unit, datum = sheet.lettering, _datum(sheet, housing)
    start, end = (datum + x for x in housing.ends_mm)
    sheet.items += [
        Edges.through(rectangle(start, axis - housing.width_mm / 2, end - start, housing.width_mm)),
        CentreLine((start - unit, axis), (end + unit, axis)),
        Label("Port 1", (start - 4.5 * unit, axis - unit / 2), centred=True),
        Label("Port 2", (end + 4.5 * unit, axis - unit / 2), centred=True),
    ]
    _holes(sheet, tagged_holes(housing)[face], datum, axis)


def _holes(sheet: Sheet, tagged: dict[str, Holes], x: float, y: float) -> None:
    for tag, holes in tagged.items():
        for u, v in holes.places:
            away = math.copysign(holes.diameter_mm / 2 + 1.1 * sheet.lettering, v)
            at = (x + u, y + v + away - 0.4 * sheet.lettering)
            sheet.items += [Circle((x + u, y + v), holes.diameter_mm), Label(tag, at, True, 0.8)]


def _half_chord(diameter: float, offset: float) -> float:
    """Of a circle, along the centre line; 0 if that misses it."""
    return math.sqrt(max(diameter**2 / 4 - offset**2, 0.0))


def _in_section(feature: Feature, housing: Housing, datum: float, floor: float) -> list[Metal | Edges]:
    """An element from the side: its outline, and any bar or rod that the section cuts."""
    height, outline = housing.geometry.guide.height_mm, feature.outline

    def between(low: float, high: float) -> list[Point]:
        return rectangle(datum + feature.front_mm, floor + low, outline.thickness_mm, high - low)

    if pillar := outline.pillar:
        items: list[Metal | Edges] = [Edges.through(between(0, pillar.height_mm))]
        if feature.is_rod and (half := _half_chord(pillar.size_mm, pillar.offset_mm)):
            seat, left = housing.rod_seat_mm, datum + feature.middle[0] - half
            items.append(Metal([rectangle(left, floor - seat, 2 * half, seat + height + housing.lid_mm)]))
        return items
    bars = [
        Metal([between(lower.height_mm, height - upper.height_mm)])
        for upper, lower in pairwise(outline.openings)
    ]
    return [Edges.through(between(0, height)), *bars]


def cross_sections(sheet: Sheet, geometry: Geometry, corner: Point, width: float) -> float:
    unit, guide, (left, top) = sheet.lettering, geometry.guide, corner
    sheet.items.append(
        Label(
            "Sections through each element, seen from port 1; the outer walls are schematic",
            corner,
            size=HEADING,
        )
    )
    views: list[tuple[str, Element | None]] = [(f"Guide {guide.name}".strip(), None)]
    views += [(f"{entry} {part.kind.replace('-', ' ')}", part) for entry, part in geometry.elements.items()]
    pitch, rise = guide.width_mm + 12 * unit, guide.height_mm + 15 * unit
    per_row = int(width / pitch)
    for place, (name, element) in enumerate(views):
        row, column = divmod(place, per_row)
        x, y = left + (column + 0.5) * pitch, top - (row + 1) * rise + 6 * unit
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
