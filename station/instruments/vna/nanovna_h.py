"""NanoVNA-H and H4, through the text shell of DiSlord's firmware."""

import re
from collections.abc import Mapping

import numpy as np

from station.errors import BenchError
from station.instruments.vna.driver import Correction, LinkError
from station.instruments.vna.host_calibration import HostCalibration
from station.instruments.vna.one_path import OnePathDriver
from station.instruments.vna.serial_link import SerialLink
from station.model.arrays import Complexes, Reals

# Bits of the mask of "scan". The screen's delay and S21 offset are no part of the unit.
_FREQUENCY_S11_S21, _UNCORRECTED, _NO_DELAY_OR_OFFSET = 1 | 2 | 4, 8, 16 | 32
_STANDARDS = {"load": "load", "Es": "open", "Er": "short", "Et": "thru"}  # by the words that "cal" lists
_LARGEST_DIVIDER = 511
_SETTLING_S = 0.01  # allowed for each point, beside the time that its bandwidth implies
_BANDWIDTH = re.compile(r"bandwidth (\d+) \((\d+)Hz\)")


class NanoVnaH(OnePathDriver):
    """Without a calibration on the host it uses its own, and the sweep on its screen."""

    name = "NanoVNA-H"
    range_hz = (600.0, 2.7e9)
    how_to_calibrate = (
        "Calibrate it with open, short, load and thru, on its screen or with 'station calibrate'"
    )

    def __init__(self, link: SerialLink, calibration: HostCalibration | None) -> None:
        super().__init__(link, calibration)
        stated = re.search(r"\bp:(\d+)", link.info)
        self.scan_points = max(int(stated[1]), 2) if stated else 101
        self.extrapolates = calibration is None
        self._screen: tuple[int, ...] = ()  # the operator's start, stop and points
        self._found_divider: int | None = None
        self._bandwidth_hz = 0.0

    @property
    def has_changes(self) -> bool:
        return bool(self._screen)

    def prepare(self) -> None:
        reply = self._ask("sweep")
        if not re.fullmatch(r"\d+ \d+ \d+", reply):
            raise LinkError(f"its reply to 'sweep' was not a start, a stop and points: {reply[:40]!r}")
        screen = tuple(map(int, reply.split()))
        if not self._screen:
            self._screen = screen
            self.stimulus = self.stimulus or dict(zip(("start_hz", "stop_hz", "points"), screen, strict=True))
        elif screen[:2] != self._screen[:2] and self.calibration is None:  # the points are our last scan's
            self._screen = screen
            raise BenchError(
                "the sweep on the NanoVNA's screen was changed during the run, and its calibration may "
                "have been too; start again"
            )
        _, self._bandwidth_hz = self._bandwidth()

    def set_stimulus(self, asked: Mapping[str, float]) -> dict[str, float]:
        found = super().set_stimulus({key: asked[key] for key in asked if key != "if_bandwidth_hz"})
        if "if_bandwidth_hz" in asked:
            found["if_bandwidth_hz"] = self._set_bandwidth(asked["if_bandwidth_hz"])
        return found

    def scan(self, frequency_hz: Reals, *, raw: bool) -> Complexes:
        mask = _FREQUENCY_S11_S21 | _NO_DELAY_OR_OFFSET | (_UNCORRECTED if raw else 0)
        points = len(frequency_hz)
        command = f"scan {frequency_hz[0]:.0f} {frequency_hz[-1]:.0f} {points} {mask}"
        lines = self.link.ask(command, points * (_SETTLING_S + 4 / (self._bandwidth_hz or 100)))
        if not lines or not lines[0][0].isdigit():
            said = lines[0] if lines else "it gave no data; install a newer firmware"
            raise BenchError(f"the analyser at {self.link.address} refused '{command}': {said}")
        try:
            table = np.array([line.split() for line in lines], dtype=float)
        except ValueError:
            raise LinkError(f"its reply to '{command}' was not a table of numbers") from None
        if table.shape != (points, 5) or (table[:, 0] != frequency_hz).any():
            raise LinkError(f"its reply to '{command}' did not hold those frequencies")
        return table[:, 1::2] + 1j * table[:, 2::2]

    def own_correction(self) -> Correction:
        words = self._ask("cal").split()
        if "cal'ed" not in words:
            return Correction(False, "off")
        missing = [standard for word, standard in _STANDARDS.items() if not {word, standard} & set(words)]
        if missing:
            return Correction.of(False, [f"no {', '.join(missing)}"])
        return Correction.of(True, ["one path", "on the analyser, which leaves its load match"])

    def restore(self) -> list[str]:
        """A scan overwrites the operator's count of points, and leaves sweeping paused."""
        commands = [f"sweep {' '.join(map(str, self._screen))}", "resume"]
        if self._found_divider is not None:
            self.link.ask(f"bandwidth {self._found_divider}")
        refused = [command for command in commands if self.link.ask(command) != []]
        self._screen = ()
        return refused

    def _ask(self, command: str) -> str:
        return " ".join(self.link.ask(command) or ())

    def _bandwidth(self, *divider: int) -> tuple[int, float]:
        """The divider and the bandwidth in hertz, or zeros from a firmware that does not say."""
        stated = _BANDWIDTH.fullmatch(self._ask(" ".join(["bandwidth", *map(str, divider)])))
        return (int(stated[1]), float(stated[2])) if stated else (0, 0.0)

    def _set_bandwidth(self, asked_hz: float) -> float:
        """The bandwidth is the widest over one more than the divider."""
        divider, now_hz = self._bandwidth()
        if not now_hz:
            raise self.cannot_set("if_bandwidth_hz")
        if abs(now_hz - asked_hz) <= asked_hz / (2 * divider + 2):  # no other divider is nearer
            return now_hz
        if self._found_divider is None:
            self._found_divider = divider
        _, widest_hz = self._bandwidth(0)
        _, self._bandwidth_hz = self._bandwidth(
            min(max(round(widest_hz / asked_hz) - 1, 0), _LARGEST_DIVIDER)
        )
        return self._bandwidth_hz
