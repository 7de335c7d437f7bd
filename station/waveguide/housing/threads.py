"""Screw threads, and the holes that they need."""

import math
from dataclasses import dataclass

# Diameter and pitch in millimetres, by name: ISO metric coarse, and the unified sizes used for tuning.
_THREADS = {
    "M1.6": (1.6, 0.35), "M2": (2.0, 0.4), "M2.5": (2.5, 0.45), "M3": (3.0, 0.5), "M4": (4.0, 0.7),
    "M5": (5.0, 0.8), "M6": (6.0, 1.0), "M8": (8.0, 1.25),
    "0-80 UNF": (1.524, 25.4 / 80), "2-56 UNC": (2.184, 25.4 / 56), "4-40 UNC": (2.845, 25.4 / 40),
    "6-32 UNC": (3.505, 25.4 / 32), "8-32 UNC": (4.166, 25.4 / 32), "10-32 UNF": (4.826, 25.4 / 32),
}  # fmt: skip
_ROUNDING = 0.005  # as a share: a spec gives an inch thread in millimetres, to three digits


@dataclass(frozen=True)
class Thread:
    diameter_mm: float
    pitch_mm: float

    @classmethod
    def named(cls, name: str) -> "Thread":
        return cls(*_THREADS[name])

    @property
    def name(self) -> str:
        for name, sizes in _THREADS.items():
            pairs = zip(sizes, (self.diameter_mm, self.pitch_mm), strict=True)
            if all(math.isclose(*pair, rel_tol=_ROUNDING) for pair in pairs):
                return name
        return f"M{self.diameter_mm:g} x {self.pitch_mm:g}"

    @property
    def tap_drill_mm(self) -> float:
        """The shop's rule: the diameter less one pitch."""
        return round(max(self.diameter_mm - self.pitch_mm, self.diameter_mm / 2), 2)

    @property
    def clearance_mm(self) -> float:
        return round(1.12 * self.diameter_mm + 0.1, 1)

    @property
    def head_mm(self) -> float:
        """Across a cap screw's head or the corners of a nut, with a little room."""
        return 2.3 * self.diameter_mm

    @property
    def tapped_mm(self) -> float:
        """Two diameters of thread hold in aluminium."""
        return float(math.ceil(2 * self.diameter_mm))

    @property
    def drilled_mm(self) -> float:
        """A blind hole leaves three pitches for the tap's lead."""
        return float(math.ceil(self.tapped_mm + 3 * self.pitch_mm))
