"""The lowest format version that can hold a template.

Records know a template by the hash of its text, and stations that still run the first release share
templates with newer ones. So a template that needs nothing new stays at version 1, to the byte.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from station.model.entries import main_line

NEWEST = 2

# Version 1 as released. Never add to these.
_NAMED_FREELY = {
    "m0",
    "md",
    "limits.entry_tolerances",
    "geometry.elements",
    "geometry.rework",
}
_KEYS_OF_VERSION_1 = {
    "": "format version name order center_hz bandwidth_hz return_loss_db unloaded_q limits m0 md "
    "waveguide geometry",
    "limits": "return_loss_db insertion_loss_db ripple_db group_delay_variation_ns entry_tolerances "
    "guard_bands rejection zero_tolerance_hz",
    "limits.guard_bands": "return_loss_db insertion_loss_db ripple_db group_delay_variation_ns "
    "entry_tolerances rejection zero_tolerance_hz",
    "limits.rejection": "from_hz to_hz db",
    "md.*": "slope omega values",
    "waveguide": "width_mm height_mm name",
    "geometry": "elements lengths_mm rework te10_only",
    "geometry.elements.*": "element thickness_mm width_mm upper_width_mm upper_height_mm lower_width_mm "
    "lower_height_mm offset_mm height_mm",
    "geometry.rework.*": "dimension per_mm",
}
_ELEMENTS_OF_VERSION_1 = ("window", "resonant-iris", "post")


def lowest_version(document: Mapping[str, Any]) -> int:
    """For a template's JSON document, with its defaults left out."""
    has_old_keys = all(
        table in _NAMED_FREELY or key in _KEYS_OF_VERSION_1.get(table, "").split()
        for table, key in _keys(document, "")
    )
    return 1 if has_old_keys and _has_old_values(document) else NEWEST


def _keys(value: Any, table: str) -> Iterator[tuple[str, str]]:
    """Each key at any depth, with the dotted name of the table that it is in."""
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield table, key
            yield from _keys(inner, f"{table}.{'*' if table in _NAMED_FREELY else key}".lstrip("."))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _keys(item, table)


def _has_old_values(document: Mapping[str, Any]) -> bool:
    """Version 1 has a whole main line, no mask from DC, and three kinds of element."""
    masks = document["limits"].get("rejection", ())
    elements = document.get("geometry", {}).get("elements", {})
    return (
        set(main_line(document["order"])) <= set(document["m0"])
        and all(mask.get("from_hz") and mask.get("to_hz") for mask in masks)
        and all(table["element"] in _ELEMENTS_OF_VERSION_1 for table in elements.values())
    )
