"""Each limit of a template, defined once: where it applies, what it allows, and its margin on a model.

The verdict measures these on a sweep, and the tuner follows their gradients.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from station.acceptance.limits import effective_limits, judged_band_hz, judged_masks, skirts
from station.acceptance.verdict import Check, Kind
from station.model.arrays import Complexes, Reals
from station.model.response import passband_grid
from station.model.template import Template
from station.model.units import format_frequency, format_span

NEPERS_PER_DB = np.log(10) / 20

_POINTS_PER_RIPPLE = 14  # a peak between two of them is missed by under 0.06 dB
_POINTS_PER_MASK = 24  # a mask holds a few lobes at most

# For each kind: its bound, its unit, and its key among the limits and the guard bands.
_KINDS: dict[Kind, tuple[Literal["min", "max", "within"], Literal["dB", "ns", "Hz", ""], str]] = {
    "return_loss": ("min", "dB", "return_loss_db"),
    "insertion_loss": ("max", "dB", "insertion_loss_db"),
    "ripple": ("max", "dB", "ripple_db"),
    "rejection": ("min", "dB", "rejection"),
    "group_delay_variation": ("max", "ns", "group_delay_variation_ns"),
    "zero": ("within", "Hz", "zero_tolerance_hz"),
    "entry": ("within", "", "entry_tolerances"),
}


@dataclass(frozen=True)
class Requirement:
    """One limit, which applies from ``low_hz`` to ``high_hz``; from 0 Hz means from the sweep's start.

    ``port`` is 1 or 2 for a return loss, and ``entry`` names the entry that has a tolerance.
    """

    name: str
    kind: Kind
    limit: float
    low_hz: float
    high_hz: float
    derived: bool = False
    port: int = 0
    entry: str = ""
    guard_band: float = 0.0

    @property
    def allowed(self) -> float:
        """The limit, tightened by its guard band."""
        return self.limit + (self.guard_band if _KINDS[self.kind][0] == "min" else -self.guard_band)

    @property
    def allowed_ratio(self) -> float:
        """A limit in decibels of loss as a magnitude of S."""
        return float(np.exp(-NEPERS_PER_DB * self.allowed))

    @property
    def target_hz(self) -> float:
        """Where a zero belongs."""
        return (self.low_hz + self.high_hz) / 2

    @property
    def is_skirt(self) -> bool:
        """A derived mask, which is judged only as far as it was swept."""
        return self.kind == "rejection" and self.derived

    def check(self, value: float, frequency_hz: float | None = None) -> Check:
        bound, unit, _ = _KINDS[self.kind]
        return Check(
            self.name, self.kind, value, bound, self.limit, unit, frequency_hz, self.guard_band, self.derived
        )

    def grid(self, template: Template, swept_hz: Reals) -> Reals:
        """Frequencies at which a model shows this limit, within the sweep; none if it was not swept."""
        low, high = max(self.low_hz, swept_hz[0]), min(self.high_hz, swept_hz[-1])
        if low > high:
            return np.empty(0)
        points = (
            _POINTS_PER_MASK if self.kind == "rejection" else _POINTS_PER_RIPPLE * (template.order + 1) + 1
        )
        return np.interp(passband_grid(points), [-1, 1], [low, high])

    def margins(self, frequency_hz: Reals, s: Complexes, by_entry: Complexes) -> tuple[Reals, Reals]:
        """How far a model is inside the limit at each frequency, and the derivatives of that by the entries.

        ``s`` and ``by_entry`` are shaped as ``response_and_jacobian`` gives them. The margins are in |S| for
        return loss and rejection, which stay smooth through a null; in nepers for insertion loss and
        ripple; and in nanoseconds for group delay. Zeros and entries are not read from a response.
        """
        row, column = (self.port - 1, self.port - 1) if self.port else (1, 0)
        trace, slopes = s[:, row, column], by_entry[:, :, row, column]
        if self.kind in ("return_loss", "rejection"):
            return self.allowed_ratio - np.abs(trace), -(slopes * np.exp(-1j * np.angle(trace))[:, None]).real
        relative = slopes / trace[:, None]
        if self.kind == "group_delay_variation":
            radians_per_ns = 2e-9 * np.pi * frequency_hz
            values = -np.gradient(np.unwrap(np.angle(trace)), radians_per_ns)
            gradient, allowed = -np.gradient(relative.imag, radians_per_ns, axis=0), self.allowed
        elif self.kind in ("insertion_loss", "ripple"):
            values, gradient, allowed = -np.log(np.abs(trace)), -relative.real, NEPERS_PER_DB * self.allowed
        else:
            raise ValueError(f"a limit on a {self.kind} has no margin over frequency")
        if self.kind != "insertion_loss":  # a variation is counted from its least
            least = values.argmin()
            values, gradient = values - values[least], gradient - gradient[least]
        return allowed - values, -gradient


def requirements(template: Template) -> list[Requirement]:
    """All that a unit must meet, stated or derived, in the order of a verdict's checks."""
    guard_band = template.limits.guard_band
    return [replace(each, guard_band=guard_band(_KINDS[each.kind][2])) for each in _unguarded(template)]


def _unguarded(template: Template) -> Iterator[Requirement]:
    stated, limits, band_hz = template.limits, effective_limits(template), judged_band_hz(template)
    assert limits.return_loss_db is not None and limits.insertion_loss_db is not None
    for port in (1, 2):
        name, derived = f"Return loss, port {port}", stated.return_loss_db is None
        yield Requirement(name, "return_loss", limits.return_loss_db, *band_hz, derived, port)
    derived = stated.insertion_loss_db is None
    yield Requirement("Insertion loss", "insertion_loss", limits.insertion_loss_db, *band_hz, derived)
    if limits.ripple_db is not None:
        yield Requirement("Ripple", "ripple", limits.ripple_db, *band_hz)
    for as_stated, mask in zip(stated.rejection, judged_masks(template), strict=True):
        name = f"Rejection, {format_span(as_stated.from_hz, as_stated.to_hz)}"
        yield Requirement(name, "rejection", float(mask.db), mask.from_hz, mask.to_hz)
    for mask in skirts(template):
        name = f"{'Lower' if mask.to_hz < template.band.center_hz else 'Upper'} skirt"
        yield Requirement(name, "rejection", float(mask.db), mask.from_hz, mask.to_hz, derived=True)
    if (variation := limits.group_delay_variation_ns) is not None:
        yield Requirement("Group-delay variation", "group_delay_variation", variation, *band_hz)
    if (tolerance := limits.zero_tolerance_hz) is not None:
        for number, zero in enumerate(template.zeros_hz, start=1):
            name = f"Zero {number}, at {format_frequency(float(f'{zero:.5g}'))}"
            yield Requirement(name, "zero", tolerance, zero - tolerance, zero + tolerance)
    for entry, tolerance in limits.entry_tolerances.items():
        yield Requirement(f"Entry {entry}", "entry", tolerance, *band_hz, entry=entry)
