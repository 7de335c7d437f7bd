"""The terminal's side of tuning by hand. Questions go to standard error, so ``--json`` stays clean."""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from station.acceptance import as_specified, check_grid
from station.cli.output import print_warning
from station.errors import InputError
from station.files.touchstone import read_sweep
from station.model.entries import canonical_entry
from station.model.screw import Screw, screws_on
from station.model.sweep import Sweep, both_ways
from station.model.template import Template
from station.simulation.unit import SimulatedUnit
from station.tuning import Instruction, ManualActuator


def hand_screws(template: Template, listed: Sequence[Screw], couplings: Sequence[str]) -> tuple[Screw, ...]:
    """The bench's screws, or one on each resonator, and one on each of ``couplings`` that lacks it."""
    screws = listed or screws_on(template.order)
    wanted = dict.fromkeys(canonical_entry(entry, template.order) for entry in couplings)
    taken = {canonical_entry(screw.entry, template.order) for screw in screws}
    return (*screws, *(Screw.on(entry) for entry in wanted if entry not in taken))


def person_at_terminal(*, wait: bool, unit: SimulatedUnit | None = None) -> ManualActuator:
    """Show each set of moves. On a simulated bench they are then made, so that one can practise."""

    def ask(instructions: Sequence[Instruction]) -> None:
        for instruction in instructions:
            print(f"    {instruction}", file=sys.stderr)
        if wait:
            _answer("Make these moves, then press Enter: " if instructions else "Then press Enter: ")
        if unit is not None:
            for move in instructions:
                unit.turn_by({move.screw: move.turns})
                if move.nut:
                    (unit.lock if move.nut == "tighten" else unit.unlock)(move.screw)

    return ManualActuator(ask, lambda sentence: print(f"    {sentence}", file=sys.stderr))


class SweepFiles:
    """An analyser made of files: those given first, then each one that the person names."""

    def __init__(self, template: Template, paths: Sequence[Path]) -> None:
        self._template = template
        self._given = list(paths)
        self._last_path: Path | None = None
        self._seen: list[Sweep] = []

    def sweep(self) -> Sweep:
        if self._given:
            return self._read(self._given.pop(0))
        while True:  # a slip of the finger must not end a run that is half done
            again = f" [{self._last_path}]" if self._last_path else ""
            typed = _answer(f"Save a fresh sweep, and name its file{again}: ").strip().strip("'\"")
            try:
                if path := Path(typed).expanduser() if typed else self._last_path:
                    return self._read(path)
            except InputError as error:
                print_warning(str(error))

    def both_ways(self) -> Sweep:
        """The last sweep, which was one-path, with one of the unit turned round."""
        forward = self._seen[-1]
        print("    Turn the unit round, so that port 1 of the analyser is at its output.", file=sys.stderr)
        return both_ways(forward, self.sweep())

    def _read(self, path: Path) -> Sweep:
        sweep = read_sweep(path, allow_one_path=True)
        check_grid(as_specified(sweep, self._template).frequency_hz, self._template)
        if any(np.array_equal(sweep.s, earlier.s) for earlier in self._seen):
            raise InputError(f"{path} holds a sweep that was read before; take a new one and save it")
        self._last_path = path
        self._seen.append(sweep)
        return sweep


def _answer(question: str) -> str:
    print(question, end="", file=sys.stderr, flush=True)
    line = sys.stdin.readline()
    if not line:
        print(file=sys.stderr)
        raise InputError("the input ended before the unit was tuned; the sweeps so far are in the records")
    return line
