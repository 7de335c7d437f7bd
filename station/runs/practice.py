"""Live tuning on a simulated bench, where nobody can reach a screw: keys or buttons work a simulated hand."""

from __future__ import annotations

from station.bench import Bench
from station.simulation.hand import Hand
from station.simulation.technician import Technician
from station.tuning.live import Guidance

STEPS_DEGREES = (180.0, 45.0, 10.0, 2.0, 0.5)  # from running a withdrawn screw in, to the last touch


class Practice:
    """While ``automatic``, a simulated technician follows the guidance that ``watch`` is given."""

    def __init__(self, hand: Hand, screws: list[str]) -> None:
        self._hand, self._technician = hand, Technician(hand, screws)
        self.automatic = False

    @classmethod
    def on(cls, bench: Bench) -> Practice | None:
        """Put a hand on the bench's simulated unit. None, if it has no such unit."""
        if bench.unit is None or bench.cables is None:
            return None
        hand = Hand(bench.unit)
        bench.cables.mount(hand.measure)
        return cls(hand, [screw.name for screw in bench.unit.screws])

    def turn(self, screw: str, degrees: float) -> None:
        """Clockwise is positive. It takes the screwdriver from the technician."""
        self._hand.turn(screw, degrees / 360)
        self.automatic = False

    def watch(self, guidance: Guidance) -> None:
        if self.automatic and guidance.stage != "passing" and (bar := guidance.marked_bar):
            self._technician.watch(bar.screw, bar.offset_hz, bar.tolerance_hz, bar.turn)
