"""The guide, the elements and their manufacture, as a spec and a template hold them."""

from dataclasses import asdict
from typing import Annotated, Any, Self

from pydantic import Field, PositiveFloat, model_validator

from station.errors import InputError
from station.files.schema import FoldedCase, Table
from station.files.tables import by_entry
from station.model.entries import main_line
from station.model.geometry import DIMENSIONS, Element, ElementKind, Geometry, Manufacture, Rework
from station.model.guide import Guide


class GuideTable(Table):
    width_mm: PositiveFloat
    height_mm: PositiveFloat
    name: str = ""

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, data: Any) -> Any:
        return vars(Guide.standard(data)) if isinstance(data, str) else data

    def build(self) -> Guide:
        return Guide(self.width_mm, self.height_mm, self.name)


class ElementTable(Table):
    element: Annotated[ElementKind, FoldedCase] | None = None
    thickness_mm: PositiveFloat | None = None
    width_mm: PositiveFloat | None = None
    upper_width_mm: PositiveFloat | None = None
    upper_height_mm: PositiveFloat | None = None
    lower_width_mm: PositiveFloat | None = None
    lower_height_mm: PositiveFloat | None = None
    offset_mm: float | None = None
    height_mm: PositiveFloat | None = None

    @property
    def dimensions(self) -> dict[str, float]:
        return {key: value for key, value in self if key.endswith("_mm") and value is not None}

    @model_validator(mode="after")
    def _check_dimensions(self) -> Self:
        for dimension in self.dimensions:
            if self.element is None:
                raise InputError(f"'{dimension}' needs an element; use one of: {', '.join(DIMENSIONS)}")
            if dimension not in DIMENSIONS[self.element]:
                known = ", ".join(DIMENSIONS[self.element])
                raise InputError(f"a {self.element} has no '{dimension}'; its dimensions are {known}")
        return self

    def build(self) -> Element | None:
        return Element(self.element, self.dimensions) if self.element else None


class _Machining(Table):
    tolerance_mm: PositiveFloat | None = None


class ManufactureKeys(Table):
    """The keys of a spec that say how the part is made."""

    machining: _Machining = _Machining()

    def build_manufacture(self) -> Manufacture:
        return Manufacture(self.machining.tolerance_mm)


class _Rework(Table):
    dimension: str
    per_mm: float


class GeometryTable(Table):
    elements: dict[str, ElementTable]
    lengths_mm: tuple[PositiveFloat, ...]
    rework: dict[str, _Rework] = Field(default_factory=dict)
    te10_only: bool = False

    def build(self, order: int, guide: Guide | None) -> Geometry:
        if guide is None or len(self.lengths_mm) != order:
            raise InputError(f"a geometry needs a waveguide and {order} lengths")
        tables = by_entry(self.elements, order)
        elements: dict[str, Element] = {}
        for entry in main_line(order):
            element = tables[entry].build() if entry in tables else None
            if element is None or len(element.dimensions) < len(DIMENSIONS[element.kind]):
                raise InputError(f"the geometry lacks element {entry}, or one of its dimensions")
            elements[entry] = element
        rework = {entry: Rework(**dict(table)) for entry, table in by_entry(self.rework, order).items()}
        return Geometry(guide, elements, self.lengths_mm, rework, self.te10_only)


def geometry_document(geometry: Geometry) -> dict[str, Any]:
    return {
        "elements": {entry: {"element": it.kind, **it.dimensions} for entry, it in geometry.elements.items()},
        "lengths_mm": geometry.lengths_mm,
        "rework": {entry: asdict(rework) for entry, rework in geometry.rework.items()},
        "te10_only": geometry.te10_only,
    }
