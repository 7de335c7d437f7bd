"""What an engineer should be told of a finished design."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from station.errors import UnreachableError
from station.model.arrays import loss_db
from station.model.band import Band
from station.model.geometry import SCREW_KEYS, Geometry, in_words
from station.model.spec import Spec
from station.model.sweep import Sweep
from station.model.template import Template
from station.model.units import format_frequency
from station.synthesis.requirements import half_wavelengths
from station.waveguide.analysis import Analysis
from station.waveguide.design.feasibility import SizingTask
from station.waveguide.design.interaction import Interaction, interactions
from station.waveguide.design.sizing import limit_met
from station.waveguide.design.tolerance import Yields
from station.waveguide.elements import kind_of
from station.waveguide.elements.dimensions import Dimension
from station.waveguide.elements.scattering import element_s
from station.waveguide.rounding import rounded_down
from station.waveguide.survey import MaskResult

_NOTABLE_SHARE = 0.25  # of the strongest stray coupling
_STRONG_STRAY = 0.05
_LEAST_OPENING = 0.015  # of the guide's width: 0.3 mm in WR75
_MOST_MISFIT = 0.005  # between the template's |S| and the cascade's
_NO_PASSBAND_DB = 10.0  # of return loss
_FILLET_POWER = 2  # a fillet's effect on an iris grows about as this power of its radius
_BEARABLE = 2  # tolerances; the screws' margin over the worst part takes up about as much


class UnsettledError(UnreachableError):
    """The elements have their couplings, but the filter that they make has no equal ripple."""


def for_te10_only(spec: Spec, geometry: Geometry, multi_mode_db: float) -> str:
    """What a design that was asked to ignore the higher modes would do as machined."""
    return f"{_as_machined(multi_mode_db)}: {_causes(_notable(spec, geometry))}"


def uncorrected(spec: Spec, geometry: Geometry, tasks: Sequence[SizingTask], multi_mode_db: float) -> str:
    """Why a TE10 design could not be corrected for the higher modes, and the remedy."""
    notable = _notable(spec, geometry)
    if limits := _limits_met(spec, geometry, tasks):
        return (
            f"{limits}. As it is, nothing is left to make up for the higher modes ({_causes(notable)}), "
            f"so {_as_machined(multi_mode_db)}"
        )
    remedy = _separation(spec, notable)
    if any(
        kind_of(geometry.elements[entry]).openings_to_machine for pair in notable for entry in pair.entries
    ):
        remedy += "; or leave more of an iris's dimensions out, to give the correction room"
    return (
        "no dimensions were found that meet the specification with the higher modes, so "
        f"{_as_machined(multi_mode_db)}: {_causes(notable)}. To mend it, {remedy}"
    )


def unsettled(spec: Spec, geometry: Geometry, tasks: Sequence[SizingTask]) -> str:
    """Why the last design cycle could not be brought to an equal ripple, even in TE10 alone."""
    remedy = "narrow the band, or lower the order"
    if any(kind_of(task.start).makes_zero for task in tasks):
        remedy = (
            "move the zeros farther from the band, narrow the band, or leave more dimensions to be solved"
        )
    return (
        _limits_met(spec, geometry, tasks)
        or f"the design cycles do not settle on an equal ripple with these elements; {remedy}"
    )


def strong_strays(spec: Spec, geometry: Geometry) -> list[str]:
    """The corrected filter works, but its screws would not each move one entry of the template."""
    strong = [pair for pair in interactions(geometry, spec.band) if pair.strength > _STRONG_STRAY]
    if not strong:
        return []
    return [
        f"{_causes(strong)}. The dimensions allow for this, but the filter will be harder to tune; "
        f"to avoid it, {_separation(spec, strong)}"
    ]


def slits(geometry: Geometry) -> list[Dimension]:
    """The openings that are too fine to machine and to plate, the finest first."""
    sizes = {
        Dimension(entry, name): element.dimensions[name]
        for entry, element in geometry.elements.items()
        for name in kind_of(element).openings_to_machine
    }
    return sorted(
        (each for each in sizes if sizes[each] < _LEAST_OPENING * geometry.guide.width_mm),
        key=sizes.__getitem__,
    )


def slit(geometry: Geometry, entry: str, name: str, *, is_solved: bool) -> str:
    size = geometry.elements[entry].dimensions[name]
    fact = f"element {entry} has {name} = {size:.3f}, which is hard to machine and to plate"
    if not is_solved:
        return fact
    return (
        f"{fact}. Its K is weak and changes slowly, which in a wall of this thickness takes a fine slit; "
        "a thicker wall, or a zero nearer to the band, allows a wider one"
    )


def oversensitive(level_db: float, lost_db: Mapping[Dimension, float]) -> list[str]:
    """A warning if ten micrometres on one dimension cost the passband."""
    worst = max(lost_db, key=lost_db.__getitem__, default=None)
    if worst is None or level_db - lost_db[worst] > min(_NO_PASSBAND_DB, level_db / 2):
        return []
    return [
        f"an error of 10 micrometres in the {in_words(worst.name)} of {worst.entry} loses the passband, "
        f"leaving {level_db - lost_db[worst]:.1f} dB of return loss; every part will need tuning screws"
    ]


def uncertain_fillets(geometry: Geometry, band: Band) -> list[str]:
    """A warning if the solver's error in an element's fillets can be well over the machining tolerance."""
    guide, machining, errors_mm = geometry.guide, geometry.machining, {}
    for entry, sharp in geometry.elements.items():
        if kind_of(sharp).fillet_error and machining.corner_radius_mm:
            rounded = replace(sharp, corner_radius_mm=machining.corner_radius_mm)
            before, after = (element_s(each, guide, band.center_hz)[0, 0] for each in (sharp, rounded))
            opened_and_shorted = np.array([[1, 1], [1, -1]])
            turn = np.abs(np.angle(opened_and_shorted @ after / (opened_and_shorted @ before))).max()
            errors_mm[entry] = kind_of(sharp).fillet_error * turn / (2 * float(guide.beta(band.center_hz)))
    if max(errors_mm.values(), default=0.0) <= _BEARABLE * machining.held_mm:
        return []
    entry = max(errors_mm, key=errors_mm.__getitem__)
    radius = machining.corner_radius_mm * (machining.held_mm / errors_mm[entry]) ** (1 / _FILLET_POWER)
    return [
        f"the fillets of the {geometry.elements[entry].kind} at {entry} are solved only to first order, and "
        f"at this radius its faces may seem {errors_mm[entry]:.2g} mm out of place; check it with a "
        f"full-wave solver, or set corner_radius_mm = {rounded_down(radius, 2):g}"
    ]


def for_material(spec: Spec, analysis: Analysis) -> list[str]:
    """What the cascade shows in the spec's material, which a template's Qs can only approach."""
    material = analysis.geometry.machining.material
    if not analysis.is_in_material:
        return []
    found = [f"in {material}, even a perfect part's {each}" for each in analysis.missed(spec.limits)]
    if spec.unloaded_q:
        computed = float(f"{1 / np.mean(np.reciprocal(analysis.computed_q)):.3g}")
        found.append(
            f"the template has the spec's unloaded_q, but {material} gives only about {computed:g}; "
            "leave unloaded_q out to have it computed"
        )
    return found


def low_yield(geometry: Geometry, found: Yields) -> list[str]:
    """A warning if the screws cannot bring nearly every part within the limits."""
    if found.tunable_mm is None:
        return []
    fixed = {entry: part for entry, part in geometry.elements.items() if entry not in geometry.screws}
    remedies = [f"hold {found.tunable_mm:g} mm", "leave more margin between the design and its limits"]
    if keys := sorted({key for part in fixed.values() if (key := SCREW_KEYS.get(part.kind))}):
        remedies.insert(0, f"set {' and '.join(f'{key} = true' for key in keys)} under [screws]")
    cause = f", since no screw sets {', '.join(fixed)}" if fixed else ""
    return [
        f"only {found.tuned:.0%} of parts within {found.tolerance_mm:g} mm can be tuned to the limits"
        f"{cause}; {', or '.join(remedies)}"
    ]


def misfits(template: Template, cascade: Sweep, masks: Sequence[MaskResult]) -> list[str]:
    """Where the template does not lie on the lossless response that it is meant to describe."""
    frequency_hz = cascade.frequency_hz
    own = replace(template, dcm=template.dcm.lossless()).response(frequency_hz)
    sentences = []
    if (misfit := np.abs(np.abs(own) - np.abs(cascade.s)).max()) > _MOST_MISFIT:
        sentences.append(f"the template's |S| differs from the cascade's by up to {misfit:.3f}")
    for result in masks:
        promised_db = float(loss_db(template.response([result.at_hz])[0, 1, 0]))
        if result.passed and promised_db < result.needed_db:
            sentences.append(
                f"the filter meets the mask from {format_frequency(result.mask.from_hz)}, but its template, "
                f"which is a model of the band and its skirts, shows only {promised_db:.1f} dB there"
            )
    return sentences


def _as_machined(multi_mode_db: float) -> str:
    return f"this design is for TE10 only; as machined it would show {multi_mode_db:.1f} dB of return loss"


def at_limit(spec: Spec, geometry: Geometry, tasks: Sequence[SizingTask]) -> list[str]:
    """The entries whose one solved dimension can hardly move K further."""
    center_hz = spec.band.center_hz
    return [
        task.entry
        for task in tasks
        if limit_met(task, geometry.elements[task.entry], geometry.guide, center_hz)
    ]


def _limits_met(spec: Spec, geometry: Geometry, tasks: Sequence[SizingTask]) -> str:
    limits = (
        limit_met(task, geometry.elements[task.entry], geometry.guide, spec.band.center_hz) for task in tasks
    )
    return ". Also, ".join(filter(None, limits))


def _notable(spec: Spec, geometry: Geometry) -> list[Interaction]:
    ranked = interactions(geometry, spec.band)
    return [pair for pair in ranked if pair.strength >= _NOTABLE_SHARE * ranked[0].strength]


def _causes(pairs: Sequence[Interaction]) -> str:
    return "; ".join(pair.describe() for pair in sorted(pairs, key=lambda pair: pair.resonator))


def _separation(spec: Spec, pairs: Sequence[Interaction]) -> str:
    longer = half_wavelengths(spec).astype(int)
    longer[[pair.resonator - 1 for pair in pairs]] += 1
    return (
        f"set half_wavelengths = {longer.tolist()} under [resonators], which brings spurious passbands "
        "nearer, or keep posts and irises apart with a window between them"
    )
