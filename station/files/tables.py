"""The values that every kind of file has in common: names, decibels, and tables by entry."""

from collections.abc import Callable, Mapping
from typing import Annotated, TypeVar

from pydantic import Field

from station.errors import InputError
from station.model.entries import canonical_entry
from station.model.sweep import Sweep

Value = TypeVar("Value")
SweepReader = Callable[[str], Sweep]  # reads a sweep file that a spec names

Name = Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f\x7f]*$")]
Decibels = Annotated[float, Field(gt=0, le=200)]
UnloadedQ = Annotated[float, Field(ge=1)]


def by_entry(values: Mapping[str, Value], order: int) -> dict[str, Value]:
    """The same table with each entry in its one spelling."""
    named: dict[str, Value] = {}
    for typed, value in values.items():
        entry = canonical_entry(typed, order)
        if entry in named:
            raise InputError(f"entry {entry} appears twice")
        named[entry] = value
    return named
