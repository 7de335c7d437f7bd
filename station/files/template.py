"""Template files: JSON, format versions 1 and 2. See docs/formats.md."""

import json
import math
import os
import re
from dataclasses import asdict
from typing import Any, Literal

from pydantic import Field, PositiveFloat

from station.errors import InputError
from station.files.geometry_tables import GeometryTable, GuideTable, geometry_document
from station.files.limit_tables import TemplateLimits, limits_document
from station.files.schema import Table, located, parse_json, validate
from station.files.tables import (
    Name,
    UnloadedQ,
    by_entry,
)
from station.files.template_version import NEWEST, lowest_version
from station.files.text import PathLike, check_size, read_text, write_file
from station.model.band import Band
from station.model.dcm import Dcm
from station.model.dispersion import Dispersion
from station.model.entries import check_order, main_line
from station.model.template import Template
from station.model.topology import Topology

MAX_BYTES = 8 * 2**20
_FORMAT = "filter-station template"


def load_template(path: PathLike) -> Template:
    """Read a template that ``station synth``, ``station design`` or ``station template`` wrote."""
    return parse_template(read_text(path, max_bytes=MAX_BYTES), os.fspath(path))


def save_template(template: Template, path: PathLike) -> None:
    write_file(path, format_template(template))


def parse_template(text: str, source: str) -> Template:
    check_size(len(text), MAX_BYTES, source)
    data = parse_json(text, source) if text.lstrip().startswith("{") else {}
    if data.get("format") != _FORMAT:
        raise InputError(f"{source} is not a template; make one with 'station synth SPEC.toml -o FILE.json'")
    table = validate(_TemplateTable, data, source, version=NEWEST)
    with located(source):
        return table.build()


def format_template(template: Template) -> str:
    """The canonical text: equal templates give equal text, so that it can be hashed."""
    band, dcm = template.band, template.dcm
    guide = template.geometry.guide if template.geometry else template.guide
    document = {
        "format": _FORMAT,
        "version": NEWEST,
        "name": template.name,
        "order": dcm.order,
        "center_hz": band.center_hz,
        "bandwidth_hz": band.bandwidth_hz,
        "return_loss_db": template.return_loss_db,
        # Twelve digits survive the trip to a loss and back.
        "unloaded_q": [float(f"{band.unloaded_q(loss):.12g}") if loss else None for loss in dcm.loss],
        "limits": limits_document(template.limits),
        "m0": dict(dcm.m0),
        "md": {entry: _curve_document(dcm.md[entry]) for entry in dcm.m0 if entry in dcm.md},
        "waveguide": asdict(guide) if guide else None,
        "geometry": geometry_document(template.geometry) if template.geometry else None,
    }
    checked = validate(_TemplateTable, document, f"template '{template.name}'", version=NEWEST)
    stated = checked.model_dump(exclude_defaults=True)
    text = json.dumps(stated | {"version": lowest_version(stated)}, indent=2, ensure_ascii=False)
    # A list of numbers reads better on one line.
    return re.sub(r"\[\n[-+\de.,\snul]+\]", lambda numbers: json.dumps(json.loads(numbers[0])), text) + "\n"


def _curve_document(curve: Dispersion) -> dict[str, Any]:
    return {"slope": curve.slope} if curve.is_linear else asdict(curve)


class _Curve(Table):
    slope: float | None = None
    omega: tuple[float, ...] = ()
    values: tuple[float, ...] = ()

    def build(self) -> Dispersion:
        if self.slope is None:
            return Dispersion(self.omega, self.values)
        if self.omega or self.values:
            raise InputError("an entry of md has a slope, or samples, but not both")
        return Dispersion.linear(self.slope)


class _TemplateTable(Table):
    format: str
    version: Literal[1, 2]
    name: Name
    order: int
    center_hz: PositiveFloat
    bandwidth_hz: PositiveFloat
    return_loss_db: float
    unloaded_q: tuple[UnloadedQ | None, ...] = ()
    limits: TemplateLimits
    m0: dict[str, float]
    md: dict[str, _Curve] = Field(default_factory=dict)
    waveguide: GuideTable | None = None
    geometry: GeometryTable | None = None

    def build(self) -> Template:
        check_order(self.order)
        band = Band(self.center_hz, self.bandwidth_hz)
        m0 = by_entry(self.m0, self.order)
        md = {entry: curve.build() for entry, curve in by_entry(self.md, self.order).items()}
        dcm = Dcm(self.order, m0, md, tuple(band.loss(q or math.inf) for q in self.unloaded_q))
        for entry in main_line(self.order):
            if entry not in m0 and (
                entry in dcm.m0 or self.version == 1
            ):  # only cross couplings bridge a gap
                raise InputError(f"m0 lacks the main-line coupling {entry}")
        Topology.of(dcm).check_connected()
        guide = self.waveguide.build() if self.waveguide else None
        geometry = self.geometry.build(self.order, guide) if self.geometry else None
        limits = self.limits.build(self.order)
        return Template(self.name, band, dcm, self.return_loss_db, limits, guide, geometry)
