"""Jogging a gantry's head from the keyboard."""

import re
import sys

from station.errors import InputError
from station.instruments.controller import Head

HOW_TO_JOG = "Type moves in mm, like 'x+10 y-0.5', 'z+2' (down) or 'x=80'. Enter alone ends."
_MOVE = re.compile(r"([xyz])\s*(=|[+-])\s*(\d+(?:\.\d*)?|\.\d+)\s*", re.IGNORECASE)


def jog_from_keyboard(head: Head, purpose: str) -> None:
    """Prompts go to standard error, which leaves standard output to ``--json``."""
    print(f"{purpose} {HOW_TO_JOG}", file=sys.stderr)
    while True:
        head.ensure_homed()
        print(f"{describe(head)} > ", end="", file=sys.stderr, flush=True)
        line = sys.stdin.readline()
        if not line:
            raise InputError(
                "the input ended before the head was placed; without a keyboard, give the position"
            )
        if not line.strip():
            return
        before = head.position
        try:
            if head.ensure_homed() and before:  # after a long pause
                head.jog(*before)
            head.jog(*_target(line.strip(), head))
        except InputError as error:
            print(error, file=sys.stderr)


def describe(head: Head) -> str:
    return "  ".join(f"{axis} {value:.2f}" for axis, value in zip("XYZ", head.position or (), strict=False))


def _target(line: str, head: Head) -> list[float]:
    if _MOVE.sub("", line):
        raise InputError(f"'{line[:40]}' is not a move. {HOW_TO_JOG}")
    target = dict(zip("xyz", head.position or (), strict=True))
    for axis, sign, number in _MOVE.findall(line.lower()):
        target[axis] = float(number) if sign == "=" else target[axis] + float(sign + number)
    return list(target.values())
