"""An analyser and an actuator that leave everything they do in the run's record."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from station.model.sweep import Sweep
from station.records import OpenRun
from station.tuning import Actuator, Analyser


@dataclass(frozen=True)
class RecordedAnalyser:
    """Stores each sweep before anything looks at it, so one that ends the run is kept too."""

    analyser: Analyser
    record: OpenRun

    @property
    def calibrated_span_hz(self) -> tuple[float, float] | None:
        return getattr(self.analyser, "calibrated_span_hz", None)

    def sweep(self) -> Sweep:
        return self._stored(self.analyser.sweep())

    def sweep_span(self, start_hz: float, stop_hz: float, points: int) -> Sweep:
        return self._stored(self.analyser.sweep_span(start_hz, stop_hz, points))  # type: ignore[attr-defined]

    def _stored(self, measured: Any) -> Sweep:
        sweep = Sweep.of(measured)
        self.record.add_sweep(sweep)
        return sweep


@dataclass(frozen=True)
class RecordedActuator:
    """Stores each move before it is made, so no screw turns without a trace."""

    actuator: Actuator
    record: OpenRun

    def move_to(self, turns: Mapping[str, float]) -> None:
        self.record.add_move(turns)
        self.actuator.move_to(turns)

    def stop(self) -> None:
        if hasattr(self.actuator, "stop"):
            self.actuator.stop()
