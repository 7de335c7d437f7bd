"""What the NanoVNAs share: the host holds the stimulus, joins scans, and may do the correcting."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from datetime import UTC, datetime

import numpy as np

from station.instruments.vna.driver import Correction, Driver, LinkError, RefusedError, Span, one_path_sweep
from station.instruments.vna.host_calibration import HostCalibration
from station.instruments.vna.serial_link import SerialLink
from station.model.arrays import Complexes, Reals
from station.model.sweep import Sweep
from station.model.units import format_frequency

_MOST_SCANS = 20  # to a sweep that the station chooses; each takes seconds
_MOST_POINTS = 25_601  # to one that the user sets, as in NanoVNA-Saver
_STALE_DAYS = 7  # a judgement: these analysers drift with the room, and their cables wear


class OnePathDriver(Driver):
    """With a ``calibration``, raw data are corrected on the host."""

    link: SerialLink
    scan_points: int  # the most that one scan takes
    range_hz: Span
    stepped_above_hz = math.inf  # from here up, each frequency is rounded down to a step of the synthesiser

    def __init__(self, link: SerialLink, calibration: HostCalibration | None) -> None:
        super().__init__()
        self.link = link
        self.calibration = calibration
        self.stimulus: dict[str, float] = {}
        if calibration:
            self.how_to_calibrate = "Run 'station calibrate' again"
            grid = calibration.frequency_hz
            self.stimulus = {"start_hz": float(grid[0]), "stop_hz": float(grid[-1]), "points": len(grid)}

    @abstractmethod
    def scan(self, frequency_hz: Reals, *, raw: bool) -> Complexes:
        """A fresh row of S11 and S21 for each of these frequencies, which are whole and evenly spaced."""

    @abstractmethod
    def own_correction(self) -> Correction:
        """What the analyser does to the data by itself."""

    @property
    def one_path(self) -> bool:
        return True

    def read_stimulus(self, *keys: str) -> dict[str, float]:
        return {key: self.stimulus[key] for key in keys}

    def set_stimulus(self, asked: Mapping[str, float]) -> dict[str, float]:
        for key in asked.keys() - self.stimulus.keys():
            raise self.cannot_set(key)
        low, high = self.range_hz
        # A saved calibration can end a hertz for each point above its stop.
        if asked.get("start_hz", low) < low or asked.get("stop_hz", high) > high + _MOST_POINTS:
            raise RefusedError(
                f"a {self.name} sweeps from {format_frequency(low)} to {format_frequency(high)}; "
                "keep the sweep within that"
            )
        self.stimulus |= asked
        self.stimulus["points"] = min(self.stimulus["points"], _MOST_POINTS)
        return self.read_stimulus(*asked)

    def most_points(self) -> int:
        return _MOST_SCANS * self.scan_points

    def acquire(self) -> Sweep:
        return self.calibration.correct(self.acquire_raw()) if self.calibration else self._sweep(raw=False)

    def acquire_raw(self) -> Sweep:
        return self._sweep(raw=True)

    def remove_load_match(self, loaded: Sweep) -> Sweep:
        return self.calibration.remove_load_match(loaded) if self.calibration else loaded

    def calibrated_span(self) -> Span | None:
        if self.calibration is None:
            return None
        return float(self.calibration.frequency_hz[0]), float(self.calibration.frequency_hz[-1])

    def correction(self) -> Correction:
        if self.calibration is None:
            return self.own_correction()
        made = f"on the host, {self.calibration.made:%Y-%m-%d %H:%M} UTC"
        if self.calibration.instrument != self.link.identity:
            return Correction.of(False, [made, f"made with another analyser: {self.calibration.instrument}"])
        low, high = self.calibration.frequency_hz[[0, -1]]
        if self.stimulus["start_hz"] < low - 1 or self.stimulus["stop_hz"] > high + 1:
            return Correction.of(False, [made, f"only {format_frequency(low)} to {format_frequency(high)}"])
        if (days := (datetime.now(UTC) - self.calibration.made).days) >= _STALE_DAYS:
            self.note(f"The calibration is {days} days old; 'station calibrate' makes a new one.")
        return Correction.of(True, ["one path", made])

    def _sweep(self, *, raw: bool) -> Sweep:
        """Each point is given at the frequency that the synthesiser made, which a narrow filter can tell."""
        asked_hz = self._frequencies()
        scans = np.array_split(asked_hz, math.ceil(len(asked_hz) / self.scan_points))
        values = np.concatenate([self.scan(part, raw=raw) for part in scans])
        if not np.isfinite(values).all() or not values.any(axis=0).all():
            raise LinkError("its data held points that were not measured")
        short_hz = (asked_hz > self.stepped_above_hz) * (asked_hz % self.synthesiser_step_hz)
        return one_path_sweep(asked_hz - short_hz, values[:, 0], values[:, 1])

    def _frequencies(self) -> Reals:
        """Steps are whole hertz, rounded up so that the sweep reaches its stop."""
        start_hz, stop_hz, points = (round(self.stimulus[key]) for key in ("start_hz", "stop_hz", "points"))
        if points < 2 or stop_hz <= start_hz:
            raise RefusedError("the analyser is not sweeping frequency; give it a start and a stop")
        finest_hz = self.synthesiser_step_hz if stop_hz > self.stepped_above_hz else 1
        stop_hz += -stop_hz % finest_hz
        if stop_hz - start_hz < finest_hz * (points - 1):  # closer points would only repeat one another
            return np.arange(start_hz - start_hz % finest_hz, stop_hz + 1, finest_hz, dtype=float)
        return start_hz + math.ceil((stop_hz - start_hz) / (points - 1)) * np.arange(points, dtype=float)
