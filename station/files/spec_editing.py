"""Changing single keys of a spec, as a form does, while its comments and layout stay."""

from collections.abc import Mapping, MutableMapping
from typing import Any

import tomlkit

from station.errors import InputError
from station.files.schema import parse_toml


def edit_spec(text: str, changes: Mapping[str, Any]) -> str:
    """Set each dotted key, like ``limits.ripple_db``, to its value; None removes it."""
    parse_toml(text, "spec")  # its refusals name the line
    document = tomlkit.parse(text)
    for path, value in changes.items():
        try:
            _set(document, path.split("."), value)
        except (tomlkit.exceptions.TOMLKitError, TypeError, ValueError):
            raise InputError(f"'{path[:60]}' cannot be set from the form; change it in the text") from None
    return tomlkit.dumps(document).lstrip("\n")


def _set(table: MutableMapping[str, Any], keys: list[str], value: Any) -> None:
    key, *inner = keys
    if inner:
        if key not in table:
            table[key] = tomlkit.table()
        if not isinstance(table[key], MutableMapping):
            raise TypeError(key)
        _set(table[key], inner, value)
        if not table[key]:
            del table[key]
    elif value is None:
        table.pop(key, None)
    else:
        table[key] = _inline(value)


def _inline(value: Any) -> Any:
    """Tables in a list are written one to a line, as the masks of the examples are."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(item) for key, item in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array.multiline(any(isinstance(item, dict) for item in value))
    return value
