"""The history and outcome of tuning one unit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from station.acceptance import Verdict
    from station.extraction import Extraction
    from station.model.sweep import Sweep
    from station.tuning.estimation.saved_screws import SavedScrews

Purpose = Literal[
    "start", "coarse", "probe", "correct", "retreat", "repeat", "restore", "lock", "unlock", "final"
]


@dataclass(frozen=True)
class Step:
    """One sweep, and why the screws stood where they did. ``extraction`` is None if none could be made.

    With a ``doubt``, the verdict holds the checks as they read, and the sweep does not decide them.
    ``resonators_hz`` gives the frequency of each resonator that was seen, by its number. With one head,
    ``screw`` is the one that it was seated on. ``locked`` names the screws whose nuts were tight.
    """

    number: int
    purpose: Purpose
    turns: Mapping[str, float]
    sweep: Sweep
    extraction: Extraction | None
    verdict: Verdict
    doubt: str = ""
    resonators_hz: Mapping[int, float] = field(default_factory=dict)
    screw: str = ""
    locked: frozenset[str] = frozenset()

    @property
    def passed(self) -> bool:
        return self.verdict.passed and not self.doubt

    @property
    def return_loss_db(self) -> float:
        return self.verdict.return_loss_db


@dataclass(frozen=True)
class TuningResult:
    """Unless the run was stopped, the last step is a fresh sweep with the screws as they were left.

    ``calibration`` is None when the run taught nothing worth keeping.
    """

    history: tuple[Step, ...]
    calibration: SavedScrews | None = None
    findings: tuple[str, ...] = ()
    stopped: bool = False

    @property
    def passed(self) -> bool:
        return not self.stopped and self.history[-1].passed

    @property
    def sweeps(self) -> int:
        return len(self.history)

    @property
    def return_loss_db_before(self) -> float:
        return self.history[0].return_loss_db if self.history else math.nan

    @property
    def return_loss_db(self) -> float:
        return self.history[-1].return_loss_db if self.history else math.nan

    @property
    def turns(self) -> dict[str, float]:
        return dict(self.history[-1].turns) if self.history else {}

    @property
    def visits(self) -> int:
        """How often the work went on to another screw, where it was done one screw at a time."""
        return sum(1 for screw, _ in groupby(step.screw for step in self.history) if screw)

    @property
    def locked(self) -> frozenset[str]:
        return self.history[-1].locked if self.history else frozenset()

    def summary(self) -> dict[str, Any]:
        return {
            "verdict": "stopped" if self.stopped else "pass" if self.passed else "fail",
            "sweeps": self.sweeps,
            "return_loss_db_before": self.return_loss_db_before,
            "return_loss_db": self.return_loss_db,
            "turns": self.turns,
            "findings": list(self.findings),
            **({"visits": self.visits, "locked": sorted(self.locked)} if self.visits else {}),
        }
