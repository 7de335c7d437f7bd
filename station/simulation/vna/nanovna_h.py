"""A simulated NanoVNA-H or H4, with the text shell of DiSlord's firmware 1.2."""

import struct
from collections.abc import Callable
from io import BufferedReader

import numpy as np

from station.model.arrays import Complexes, Reals
from station.simulation.vna.cables import Cables
from station.simulation.vna.channel import Channel
from station.simulation.vna.reflectometer import Reflectometer
from station.simulation.vna.settings import SERIAL
from station.simulation.vna.twin import Twin

_LINE_LETTERS = 63
_WIDEST_HZ = 4000
_CALIBRATIONS = {"full": "load isoln Es Er Et cal'ed ", "one-port": "load Es Er cal'ed ", "off": ""}
_FREQUENCY, _S11, _S21, _UNCORRECTED, _NO_OFFSET, _BINARY = 1, 2, 4, 8, 32, 128


class SimulatedNanoVnaH(Twin):
    """It corrects S11 as a one-port, and only normalises S21. ``panel`` is what its screen shows."""

    serial_port = True
    one_client = True
    data_query = "SCAN"
    highest_hz = 2.7e9
    board = "NanoVNA-H"
    max_points = 101

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.rejected: list[str] = []
        start_hz, stop_hz = np.round(channel.calibrated_hz[[0, -1]]).astype(int).tolist()
        points = min(len(channel.calibrated_hz), self.max_points)
        self.panel = {"start": start_hz, "stop": stop_hz, "points": points}
        self.panel |= {"paused": False, "divider": 3, "s21_offset_db": 0}
        self._radio = Reflectometer()
        self._calibrated_hz = _frequencies(start_hz, stop_hz, points)
        self._terms = self._calibrate()
        self._commands: dict[str, Callable[[list[int]], str | bytes]] = {
            "info": self._info,
            "version": lambda _: f"1.2.52 {SERIAL}\r\n",
            "cal": lambda _: f"{_CALIBRATIONS[channel.calibration]}\r\n",
            "pause": lambda _: self._set(paused=True),
            "resume": lambda _: self._set(paused=False),
            "bandwidth": self._bandwidth,
            "sweep": self._sweep,
            "scan": self._scan,
        }

    @property
    def triggers(self) -> int:
        return self.channel.triggers

    def next_request(self, stream: BufferedReader) -> str | None:
        line = b""
        while (letter := stream.read(1)) != b"\r":
            if not letter:
                return None
            if letter >= b" " and len(line) < _LINE_LETTERS:
                line += letter
        return line.decode("ascii", "replace")

    def execute(self, request: str) -> bytes:
        name, *words = request.split() or [""]
        if name in self._commands:
            reply = self._commands[name]([int(word) if word.isdecimal() else 0 for word in words])
        else:
            reply = self._refuse(f"{name}?") if name else ""
        text = reply.encode("ascii", "replace") if isinstance(reply, str) else reply
        return request.encode("ascii", "replace") + b"\r\n" + text + b"ch> "

    def _refuse(self, sentence: str) -> str:
        self.rejected.append(sentence)
        return f"{sentence}\r\n"

    def _set(self, **changes: int) -> str:
        self.panel.update(changes)
        return ""

    def _info(self, _: list[int]) -> str:
        return f"Board: {self.board}\r\nVersion: 1.2.52 [p:{self.max_points}, IF:12k]\r\nSN: {SERIAL}\r\n"

    def _bandwidth(self, numbers: list[int]) -> str:
        if numbers:
            self.panel["divider"] = numbers[0] & 0x1FF
        return f"bandwidth {self.panel['divider']} ({_WIDEST_HZ // (self.panel['divider'] + 1)}Hz)\r\n"

    def _sweep(self, numbers: list[int]) -> str:
        if not numbers:
            return "{start} {stop} {points}\r\n".format_map(self.panel)
        if len(numbers) > 3:
            return self._refuse("usage: sweep {start(Hz)} [stop(Hz)] [points]")
        limits = {"start": round(self.highest_hz), "stop": round(self.highest_hz), "points": self.max_points}
        given = zip(limits.items(), numbers, strict=False)
        return self._set(**{key: min(value, most) for (key, most), value in given if value})

    def _scan(self, numbers: list[int]) -> str | bytes:
        if not 2 <= len(numbers) <= 4:
            return self._refuse("usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]")
        start_hz, stop_hz, points, mask = numbers + [0, 0, self.panel["points"], 0][len(numbers) :]
        if not 0 < start_hz <= stop_hz:
            return self._refuse("frequency range is invalid")
        if not 0 < points <= self.max_points:
            return self._refuse(f"sweep points exceeds range {self.max_points}")
        self._set(points=points, paused=True)
        self.channel.triggers += 1
        frequency_hz = _frequencies(start_hz, stop_hz, points)
        values = self._radio.read(self.channel.measure, frequency_hz)
        if self.channel.calibration != "off" and not mask & _UNCORRECTED:
            values = self._correct(frequency_hz, values)
        if not mask & _NO_OFFSET:
            values[:, 1] *= 10 ** (self.panel["s21_offset_db"] / 20)
        return _table(frequency_hz, values, mask) if mask else ""

    def _calibrate(self) -> Complexes:
        """Directivity, source match, reflection tracking, leakage and the thru's level."""
        cables, read = Cables(self.channel.measure), {}
        for standard in ("open", "short", "load", "thru"):
            cables.connect(standard)
            read[standard] = self._radio.read_without_noise(cables(self._calibrated_hz))
        directivity, leakage = read["load"].T
        opened, shorted = read["open"][:, 0] - directivity, read["short"][:, 0] - directivity
        match = (opened + shorted) / (opened - shorted)
        return np.array([directivity, match, opened * (1 - match), leakage, read["thru"][:, 1] - leakage])

    def _correct(self, frequency_hz: Reals, raw: Complexes) -> Complexes:
        """Beyond the calibrated range the end terms are used, and nothing says so."""
        terms = (np.interp(frequency_hz, self._calibrated_hz, term) for term in self._terms)
        directivity, match, tracking, leakage, thru = terms
        reflected = raw[:, 0] - directivity
        passed = (raw[:, 1] - leakage) / thru if self.channel.calibration == "full" else raw[:, 1]
        return np.column_stack([reflected / (tracking + match * reflected), passed])


class SimulatedNanoVnaH4(SimulatedNanoVnaH):
    board = "NanoVNA-H 4"
    max_points = 401


def _frequencies(start_hz: int, stop_hz: int, points: int) -> Reals:
    steps = max(points - 1, 1)
    return (start_hz + ((stop_hz - start_hz) * np.arange(points) + steps // 2) // steps).astype(float)


def _table(frequency_hz: Reals, values: Complexes, mask: int) -> str | bytes:
    shown = np.ascontiguousarray(values[:, [bool(mask & _S11), bool(mask & _S21)]]).view(float)
    rows = [(round(hertz), row) for hertz, row in zip(frequency_hz, shown, strict=True)]
    if mask & _BINARY:
        return struct.pack("<HH", mask, len(rows)) + b"".join(
            struct.pack("<I", hertz) * (mask & _FREQUENCY) + row.astype("<f4").tobytes()
            for hertz, row in rows
        )
    return "".join(
        f"{hertz} " * (mask & _FREQUENCY) + "".join(f"{part:.9f} " for part in row) + "\r\n"
        for hertz, row in rows
    )
