"""The measuring part of a simulated analyser, whichever dialect it speaks."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from station.model.arrays import Complexes, Reals
from station.model.sweep import Sweep
from station.simulation.vna.settings import Calibration

_RAW_DIRECTIVITY = 0.08
_RAW_TRACKING = 0.7
_RAW_DELAY_S = 3e-9


@dataclass
class Controls:
    """What the front panel shows of the channel."""

    start_hz: float
    stop_hz: float
    points: int
    if_bandwidth_hz: float = 10e3
    power_dbm: float = -10.0
    logarithmic: bool = False
    segments_hz: tuple[float, ...] = ()  # if any, they are swept whatever the start and stop
    output: bool = True
    averaging: bool = False
    average_count: int = 16
    correction: bool = True
    interpolation: bool = True


class Channel:
    """It holds the last finished sweep, and gives that until the next has run its time.

    It starts as an operator would leave it: set to ``frequency_hz``, and calibrated there.
    """

    def __init__(
        self, measure: Callable[[Reals], Sweep], frequency_hz: Reals, calibration: Calibration = "full"
    ) -> None:
        self.controls = Controls(float(frequency_hz[0]), float(frequency_hz[-1]), len(frequency_hz))
        self.controls.correction = calibration != "off"
        self.calibration = calibration
        self.sweep_time_s = 0.02
        self.triggers = 0
        self.measure = measure
        self.calibrated_hz = self.frequency_hz
        self._finished: deque[Complexes] = deque([self._acquire()])
        self._shown = self._finished[0]
        self._under_way: list[Complexes] = []
        self._ends_at = 0.0

    @property
    def frequency_hz(self) -> Reals:
        if self.controls.segments_hz:
            return np.array(self.controls.segments_hz)
        spacing = np.geomspace if self.controls.logarithmic else np.linspace
        return np.asarray(spacing(self.controls.start_hz, self.controls.stop_hz, self.controls.points))

    @property
    def averages(self) -> int:
        return self.controls.average_count if self.controls.averaging else 1

    @property
    def busy(self) -> bool:
        return bool(self._under_way) and time.monotonic() < self._ends_at

    @property
    def interpolated(self) -> bool:
        return not np.array_equal(self.frequency_hz, self.calibrated_hz)

    @property
    def extrapolated(self) -> bool:
        low, high = self.calibrated_hz[[0, -1]]
        return bool(self.frequency_hz.min() < low - 1 or self.frequency_hz.max() > high + 1)

    def corrects(self, parameter: str) -> bool:
        covered = self.calibration == "full" or (self.calibration, parameter) == ("one-port", "S11")
        return self.controls.correction and covered

    def trigger(self, sweeps: int) -> None:
        self.abort()
        self.triggers += 1
        self._under_way = [self._acquire() for _ in range(min(sweeps, self.averages))]
        self._ends_at = time.monotonic() + sweeps * self.sweep_time_s

    def trigger_point(self) -> None:
        """Measure the next point alone."""
        self._collect()
        point = self.triggers % len(self._shown)
        self._shown = self._shown.copy()
        self._shown[point] = self._acquire()[point]
        self.triggers += 1

    @property
    def time_left_s(self) -> float:
        return max(0.0, self._ends_at - time.monotonic()) if self._under_way else 0.0

    def wait(self) -> None:
        while self.busy:
            time.sleep(self.time_left_s)

    def abort(self) -> None:
        self._collect()
        self._under_way = []

    def restart_averaging(self) -> None:
        self._collect()
        self._finished.clear()

    def stimulus_changed(self) -> None:
        self._under_way = []
        self._finished.clear()
        self._shown = np.zeros((len(self.frequency_hz), 2, 2), dtype=complex)

    def trace(self, parameter: str, *, free_running: bool) -> Complexes:
        self._collect()
        if free_running and not self.busy and time.monotonic() > self._ends_at + self.sweep_time_s:
            self._under_way, self._ends_at = [self._acquire()], time.monotonic()
            self._collect()
        values = self._shown[:, int(parameter[1]) - 1, int(parameter[2]) - 1]
        if self.corrects(parameter) or not values.any():
            return values
        cable = np.exp(-2j * np.pi * self.frequency_hz * _RAW_DELAY_S)
        return _RAW_TRACKING * cable * values + (_RAW_DIRECTIVITY if parameter[1] == parameter[2] else 0)

    def _acquire(self) -> Complexes:
        distinct, places = np.unique(self.frequency_hz, return_inverse=True)  # the span may be zero
        s = self.measure(distinct).s[places]
        return s if self.controls.output else np.full_like(s, 1e-5)

    def _collect(self) -> None:
        """Sweeps from before the last restart are gone; those since then stay in the average."""
        if self._under_way and not self.busy:
            self._finished = deque([*self._finished, *self._under_way], maxlen=self.averages)
            self._shown, self._under_way = np.mean(self._finished, axis=0), []
