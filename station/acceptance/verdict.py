"""What judging gives: one check for each limit, and the verdict over them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from operator import itemgetter
from typing import Any, Literal

from station.model.units import format_frequency

Kind = Literal[
    "return_loss", "insertion_loss", "ripple", "rejection", "group_delay_variation", "zero", "entry"
]

CHECK_HEADINGS = ("Check", "Value", "Limit", "Margin", "Worst at", "Result")


@dataclass(frozen=True)
class Check:
    """``value`` must be at least (``min``), at most (``max``) or within plus or minus ``limit``.

    ``derived`` marks a limit that the engineer did not state.
    """

    name: str
    kind: Kind
    value: float
    bound: Literal["min", "max", "within"]
    limit: float
    unit: Literal["dB", "ns", "Hz", ""]
    frequency_hz: float | None = None
    guard_band: float = 0.0
    derived: bool = False

    @property
    def margin(self) -> float:
        return self.margin_of(self.value)

    def margin_of(self, value: float) -> float:
        """How far a value is inside the limit, less the guard band."""
        if self.bound == "min":
            return value - self.limit - self.guard_band
        return self.limit - self.guard_band - (abs(value) if self.bound == "within" else value)

    @property
    def passed(self) -> bool:
        return self.margin >= 0

    def quantity(self, value: float, sign: str = "") -> str:
        """A figure in this check's unit, as a person reads it."""
        scale, unit = (1e6, " MHz") if self.unit == "Hz" else (1.0, f" {self.unit}".rstrip())
        return f"{value / scale:{sign}.{self._decimals(scale)}f}{unit}"

    def _decimals(self, scale: float) -> int:
        """More than usual where a failing value would otherwise print as its limit."""
        usual = {"Hz": 3, "": 4}.get(self.unit, 2)
        if not -scale < self.margin < 0:
            return usual
        return min(max(usual, math.ceil(-math.log10(-self.margin / scale))), 16)

    def cells(self) -> tuple[str, str, str, str, str, str]:
        """The row under ``CHECK_HEADINGS``."""
        limit = {"min": "min ", "max": "max ", "within": "+/-"}[self.bound] + self.quantity(self.limit)
        if self.guard_band:
            limit += f", guard {self.quantity(self.guard_band)}"
        return (
            self.name,
            self.quantity(self.value, "+" if self.bound == "within" else ""),
            limit + (" *" if self.derived else ""),
            self.quantity(self.margin, "+"),
            format_frequency(float(f"{self.frequency_hz:.6g}")) if self.frequency_hz else "",
            "pass" if self.passed else "FAIL",
        )

    def summary(self) -> dict[str, Any]:
        return asdict(self) | {"margin": self.margin, "passed": self.passed}


@dataclass(frozen=True)
class Verdict:
    """``m0`` and ``deviation`` are empty unless the matrix was extracted; ``cause`` is empty on a pass."""

    checks: tuple[Check, ...]
    cause: str = ""
    notes: tuple[str, ...] = ()
    m0: Mapping[str, float] = field(default_factory=dict)
    deviation: Mapping[str, float] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    @property
    def return_loss_db(self) -> float:
        """The least in the passband, at the worse port."""
        return min(check.value for check in self.checks if check.kind == "return_loss")

    def summary(self) -> dict[str, Any]:
        return {
            "verdict": "pass" if self.passed else "fail",
            "checks": [check.summary() for check in self.checks],
            "return_loss_db": self.return_loss_db,
            "cause": self.cause,
            "notes": list(self.notes),
            "m0": dict(self.m0),
            "deviation": dict(self.deviation),
        }

    @classmethod
    def from_summary(cls, summary: Mapping[str, Any]) -> Verdict:
        stored = itemgetter(*(key.name for key in fields(Check)))
        checks = (Check(*stored(row)) for row in summary["checks"])
        return cls(
            tuple(checks), summary["cause"], tuple(summary["notes"]), summary["m0"], summary["deviation"]
        )
