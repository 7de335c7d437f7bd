"""The guide, the elements and their manufacture, as a spec and a template hold them."""

from dataclasses import asdict
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from station.errors import InputError
from station.files.schema import FoldedCase, Table
from station.files.tables import by_entry
from station.model.conductor import material_name
from station.model.entries import main_line, self_couplings
from station.model.geometry import (
    COARSE_PITCH_MM,
    DIMENSIONS,
    Element,
    ElementKind,
    Geometry,
    Machining,
    Manufacture,
    Rework,
    ScrewLaw,
    ScrewRequest,
    TuningScrew,
)
from station.model.guide import Guide

_MOST_LAW_SAMPLES = 200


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
    diameter_mm: PositiveFloat | None = None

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
    corner_radius_mm: NonNegativeFloat = 0.0
    tolerance_mm: Annotated[float, Field(gt=0, le=5)] | None = None
    material: Annotated[str, AfterValidator(material_name)] | None = None
    roughness_um: Annotated[float, Field(ge=0, le=100)] = 0.0

    @model_validator(mode="after")
    def _check_roughness(self) -> Self:
        if self.roughness_um and not self.material:
            raise InputError("'roughness_um' needs a 'material'")
        return self

    def build(self) -> Machining:
        return Machining(**dict(self))


class _ScrewRequest(Table):
    diameter_mm: PositiveFloat
    pitch_mm: PositiveFloat | None = None
    depth_mm: NonNegativeFloat | None = None
    couplings: bool = False
    irises: bool = False
    depths_mm: dict[str, NonNegativeFloat] = Field(default_factory=dict)

    def build(self) -> ScrewRequest:
        pitch_mm = self.pitch_mm or COARSE_PITCH_MM.get(self.diameter_mm)
        if pitch_mm is None:
            raise InputError(f"screws: {self.diameter_mm:g} mm is no metric size, so give its pitch_mm")
        if not self.diameter_mm / 100 <= pitch_mm <= self.diameter_mm / 2:
            raise InputError(f"screws: a screw of {self.diameter_mm:g} mm has no pitch of {pitch_mm:g} mm")
        depths_mm = {entry.upper().replace(" ", ""): depth for entry, depth in self.depths_mm.items()}
        return ScrewRequest(self.diameter_mm, pitch_mm, self.depth_mm, self.couplings, self.irises, depths_mm)


class ManufactureKeys(Table):
    """The keys of a spec that say how the part is made."""

    machining: _Machining = _Machining()
    screws: _ScrewRequest | None = None

    def build_manufacture(self) -> Manufacture:
        return Manufacture(self.machining.build(), self.screws.build() if self.screws else None)


class _Law(Table):
    depths_mm: Annotated[tuple[NonNegativeFloat, ...], Field(max_length=_MOST_LAW_SAMPLES)] = ()
    changes: dict[str, tuple[float, ...]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_samples(self) -> Self:
        if list(self.depths_mm) != sorted(set(self.depths_mm)):
            raise InputError("its depths must rise")
        if any(len(values) != len(self.depths_mm) for values in self.changes.values()):
            raise InputError("each entry needs one change for each depth")
        return self


class _TuningScrew(Table):
    diameter_mm: PositiveFloat
    pitch_mm: PositiveFloat
    depth_mm: NonNegativeFloat
    safe_depth_mm: PositiveFloat
    position: Annotated[float, Field(gt=0, lt=1)] = 0.5
    law: _Law = _Law()

    def build(self, order: int) -> TuningScrew:
        if self.depth_mm > self.safe_depth_mm:
            raise InputError("a screw's depth_mm is over its safe_depth_mm")
        law = ScrewLaw(self.law.depths_mm, by_entry(self.law.changes, order))
        return TuningScrew(**self.model_dump(exclude={"law"}), law=law)


class _Rework(Table):
    dimension: str
    per_mm: float


class GeometryTable(Table):
    elements: dict[str, ElementTable]
    lengths_mm: tuple[PositiveFloat, ...]
    rework: dict[str, _Rework] = Field(default_factory=dict)
    te10_only: bool = False
    machining: _Machining = _Machining()
    screws: dict[str, _TuningScrew] = Field(default_factory=dict)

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
        screws = {entry: table.build(order) for entry, table in by_entry(self.screws, order).items()}
        if strays := screws.keys() - {*elements, *self_couplings(order)}:
            raise InputError(f"the geometry has a screw on {min(strays)}, which is no element or cavity")
        machining = self.machining.build()
        return Geometry(guide, elements, self.lengths_mm, rework, self.te10_only, machining, screws)


def geometry_document(geometry: Geometry) -> dict[str, Any]:
    return {
        "elements": {entry: {"element": it.kind, **it.dimensions} for entry, it in geometry.elements.items()},
        "lengths_mm": geometry.lengths_mm,
        "rework": {entry: asdict(rework) for entry, rework in geometry.rework.items()},
        "te10_only": geometry.te10_only,
        "machining": asdict(geometry.machining),
        "screws": {entry: asdict(screw) for entry, screw in geometry.screws.items()},
    }
