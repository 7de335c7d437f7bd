"""Opening a bench for a command."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from station.bench import Bench, open_bench
from station.cli.output import print_warning
from station.errors import InputError
from station.files.bench import BenchSettings
from station.model.template import Template


@contextmanager
def bench_with_warnings(
    settings: BenchSettings, template: Template | None, *, motors: bool = True
) -> Iterator[Bench]:
    """Show the bench's notes as it opens, and those that came later once it has closed."""
    shown, bench = 0, None
    try:
        with open_bench(settings, template, motors=motors) as bench:
            for note in bench.notes:
                print_warning(note)
                shown += 1
            yield bench
    finally:
        for note in bench.notes[shown:] if bench else ():
            print_warning(note)


def ask_at_terminal(instruction: str) -> None:
    """On standard error, so that ``--json`` stays clean."""
    print(f"{instruction}, then press Enter: ", end="", file=sys.stderr, flush=True)
    if not sys.stdin.readline():
        print(file=sys.stderr)
        raise InputError("this step needs a person at the bench, and the input has ended; use a terminal")
