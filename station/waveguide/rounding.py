"""Limits to a few digits, rounded so that a user who types one in is still within it."""

import math

_SLACK = 1e-6  # of the last digit, so that a number which is round already stays as it is


def rounded_down(value: float, digits: int = 3) -> float:
    if not value:
        return 0.0
    places = digits - 1 - math.floor(math.log10(abs(value)))
    return round(math.floor(value * 10**places + _SLACK) / 10**places, places)


def rounded_up(value: float, digits: int = 3) -> float:
    return 0.0 - rounded_down(-value, digits)
