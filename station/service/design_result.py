"""From the text of a spec to its template, dimensions and files."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import PureWindowsPath

from pydantic import Field

from station.errors import InputError
from station.files.spec import MAX_BYTES, parse_spec
from station.files.template import format_template
from station.files.touchstone import format_touchstone, parse_sweep
from station.model.spec import Spec
from station.model.sweep import Sweep
from station.model.template import Template
from station.reports.drawing import drawing_dxf, drawing_svg
from station.reports.matrix_csv import matrix_csv
from station.service.views import RequestBody, TemplateView, Trace, View
from station.synthesis import synthesise
from station.waveguide.design import design
from station.waveguide.elements.dimensions import all_dimensions


class DesignRequest(RequestBody):
    """A spec with elements is designed down to its dimensions. Any other is synthesised."""

    spec: str = Field(max_length=MAX_BYTES, description="The text of a spec file.")
    files: dict[str, str] = Field({}, description="The text of each element file that it names, by name.")
    te10_only: bool = Field(False, description="Pass only TE10 between elements, as the paper does.")

    def parse(self) -> Spec:
        return parse_spec(self.spec, "spec", self._element)

    def _element(self, path: str) -> Sweep:
        """Only what came with the request: a spec never reaches the server's disk."""
        name = path if path in self.files else PureWindowsPath(path).name  # a browser sends no folders
        if name not in self.files:
            raise InputError(f"the file '{name}' was not sent; open it together with the spec")
        return parse_sweep(self.files[name].encode(errors="replace"), name)


class DimensionView(View):
    """``db_per_10_um`` is the return loss that an error of ten micrometres costs."""

    entry: str
    part: str
    name: str
    mm: float
    db_per_10_um: float


class DesignResult(View):
    """``met`` is false if this is only the best that could be reached.

    ``return_loss_db`` is without loss, by model. ``cascade`` is the multi-mode response of the dimensions.
    """

    met: bool
    te10_only: bool
    warnings: list[str]
    template: TemplateView
    return_loss_db: dict[str, float]
    cascade: Trace | None
    dimensions: list[DimensionView]
    files: list[str]


@dataclass(frozen=True)
class Outputs:
    result: DesignResult
    files: Mapping[str, str]


def solve(spec: Spec, *, te10_only: bool, progress: Callable[[str], None]) -> Outputs:
    if any(coupling.element for coupling in spec.couplings.values()):
        return _designed(spec, te10_only, progress)
    found = synthesise(spec)
    files = _matrix_files(found.template)
    result = DesignResult(
        met=found.met,
        te10_only=False,
        warnings=list(found.warnings),
        template=TemplateView.of(found.template),
        return_loss_db={"dcm": found.template.return_loss_db},
        cascade=None,
        dimensions=[],
        files=list(files),
    )
    return Outputs(result, files)


def _designed(spec: Spec, te10_only: bool, progress: Callable[[str], None]) -> Outputs:
    found = design(spec, te10_only=te10_only, progress=progress)
    geometry, name, lost_db = found.geometry, found.template.name, found.sensitivities
    files = _matrix_files(found.template) | {
        "response.s2p": format_touchstone(found.sweep, f"Multi-mode response of {name}, without loss"),
        "drawing.svg": drawing_svg(geometry, title=name, sensitivities=lost_db),
        "drawing.dxf": drawing_dxf(geometry, title=name, sensitivities=lost_db),
    }
    kinds = {entry: element.kind for entry, element in geometry.elements.items()}
    dimensions = [
        DimensionView(
            **each._asdict(), part=kinds.get(each.entry, "resonator"), mm=mm, db_per_10_um=lost_db[each]
        )
        for each, mm in all_dimensions(geometry).items()
    ]
    result = DesignResult(
        met=found.met,
        te10_only=geometry.te10_only,
        warnings=list(found.warnings),
        template=TemplateView.of(found.template),
        return_loss_db=dict(found.return_loss_by_model_db),
        cascade=Trace.of(found.sweep),
        dimensions=dimensions,
        files=list(files),
    )
    return Outputs(result, files)


def _matrix_files(template: Template) -> dict[str, str]:
    return {"template.json": format_template(template), "matrix.csv": matrix_csv(template.dcm)}
