"""A spec that gives every dimension: its geometry, and remarks on its response."""

from dataclasses import replace

from station.errors import InputError, located
from station.model.entries import main_line
from station.model.geometry import DIMENSIONS, Element, Geometry
from station.model.spec import CouplingSpec, Spec
from station.model.units import format_span
from station.waveguide.analysis import Analysis
from station.waveguide.design.advice import uncertain_fillets
from station.waveguide.design.feasibility import MAX_DESIGN_ORDER, single_mode_hz
from station.waveguide.design.screws import requested_screws, with_positions, with_safe_depths
from station.waveguide.elements.dimensions import check_element
from station.waveguide.rounding import rounded_down

_NEAR_ENOUGH_DB = 1.0  # what loss, and dimensions rounded to a micrometre, may cost
_LONGEST = 200  # guide widths; the survey could step over the resonances of a longer filter


def given_geometry(spec: Spec) -> Geometry:
    """If left out, an offset is zero, an iris's upper width is the guide's, and a screw is flush."""
    guide = spec.guide
    if guide is None:
        raise InputError("an analysis needs a waveguide, such as WR75")
    if spec.order > MAX_DESIGN_ORDER:
        raise InputError(
            f"the order is {spec.order}; an analysis may have up to {MAX_DESIGN_ORDER} resonators"
        )
    if spec.zeros or spec.cross_couplings:
        raise InputError(
            "an analysed filter is inline, and its elements make its zeros; leave the others out"
        )
    low, high = single_mode_hz(guide)
    if not low < spec.band.edges_hz[0] < spec.band.edges_hz[1] < high:
        raise InputError(
            f"the passband is outside the range in which this guide carries TE10 alone, {low / 1e9:.4g} to "
            f"{high / 1e9:.4g} GHz; check the centre and the waveguide"
        )
    if not spec.lengths_mm:
        raise InputError(
            "give lengths_mm under [resonators], from face to face; 'station design' solves them"
        )
    if sum(spec.lengths_mm) > _LONGEST * guide.width_mm:
        raise InputError(
            f"lengths_mm add up to {sum(spec.lengths_mm):g}, and in this guide an analysis takes up to "
            f"{rounded_down(_LONGEST * guide.width_mm):g} mm; check that they are in millimetres"
        )
    defaults = {"offset_mm": 0.0, "upper_width_mm": guide.width_mm}
    elements = {entry: _complete(entry, spec, defaults) for entry in main_line(spec.order)}
    geometry = Geometry(guide, elements, spec.lengths_mm, machining=spec.manufacture.machining)
    if request := spec.manufacture.screws:
        geometry = replace(geometry, screws=requested_screws(geometry, spec.band, request))
    for entry in elements:
        with located(f"coupling {entry}"):
            check_element(geometry.fitted(entry), guide)
    return with_safe_depths(with_positions(geometry, spec.band), spec.band)


def _complete(entry: str, spec: Spec, defaults: dict[str, float]) -> Element:
    element = spec.couplings.get(entry, CouplingSpec()).element
    if element is None:
        raise InputError(f"{entry} has no element; give it one under [couplings], with every dimension")
    sizes = defaults | dict(element.dimensions)
    if missing := [name for name in DIMENSIONS[element.kind] if name not in sizes]:
        raise InputError(f"coupling {entry}: give its {' and '.join(missing)}; 'station design' solves such")
    return Element(element.kind, {name: sizes[name] for name in DIMENSIONS[element.kind]})


def remarks(spec: Spec, analysis: Analysis) -> list[str]:
    """What was assumed, and how the passband compares with the one that the spec aims at."""
    request, found = spec.manufacture.screws, []
    if request and (
        flush := [entry for entry in analysis.geometry.screws if request.depth_of(entry) is None]
    ):
        found.append(f"no depth is given for the screws on {', '.join(flush)}, so they are taken as flush")
    screws, survey = analysis.geometry.screws, analysis.survey
    if deep := [entry for entry, screw in screws.items() if screw.depth_mm > screw.safe_depth_mm]:
        found.append(f"the screws on {', '.join(deep)} are past their safe depth, and may resonate")
    if set(survey.edges_hz) & set(survey.span_hz):
        found.append("the passband runs to the end of the sweep, so that edge is no 3 dB point; widen --span")
    if not survey.is_passing(spec.band.center_hz):
        found.append(
            "the spec's centre is outside the passband. The edges, Q and peak field are those of the "
            "nearest response in the span"
        )
    if analysis.return_loss_db < spec.return_loss_db - _NEAR_ENOUGH_DB and not spec.limits.return_loss_db:
        found.append(
            f"the return loss is {analysis.return_loss_db:.1f} dB at worst from "
            f"{format_span(*spec.band.edges_hz)}, where the spec aims at {spec.return_loss_db:g} dB"
        )
    return found + uncertain_fillets(analysis.geometry, spec.band)
