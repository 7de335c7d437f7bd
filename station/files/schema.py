"""TOML and JSON checked against pydantic tables, with errors that a person can act on."""

import json
import tomllib
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from station.errors import InputError, suggestion
from station.errors import located as located
from station.model.units import parse_frequency, parse_radio_frequency

Frequency = Annotated[float, BeforeValidator(parse_frequency)]
RadioFrequency = Annotated[float, BeforeValidator(parse_radio_frequency)]  # asks about a bare 3.6
FoldedCase = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)

# By the type of pydantic's error, or else by its first word.
_WANTED = {
    "greater_than": "must be more than {gt}",
    "greater_than_equal": "must be at least {ge}",
    "less_than": "must be less than {lt}",
    "less_than_equal": "must be at most {le}",
    "too_short": "must list at least {min_length}",
    "too_long": "must list at most {max_length}",
    "string_too_short": "must have {min_length} or more characters",
    "string_too_long": "must have at most {max_length} characters",
    "literal": "must be {expected}",
    "enum": "must be {expected}",
    "finite": "must be a finite number",
    "float": "must be a number, with no unit and a point as its decimal mark",
    "int": "must be a whole number",
    "bool": "must be true or false",
    "string": "must be text in quotes",
    "model": "must be a table of keys and values",
    "dict": "must be a table of keys and values",
    "tuple": "must be a list in square brackets",
    "list": "must be a list in square brackets",
    "extra": "is not a known key",
    "date": "must be a date like 2025-03-31",
    "datetime": "must be a date like 2025-03-31",
    "json": "is not valid JSON",
}
_UNION_BRANCHES = {"int", "float", "str", "bool", "constrained-int", "constrained-float", "constrained-str"}


class Table(BaseModel):
    """A table of a user's file. It knows all its keys, so a misspelt one is never ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        types = {field.alias or name: field.annotation for name, field in cls.model_fields.items()}
        for key, value in data.items():
            if key not in types:
                raise InputError(f"unknown key '{str(key)[:80]}'; {suggestion(str(key), types)}")
            if isinstance(value, bool) and bool not in (types[key], *get_args(types[key])):
                raise InputError(f"'{key}' takes a value, not true or false")
            if isinstance(value, str) and "\ufffd" in value:
                raise InputError(f"'{key}' has letters in an unknown encoding; save the file as UTF-8")
        return data


AnyTable = TypeVar("AnyTable", bound=BaseModel)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\xa0", " "))  # no-break spaces come with pasted text
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{source} is not valid TOML: {error}. Text, and a number with its unit, go in straight "
            'quotes, like center = "11 GHz"'
        ) from None


def parse_json(text: str, source: str) -> dict[str, Any]:
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON: {error}") from None
    if not isinstance(data, dict):
        raise InputError(f"{source} must hold one JSON object")
    return data


def validate(table: type[AnyTable], data: Mapping[str, Any], source: str, *, version: int = 1) -> AnyTable:
    """Check a whole file. ``version`` is the newest of its format; a file that states none is version 1."""
    stated = data.get("version", 1)
    if type(stated) not in (int, float) or stated % 1 or stated < 1:
        raise InputError(f"{source}: version must be a whole number, 1 or more")
    if stated > version:
        raise InputError(
            f"{source} has format version {stated}, and this program reads up to {version}; "
            "upgrade filter-station"
        )
    if "version" not in table.model_fields:
        data = {key: value for key, value in data.items() if key != "version"}
    try:
        return table.model_validate(data)
    except ValidationError as error:
        raise InputError(f"{source}: {explain_problem(error.errors()[0])}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key '{key[:80]}' appears twice")
        table[key] = value
    return table


def explain_problem(problem: Mapping[str, Any]) -> str:
    """One of pydantic's errors in plain words, with the place that it is about."""
    steps = (f"item {step + 1}" if isinstance(step, int) else str(step)[:80] for step in problem["loc"])
    # The branch of a union that was tried is in the location too, spelt like "tuple[...]" or "float".
    place = ".".join(step for step in steps if "[" not in step and step not in _UNION_BRANCHES)
    kind, context = problem["type"], problem.get("ctx", {})
    if kind == "missing":
        return f"'{place}' is missing"
    if kind == "value_error":
        cause = str(context.get("error", "is not valid"))
    elif kind == "string_pattern_mismatch":
        cause = f"{problem['input']!r:.60} holds a character that is not allowed here"
    else:
        figures = {key: f"{value:g}" if isinstance(value, float) else value for key, value in context.items()}
        wanted = _WANTED.get(kind) or _WANTED.get(kind.partition("_")[0], "is not valid here")
        cause = f"{wanted.format_map(figures)} (it is {_as_typed(problem['input'])})"
    return f"{place}: {cause}" if place else cause


def _as_typed(value: Any) -> str:
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}"
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, int) and abs(value) > 10**20:
        return "too large"
    return f"{value!r:.60}" if isinstance(value, str) else f"{value!s:.60}"
