"""A person as the actuator."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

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
    """One move from where the screw stands; positive ``turns`` are clockwise."""

    screw: str
    turns: float

    def __str__(self) -> str:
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
    """Puts moves into words, in the order given. ``ask`` returns when the person has made them."""

    def __init__(self, ask: Callable[[Sequence[Instruction]], None]) -> None:
        self._ask = ask
        self._turns: dict[str, float] = {}

    def move_to(self, turns: Mapping[str, float]) -> None:
        changes = {name: position - self._turns.get(name, 0.0) for name, position in turns.items()}
        instructions = [Instruction(name, change) for name, change in changes.items() if abs(change) > 1e-9]
        if instructions:
            self._ask(instructions)
        self._turns.update(turns)
