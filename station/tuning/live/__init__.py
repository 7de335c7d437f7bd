"""Live tuning by hand: the analyser sweeps on and on, and each screw has a bar to bring to zero."""

from station.tuning.live.guidance import Bar, Guidance
from station.tuning.live.guide import LiveGuide
from station.tuning.live.loop import Controls, LiveResult, tune_live

__all__ = ["Bar", "Controls", "Guidance", "LiveGuide", "LiveResult", "tune_live"]
