"""What the SCPI drivers share: checked commands, borrowed settings, and the steps of a sweep."""

import math
import time
from abc import abstractmethod
from collections.abc import Callable, Mapping
from itertools import islice
from typing import ClassVar

import numpy as np

from station.errors import BenchError
from station.instruments.vna.driver import Correction, Driver, LinkError, RefusedError, Span, one_path_sweep
from station.instruments.vna.link import Link
from station.model.arrays import Reals
from station.model.sweep import Sweep

PARAMETERS = ("S11", "S12", "S21", "S22")  # row by row, as in the S matrix

_POLL_S = 0.02
_QUERY_INTERRUPTED = "-410"  # IEEE 488.2: a new command discards a reply that has not been read
_LONGEST_ERROR_QUEUE = 200
_LOWEST_FREQUENCY_HZ = 100.0  # the stimulus of a time or power sweep starts under this
_LARGEST_RATIO = 1e6  # SCPI writes "not a number" as 9.91e37, and swapped bytes give the like


class Dialect(Driver):
    """The commands that most makers have in common, on channel 1."""

    link: Link
    headers: ClassVar[Mapping[str, str]] = {
        "start_hz": "SENS1:FREQ:STAR",
        "stop_hz": "SENS1:FREQ:STOP",
        "points": "SENS1:SWE:POIN",
        "if_bandwidth_hz": "SENS1:BAND",
        "power_dbm": "SOUR1:POW",
    }
    correction_header: ClassVar[str] = "SENS1:CORR:STAT"
    sure_points: ClassVar[int] = 1601  # every model of the family can sweep so many
    points_query: ClassVar[str | None] = None  # gives this model's own limit

    def __init__(self, link: Link) -> None:
        super().__init__()
        self.link = link
        self.parameters: tuple[str, ...] = PARAMETERS  # those that this model measures
        self._undo: dict[str, str] = {}  # what was changed, and the command that puts it back
        self._last_undo = ""
        self._found_stimulus: dict[str, float] = {}  # the settings that were changed, as they were
        self._knows: dict[str, bool] = {}  # for each optional query, once it has been tried

    @abstractmethod
    def take_control(self) -> None:
        """Stop sweeping, and see to a live trace for each parameter and to the data format."""

    @abstractmethod
    def trigger(self) -> None:
        """Take a whole new sweep, with all its averages, and return when it has ended."""

    @abstractmethod
    def frequencies(self) -> Reals:
        """The stimulus of the last sweep, as the instrument reports it."""

    @abstractmethod
    def trace(self, parameter: str) -> Reals:
        """Corrected data, as real and imaginary part for each point in turn."""

    @property
    def one_path(self) -> bool:
        return "S22" not in self.parameters

    def prepare(self) -> None:
        self.errors()  # those of earlier programs are not ours
        self.take_control()

    def acquire(self) -> Sweep:
        self.trigger()
        frequency_hz = self.frequencies()
        traces = {parameter: self.trace(parameter) for parameter in self.parameters}
        self.check("to give its data")
        return _assemble(frequency_hz, traces)

    def errors(self) -> list[str]:
        """Read the error queue until it is empty."""
        return list(islice(iter(self.next_error, None), _LONGEST_ERROR_QUEUE))

    def next_error(self) -> str | None:
        entry = self.link.ask("SYST:ERR?")
        return None if number(entry.partition(",")[0], "SYST:ERR?") == 0 else entry

    def read_stimulus(self, *keys: str) -> dict[str, float]:
        for key in keys:
            if key not in self.headers:
                raise self.cannot_set(key)
        return {key: self.ask_number(f"{self.headers[key]}?") for key in keys}

    def set_stimulus(self, asked: Mapping[str, float]) -> dict[str, float]:
        found = self.read_stimulus(*asked)
        commands = self._stimulus_commands(found, asked)
        if not commands:
            return found
        self.remember_correction()
        self._found_stimulus = found | self._found_stimulus
        for command in commands:
            self.send(command)
        return self.read_stimulus(*asked)

    def _stimulus_commands(self, now: Mapping[str, float], wanted: Mapping[str, float]) -> list[str]:
        changed = [key for key in self.headers if key in wanted and wanted[key] != now[key]]
        if wanted.get("start_hz", 0) >= now.get("stop_hz", math.inf):
            changed.reverse()  # the start must never pass the stop
        return [f"{self.headers[key]} {wanted[key]:.15g}" for key in changed]

    def span(self) -> Span:
        if not self.is_segmented():
            return super().span()
        frequency_hz = self.frequencies()
        return float(frequency_hz.min()), float(frequency_hz.max())

    def span_obstacle(self) -> str | None:
        return "it sweeps in segments" if self.is_segmented() else None

    def is_segmented(self) -> bool:
        return "SEGM" in (self.ask_optional("SENS1:SWE:TYPE?") or "").upper()

    def most_points(self) -> int:
        limit = self.ask_number_or(self.points_query, 0) if self.points_query else 0
        return round(limit or max(self.sure_points, self.read_stimulus("points")["points"]))

    def resume_correction(self) -> None:
        if "correction" in self._undo and not self.correction_is_on():
            self.link.write(self._undo["correction"])
            self.errors()  # after a refusal it is still off, which the next check reports

    def remember_correction(self) -> None:
        """A change of stimulus can switch correction off, and changing back may not switch it on."""
        if self.correction_is_on():
            self.on_exit("correction", f"{self.correction_header} ON")

    def remember_selection(self) -> None:
        """For analysers whose traces have names: reading a trace means selecting it."""
        if "selection" not in self._undo:
            name = unquoted(self.ask_optional("CALC1:PAR:SEL?") or "")
            if name and "'" not in name and name not in map(own_name, PARAMETERS):
                self.on_exit("selection", f"CALC1:PAR:SEL '{name}'")

    def restore(self) -> list[str]:
        """The stimulus goes back first, then each other change from the last to the first."""
        refused = []
        self.errors()
        now = self.read_stimulus(*self._found_stimulus)
        for command in self._stimulus_commands(now, self._found_stimulus):
            self.link.write(command)
            if self.errors():
                refused.append(command)
        self._found_stimulus = {}
        for change, command in reversed(list(self._undo.items())):
            # After a broken link it may have been carried out already, and a refusal means nothing.
            repeated, self._last_undo = command == self._last_undo, command
            self.link.write(command)
            if self.errors() and not repeated:
                refused.append(command)
            del self._undo[change]
        return refused

    @property
    def has_changes(self) -> bool:
        return bool(self._undo or self._found_stimulus)

    def on_exit(self, change: str, command: str) -> None:
        """Call this before making the change. The first call for each change is the one that counts."""
        self._undo.setdefault(change, command)

    def borrow(self, header: str, value: str | int, *, usual: str | int) -> None:
        """Change a setting until exit. If it cannot be read, it goes back to its ``usual`` value."""
        if header not in self._undo:
            found = (self.ask_optional(f"{header}?") or str(usual)).replace("+", "")
            if value in ("ON", "OFF"):
                found = "ON" if is_true(found) else "OFF"
            self.on_exit(header, f"{header} {found}")
        self.send(f"{header} {value}")

    def borrow_if_known(self, header: str, value: str) -> bool:
        """For a setting that some models lack. False if this is one of them."""
        found = self.ask_optional(f"{header}?")
        if found is None:
            return False
        if not (is_true(found) == (value == "ON") if value in ("ON", "OFF") else found.upper() == value):
            self.borrow(header, value, usual=found)
        return True

    def send(self, command: str) -> None:
        self.link.write(command)
        self.check(command)

    def check(self, action: str) -> None:
        if errors := self.errors():
            raise RefusedError(
                f"the analyser at {self.link.address} refused {action}: {'; '.join(errors[:3])}. "
                "Check that channel 1 measures S-parameters, and the [analyser] table of the bench file"
            )

    def ask_optional(self, query: str) -> str | None:
        """None if this model does not know the query, which is then not sent again."""
        if query in self._knows:
            return self.link.ask(query) if self._knows[query] else None
        answer = self.link.ask_unless_ignored(query)
        if answer is None and any(error.startswith(_QUERY_INTERRUPTED) for error in self.errors()):
            answer = self.link.ask(query)
        self._knows[query] = answer is not None
        return answer

    def ask_number(self, query: str) -> float:
        return number(self.link.ask(query), query)

    def ask_numbers(self, query: str) -> Reals:
        return numbers(self.link.ask(query), query)

    def ask_number_or(self, query: str, usual: float) -> float:
        return number(answer, query) if (answer := self.ask_optional(query)) else usual

    def correction_is_on(self) -> bool | None:
        """None if the analyser does not say."""
        return is_true(self.link.ask(f"{self.correction_header}?"))

    def correction_of_unknown_kind(self, method: str = "") -> Correction:
        needed = "an enhanced-response" if self.one_path else "a full two-port"
        self.note(
            "The analyser says that correction is on, but not of which kind. "
            f"Make sure that it is {needed} calibration."
        )
        return Correction.of(True, [method, "kind not reported"])

    def averages(self) -> int:
        if not is_true(self.ask_optional("SENS1:AVER?") or "0"):
            return 1
        return max(1, round(self.ask_number_or("SENS1:AVER:COUN?", 1)))

    def one_way_time_s(self) -> float:
        """The sweep time as reported, or as the IF bandwidth implies if that is longer."""
        return max(self.ask_number_or("SENS1:SWE:TIME?", 0), self.dwell_time_s())

    def dwell_time_s(self) -> float:
        points = self.ask_number_or(f"{self.headers['points']}?", 0)
        return points / max(self.ask_number_or(f"{self.headers['if_bandwidth_hz']}?", 1000), 1.0)

    def run_average(self, command: str, averages: int, *, at_once: bool) -> None:
        """Unless one trigger is known to complete the average ``at_once``, each sweep gets its own."""
        for _ in range(1 if at_once else averages):
            self.run(command, averages if at_once else 1)

    def averages_each_point(self, mode_query: str) -> bool:
        return (self.ask_optional(mode_query) or "").upper().startswith("POIN")

    def run(self, command: str, averages: int, finished: Callable[[], bool] = lambda: True) -> None:
        """Send the trigger and wait: for both directions and every average, twice over."""
        wait_s = 2 * (self.link.timeout_s + 2 * averages * self.one_way_time_s())
        deadline = time.monotonic() + wait_s
        self.link.write(command)
        if number(self.link.ask("*OPC?", wait_s), "*OPC?") != 1:
            raise LinkError("its reply to *OPC? was not 1")
        if errors := self.errors():  # worth another try: an interrupted sweep may still have been running
            raise LinkError(f"it refused {command}: {errors[0]}")
        while not finished():
            if time.monotonic() > deadline:
                raise LinkError(f"its sweep did not end within {wait_s:.3g} s")
            time.sleep(_POLL_S)


