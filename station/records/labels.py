"""What people type or scan to name a unit: made safe to store, and comparable."""

import re
import unicodedata
from dataclasses import dataclass

from station.errors import InputError

MAX_NAME = 200

# Beside the format characters, Unicode's other default-ignorable code points, and the blank Braille cell.
_INVISIBLE = re.compile(
    "[\u034f\u115f\u1160\u17b4\u17b5\u180b-\u180f\u2065\u2800\u3164\ufe00-\ufe0f\uffa0\U000e0000-\U000e0fff]"
)
# Dashes, and the Cyrillic and Greek letters whose capitals print as Latin ones.
_LOOK_ALIKES = str.maketrans(
    "\u2010\u2012\u2013\u2014\u2212"
    "\u0430\u0432\u0441\u0435\u043d\u043a\u043c\u043e\u0440\u0442\u0445"
    "\u03b1\u03b2\u03b5\u03b6\u03b7\u03b9\u03ba\u03bc\u03bd\u03bf\u03c1\u03c4\u03c5\u03c7",
    "-----abcehkmoptxabezhikmnoptyx",
)

_SEPARATOR = "\x1d"  # what a scanner sends for GS1's FNC1
_SYMBOLOGY = re.compile(r"\](C1|d2|Q3|e0|J1)")
_BRACKETED = re.compile(r"\((\d{2,4})\)([^()]+)")
# GS1's elements of predefined length, by their first two digits. Every other ends at a separator.
_LENGTHS = {"00": 20, "01": 16, "02": 16, "03": 16, "04": 18, "20": 4, "41": 16}
_LENGTHS |= {str(date): 8 for date in range(11, 20)} | {str(measure): 10 for measure in range(31, 37)}
_GTIN, _LOT, _SERIAL, _PART = "01", "10", "21", "240"


@dataclass(frozen=True)
class Label:
    """What a unit's label says. Only a GS1 barcode gives more than the serial number."""

    serial: str
    lot: str = ""
    part_number: str = ""


def checked_name(typed: str, what: str) -> str:
    """The text as it looks: without invisible characters, or the line end that a scanner may add."""
    if len(typed.strip()) > MAX_NAME:
        raise InputError(f"the {what} has {len(typed.strip())} characters; it may have {MAX_NAME}")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in typed.strip()):
        raise InputError(f"the {what}, {typed!a}, holds a character that cannot be printed; enter it again")
    name = _visible(typed)
    if typed.strip() and not name:
        raise InputError(f"the {what}, {typed!a}, holds only invisible characters; enter it again")
    return name


def read_label(scanned: str) -> Label:
    """A plain serial number, or a GS1 barcode: as a scanner sends it, or as printed, with brackets."""
    text = scanned.strip(" \t\r\n")
    elements, is_declared = _gs1_elements(text)
    fields = {
        identifier: element.removeprefix(identifier)
        for element in elements
        for identifier in (_GTIN, _LOT, _SERIAL, _PART)
        if element.startswith(identifier)
    }
    if fields.get(_SERIAL) and (is_declared or _is_gtin(fields.get(_GTIN, ""))):
        return Label(
            checked_name(fields[_SERIAL], "serial number"),
            checked_name(fields.get(_LOT, ""), "lot"),
            checked_name(fields.get(_PART) or fields.get(_GTIN, ""), "part number"),
        )
    if is_declared and _is_gtin(fields.get(_GTIN, "")):
        raise InputError("this GS1 barcode holds no serial number (21); scan the unit's own, or type it")
    return Label(checked_name(scanned, "serial number"))


def folded(serial: str) -> str:
    """Serial numbers that a reader would take for the same fold to the same text, and name one unit."""
    return unicodedata.normalize("NFKC", _visible(serial)).casefold().translate(_LOOK_ALIKES)


def _visible(text: str) -> str:
    shown = "".join(character for character in text if unicodedata.category(character) != "Cf")
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", shown)).split())


def _gs1_elements(text: str) -> tuple[list[str], bool]:
    """The text cut into GS1 elements, and whether its form says that it is GS1. Bare digits do not."""
    if len(text) > MAX_NAME:
        return [], False
    if text and not _BRACKETED.sub("", text):
        return [identifier + value.strip() for identifier, value in _BRACKETED.findall(text)], True
    symbology = _SYMBOLOGY.match(text)
    elements = []
    for rest in text[symbology.end() if symbology else 0 :].split(_SEPARATOR):
        while rest:
            length = _LENGTHS.get(rest[:2], len(rest))
            elements.append(rest[:length])
            rest = rest[length:]
    return elements, bool(symbology) or _SEPARATOR in text


def _is_gtin(digits: str) -> bool:
    """Fourteen digits whose sum, weighted 3 and 1 in turn, is a multiple of ten."""
    return bool(re.fullmatch("[0-9]{14}", digits)) and not sum(map(int, 3 * digits[::2] + digits[1::2])) % 10
