"""Live tuning at a terminal: the screen, the keys and the bell. All of it goes to standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.text import Text

from station.cli.keyboard import listening
from station.cli.live_screen import draw
from station.errors import InputError
from station.model.sweep import Sweep
from station.runs.practice import STEPS_DEGREES, Practice
from station.tuning.live import Controls, Guidance
from station.tuning.live.guidance import BAND_POSITION

_BELL_S = (0.15, 1.2)  # between beeps, at the edge of the band and at the end of the bar


def is_interactive() -> bool:
    """Whether a person can both see a screen that is redrawn, and press keys."""
    return sys.stdin.isatty() and sys.stderr.isatty() and not Console(stderr=True).is_dumb_terminal


class LiveTerminal:
    """Use it in a ``with`` block. Without a terminal, each new instruction is printed as a line."""

    def __init__(self, title: str, practice: Practice | None, *, tone: bool, stay: bool) -> None:
        self.controls = Controls(stay=stay)
        self._title, self._practice, self._tone = title, practice, tone
        self._console = Console(stderr=True, markup=False, emoji=False, highlight=False)
        self._opened = ExitStack()
        self._screen: Live | None = None
        self._guidance: Guidance | None = None
        self._chosen: str | None = None
        self._said: object = None
        self._step, self._rung_at = 1, 0.0

    def __enter__(self) -> Self:
        if is_interactive():
            waiting = Text("Taking the first sweep.")
            self._opened.enter_context(listening(self.press))
            self._screen = self._opened.enter_context(
                Live(waiting, console=self._console, screen=True, auto_refresh=False, redirect_stdout=False)
            )
        elif self._practice:
            self._practice.automatic = True
        return self

    def __exit__(self, *error: object) -> None:
        self._opened.close()

    def after_closing(self, ask_and_sweep: Callable[[], Sweep]) -> Sweep:
        """Give the terminal back first, for a question that takes Enter."""
        self._opened.close()
        return ask_and_sweep()

    def show(self, guidance: Guidance) -> None:
        last, self._guidance = self._guidance, guidance
        if last is None or guidance.marked not in (last.marked, None):
            self._chosen = guidance.marked
        if self._practice:
            self._practice.watch(guidance)
        if self._screen:
            picture = draw(guidance, self._title, self._chosen, self._keys(), self._console.size)
            self._screen.update(picture if self._has_symbols else _in_ascii(picture), refresh=True)
        elif guidance.is_still:
            self._print(guidance)
        if self._tone:
            self._ring(guidance)

    def press(self, key: str) -> None:
        controls, names = self.controls, [bar.screw for bar in self._guidance.bars] if self._guidance else []
        if key == "q":
            controls.stop = True
        elif key == "v":
            controls.finish = True
        elif key == "s":
            controls.stay = not controls.stay
        elif key == "t":
            self._tone = not self._tone
        elif key == "k" and self._chosen:
            controls.skipped ^= {self._chosen}
        elif key in ("up", "down") and names:
            place = names.index(self._chosen) if self._chosen else 0
            self._chosen = names[(place + (1 if key == "down" else -1)) % len(names)]
        elif self._practice:
            self._practise(key, self._practice)

    def _practise(self, key: str, practice: Practice) -> None:
        if key == "a":
            practice.automatic = not practice.automatic
        elif key in ("left", "right") and self._chosen:
            with suppress(InputError):  # a screw that --screw named, and the simulated unit lacks
                practice.turn(self._chosen, STEPS_DEGREES[self._step] * (1 if key == "right" else -1))
        elif key in (digits := [str(number + 1) for number in range(len(STEPS_DEGREES))]):
            self._step = digits.index(key)

    def _keys(self) -> list[Text]:
        controls = self.controls
        lines = [
            _legend(
                ("↑↓", "screw", False),
                ("K", "skip it", self._chosen in controls.skipped),
                ("T", "tone", self._tone),
                ("S", "stay after a pass", controls.stay),
                ("V", "verdict now", controls.finish),
                ("Q", "quit", False),
            )
        ]
        if self._practice:
            steps = [(str(at + 1), f"{it:g}°", at == self._step) for at, it in enumerate(STEPS_DEGREES)]
            technician = "A", "auto", self._practice.automatic
            lines.insert(0, _legend(("←", "acw", False), ("→", "cw by", False), *steps, technician))
        return lines

    @property
    def _has_symbols(self) -> bool:
        return self._console.encoding.startswith("utf")

    def _print(self, guidance: Guidance) -> None:
        bar = guidance.marked_bar
        if (said := (guidance.marked, guidance.stage, guidance.warning)) != self._said:
            reading = f" {bar.reading} MHz, within {bar.band}." if bar and bar.reading else ""
            print(f"{guidance.instruction}{reading} {guidance.warning}".rstrip(), file=sys.stderr)
            self._said = said

    def _ring(self, guidance: Guidance) -> None:
        """As a parking sensor does, quicker as the bar nears its band; within it, not at all."""
        bar, (shortest, longest) = guidance.marked_bar, _BELL_S
        if bar and bar.position is not None and not bar.in_band and guidance.stage != "passing":
            beyond = (abs(bar.position) - BAND_POSITION) / (1 - BAND_POSITION)
            if time.monotonic() - self._rung_at > shortest + beyond * (longest - shortest):
                self._rung_at = time.monotonic()
                self._console.bell()


def _legend(*keys: tuple[str, str, bool]) -> Text:
    """Each key with what it does, lit if that is switched on."""
    return Text("  ").join(
        Text.assemble((key, "bold cyan"), " ", (does, "reverse" if is_on else ""))
        for key, does, is_on in keys
    )


def _in_ascii(picture: Text) -> Text:
    picture.plain = picture.plain.translate(str.maketrans("█■►─┼·↑↓←→°", "##>-+.^v<>d"))
    return picture