def own_name(parameter: str) -> str:
    """The name of a trace that the station adds, and deletes on exit."""
    return f"STATION_{parameter}"


def number(answer: str, query: str) -> float:
    try:
        if math.isfinite(value := float(answer)):
            return value
    except ValueError:
        pass
    raise LinkError(f"its reply to {query} was not a number: {answer[:40]!r}")


def is_true(answer: str) -> bool:
    return answer.upper() in ("1", "+1", "ON", "TRUE")


def unquoted(answer: str) -> str:
    return answer.strip("'\" ")


def catalogue(answer: str) -> dict[str, str]:
    """Trace name to parameter, from a list like ``"Trc1,S21,Trc2,S11"``."""
    words = [unquoted(word) for word in answer.split(",")]
    return {name: parameter.upper() for name, parameter in zip(words[::2], words[1::2], strict=False)}


def numbers(answer: str, query: str) -> Reals:
    try:
        return np.array(answer.split(","), dtype=float)
    except ValueError:
        raise LinkError(f"its reply to {query} was not a list of numbers: {answer[:40]!r}") from None


def _assemble(frequency_hz: Reals, traces: Mapping[str, Reals]) -> Sweep:
    for parameter, trace in traces.items():
        if len(trace) != 2 * len(frequency_hz):
            raise LinkError(
                f"it gave {len(trace) // 2} points of {parameter} for {len(frequency_hz)} frequencies"
            )
        if not (np.abs(trace) < _LARGEST_RATIO).all() or not trace.any():
            raise LinkError(f"its {parameter} held points that were not measured")
    # Segments may run in any order, and share their ends.
    rising, first = np.unique(frequency_hz, return_index=True)
    if len(rising) < 2 or not _LOWEST_FREQUENCY_HZ <= rising[0] < rising[-1] < math.inf:
        raise BenchError("the analyser is not sweeping frequency; set a linear, log or segment sweep")
    values = {parameter: (trace[0::2] + 1j * trace[1::2])[first] for parameter, trace in traces.items()}
    if "S22" not in values:
        return one_path_sweep(rising, values["S11"], values["S21"])
    return Sweep(rising, np.stack([values[parameter] for parameter in PARAMETERS], axis=-1).reshape(-1, 2, 2))
