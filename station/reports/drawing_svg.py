"""A drawing as SVG. Its text stays text, so that it can be searched and copied."""

import math
from collections.abc import Iterator
from xml.sax.saxutils import escape

from station.reports.drawing_sheet import CentreLine, Circle, Edges, Label, Measure, Metal, Point, Sheet
from station.waveguide.housing.contours import legs

_PIXELS_PER_LETTER = 9.0
_CAPITAL_HEIGHT = 0.72  # of the font size

_HATCH = (
    '<defs><pattern id="cut" width="5" height="5" patternUnits="userSpaceOnUse" '
    'patternTransform="rotate(45)">'
    '<rect width="5" height="5" fill="#e5e7eb"/><path d="M1 0V5" stroke="#6b7280" stroke-width="0.6"/>'
    "</pattern></defs>"
)
_METAL = 'fill="url(#cut)" fill-rule="evenodd" stroke="#111827" stroke-width="1.2"'
_EDGES = 'fill="none" stroke="#111827" stroke-width="1"'
_CENTRE = 'stroke="#b91c1c" stroke-width="0.5" stroke-dasharray="12 3 2 3"'
_MEASURE = 'stroke="#1d4ed8" stroke-width="0.6"'


class _Page:
    """Pixels, with y down, at one size of lettering whatever the guide."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._scale = _PIXELS_PER_LETTER / sheet.lettering

    def place(self, point: Point) -> Point:
        (left, _), (_, top) = self._sheet.corners
        return round((point[0] - left) * self._scale, 2), round((top - point[1]) * self._scale, 2)

    def through(self, *points: Point) -> str:
        return "M" + "L".join(f"{x} {y}" for x, y in map(self.place, points))

    def edges(self, edges: Edges) -> str:
        steps = [self.through(edges.contour[0][:2])]
        for start, end in legs(edges.contour):
            x, y = self.place(end[:2])
            if start.bulge:
                radius = self._scale * math.dist(start[:2], end[:2]) * abs(start.bulge + 1 / start.bulge) / 4
                steps.append(f"A{radius:.2f} {radius:.2f} 0 0 {int(start.bulge < 0)} {x} {y}")
            else:
                steps.append(f"L{x} {y}")
        return f'<path d="{"".join(steps)}Z" {_EDGES}/>'

    def circle(self, circle: Circle) -> str:
        x, y = self.place(circle.centre)
        return f'<circle cx="{x}" cy="{y}" r="{self._scale * circle.diameter / 2:.2f}" {_EDGES}/>'

    def text(self, label: Label, extra: str = "") -> str:
        x, y = self.place(label.at)
        size = label.size * _PIXELS_PER_LETTER / _CAPITAL_HEIGHT
        anchor = ' text-anchor="middle"' if label.centred else ""
        return f'<text x="{x}" y="{y}" font-size="{size:.1f}"{anchor}{extra}>{escape(label.text)}</text>'

    def measure(self, measure: Measure) -> Iterator[str]:
        unit, (first, second) = self._sheet.lettering, measure.feet
        strokes = [(first, second), (measure.start, first), (measure.end, second)]
        strokes += [((x - unit / 3, y - unit / 3), (x + unit / 3, y + unit / 3)) for x, y in measure.feet]
        yield f'<path d="{"".join(self.through(*stroke) for stroke in strokes)}" {_MEASURE}/>'
        x, y = measure.text_centre(unit)
        turn = ' transform="rotate(-90 {} {})"'.format(*self.place((x, y))) if measure.upright else ""
        figure = self._sheet.number(measure.value, measure.decimals)
        label = Label(f"({figure})" if measure.is_reference else figure, (x, y - unit / 2), centred=True)
        yield self.text(label, f' fill="#1d4ed8"{turn}')


def format_svg(sheet: Sheet) -> str:
    page = _Page(sheet)
    (_, bottom), (right, _) = sheet.corners
    width, height = page.place((right, bottom))
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="Helvetica, Arial, sans-serif" fill="#111827">',
        _HATCH,
        '<rect width="100%" height="100%" fill="white"/>',
    ]
    for item in sorted(sheet.items, key=lambda item: not isinstance(item, Metal)):
        match item:
            case Metal(rings):
                lines.append(f'<path d="{"".join(page.through(*ring) + "Z" for ring in rings)}" {_METAL}/>')
            case Edges():
                lines.append(page.edges(item))
            case Circle():
                lines.append(page.circle(item))
            case CentreLine(start, end):
                lines.append(f'<path d="{page.through(start, end)}" {_CENTRE}/>')
            case Measure():
                lines += page.measure(item)
            case Label():
                lines.append(page.text(item))
    return "\n".join([*lines, "</svg>", ""])
