"""Why the screws cannot bring a unit within its limits, and what to do about it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from station.acceptance.wording import describe_detuning
from station.extraction import Extraction
from station.model.arrays import Reals
from station.model.entries import entry_nodes
from station.model.geometry import machining_error
from station.model.template import Template
from station.tuning.layout import ScrewLayout
from station.tuning.planning.centring import ReachableSet, best_effects
from station.tuning.planning.margins import Margins
from station.tuning.ranges import NOTICEABLE


def describe_shortfall(
    template: Template,
    layout: ScrewLayout,
    extraction: Extraction,
    reach: ReachableSet,
    ideal: Reals,
    margins: Margins,
) -> Iterator[str]:
    """Name the fewest entries, the worst first, whose repair would let the unit pass."""
    errors = reach.after(reach.nearest(ideal)) - ideal
    culprits = []
    for index in np.argsort(-np.abs(errors))[: np.count_nonzero(np.abs(errors) > NOTICEABLE)].tolist():
        culprits.append(index)
        if best_effects(reach.freeing(culprits), ideal, margins)[1] >= 0:
            for culprit in culprits:
                yield _describe_entry(template, layout, reach, culprit, ideal[culprit], errors[culprit])
            return
    yield _describe_body(template, extraction)


def _describe_entry(
    template: Template, layout: ScrewLayout, reach: ReachableSet, index: int, ideal: float, error: float
) -> str:
    entry = layout.entries[index]
    first, second = entry_nodes(entry, template.order)
    if first == second:
        fault = f"Resonator {first} (entry {entry}) is {describe_detuning(error, template)}"
    else:
        side = "strong" if abs(ideal + error) > abs(ideal) else "weak"
        fault = f"Coupling {entry} is {abs(error):.3f} too {side}"
    fault += f" ({ideal + error:.3f} at best, for {ideal:.3f})"

    screws = np.flatnonzero(layout.own == index)
    names = " and ".join(layout.names[screw] for screw in screws)
    if not names:
        reason = "no screw acts on it"
    elif reach.movable[screws].any():
        reason = f"{names} is out of travel"
    else:
        return f"{fault}, and {names} does not work."
    return f"{fault}, and {reason}.{_rework(template, entry, error)}"


def _rework(template: Template, entry: str, error: float) -> str:
    found = machining_error(template.geometry, entry, error)
    if found is None:
        return ""
    dimension, error_mm = found
    remedy = "increase" if error_mm < 0 else "reduce"
    return f" To rework it, {remedy} its {dimension} by {abs(error_mm):.3f} mm."


def _describe_body(template: Template, extraction: Extraction) -> str:
    def typical_q(loss: tuple[float, ...]) -> float:
        return template.band.unloaded_q(float(np.mean(loss)))

    expected, measured = typical_q(template.dcm.loss), typical_q(extraction.dcm.loss)
    clues = [f"its unloaded Q is {measured:.0f}"]
    clues[0] += f", against the template's {expected:.0f}" if expected < np.inf else ""
    clues += [f"it has a stray coupling {entry} of {value:.3f}" for entry, value in extraction.strays.items()]
    for entry, slope in template.dcm.slopes.items():
        found = extraction.slopes.get(entry, slope)
        if abs(found - slope) > 0.1 * abs(slope) + 0.02:
            clues.append(f"the slope of {entry} is {found:.3f}, for {slope:.3f}")
    return (
        f"No setting of the couplings and resonators brings this unit within its limits: {'; '.join(clues)}. "
        "Check its plating and seams, or ease the limits."
    )
