"""What the person is told."""

from __future__ import annotations

from station.model.sweep import Sweep
from station.model.units import format_span
from station.tuning.live.guidance import Bar, Stage

_WAYS = {1: "clockwise", -1: "anticlockwise"}

NEVER_STILL = "No two sweeps agree. Look for a loose cable or screw, and narrow the IF bandwidth."


def instruction(stage: Stage, marked: Bar | None, *, is_withdrawn: bool) -> str:
    if stage == "starting":
        return "Hands off for a moment: reading the unit."
    if stage == "passing":
        return "Every limit is met. Hands off."
    if marked is None:
        return "No turn of a screw would help. Ask for the verdict."
    if marked.in_band:
        return f"{marked.screw} is in its band."
    if marked.offset_hz is None:
        way = _WAYS.get(marked.turn, "in if it is withdrawn, or out if it is run in,")
        return f"Turn {marked.screw} {way} until its bar appears."
    if is_withdrawn and marked.turn >= 0:
        return f"Turn {marked.screw} clockwise to zero. Its first turns may do nothing."
    if not marked.turn:
        return f"Turn {marked.screw} to zero. Try clockwise first."
    return f"Turn {marked.screw} {_WAYS[marked.turn]} to zero."


def nothing_in_view(sweep: Sweep) -> str:
    span = format_span(*(float(f"{it:.4g}") for it in sweep.frequency_hz[[0, -1]]))
    return f"No resonator shows in {span}. Unless the screws are run in, check the cables or sweep wider."
