"""A drawing as DXF: full size, in millimetres, with dimensions that CAD programs treat as their own."""

import io

from ezdxf.document import Drawing
from ezdxf.enums import TextEntityAlignment
from ezdxf.filemanagement import new
from ezdxf.layouts.layout import Modelspace
from ezdxf.lldxf.const import BOUNDARY_PATH_EXTERNAL, BOUNDARY_PATH_OUTERMOST, BYLAYER, HATCH_STYLE_NESTED
from ezdxf.units import MM

from station.reports.drawing_sheet import CentreLine, Circle, Edges, Label, Measure, Metal, Sheet

_LAYER_COLOURS = {"OUTLINE": 7, "HOLES": 7, "HATCH": 8, "CENTRE": 1, "DIMENSIONS": 5, "TEXT": 7}
_STYLE = "FILTER"


def format_dxf(sheet: Sheet) -> str:
    document = _new_document(sheet)
    space = document.modelspace()
    for item in sheet.items:
        match item:
            case Metal():
                _add_metal(space, item, sheet.lettering)
            case Edges(contour):
                space.add_lwpolyline(contour, format="xyb", close=True, dxfattribs={"layer": "OUTLINE"})
            case Circle(centre, diameter):
                space.add_circle(centre, diameter / 2, dxfattribs={"layer": "HOLES"})
            case CentreLine(start, end):
                space.add_line(start, end, dxfattribs={"layer": "CENTRE"})
            case Measure():
                _add_measure(space, item, sheet.lettering)
            case Label():
                _add_label(space, item, sheet.lettering)
    text = io.StringIO()
    document.write(text)
    return text.getvalue()


def _new_document(sheet: Sheet) -> Drawing:
    unit, ((left, bottom), (right, top)) = sheet.lettering, sheet.corners
    document = new("R2010", units=MM)
    for layer, colour in _LAYER_COLOURS.items():
        document.layers.add(layer, color=colour)
    document.linetypes.add("CENTRE", [length * unit for length in (2.2, 1.4, -0.3, 0.2, -0.3)])
    document.layers.get("CENTRE").dxf.linetype = "CENTRE"
    document.styles.get("Standard").dxf.font = "arial.ttf"
    sizes = {"dimtxt": unit, "dimtsz": unit / 2, "dimexo": 0, "dimexe": unit / 3, "dimgap": unit / 4}
    figures = {
        "dimdec": sheet.decimals,
        "dimzin": 0,
        "dimdsep": ord("."),
        "dimlfac": 1,
        "dimtad": 0,
        "dimtmove": 2,
    }
    colours = dict.fromkeys(("dimclrd", "dimclre", "dimclrt"), _LAYER_COLOURS["DIMENSIONS"])
    document.dimstyles.new(_STYLE, dxfattribs=sizes | figures | colours)
    document.set_modelspace_vport(top - bottom, center=((left + right) / 2, (bottom + top) / 2))
    return document


def _add_metal(space: Modelspace, metal: Metal, unit: float) -> None:
    hatch = space.add_hatch(dxfattribs={"layer": "HATCH"})
    hatch.set_pattern_fill("ANSI31", color=BYLAYER, style=HATCH_STYLE_NESTED, scale=unit / 6)
    for hole, ring in enumerate(metal.rings):
        space.add_lwpolyline(ring, close=True, dxfattribs={"layer": "OUTLINE"})
        hatch.paths.add_polyline_path(ring, flags=BOUNDARY_PATH_OUTERMOST if hole else BOUNDARY_PATH_EXTERNAL)


def _add_measure(space: Modelspace, measure: Measure, unit: float) -> None:
    space.add_linear_dim(
        base=measure.feet[0],
        p1=measure.start,
        p2=measure.end,
        location=measure.text_centre(unit),
        angle=90 * measure.upright,
        text="(<>)" if measure.is_reference else "<>",
        dimstyle=_STYLE,
        override=None if measure.decimals is None else {"dimdec": measure.decimals},
        dxfattribs={"layer": "DIMENSIONS"},
    ).render()


def _add_label(space: Modelspace, label: Label, unit: float) -> None:
    plain = label.text.replace("%%", "%%%" * 2)  # two per cent signs begin a control code
    text = space.add_text(plain, height=label.size * unit, dxfattribs={"layer": "TEXT"})
    text.set_placement(
        label.at, align=TextEntityAlignment.CENTER if label.centred else TextEntityAlignment.LEFT
    )
