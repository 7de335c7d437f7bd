"""A template made from something that already exists, with its limits and what its maker should know."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

from station.model.band import Band
from station.model.dcm import Dcm
from station.model.deembedding import Ports
from station.model.limits import Limits
from station.model.response import return_loss_db
from station.model.spec import StatedLimits
from station.model.template import Template
from station.network.realisations import Realisation
from station.synthesis.expected_response import missed_limits
from station.synthesis.solutions import solutions_summary
from station.synthesis.synthesis import template_summary

_Table = TypeVar("_Table", Limits, Ports)


@dataclass(frozen=True)
class Draft:
    """``suggestions`` are about the topology. The matrix is number ``solution`` of ``solutions``, from 1.

    ``fit_rms`` and ``golden_return_loss_db`` are those of a golden unit's sweep.
    """

    template: Template
    warnings: tuple[str, ...] = ()
    suggestions: tuple[str, ...] = ()
    solutions: tuple[Realisation, ...] = ()
    solution: int = 1
    fit_rms: float | None = None
    golden_return_loss_db: float | None = None

    def summary(self) -> dict[str, Any]:
        template, band = self.template, self.template.band
        return template_summary(template) | {
            "center_hz": band.center_hz,
            "bandwidth_hz": band.bandwidth_hz,
            "cross_couplings": template.dcm.cross_couplings,
            "q": [band.unloaded_q(loss) if loss else None for loss in template.dcm.loss],
            "fit_rms": self.fit_rms,
            "golden_return_loss_db": self.golden_return_loss_db,
            "solution": self.solution,
            "solutions": solutions_summary(self.solutions, band),
            "warnings": list(self.warnings),
            "suggestions": list(self.suggestions),
        }


def template_with_limits(template: Template, limits: StatedLimits) -> Draft:
    """Add limits to any template. Each one that is stated replaces its like, and the others stay."""
    limited = replace(template, limits=_merged(template.limits, limits, template.order, template.band))
    return Draft(limited, tuple(missed_limits(limited)))


def new_template(name: str, band: Band, dcm: Dcm, limits: StatedLimits) -> Template:
    level_db = round(return_loss_db(dcm.lossless()), 3)
    return Template(name, band, dcm, level_db, _merged(Limits(), limits, dcm.order, band))


def _merged(old: Limits, stated: StatedLimits, order: int, band: Band) -> Limits:
    """What is stated takes the place of its like, and nothing else is loosened."""
    new = stated.for_filter(order, band)
    if not stated.has_passband:  # a temperature range brings the design's band as a default
        new = replace(new, passband_hz=old.passband_hz or new.passband_hz)
    return replace(
        _overlaid(old, new),
        entry_tolerances={**old.entry_tolerances, **new.entry_tolerances},
        guard_bands={**old.guard_bands, **new.guard_bands},
        ports=_overlaid(old.ports, new.ports),
    )


def _overlaid(old: _Table, new: _Table) -> _Table:
    """``old``, with each field that is not at its default in ``new``."""
    silent = vars(type(new)())
    return replace(old, **{name: value for name, value in vars(new).items() if value != silent[name]})
