"""From sweeps to screw moves, on any bench that offers the two protocols."""

from station.tuning.bench import Actuator, Analyser
from station.tuning.estimation.saved_screws import SavedScrew, SavedScrews
from station.tuning.loop import MAX_SWEEPS, tune
from station.tuning.manual import Instruction, ManualActuator
from station.tuning.result import Step, TuningResult

__all__ = [
    "MAX_SWEEPS",
    "Actuator",
    "Analyser",
    "Instruction",
    "ManualActuator",
    "SavedScrew",
    "SavedScrews",
    "Step",
    "TuningResult",
    "tune",
]
