"""The one line that tells the person what to do."""

from __future__ import annotations

from station.tuning.live.guidance import Bar, Stage

_WAYS = {1: "clockwise", -1: "anticlockwise"}


def instruction(stage: Stage, marked: Bar | None) -> str:
    if stage == "starting":
        return "Hands off for a moment: reading the unit."
    if stage == "passing":
        return "Every limit is met. Hands off."
    if marked is None:
        return "No turn of a screw would help. End the run for its verdict."
    if marked.offset_hz is None:
        way = _WAYS.get(marked.turn, "in if it is withdrawn, or out if it is run in,")
        return f"Turn {marked.screw} {way} until its bar appears."
    if marked.in_band:
        return f"{marked.screw} is in its band."
    if not marked.turn:
        return f"Turn {marked.screw} to zero. Start clockwise, and go back if the bar grows."
    return f"Turn {marked.screw} {_WAYS[marked.turn]} to zero."
