"""The sheet of a filter's drawing: its views, tables, notes and title block."""

import math
import textwrap
from collections.abc import Mapping, Sequence

from station.model.geometry import DIMENSIONS, Geometry, in_words
from station.reports import drawing_views as views
from station.reports.drawing_notes import notes, parts_list, title_block
from station.reports.drawing_sheet import Edges, Label, Point, Sheet, rectangle
from station.waveguide.elements.dimensions import LENGTH, Dimension, all_dimensions, screw_positions_mm
from station.waveguide.housing import Holes, Housing

_LETTERS_ACROSS_GUIDE, _MOST_LETTERS_ACROSS_BLOCK = 16, 80
_TEXT_WIDTH = 135  # like every bare length in this module, in heights of the lettering
_LEAST_VIEWS = 90  # room for the title
_PLACES = 72  # where the last column of the table of holes begins
_TITLE_BLOCK_WIDTH, _CELL_HEIGHT = 110, 4.6
_LINE = 2.0
_CHARACTER = 0.72  # the mean width of one, in running text
_MARGIN = 4
_TABLE_WIDTH = 44
_LONGEST_TITLE = 60
_TE10_ONLY = "TE10-ONLY DESIGN, NOT FOR MACHINING: higher modes between elements are ignored"

Row = Sequence[str]


def lay_out(geometry: Geometry, title: str, sensitivities: Mapping[Dimension, float]) -> Sheet:
    """The parts are on the left. On the right are the elements, the tables, the notes and the title block."""
    housing = Housing(geometry)
    unit = max(geometry.guide.width_mm / _LETTERS_ACROSS_GUIDE, housing.width_mm / _MOST_LETTERS_ACROSS_BLOCK)
    sheet = Sheet(unit, _decimals(geometry.machining.held_mm))
    printable = "".join(letter if letter.isprintable() else " " for letter in title[:_LONGEST_TITLE])
    sheet.items.append(Label(printable, (0, 0), size=1.8))
    level = -5 * unit
    if geometry.te10_only:
        sheet.items.append(Label(_TE10_ONLY, (0, level), size=1.8))
        level -= 5 * unit
    first = level
    for view in (views.body_plan, views.lid_plan, views.long_section, views.end_view):
        level = view(sheet, housing, level)

    start, end = housing.ends_mm
    column = max(end - start + 2 * views.INDENT * unit, _LEAST_VIEWS * unit) + _MARGIN * unit
    written = views.cross_sections(sheet, geometry, (column, first), _TEXT_WIDTH * unit)
    written = _dimension_table(sheet, housing, sensitivities, column, written)
    if geometry.screws:
        written = _table(sheet, _screw_rows(housing), (0, 8, 18, 30, 44), column, written)
    written = _table(sheet, _hole_rows(housing), (0, 5, 9, 28, _PLACES), column, written)
    written = _table(sheet, [("Parts", ""), *parts_list(housing)], (0, 5), column, written)
    written = _table(sheet, _note_rows(housing), (0, 3), column, written)

    left, right, top = -_MARGIN * unit, column + (_TEXT_WIDTH + _MARGIN) * unit, (_MARGIN + 1) * unit
    cells = title_block(housing, printable)
    level = min(level, written - len(cells) * _CELL_HEIGHT * unit)
    _title_block(sheet, cells, (right, level))
    sheet.items.append(Edges.through(rectangle(left, level, right - left, top - level)))
    sheet.corners = (left - unit, level - unit), (right + unit, top + unit)
    return sheet


def _decimals(tolerance_mm: float) -> int:
    """The fewest at which rounding takes no more than a tenth of the tolerance."""
    return max(math.ceil(-math.log10(tolerance_mm / 5) - 1e-9), 2)


def _table(sheet: Sheet, rows: Sequence[Row], indents: Sequence[float], left: float, top: float) -> float:
    """The first row is its heading. Returns the level reached."""
    unit = sheet.lettering
    for line, cells in enumerate(rows):
        for cell, indent in zip(cells, indents, strict=True):
            at = (left + indent * unit, top - line * _LINE * unit)
            sheet.items += [Label(cell, at, size=1.0 if line else 1.1)] if cell else []
    return top - (len(rows) + 1.5) * _LINE * unit


