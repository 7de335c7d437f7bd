"""What a bench says about its analyser."""

import re
from dataclasses import dataclass, field

from station.errors import InputError

_HOST = r"[\w.-]+"
_SOCKET = re.compile(rf"TCPIP\d*::(?P<host>{_HOST})::(?P<port>\d{{1,5}})::SOCKET", re.IGNORECASE | re.ASCII)
_SHORTHAND = re.compile(rf"(?P<host>{_HOST}):(?P<port>\d{{1,5}})", re.ASCII)
_INSTRUMENT = re.compile(r"(TCPIP|GPIB|USB)\d*::(?!.*::SOCKET$)\S+", re.IGNORECASE)


@dataclass(frozen=True)
class Stimulus:
    """Changes to the operator's sweep. A value of None leaves that setting as it is."""

    start_hz: float | None = None
    stop_hz: float | None = None
    points: int | None = None
    if_bandwidth_hz: float | None = None
    power_dbm: float | None = None

    @property
    def changes(self) -> dict[str, float]:
        return {key: value for key, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class AnalyserSettings:
    """``address`` is a VISA resource name. ``timeout_s`` bounds connecting, and each ordinary reply."""

    address: str
    timeout_s: float = 5.0
    allow_uncalibrated: bool = False
    stimulus: Stimulus = field(default_factory=Stimulus)


def visa_address(typed: str) -> str:
    """Check a resource name without opening it. ``host:port`` is short for a raw socket."""
    text = typed.strip()
    raw = _SOCKET.fullmatch(text) or _SHORTHAND.fullmatch(text)
    if raw and 0 < int(raw["port"]) < 2**16:
        return f"TCPIP::{raw['host']}::{int(raw['port'])}::SOCKET"
    if _INSTRUMENT.fullmatch(text):
        return text
    raise InputError(
        f"'{text[:80]}' is not an analyser's address; write HOST:PORT (the port is 5025, or 19542 for a "
        "LibreVNA), or a VISA name like TCPIP::HOST::hislip0::INSTR or GPIB0::16::INSTR"
    )
