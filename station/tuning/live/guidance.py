"""What the person is shown after each sweep. The terminal and the page draw the same thing."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from station.acceptance import Verdict
from station.model.sweep import Sweep

Stage = Literal["starting", "coarse", "fine", "passing"]

# Chosen by eye.
BAND_POSITION = 0.2  # where a bar's tolerance lies, as a share of its length from zero
_DECADES = 2.0  # of the tolerance, from there to the end of the bar
_ON_TUNE_HZ = 660.0  # an octave each way stays where hearing is keenest


@dataclass(frozen=True)
class Bar:
    """``offset_hz`` is a resonator's frequency, or a coupling's bandwidth, less the best for this unit.

    It is None while the entry is out of view. ``turn`` is 1 for clockwise, -1 for anticlockwise, and 0 if
    the way is unknown. A screw that is ``skipped`` stays as it is, and the others make up for it.
    """

    screw: str
    entry: str
    is_resonator: bool
    offset_hz: float | None
    tolerance_hz: float
    turn: int
    skipped: bool = False

    @property
    def in_band(self) -> bool:
        return self.offset_hz is not None and abs(self.offset_hz) <= self.tolerance_hz

    @property
    def position(self) -> float | None:
        """From -1 to 1: linear within the band, and logarithmic beyond, so that one scale serves all."""
        if self.offset_hz is None:
            return None
        ratio = abs(self.offset_hz) / self.tolerance_hz
        beyond = math.tanh(math.log10(max(ratio, 1)) / _DECADES)
        return math.copysign(BAND_POSITION * min(ratio, 1) + (1 - BAND_POSITION) * beyond, self.offset_hz)

    @property
    def pitch_hz(self) -> float | None:
        """A tone for tuning by ear: sharp while the entry is high, and flat while it is low."""
        return None if self.position is None else _ON_TUNE_HZ * 2**self.position

    @property
    def reading(self) -> str:
        """The offset in MHz, with as many decimals as its tolerance needs."""
        return "" if self.offset_hz is None else f"{self.offset_hz / 1e6:+z.{self._decimals}f}"

    @property
    def band(self) -> str:
        return f"{self.tolerance_hz / 1e6:.{self._decimals}f}"

    @property
    def _decimals(self) -> int:
        return max(1 - math.floor(math.log10(self.tolerance_hz / 1e6)), 0)


@dataclass(frozen=True, eq=False)
class Guidance:
    """``marked`` names the screw to turn now, and ``instruction`` says how.

    Unless ``is_still``, a screw moved during ``sweep``. Then only the bar of the screw that is ``turning``
    is new, and roughly so; the rest, with ``verdict``, is from the last still sweep.
    """

    number: int
    sweep: Sweep
    is_still: bool
    stage: Stage
    bars: tuple[Bar, ...]
    marked: str | None
    turning: str | None
    instruction: str
    warning: str
    verdict: Verdict | None
    resonators_hz: dict[int, float]  # of each that is in view, by its number

    @property
    def marked_bar(self) -> Bar | None:
        return next((bar for bar in self.bars if bar.screw == self.marked), None)
