"""An analyser and an actuator that leave what they do in the run's record."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from station.model.sweep import Sweep
from station.records import OpenRun
from station.tuning import MAX_SWEEPS, Actuator, Analyser


@dataclass
class RecordedAnalyser:
    """Stores a run's first 40 sweeps, each before anything looks at it, and then ever fewer.

    Those are every 4th up to 80, every 8th up to 160, and so on: ten more each time that the run doubles.
    ``kept`` holds the numbers of the stored sweeps. Leaving a ``with`` stores the last, however the run ends.
    """

    analyser: Analyser
    record: OpenRun
    kept: list[int] = field(default_factory=list)
    _taken: int = 0
    _unstored: Sweep | None = None

    def __enter__(self) -> "RecordedAnalyser":
        return self

    def __exit__(self, *error: object) -> None:
        self._store()

    @property
    def calibrated_span_hz(self) -> tuple[float, float] | None:
        return getattr(self.analyser, "calibrated_span_hz", None)

    def sweep(self) -> Sweep:
        return self._noted(self.analyser.sweep())

    def sweep_span(self, start_hz: float, stop_hz: float, points: int) -> Sweep:
        return self._noted(self.analyser.sweep_span(start_hz, stop_hz, points))  # type: ignore[attr-defined]

    def _noted(self, measured: Any) -> Sweep:
        sweep = self._unstored = Sweep.of(measured)
        doublings = (self._taken // MAX_SWEEPS).bit_length()
        self._taken += 1
        if not doublings or self._taken % (2 << doublings) == 0:
            self._store()
        return sweep

    def _store(self) -> None:
        sweep, self._unstored = self._unstored, None
        if sweep is not None:
            self.record.add_sweep(sweep)
            self.kept.append(self._taken)


@dataclass(frozen=True)
class RecordedActuator:
    """Stores each move before it is made, so no screw turns without a trace. The rest is the actuator's."""

    actuator: Actuator
    record: OpenRun

    def move_to(self, turns: Mapping[str, float]) -> None:
        self.record.add_move(turns)
        self.actuator.move_to(turns)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.actuator, name)
