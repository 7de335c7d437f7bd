"""The solids of a housing, by build123d. A tapped hole is shown at its tap drill's size, as CAM expects."""

import io
import re

from build123d import Compound, Edge, Face, Plane, Solid, Wire, export_step

from station.waveguide.housing import Feature, Holes, Housing
from station.waveguide.housing.contours import Contour, arc_middle, legs

Range = tuple[float, float]

_LONGEST_NAME = 60


def format_step(housing: Housing, title: str) -> bytes:
    """An assembly in millimetres, of parts named "body", "lid", "insert 2-3" and "rod 1-2"."""
    parts = {"body": _body(housing), "lid": _lid(housing)}
    for feature in housing.features:
        if feature.is_insert:
            parts[f"insert {feature.entry}"] = _insert(housing, feature)
        elif feature.is_rod:
            parts[f"rod {feature.entry}"] = _rod(housing, feature)
    for name, part in parts.items():
        part.label = name
    # Many readers take only plain ASCII in a name.
    name = re.sub(r"[^A-Za-z0-9 ._-]", "_", title[:_LONGEST_NAME]) or "filter"
    data = io.BytesIO()
    export_step(Compound(label=name, children=list(parts.values())), data)
    return data.getvalue()


def _body(housing: Housing) -> Solid:
    split, (underside, _) = housing.geometry.guide.height_mm, housing.levels_mm
    air = _prism(housing.pocket, split)
    for feature in housing.features:
        if (post := feature.outline.pillar) and not feature.is_rod:
            across = _about(feature.middle[1], post.size_mm)
            air = _less(air, _box((feature.front_mm, feature.back_mm), across, (0, post.height_mm)))
    block = _box(housing.ends_mm, _about(0, housing.width_mm), (underside, split))
    return _less(block, air, *_drilled_down(housing.body_holes, housing, split), *_flange_holes(housing))


def _lid(housing: Housing) -> Solid:
    split, (_, top), (start, end) = housing.geometry.guide.height_mm, housing.levels_mm, housing.ends_mm
    across, plate = _about(0, housing.width_mm), split + housing.lid_mm
    cuts = [*_drilled_down(housing.lid_holes, housing, plate), *_flange_holes(housing)]
    if top > plate + 1e-6:
        cuts.append(_box((start + housing.collar_mm, end - housing.collar_mm), across, (plate, top)))
    return _less(_box((start, end), across, (split, top)), *cuts)


def _insert(housing: Housing, feature: Feature) -> Solid:
    """Its openings cut through its fillets, as they do in the field solver."""
    height, openings = housing.geometry.guide.height_mm, []
    for opening in feature.outline.openings:
        sill = height - opening.height_mm if opening.at_top else 0.0
        openings.append(_box(housing.ends_mm, _about(0, opening.width_mm), (sill, sill + opening.height_mm)))
    return _less(_prism(housing.insert_contour(feature), height), *openings)


def _rod(housing: Housing, feature: Feature) -> Solid:
    length = housing.rod_seat_mm + housing.geometry.guide.height_mm + housing.lid_mm
    foot = Plane(origin=(*feature.middle, -housing.rod_seat_mm))
    return Solid.make_cylinder(feature.outline.thickness_mm / 2, length, foot)


def _drilled_down(holes: list[Holes], housing: Housing, level: float) -> list[Solid]:
    return [
        Solid.make_cylinder(
            each.diameter_mm / 2, each.depth_mm or housing.lid_mm, Plane((x, y, level), z_dir=(0, 0, -1))
        )
        for each in holes
        for x, y in each.places
    ]


def _flange_holes(housing: Housing) -> list[Solid]:
    axis = housing.geometry.guide.height_mm / 2
    return [
        Solid.make_cylinder(
            each.diameter_mm / 2, each.depth_mm, Plane((x, y, axis + z), z_dir=(inward, 0, 0))
        )
        for x, inward in zip(housing.ends_mm, (1, -1), strict=True)
        for each in housing.flange_holes
        for y, z in each.places
    ]


def _prism(contour: Contour, height: float) -> Solid:
    edges = [
        Edge.make_three_point_arc(start[:2], arc_middle(start, end), end[:2])
        if start.bulge
        else Edge.make_line(start[:2], end[:2])
        for start, end in legs(contour)
    ]
    return Solid.extrude(Face(Wire(edges)), (0, 0, height))


def _box(x: Range, y: Range, z: Range) -> Solid:
    return Solid.make_box(*(high - low for low, high in (x, y, z)), Plane(origin=(x[0], y[0], z[0])))


def _about(middle: float, size: float) -> Range:
    return middle - size / 2, middle + size / 2


def _less(stock: Solid, *cuts: Solid) -> Solid:
    """A kernel that fails says nothing, so each result is checked before it can reach a shop."""
    solids = stock.cut(*cuts).solids()
    if len(solids) != 1 or not solids[0].is_valid:
        raise ArithmeticError("the CAD kernel did not make one sound solid of this part")
    return solids[0]
