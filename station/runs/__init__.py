"""One tuning or acceptance run, from its start to its stored record."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from station.runs.acceptance import AcceptanceRun, StoppedError, SweepFile, run_acceptance
    from station.runs.rig import Rig, UnitInfo
    from station.runs.tuning import TuningRun, run_tuning

__all__ = [
    "AcceptanceRun",
    "Rig",
    "StoppedError",
    "SweepFile",
    "TuningRun",
    "UnitInfo",
    "run_acceptance",
    "run_tuning",
]


def __getattr__(name: str) -> Any:
    """Each module is loaded on first use: a design needs no database, and judging a unit needs no tuner."""
    for module in ("rig", "acceptance", "tuning") if name in __all__ else ():
        if found := getattr(import_module(f"station.runs.{module}"), name, None):
            return found
    raise AttributeError(f"module 'station.runs' has no attribute '{name}'")
