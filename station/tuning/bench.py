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
    """If it also has ``stop()``, the tuner calls that on an error or an interruption."""

    def move_to(self, turns: Mapping[str, float]) -> None:
        """Move to absolute positions, in turns from the start, and return when the screws have stopped."""
