"""One tuning or acceptance run, from its start to its stored record."""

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
