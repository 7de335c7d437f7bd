"""What every simulated SCPI analyser does: parse, reject what it does not know, and report errors."""

import re
from abc import abstractmethod
from collections import deque
from collections.abc import Callable
from io import BufferedReader
from typing import Any, ClassVar

from station.model.arrays import Complexes
from station.simulation.vna.channel import Channel, Controls
from station.simulation.vna.scpi import Call, ScpiError, commands_in, header_pattern
from station.simulation.vna.twin import Twin

S_PARAMETERS = ("S11", "S21", "S12", "S22")
FREQUENCY_RANGE_HZ = (9e3, 1.1e12)  # wider than any one model's, so that every template can be swept

Handler = Callable[[Call], str | bytes | None]

_MAX_LINE_BYTES = 4096
_COMMAND_ERROR, _EXECUTION_ERROR = 32, 16


class Instrument(Twin):
    """``panel`` holds the dialect's own settings, and ``traces`` maps name or number to parameter."""

    identity: ClassVar[str]
    separators: ClassVar[str] = ","
    max_points = 100_001

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.panel: dict[str, Any] = {}
        self.traces: dict[str, str] = {}
        self.rejected: deque[str] = deque(maxlen=100)  # unlike the error queue, a client cannot empty it
        self._errors: deque[str] = deque(maxlen=100)
        self._event_status = 0
        self._commands: dict[re.Pattern[str], tuple[Handler, int]] = {}
        self.on("*IDN?", lambda _: self.identity)
        self.on("*CLS", self._clear_status)
        self.on("*ESR?", self._read_event_status)
        self.on("*OPC?", self._operation_complete)
        self.on("*WAI", lambda _: self.wait())
        self.on("*RST", self._reset)

    @property
    def triggers(self) -> int:
        return self.channel.triggers

    def next_request(self, stream: BufferedReader) -> str | None:
        line = stream.readline(_MAX_LINE_BYTES)
        return line.decode("ascii", "replace") if line.endswith(b"\n") else None

    def execute(self, request: str) -> bytes | None:
        """The reply to one line. A query that fails gives none."""
        replies = []
        for header, parameters in commands_in(request, self.separators):
            try:
                reply = self._dispatch(header, parameters)
            except ScpiError as error:
                self.rejected.append(header)
                self._errors.append(str(error))
                self._event_status |= _COMMAND_ERROR if error.code > -200 else _EXECUTION_ERROR
                break
            if reply is not None:
                replies.append(reply.encode("ascii", "replace") if isinstance(reply, str) else reply)
        return b";".join(replies) + b"\n" if replies else None

    def on(self, notation: str, handler: Handler, parameters: int = 0) -> None:
        self._commands[header_pattern(notation)] = handler, parameters

    def forget(self, *headers: str) -> None:
        """Drop commands, as firmware without them would."""
        self._commands = {
            known: how for known, how in self._commands.items() if not any(map(known.fullmatch, headers))
        }

    def setting(
        self,
        notation: str,
        key: str,
        parse: Callable[[Call], Any],
        changed: Callable[[], None] = lambda: None,
    ) -> None:
        """A value that can be set and queried, kept in the panel or else in the channel's controls."""

        def holder() -> dict[str, Any]:
            return self.panel if key in self.panel else vars(self.channel.controls)

        def store(call: Call) -> None:
            holder()[key] = parse(call)
            changed()

        self.on(notation, store, 1)
        self.on(f"{notation}?", lambda _: self.show(holder()[key]))

    def sweep_settings(self, start: str, stop: str, points: str) -> None:
        def frequency(key: str) -> Callable[[Call], float]:
            def parse(call: Call) -> float:
                hertz, controls = call.number(*FREQUENCY_RANGE_HZ), self.channel.controls
                if key == "start_hz":  # either end pushes the other along
                    controls.stop_hz = max(controls.stop_hz, hertz)
                else:
                    controls.start_hz = min(controls.start_hz, hertz)
                return hertz

            return parse

        self.setting(start, "start_hz", frequency("start_hz"), self.stimulus_changed)
        self.setting(stop, "stop_hz", frequency("stop_hz"), self.stimulus_changed)
        self.setting(points, "points", lambda call: whole(2, self.max_points)(call), self.stimulus_changed)

    def show(self, value: Any) -> str:
        if isinstance(value, float):
            return f"{value:+.14E}"
        return str(int(value) if isinstance(value, bool) else value)

    def stimulus_changed(self) -> None:
        self.channel.stimulus_changed()

    def wait(self) -> None:
        self.channel.wait()

    @property
    @abstractmethod
    def free_running(self) -> bool:
        """Whether it sweeps again and again without a trigger."""

    def data(self, parameter: str) -> Complexes:
        return self.channel.trace(parameter, free_running=self.free_running)

    def next_error(self, _: Call) -> str:
        return self._errors.popleft() if self._errors else f'{self.show(0)},"No error"'

    def _dispatch(self, header: str, parameters: list[str]) -> str | bytes | None:
        for pattern, (handler, most) in self._commands.items():
            if match := pattern.fullmatch(header):
                if len(parameters) > most:
                    raise ScpiError(-108)
                return handler(Call(parameters, int(match[1] or 1) if pattern.groups else 1))
        raise ScpiError(-113)

    def _clear_status(self, _: Call) -> None:
        self._errors.clear()
        self._event_status = 0

    def _read_event_status(self, _: Call) -> str:
        status, self._event_status = self._event_status, 0
        return self.show(status)

    def _operation_complete(self, _: Call) -> str | None:
        self.wait()
        return self.show(1)

    def _reset(self, _: Call) -> None:
        """The operator's sweep and calibration are lost."""
        self.channel.controls = Controls(10e6, 20e9, 201, correction=False)
        self.channel.calibration = "off"
        self.channel.stimulus_changed()


def whole(least: int, most: int) -> Callable[[Call], int]:
    return lambda call: round(call.number(least, most))
