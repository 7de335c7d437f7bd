"""All that the tuner asks of a bench."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    import skrf

    from station.model.sweep import Sweep


class Analyser(Protocol):
    """A network analyser with the unit between its ports.

    If it also has ``calibrated_span_hz`` and ``sweep_span(start_hz, stop_hz, points)``, the tuner chooses
    a wide sweep for the coarse stage and a narrow one for the fine.
    """

    def sweep(self) -> skrf.Network | Sweep:
        """Take one fresh two-port sweep."""


class Actuator(Protocol):
    """Whatever turns the screws. These are optional:

    - ``stop()`` is called on an error or an interruption.
    - ``one_at_a_time = True`` marks one head for all the screws. The tuner then saves visits, not sweeps.
    - ``places_mm`` maps each screw's name to its (x, y) on the lid, so that the head's way is kept short.
    - ``lock(name)`` and ``unlock(name)`` work a nut, unless ``has_nuts`` is false.
    - ``locked`` names the screws whose nuts are tight when the run begins.
    - ``park()`` takes the tools off the unit, before the sweep that decides.
    - ``tell(sentence)`` passes news to a person.
    """

    def move_to(self, turns: Mapping[str, float]) -> None:
        """Move to absolute positions, in turns from the start, and return when the screws have stopped."""
