"""A person as the actuator."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

_ROUNDING = 0.13  # of a move; a hand is no more exact
_EIGHTHS = (
    "an eighth of a turn",
    "a quarter turn",
    "three eighths of a turn",
    "half a turn",
    "five eighths of a turn",
    "three quarters of a turn",
    "seven eighths of a turn",
)
_PARTS = ("", " and a quarter", " and a half", " and three quarters")


def round_for_hand(turns: float) -> float:
    """A near amount that a person can be asked for: quarters, eighths, or else degrees."""
    for steps_per_turn in (4, 8, 72):
        rounded = round(turns * steps_per_turn) / steps_per_turn
        if abs(rounded - turns) <= _ROUNDING * abs(turns):
            return rounded
    return round(turns * 360) / 360


@dataclass(frozen=True)
class Instruction:
    """One move from where the screw stands, with positive ``turns`` clockwise; or work on its ``nut``."""

    screw: str
    turns: float
    nut: Literal["loosen", "tighten"] | None = None

    def __str__(self) -> str:
        if self.nut:
            return f"{self.screw}: hold the screw still, and {self.nut} its nut"
        return (
            f"{self.screw}: {_amount(abs(self.turns))} {'clockwise' if self.turns > 0 else 'anticlockwise'}"
        )


def _amount(turns: float) -> str:
    degrees = round(360 * turns)
    whole, rest = divmod(degrees, 360)
    if not whole and rest and rest % 45 == 0:
        return _EIGHTHS[rest // 45 - 1]
    if not whole:
        return "1 degree" if degrees <= 1 else f"{degrees} degrees"
    if rest % 90:
        return f"{turns:.2f} turns"
    return "1 turn" if degrees == 360 else f"{whole}{_PARTS[rest // 90]} turns"


class ManualActuator:
    """Puts moves into words, in the order given. ``ask`` returns when the person has made them.

    ``tell`` shows the person a sentence. Only locking needs it.
    """

    def __init__(
        self,
        ask: Callable[[Sequence[Instruction]], None],
        tell: Callable[[str], None] = lambda sentence: None,
    ) -> None:
        self._ask, self.tell = ask, tell
        self._has_locked = False
        self._turns: dict[str, float] = {}

    def move_to(self, turns: Mapping[str, float]) -> None:
        changes = {name: position - self._turns.get(name, 0.0) for name, position in turns.items()}
        instructions = [Instruction(name, change) for name, change in changes.items() if abs(change) > 1e-9]
        if instructions:
            self._ask(instructions)
        self._turns.update(turns)

    def lock(self, name: str) -> None:
        self._ask([Instruction(name, 0.0, "tighten")])
        self._has_locked = True

    def unlock(self, name: str) -> None:
        self._ask([Instruction(name, 0.0, "loosen")])

    def park(self) -> None:
        if self._has_locked:
            self.tell("Take the tools off the unit, for the sweep that decides.")
            self._ask([])
