"""From a specification to dimensions that work, and the template that describes them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from station.model.arrays import Reals
from station.model.geometry import Geometry
from station.model.response import return_loss_db
from station.model.spec import Spec
from station.model.sweep import Sweep
from station.model.template import Template
from station.synthesis import display_frequencies, template_summary
from station.synthesis.expected_response import missed_limits
from station.waveguide.analysis import Analysis, analyse
from station.waveguide.cascade import filter_return_loss_db, filter_s
from station.waveguide.design import advice
from station.waveguide.design.chain import chain_of, chain_reaching
from station.waveguide.design.cycles import Cycle
from station.waveguide.design.dcm_fit import fit_dcm, rework, with_zeros
from station.waveguide.design.dimensioning import Dimensioning, Progress
from station.waveguide.design.feasibility import checked_guide, design_span
from station.waveguide.design.remedies import best_dimensions, for_element_at_limit
from station.waveguide.design.screws import short_of_travel, with_laws
from station.waveguide.design.sensitivity import changes_of_m0, sensitivities, sensitivities_by_matrix
from station.waveguide.design.tolerance import Yields, yields
from station.waveguide.elements.dimensions import Dimension
from station.waveguide.survey import Span, check_span

_NEAR_ENOUGH_DB = 0.05
_COMPARED_EVERY = 4  # of the points of a plot; that leaves six to a lobe at the highest order


@dataclass(frozen=True)
class Design:
    """A filter's dimensions, its template, and how well they work.

    ``return_loss_db`` is by the cascade that was asked for. ``met`` says if it is enough, and the cascade
    meets the masks, and the insertion loss in a stated material. ``sensitivities`` are decibels of return
    loss lost for 10 micrometres.
    """

    template: Template
    geometry: Geometry
    met: bool
    return_loss_db: float
    return_loss_by_model_db: Mapping[str, float]
    analysis: Analysis
    sensitivities: Mapping[Dimension, float]
    yields: Yields
    cycles: tuple[Cycle, ...]
    warnings: tuple[str, ...]

    @cached_property
    def sweep(self) -> Sweep:
        """The lossless multi-mode response round the band."""
        return _swept(self.geometry, self.near_hz, te10_only=False)

    @cached_property
    def te10_sweep(self) -> Sweep:
        """The same with TE10 alone."""
        return _swept(self.geometry, self.near_hz, te10_only=True)

    @property
    def near_hz(self) -> Reals:
        """The frequencies of those sweeps: the band, its skirts and its zeros."""
        return _near_hz(self.template)

    def summary(self) -> dict[str, Any]:
        by_entry: dict[str, dict[str, float]] = {}
        for (entry, name), lost_db in self.sensitivities.items():
            by_entry.setdefault(entry, {})[name] = lost_db
        own = {
            "return_loss_db": self.return_loss_db,
            "return_loss_by_model_db": dict(self.return_loss_by_model_db),
            "te10_only": self.geometry.te10_only,
            "sensitivity_db_per_10_um": by_entry,
            "yield": asdict(self.yields),
            "met": self.met,
            "warnings": list(self.warnings),
        }
        return self.analysis.summary() | template_summary(self.template) | own


def design(
    spec: Spec, *, te10_only: bool = False, span_hz: Span | None = None, progress: Progress | None = None
) -> Design:
    """The dimensions of the filter that ``spec`` asks for, their template, and how well they work.

    The design cycles are those of Y. Zhang, H. Meng and K.-L. Wu, "Direct Synthesis and Design of Dispersive
    Waveguide Bandpass Filters", IEEE T-MTT, 2020, doi 10.1109/TMTT.2020.2969385. Fillets, screws and, unless
    ``te10_only``, the higher modes are then corrected for. ``progress`` is told of each stage.

    If no dimensions are found for the multi-mode cascade, the result is the TE10-only design, marked
    as such and not ``met``. Spurious passbands are looked for in ``span_hz``, or else in the guide's band.
    Raises UnreachableError, with a change that works where one is found, if there is no design at all.
    """
    report = progress or (lambda _: None)
    if span_hz:
        check_span(checked_guide(spec), span_hz)
    found = best_dimensions(spec, te10_only=te10_only, progress=report)

    report("Sweeping the guide's band")
    geometry = with_laws(found.geometry, spec.band)
    analysis = analyse(spec, geometry, span_hz)
    report("Describing the dimensions by a DCM")
    template, geometry = _template(spec, replace(found, geometry=geometry), analysis)
    levels = {
        "dcm": template.return_loss_db,
        "te10": round(filter_return_loss_db(geometry, spec.band, te10_only=True), 3),
        "multi_mode": round(filter_return_loss_db(geometry, spec.band), 3),
    }
    report("Finding what machining errors cost")
    changes = changes_of_m0(geometry, found.bare, spec.band)
    per_mm = np.column_stack(list(changes.values()))
    if geometry.is_bare:
        lost_db = sensitivities(geometry, spec.band, te10_only=geometry.te10_only)
    else:
        lost_db = sensitivities_by_matrix(geometry, template.dcm, changes)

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
        warnings.append(_why_uncorrected(spec, found, levels["multi_mode"], report))
    else:
        warnings += advice.strong_strays(spec, geometry)
    warnings += analysis.survey.warnings
    compared = _swept(geometry, _near_hz(template)[::_COMPARED_EVERY], te10_only=geometry.te10_only)
    warnings += advice.misfits(template, compared, analysis.survey.masks)
    warnings += advice.for_material(spec, analysis)
    warnings += advice.uncertain_fillets(geometry, spec.band)
    warnings += advice.oversensitive(own_db, lost_db)
    shares = yields(template, geometry, per_mm)
    warnings += advice.low_yield(geometry, shares)
    if geometry.screws:
        warnings += short_of_travel(geometry, spec.band, per_mm)
    # What has been judged on the cascade, which knows more, is not judged on the matrix again.
    unjudged = replace(spec.limits, rejection=())
    is_too_lossy = analysis.is_in_material and analysis.misses_insertion_loss(spec.limits)
    if is_too_lossy:
        unjudged = replace(unjudged, insertion_loss_db=None)
    warnings += missed_limits(replace(template, limits=unjudged))
    return Design(
        template,
        geometry,
        met=is_enough and geometry.te10_only == te10_only and analysis.survey.passed and not is_too_lossy,
        return_loss_db=levels["te10" if te10_only else "multi_mode"],
        return_loss_by_model_db=levels,
        analysis=replace(analysis, geometry=geometry),
        sensitivities=lost_db,
        yields=shares,
        cycles=found.cycles,
        warnings=tuple(warnings),
    )


def _near_hz(template: Template) -> Reals:
    return display_frequencies(template.band, template.dcm.span, template.zeros_hz)


def _swept(geometry: Geometry, frequency_hz: Reals, *, te10_only: bool) -> Sweep:
    return Sweep(frequency_hz, filter_s(geometry, frequency_hz, te10_only=te10_only))


def _template(spec: Spec, found: Dimensioning, analysis: Analysis) -> tuple[Template, Geometry]:
    band, span = spec.band, design_span(spec, found.geometry.guide)
    zeros = {entry: float(band.omega(zero_hz)) for entry, zero_hz in analysis.zeros_hz.items()}
    chain, reach = chain_reaching(found.te10, band, span, list(zeros.values()))
    dcm = with_zeros(fit_dcm(found.geometry, chain, reach), zeros)
    table = rework(found.bare, chain_of(found.bare, band, span), found.tasks)
    geometry = replace(found.geometry, rework=table)
    lossy = replace(dcm, loss=spec.loss or tuple(map(band.loss, analysis.computed_q)))
    reached_db = round(return_loss_db(dcm), 3)
    return Template(spec.name, band, lossy, reached_db, spec.limits, geometry.guide, geometry), geometry


def _why_uncorrected(spec: Spec, found: Dimensioning, multi_mode_db: float, progress: Progress) -> str:
    why = advice.uncorrected(spec, found.geometry, found.tasks, multi_mode_db)
    for entry in advice.at_limit(spec, found.geometry, found.tasks)[:1]:
        if change := for_element_at_limit(spec, entry, progress):
            return f"{why}. It works with {change}"
    return why
