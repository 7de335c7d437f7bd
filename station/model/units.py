"""Frequencies as people type and read them."""

import math
import re

from station.errors import InputError

HERTZ_PER_UNIT = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}

_QUANTITY = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)\s*([a-z]*)")
_LEAST_BARE_HZ = 1e5  # any microwave frequency in MHz or GHz is a smaller number; a 455 kHz IF is not


def parse_frequency(typed: str | float) -> float:
    """Read ``11 GHz``, ``200mhz`` or a bare number of hertz."""
    hertz, _ = _read(typed)
    if not 0 < hertz < math.inf:
        raise InputError(f"'{str(typed).strip()[:80]}' is not a frequency; it must be positive and finite")
    return hertz


def parse_radio_frequency(typed: str | float) -> float:
    """Read a place in the spectrum, such as a centre or a band edge, where a bare 3.6 has lost its unit."""
    hertz = parse_frequency(typed)
    if hertz < _LEAST_BARE_HZ and not _read(typed)[1]:
        likely = "GHz" if hertz < 100 else "MHz"
        raise InputError(
            f"{hertz:g} has no unit, so it would be {hertz:g} Hz; did you mean '{hertz:g} {likely}'? "
            "Write the unit, even if it is Hz"
        )
    return hertz


def parse_start_frequency(typed: str | float) -> float:
    """Read the low end of a span, which may be ``DC`` or zero."""
    return 0.0 if str(typed).strip().casefold() == "dc" or _read(typed)[0] == 0 else parse_frequency(typed)


def _read(typed: str | float) -> tuple[float, str]:
    """The hertz, and the unit as typed."""
    text = str(typed).strip()[:80]
    match = _QUANTITY.fullmatch(text.casefold())
    if match is None or (match[2] or "hz") not in HERTZ_PER_UNIT:
        remedy = "write the decimal mark as a point" if "," in text else "write it like '11.2 GHz'"
        raise InputError(f"'{text}' is not a frequency; {remedy}")
    return float(match[1]) * HERTZ_PER_UNIT[match[2] or "hz"], match[2]


def format_frequency(hertz: float) -> str:
    """Write a frequency in the unit that suits it, to seven digits."""
    for unit, scale in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
        if abs(hertz) >= scale:
            return f"{hertz / scale:.7g} {unit}"
    return f"{hertz:.7g} Hz"


def format_span(low_hz: float, high_hz: float) -> str:
    """Like ``11.3 to 11.45 GHz``."""
    low, high = format_frequency(low_hz), format_frequency(high_hz)
    if low_hz == 0:
        return f"up to {high}"
    return low if low == high else f"{low.removesuffix(' ' + high.split()[1])} to {high}"
