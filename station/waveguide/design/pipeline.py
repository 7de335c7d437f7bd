"""From a specification to dimensions that work, and the template that describes them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from station.errors import UnreachableError
from station.model.geometry import Geometry
from station.model.response import return_loss_db
from station.model.spec import Spec
from station.model.sweep import Sweep
from station.model.template import Template
from station.synthesis import display_frequencies, template_summary
from station.synthesis.expected_response import missed_limits
from station.waveguide.cascade import filter_return_loss_db, filter_s
from station.waveguide.design import advice
from station.waveguide.design.correction import Corrected, bring_in_higher_modes, correct
from station.waveguide.design.cycles import Cycle, chain_of, design_cycles
from station.waveguide.design.dcm_fit import fit_dcm, rework
from station.waveguide.design.feasibility import SizingTask, checked_guide, design_span, sizing_tasks
from station.waveguide.design.sensitivity import sensitivities
from station.waveguide.elements.dimensions import Dimension

_NEAR_ENOUGH_DB = 0.05


@dataclass(frozen=True)
class Design:
    """``sweep`` is the multi-mode response of ``geometry``, and ``te10_sweep`` that with TE10 alone.

    ``return_loss_db`` is by the cascade that was asked for, and ``met`` says if it is enough.
    ``sensitivities`` are decibels of return loss lost for 10 micrometres.
    """

    template: Template
    geometry: Geometry
    met: bool
    return_loss_db: float
    return_loss_by_model_db: Mapping[str, float]
    sweep: Sweep
    te10_sweep: Sweep
    sensitivities: Mapping[Dimension, float]
    cycles: tuple[Cycle, ...]
    warnings: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        by_entry: dict[str, dict[str, float]] = {}
        for (entry, name), lost_db in self.sensitivities.items():
            by_entry.setdefault(entry, {})[name] = lost_db
        return template_summary(self.template) | {
            "return_loss_db": self.return_loss_db,
            "return_loss_by_model_db": dict(self.return_loss_by_model_db),
            "te10_only": self.geometry.te10_only,
            "elements": {
                entry: {"element": element.kind, **element.dimensions}
                for entry, element in self.geometry.elements.items()
            },
            "lengths_mm": list(self.geometry.lengths_mm),
            "sensitivity_db_per_10_um": by_entry,
            "met": self.met,
            "warnings": list(self.warnings),
        }


@dataclass(frozen=True)
class Dimensioning:
    """``geometry`` was corrected from ``te10``. If that failed or was not wanted, it is marked TE10 only."""

    geometry: Geometry
    te10: Geometry
    tasks: Sequence[SizingTask]
    cycles: tuple[Cycle, ...]
    warnings: tuple[str, ...]


def find_dimensions(spec: Spec, *, te10_only: bool, progress: Callable[[str], None]) -> Dimensioning:
    """The paper's design cycles, then a correction against the cascade of the whole filter."""
    guide = checked_guide(spec)
    tasks, warnings = sizing_tasks(spec, guide)
    cycles = []
    for cycle in design_cycles(spec, guide, tasks):
        cycles.append(cycle)
        progress(f"Design cycle {len(cycles)} has sized the elements")

    progress("Correcting against the TE10 cascade")
    last = cycles[-1]
    te10 = correct(Corrected(last.geometry, last.nodes), tasks, spec.band, last.level_db, 0.0)
    if te10 is None:
        raise UnreachableError(advice.unsettled(spec, last.geometry, tasks))
    full = None if te10_only else bring_in_higher_modes(te10, tasks, spec.band, last.level_db, progress)
    geometry = full.geometry if full else replace(te10.geometry, te10_only=True)
    return Dimensioning(geometry, te10.geometry, tasks, tuple(cycles), tuple(warnings))


def design(spec: Spec, *, te10_only: bool = False, progress: Callable[[str], None] | None = None) -> Design:
    """Dimensions, the template that describes them, and how well they work.

    If no dimensions are found for the multi-mode cascade, the result is the TE10-only design, marked
    as such and not ``met``.
    """
    report = progress or (lambda _: None)
    found = find_dimensions(spec, te10_only=te10_only, progress=report)

    report("Describing the dimensions by a DCM")
    template, geometry = _template(spec, found)
    frequency_hz = display_frequencies(spec.band, template.dcm.span, template.zeros_hz)
    sweep = Sweep(frequency_hz, filter_s(geometry, frequency_hz))
    te10_sweep = Sweep(frequency_hz, filter_s(geometry, frequency_hz, te10_only=True))
    levels = {
        "dcm": template.return_loss_db,
        "te10": round(filter_return_loss_db(geometry, spec.band, te10_only=True), 3),
        "multi_mode": round(filter_return_loss_db(geometry, spec.band), 3),
    }

    own_db = levels["te10" if geometry.te10_only else "multi_mode"]
    is_enough = own_db > spec.return_loss_db - _NEAR_ENOUGH_DB
    warnings = list(found.warnings)
    if not is_enough:
        warnings.append(
            f"{spec.return_loss_db:g} dB of return loss cannot be reached with these elements; the design "
            f"has {own_db:.2f} dB. Zeros farther from the band would allow more"
        )
    if te10_only:
        warnings.append(advice.for_te10_only(spec, geometry, levels["multi_mode"]))
    elif geometry.te10_only:
        warnings.append(advice.uncorrected(spec, geometry, found.tasks, levels["multi_mode"]))
    else:
        warnings += advice.strong_strays(spec, geometry)
    warnings += advice.narrow_openings(geometry)
    warnings += advice.misfits(template, te10_sweep if geometry.te10_only else sweep)

    report("Finding the sensitivity of each dimension")
    return Design(
        template,
        geometry,
        met=is_enough and geometry.te10_only == te10_only,
        return_loss_db=levels["te10" if te10_only else "multi_mode"],
        return_loss_by_model_db=levels,
        sweep=sweep,
        te10_sweep=te10_sweep,
        sensitivities=sensitivities(geometry, spec.band, te10_only=geometry.te10_only),
        cycles=found.cycles,
        warnings=(*warnings, *missed_limits(template)),
    )


def _template(spec: Spec, found: Dimensioning) -> tuple[Template, Geometry]:
    span = design_span(spec, found.geometry.guide)
    dcm = fit_dcm(found.geometry, chain_of(found.te10, spec.band, span), span)
    table = rework(found.geometry, chain_of(found.geometry, spec.band, span), found.tasks)
    geometry = replace(found.geometry, rework=table)
    lossy, reached_db = replace(dcm, loss=spec.loss), round(return_loss_db(dcm), 3)
    return Template(spec.name, spec.band, lossy, reached_db, spec.limits, geometry.guide, geometry), geometry
