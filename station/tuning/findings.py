"""The findings that more than one way of tuning can come to, each worded once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from station.tuning.result import Step

PORT_2_UNSEEN = "Port 2 was not measured: the unit must be turned round for its verdict."
REVERSED = "The unit is connected the other way round, with port 1 at its output."
NO_MATRIX = "The resonators seem near the band, but no matrix fits: check the template and the calibration."
NO_UNIT = "The sweeps cannot be read: neither port shows a resonator. Check both cables."
NOTHING_MOVES = (
    "Every screw seems stuck: none changed the sweep. Check that the motors are powered and engaged, "
    "that the stated travel reaches the cavities, and that the analyser is sweeping this unit."
)


def unreadable(refusal: str) -> str:
    return f"The sweeps cannot be read: {refusal}."


def out_of_sweeps(most: int) -> str:
    return f"The limits were not met within {most} sweep{'s' * (most > 1)}."


def stuck(screw: str, entry: str, turns: float) -> str:
    return (
        f"{screw} is stuck: {turns:.1f} turns did not change entry {entry}. "
        "Check its lock nut and what turns it, and that it is long enough and turns inward."
    )


def jammed(screw: str, entry: str) -> str:
    return (
        f"{screw} is stuck: it worked at first, but its last moves did not change entry {entry}. "
        "It has jammed, met an end stop, or come loose from what turns it."
    )


def of_the_ending(history: Sequence[Step], reasons: Sequence[str], *, is_reversed: bool) -> list[str]:
    """The ``reasons`` for giving up, unless the unit passed after all, and what its verdict leaves open."""
    last = history[-1]
    findings = [] if last.passed else list(reasons)
    if last.doubt:
        findings.append(f"The last sweep decides nothing: {last.doubt}.")
    if last.passed and last.sweep.one_path:
        findings.append(PORT_2_UNSEEN)
    if is_reversed and len(history) > 1:  # only a move tells a symmetric filter's ends apart
        findings.append(REVERSED)
    return findings
