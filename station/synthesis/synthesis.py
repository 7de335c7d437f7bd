"""From a specification without geometry to its golden template."""

from dataclasses import dataclass, field, replace
from typing import Any

from station.errors import InputError
from station.model.dcm import Dcm
from station.model.entries import entry_name, main_line
from station.model.response import return_loss_db
from station.model.spec import Spec
from station.model.template import Template
from station.model.zeros import transmission_zeros
from station.network.realisations import Realisation
from station.synthesis.element_data import dcm_of_elements
from station.synthesis.expected_response import lossy_figures, missed_limits
from station.synthesis.iteration import Iterate
from station.synthesis.least_order import fit_to_masks
from station.synthesis.prototype import prototype
from station.synthesis.relaxation import Solved, solve_m0
from station.synthesis.requirements import check_request, coupling_zeros
from station.synthesis.solutions import choose, solutions_summary

_HEAVY_LOSS_DB = 6.0  # three quarters of the power; datasheets of cavity filters state 1 to 4 dB


@dataclass(frozen=True)
class Synthesis:
    """``met`` is false when the template holds only the best return loss that could be reached.

    ``of_files`` is the M0 that the element files give as they stand. The template's matrix is number
    ``solution`` of the equivalent ``solutions``, counting from 1.

    If the masks chose the order or the zeros, ``mask_margin_db`` is the rejection in hand, and ``met`` is
    false as well if a perfect unit misses a limit.
    """

    template: Template
    met: bool
    warnings: tuple[str, ...] = ()
    history: tuple[Iterate, ...] = ()
    of_files: dict[str, float] = field(default_factory=dict)
    solutions: tuple[Realisation, ...] = ()
    solution: int = 1
    mask_margin_db: float | None = None

    def summary(self) -> dict[str, Any]:
        history = [
            {"m0": step.m0, "return_loss_db": step.return_loss_db, "gamma": step.gamma}
            for step in self.history
        ]
        return template_summary(self.template) | {
            "met": self.met,
            "warnings": list(self.warnings),
            "history": history,
            "solution": self.solution,
            "solutions": solutions_summary(self.solutions, self.template.band),
            "mask_margin_db": self.mask_margin_db,
        }


def template_summary(template: Template) -> dict[str, Any]:
    off_axis = [zero for zero in transmission_zeros(template.dcm).tolist() if zero.imag > 0]
    return {
        "order": template.order,
        "m0": template.m0,
        "slopes": template.dcm.slopes,
        "return_loss_db": template.return_loss_db,
        "zeros_hz": template.zeros_hz,
        "off_axis_zeros": [{"sigma": zero.imag, "omega": zero.real} for zero in off_axis],
        "lossy": lossy_figures(template),
    }


def synthesise(spec: Spec) -> Synthesis:
    """The equal-ripple dispersive coupling matrix of a specification without geometry, as a template.

    Cross couplings and linear couplings are solved exactly, from the generalised Chebyshev response. The
    dispersion in element files is solved by the iteration of Zhang, Meng and Wu, IEEE T-MTT (2020),
    doi 10.1109/TMTT.2020.2969385. An order or zeros that the spec leaves open come from its masks.

    Raises ``InputError`` for a request that makes no sense, and ``UnreachableError`` if no filter meets it.
    """
    if not spec.least_order and spec.most_zeros is None:
        return _synthesise(spec)
    check_request(replace(spec, least_order=False, most_zeros=None))
    filled, fit = fit_to_masks(spec)
    result = _synthesise(filled)
    is_met = result.met and not missed_limits(result.template)
    warnings = (*result.warnings, *_loss_warnings(result.template))
    return replace(result, met=is_met, warnings=warnings, mask_margin_db=fit.margin_db)


def _loss_warnings(template: Template) -> list[str]:
    """Dissipation counts toward a mask, so a mask too near the band can be met by a filter of no use."""
    loss_db = (lossy_figures(template) or {}).get("insertion_loss_db", 0.0)
    if loss_db < _HEAVY_LOSS_DB or template.limits.insertion_loss_db is not None:
        return []
    return [
        f"the masks are met, but the passband loses up to {loss_db:.1f} dB; "
        "state insertion_loss_db under [limits], and ease the masks or raise the Q if it is missed"
    ]


def _synthesise(spec: Spec) -> Synthesis:
    check_request(spec)
    _check_couplings(spec)
    of_files: dict[str, float] = {}
    warnings: list[str] = []
    solutions: tuple[Realisation, ...] = ()
    number = 1
    if files := [entry for entry, coupling in spec.couplings.items() if coupling.data is not None]:
        given = dcm_of_elements(spec)
        of_files = {entry: given.m0[entry] for entry in files}
        solved = _solve_inline(given, spec)
    elif any(entry in coupling_zeros(spec) for entry in _port_couplings(spec.order)):
        constant = Dcm(spec.order, dict.fromkeys(main_line(spec.order), 1.0))
        solved = _solve_inline(constant, spec)
    else:
        exact = prototype(spec, coupling_zeros(spec))
        solved = Solved(exact.chosen.dcm, spec.return_loss_db, ())
        warnings, solutions = list(exact.warnings), exact.solutions
        number = solutions.index(exact.chosen) + 1

    level_db = round(return_loss_db(solved.dcm), 3)
    met = level_db > spec.return_loss_db - 0.01
    if not met:
        warnings.append(
            f"{spec.return_loss_db:g} dB of return loss cannot be reached with this dispersion; the best "
            f"equal ripple is {level_db:.2f} dB, which this matrix has. Gentler slopes, or zeros farther "
            "from the band, would allow more"
        )
    elif solved.level_db != spec.return_loss_db:
        warnings.append(f"this dispersion has no equal ripple under {level_db:.2f} dB, so that level is used")
    dcm = replace(solved.dcm, loss=spec.loss)
    template = Template(spec.name, spec.band, dcm, level_db, spec.limits, spec.guide)
    warnings += missed_limits(template)
    return Synthesis(template, met, tuple(warnings), solved.history, of_files, solutions, number)


def _port_couplings(order: int) -> tuple[str, str]:
    return entry_name(0, 1, order), entry_name(order, order + 1, order)


def _solve_inline(dcm: Dcm, spec: Spec) -> Solved:
    if spec.zeros or spec.cross_couplings or spec.dispersive_couplings:
        raise InputError(
            "element files, and a zero on a port coupling, are for inline filters; "
            "they cannot be mixed with 'zeros' or cross couplings"
        )
    pins = coupling_zeros(spec)
    signed = dcm.with_m0({entry: -zero / abs(zero) for entry, zero in pins.items()})
    return choose([solve_m0(signed, spec.return_loss_db, pins)], spec.solution or 1)


def _check_couplings(spec: Spec) -> None:
    for entry, coupling in spec.couplings.items():
        if coupling.element is not None:
            raise InputError(f"{entry} is a {coupling.element.kind}; 'station design' solves such elements")
