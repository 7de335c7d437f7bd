"""A band and a list of entries as typed on the command line or in a form. Empty text is not given."""

import re

from station.errors import InputError
from station.model.band import Band
from station.model.units import parse_frequency, parse_radio_frequency


def parse_entries(typed: str | None) -> list[str]:
    """From ``1-3, 4-6``. The words ``none`` and ``inline`` say that there are none."""
    if not typed or typed.strip().lower() in ("none", "inline"):
        return []
    return re.findall(r"[^\s,;]+", re.sub(r" ?- ?", "-", typed))


def parse_band(passband: str | None, center: str | None, bandwidth: str | None) -> Band | None:
    """From ``1920MHz,1980MHz``, or from a centre and a bandwidth; None if there is neither."""
    if not (passband or center or bandwidth):
        return None
    if center and bandwidth and not passband:
        return Band(parse_radio_frequency(center), parse_frequency(bandwidth))
    if not passband or center or bandwidth:
        raise InputError("give the band as a centre and a bandwidth together, or as a passband alone")
    edges = passband.split(",")
    if len(edges) != 2:
        raise InputError(f"'{passband[:80]}' is not a passband; give its two edges, like 1920MHz,1980MHz")
    return Band.between(*map(parse_radio_frequency, edges))
