"""The package's exceptions. Each message names the cause and, where there is one, the remedy."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import ClassVar


class StationError(Exception):
    """Base of every error that the package raises on purpose."""

    exit_status: ClassVar[int] = 2


class InputError(StationError, ValueError):
    """A file, an argument or a sweep cannot be used as given."""


class SweepError(InputError):
    """The sweep cannot show whether the unit meets a limit, so there is no verdict."""


class UnreachableError(StationError):
    """The specification is well formed, but no filter of that kind meets it."""

    exit_status = 1


class BenchError(StationError):
    """The station is at fault, not the unit: an instrument, a link or the database failed."""

    exit_status = 3


@contextmanager
def located(place: str) -> Iterator[None]:
    """Say which file or table an error raised inside is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest right one, or all of them."""
    by_folded = {choice.casefold(): choice for choice in known}
    nearest = get_close_matches(word[:80].casefold(), by_folded, n=1)
    if nearest:
        return f"did you mean '{by_folded[nearest[0]]}'?"
    return f"use one of: {', '.join(by_folded.values())}"
