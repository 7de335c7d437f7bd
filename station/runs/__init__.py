"""One tuning or acceptance run, from its start to its stored record."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from station.runs.acceptance import AcceptanceRun, StoppedError, SweepFile, run_acceptance
from station.runs.rig import Rig, UnitInfo

if TYPE_CHECKING:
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
    """The tuner is loaded on first use, since judging a unit needs none of it."""
    if name not in __all__:
        raise AttributeError(f"module 'station.runs' has no attribute '{name}'")
    return getattr(import_module("station.runs.tuning"), name)
