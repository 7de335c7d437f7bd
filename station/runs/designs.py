"""From a spec to its template and the files that go with it, by design or by synthesis."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from station.files.template import format_template
from station.files.touchstone import format_touchstone
from station.model.spec import Spec
from station.model.sweep import Sweep
from station.model.template import Template
from station.reports.matrix_csv import matrix_csv
from station.synthesis import Draft, Synthesis, expected_sweep, synthesise
from station.synthesis.solutions import solutions_summary

if TYPE_CHECKING:  # the field solver and the drawings are slow to load, and a synthesis needs neither
    from station.waveguide.design import Design


@dataclass(frozen=True)
class SizedPart:
    """``db_per_10_um`` is the return loss that an error of ten micrometres costs."""

    entry: str
    part: str
    name: str
    mm: float
    db_per_10_um: float


@dataclass(frozen=True)
class DesignRun:
    """``met`` is false if this is only the best that could be reached. ``files`` are texts, by name.

    ``return_loss_db`` is without loss, by model. ``cascade`` is the multi-mode response of the dimensions,
    and ``measured`` the sweep of the golden unit that the template was made from. The matrix is number
    ``solution`` of the equivalent ``solutions``, which are as 'station synth --json' lists them.
    """

    template: Template
    met: bool
    warnings: tuple[str, ...]
    return_loss_db: Mapping[str, float]
    files: Mapping[str, str]
    te10_only: bool = False
    cascade: Sweep | None = None
    dimensions: list[SizedPart] = field(default_factory=list)
    measured: Sweep | None = None
    suggestions: tuple[str, ...] = ()
    solutions: list[dict[str, Any]] = field(default_factory=list)
    solution: int = 1


def run_design(spec: Spec, *, te10_only: bool, progress: Callable[[str], None]) -> DesignRun:
    """A spec with elements is designed down to its dimensions. Any other is synthesised."""
    if any(coupling.element for coupling in spec.couplings.values()):
        from station.waveguide.design import design

        return _with_dimensions(design(spec, te10_only=te10_only, progress=progress))
    return from_synthesis(synthesise(spec))


def from_synthesis(found: Synthesis) -> DesignRun:
    return _matrix_only(found, met=found.met)


def from_draft(draft: Draft) -> DesignRun:
    """The same outputs for a template that came from a golden unit or from another program's matrix."""
    return replace(_matrix_only(draft, met=True), suggestions=draft.suggestions)


def _matrix_only(found: Synthesis | Draft, *, met: bool) -> DesignRun:
    template = found.template
    response = format_touchstone(expected_sweep(template), f"DCM of {template.name}")
    files = _matrix_files(template) | {"response.s2p": response}
    return DesignRun(
        template,
        met,
        found.warnings,
        {"dcm": template.return_loss_db},
        files,
        solutions=solutions_summary(found.solutions, template.band),
        solution=found.solution,
    )


def _with_dimensions(found: Design) -> DesignRun:
    from station.reports.drawing import drawing_dxf, drawing_svg
    from station.waveguide.elements.dimensions import all_dimensions

    geometry, name, lost_db = found.geometry, found.template.name, found.sensitivities
    files = _matrix_files(found.template) | {
        "response.s2p": format_touchstone(found.sweep, f"Multi-mode response of {name}, without loss"),
        "drawing.svg": drawing_svg(geometry, title=name, sensitivities=lost_db),
        "drawing.dxf": drawing_dxf(geometry, title=name, sensitivities=lost_db),
    }
    kinds = {entry: element.kind for entry, element in geometry.elements.items()}
    return DesignRun(
        found.template,
        found.met,
        tuple(found.warnings),
        found.return_loss_by_model_db,
        files,
        geometry.te10_only,
        found.sweep,
        [
            SizedPart(each.entry, kinds.get(each.entry, "resonator"), each.name, mm, lost_db[each])
            for each, mm in all_dimensions(geometry).items()
        ],
    )


def _matrix_files(template: Template) -> dict[str, str]:
    return {"template.json": format_template(template), "matrix.csv": matrix_csv(template.dcm)}
