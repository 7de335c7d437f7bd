"""What an engineer should be told of a finished design."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from station.model.arrays import loss_db
from station.model.geometry import Geometry
from station.model.spec import Spec
from station.model.sweep import Sweep
from station.model.template import Template
from station.model.units import format_frequency
from station.synthesis.requirements import half_wavelengths
from station.waveguide.design.feasibility import SizingTask
from station.waveguide.design.interaction import Interaction, interactions
from station.waveguide.design.sizing import limit_met
from station.waveguide.elements import kind_of

_NOTABLE_SHARE = 0.25  # of the strongest stray coupling
_STRONG_STRAY = 0.05
_LEAST_OPENING = 0.015  # of the guide's width: 0.3 mm in WR75
_MOST_MISFIT = 0.005  # between the template's |S| and the cascade's
_MOST_MISFIT_DB = 1.0  # in a rejection mask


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


def narrow_openings(geometry: Geometry) -> list[str]:
    return [
        f"element {entry} has {name} = {size:.3f}, which is hard to machine and to plate; "
        "give it a size, and leave another of its dimensions out"
        for entry, element in geometry.elements.items()
        for name, size in element.dimensions.items()
        if name in kind_of(element).openings_to_machine and size < _LEAST_OPENING * geometry.guide.width_mm
    ]


def misfits(template: Template, cascade: Sweep) -> list[str]:
    """Where the template does not lie on the lossless response that it is meant to describe."""
    frequency_hz = cascade.frequency_hz
    own = replace(template, dcm=template.dcm.lossless()).response(frequency_hz)
    sentences = []
    if (misfit := np.abs(np.abs(own) - np.abs(cascade.s)).max()) > _MOST_MISFIT:
        sentences.append(f"the template's |S| differs from the cascade's by up to {misfit:.3f}")
    for mask in template.limits.rejection:
        inside = (mask.from_hz <= frequency_hz) & (frequency_hz <= mask.to_hz)
        if not inside.any():
            continue
        less_db = loss_db(own[inside, 1, 0]).min() - loss_db(cascade.s[inside, 1, 0]).min()
        if less_db > _MOST_MISFIT_DB:
            sentences.append(
                f"in the mask from {format_frequency(mask.from_hz)} the filter rejects {less_db:.1f} dB "
                "less than its template"
            )
    return sentences


def _as_machined(multi_mode_db: float) -> str:
    return f"this design is for TE10 only; as machined it would show {multi_mode_db:.1f} dB of return loss"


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
        f"set half_wavelengths = {longer.tolist()} under [resonators], "
        "or keep posts and irises apart with a window between them"
    )
