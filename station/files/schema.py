"""TOML and JSON checked against pydantic tables, with errors that a person can act on."""

import json
import tomllib
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from station.errors import InputError, suggestion
from station.errors import located as located
from station.model.units import parse_frequency

Frequency = Annotated[float, BeforeValidator(parse_frequency)]
FoldedCase = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)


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
                raise InputError(f"unknown key '{key}'; {suggestion(key, types)}")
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
        raise InputError(f"{source}: {_explain(error.errors()[0])}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key '{key}' appears twice")
        table[key] = value
    return table


def _explain(problem: ErrorDetails) -> str:
    place = ".".join(f"item {step + 1}" if isinstance(step, int) else step for step in problem["loc"])
    if problem["type"] == "missing":
        return f"'{place}' is missing"
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    elif problem["type"] in ("model_type", "dict_type"):
        cause = "must be a table of keys and values"
    elif problem["type"] == "string_pattern_mismatch":
        cause = f"{problem['input']!r:.60} holds a character that is not allowed here"
    elif problem["type"] in ("tuple_type", "list_type"):
        cause = "must be a list in square brackets"
    else:
        cause = f"{problem['msg'].replace('Input should', 'must')} (it is {problem['input']!r:.60})"
    return f"{place}: {cause}" if place else cause
