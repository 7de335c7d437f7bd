"""LibreVNA, through the SCPI server of its program, LibreVNA-GUI."""

import re
from collections.abc import Mapping
from typing import ClassVar

from station.errors import BenchError
from station.instruments.vna.dialect import (
    PARAMETERS,
    Dialect,
    is_true,
    numbers,
    own_name,
)
from station.instruments.vna.driver import Correction, LinkError
from station.instruments.vna.link import Link
from station.model.arrays import Reals

_OLDEST_VERSION = (1, 6)  # before it, every command got a reply
_DELETES_TRACES = (1, 6, 1)
_STATUS_BITS = {16: "execution error", 32: "command error"}


class LibreVna(Dialect):
    name = "LibreVNA"
    extrapolates = True
    points_query = "DEV:INF:LIM:MAXP?"
    headers: ClassVar[Mapping[str, str]] = {
        "start_hz": "VNA:FREQ:START",
        "stop_hz": "VNA:FREQ:STOP",
        "points": "VNA:ACQ:POINTS",
        "if_bandwidth_hz": "VNA:ACQ:IFBW",
        "power_dbm": "VNA:STIM:LVL",
    }
    _traces: dict[str, str]
    _operators_traces: list[str]

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        version = link.identity.rpartition(",")[2].strip()
        self._version = tuple(map(int, re.findall(r"\d+", version)[:3]))
        if self._version < _OLDEST_VERSION:
            raise BenchError(f"LibreVNA-GUI at {link.address} is version {version}; install 1.6.0 or later")

    def errors(self) -> list[str]:
        """There is no error queue, only the event status register, which reading clears."""
        status = round(self.ask_number("*ESR?"))
        return [meaning for bit, meaning in _STATUS_BITS.items() if status & bit]

    def remember_correction(self) -> None:
        """Its calibration stays active through any change of stimulus."""

    def is_segmented(self) -> bool:
        return False

    def one_way_time_s(self) -> float:
        return self.dwell_time_s()

    def take_control(self) -> None:
        if self.link.ask("DEV:CONN?").lower() == "not connected":
            raise BenchError(
                f"LibreVNA-GUI at {self.link.address} has no analyser attached; "
                "plug it in and connect to it in the Device menu"
            )
        self.borrow("DEV:MODE", "VNA", usual="VNA")
        running = is_true(self.ask_optional("VNA:ACQ:RUN?") or "TRUE")
        single = is_true(self.ask_optional("VNA:ACQ:SINGLE?") or "FALSE")
        self.on_exit("run", "VNA:ACQ:RUN" if running else "VNA:ACQ:STOP")
        self.on_exit("single", f"VNA:ACQ:SINGLE {'TRUE' if single else 'FALSE'}")
        self.borrow("VNA:SWEEP", "FREQUENCY", usual="FREQUENCY")
        listed = [name.strip() for name in self.link.ask("VNA:TRAC:LIST?").upper().split(",")]
        ours = set(map(own_name, PARAMETERS))
        self._operators_traces = [name for name in listed if name.isidentifier() and name not in ours]
        self._traces = {parameter: self._live_trace(parameter, listed) for parameter in PARAMETERS}

    def trigger(self) -> None:
        averages = max(1, round(self.ask_number_or("VNA:ACQ:AVG?", 1)))
        self.send("VNA:ACQ:STOP")  # SINGLE does not restart a single sweep that is under way
        self.run("VNA:ACQ:SINGLE TRUE", averages, finished=lambda: is_true(self.link.ask("VNA:ACQ:FIN?")))
        self._share_reference_plane()

    def frequencies(self) -> Reals:
        return self._table("S11")[:, 0]

    def trace(self, parameter: str) -> Reals:
        return self._table(parameter)[:, 1:].ravel()

    def correction(self) -> Correction:
        active = self.link.ask("VNA:CAL:ACTIVE?")
        method, _, ports = active.upper().partition("_")
        if method in ("", "NONE"):
            return Correction(False, "off")
        return Correction.of(method in ("SOLT", "TRL") and {"1", "2"} <= set(ports or "12"), [active])

    def _share_reference_plane(self) -> None:
        """De-embedding is a flag on each trace, which can be set only once the trace has been swept.

        If the operator uses it on any trace, all four get it.
        """
        read = self._traces.values()
        if not any(is_true(self.ask_optional(f"VNA:TRAC:DEEMB:AVAIL? {name}") or "FALSE") for name in read):
            return
        active = {
            name: is_true(self.link.ask(f"VNA:TRAC:DEEMB:ACT? {name}"))
            for name in (*self._operators_traces, *read)
        }
        wanted = any(active[name] for name in self._operators_traces)
        for name in read:
            if active[name] != wanted:
                command = f"VNA:TRAC:DEEMB:ACT {name}"
                if name in self._operators_traces:
                    self.on_exit(command, f"{command} {str(active[name]).upper()}")
                self.send(f"{command} {str(wanted).upper()}")

    def _live_trace(self, parameter: str, listed: list[str]) -> str:
        """The default trace or one of our own: any other may have been loaded from a file."""
        name = own_name(parameter)
        if parameter in listed and self._shows(parameter, parameter):
            return parameter
        if self._version >= _DELETES_TRACES:
            self.on_exit(name, f"VNA:TRAC:DEL {name}")
        else:
            self.note(f"The trace {name} is left on the analyser; LibreVNA-GUI 1.6.1 or later removes it.")
        if name not in listed:
            self.send(f"VNA:TRAC:NEW {name}")
        self.send(f"VNA:TRAC:PARAM {name} {parameter}")
        if not self._shows(name, parameter):
            raise BenchError(f"the LibreVNA's trace {name} is paused or holds old data; delete it")
        return name

    def _shows(self, name: str, parameter: str) -> bool:
        return (
            self.link.ask(f"VNA:TRAC:PARAM? {name}").upper() == parameter
            and not is_true(self.link.ask(f"VNA:TRAC:PAUSED? {name}"))
            and self.link.ask(f"VNA:TRAC:TYPE? {name}").upper() == "OVERWRITE"
        )

    def _table(self, parameter: str) -> Reals:
        query = f"VNA:TRAC:DATA? {self._traces[parameter]}"
        answer = self.link.ask(query)
        values = numbers(answer.replace("[", "").replace("]", ""), query)
        if not answer.endswith("]") or len(values) != 3 * answer.count("["):
            raise LinkError(f"its reply to {query} was cut short")
        return values.reshape(-1, 3)