def _dimension_table(
    sheet: Sheet, housing: Housing, sensitivities: Mapping[Dimension, float], left: float, top: float
) -> float:
    geometry, unit, rows = housing.geometry, sheet.lettering, []
    fronts = {feature.entry: feature.front_mm for feature in housing.features}
    for dimension, size in all_dimensions(geometry).items():
        entry, name = dimension
        if entry in fronts and name == DIMENSIONS[geometry.elements[entry].kind][0]:
            rows.append((entry, "front face from A", f"({sheet.number(fronts[entry])})", ""))
        feature = "resonator length" if name == LENGTH else in_words(name)
        rows.append((entry, feature, sheet.number(size), f"{sensitivities[dimension]:.2f}"))
    heading = ("Entry", "Dimension", f"mm ±{geometry.machining.held_mm:g}", "dB / 10 um")
    per_column = math.ceil(len(rows) / (_TEXT_WIDTH // _TABLE_WIDTH))
    columns = [[heading, *rows[first : first + per_column]] for first in range(0, len(rows), per_column)]
    return min(
        _table(sheet, column, (0, 6, 20, 31), left + place * _TABLE_WIDTH * unit, top)
        for place, column in enumerate(columns)
    )


def _screw_rows(housing: Housing) -> list[Row]:
    rows: list[Row] = [("Screw", "From A", "Thread", "Nominal depth", "Never deeper than")]
    for entry, along in screw_positions_mm(housing.geometry).items():
        screw, thread = housing.geometry.screws[entry], housing.tuning_threads[entry]
        rows.append(
            (entry, f"{along:.2f}", thread.name, f"{screw.depth_mm:.2f}", f"{screw.safe_depth_mm:.2f}")
        )
    return rows


def _hole_rows(housing: Housing) -> list[Row]:
    rows: list[Row] = [("Hole", "No.", "For", "Size", "Place")]
    for face, tagged in views.tagged_holes(housing).items():
        for tag, holes in tagged.items():
            where = _end_places(holes) if face == "Ends" else _plan_places(holes)
            first, *more = textwrap.wrap(where, int((_TEXT_WIDTH - _PLACES) / _CHARACTER))
            count = len(holes.places) * (2 if face == "Ends" else 1)
            rows += [
                (tag, str(count), holes.purpose, holes.callout, first),
                *(("",) * 4 + (it,) for it in more),
            ]
    return rows


def _plan_places(holes: Holes) -> str:
    if holes.is_element:
        return "as dimensioned, to the inside tolerance"
    lines: dict[float, list[str]] = {}
    for x, y in holes.places:
        lines.setdefault(y, []).append(_place(x))
    return "; ".join(
        f"y = {'±' * is_pair}{_place(y)}, x = {', '.join(along)}"
        for y, along in lines.items()
        if not (is_pair := bool(y) and lines.get(-y) == along) or y > 0
    )


def _end_places(holes: Holes) -> str:
    quadrant = ((f"±{_place(each)}" if each else "0" for each in it) for it in holes.places if min(it) >= 0)
    return "; ".join(" across, ".join(pair) + " up" for pair in quadrant) + ", from the guide's axis"


def _place(millimetres: float) -> str:
    return f"{round(millimetres, 2) + 0.0:g}"


def _note_rows(housing: Housing) -> list[Row]:
    rows: list[Row] = [("Notes", "")]
    for number, note in enumerate(notes(housing), 1):
        first, *more = textwrap.wrap(note, int((_TEXT_WIDTH - 3) / _CHARACTER))
        rows += [(f"{number}.", first), *(("", line) for line in more)]
    return rows


def _title_block(sheet: Sheet, rows: Sequence[Mapping[str, str]], corner: Point) -> None:
    """``corner`` is the frame's lower right. The cells of a row share its width."""
    unit = sheet.lettering
    across, rise = _TITLE_BLOCK_WIDTH * unit, _CELL_HEIGHT * unit
    left, top = corner[0] - across, corner[1] + len(rows) * rise
    for row in rows:
        top, cell = top - rise, across / len(row)
        for place, (heading, value) in enumerate(row.items()):
            x = left + place * cell
            sheet.items += [
                Edges.through(rectangle(x, top, cell, rise)),
                Label(heading.upper(), (x + unit, top + 3.1 * unit), size=0.7),
            ]
            sheet.items += [Label(value, (x + unit, top + unit), size=1.1)] if value else []
