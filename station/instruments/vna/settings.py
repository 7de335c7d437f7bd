"""What a bench says about its analyser."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from station.errors import InputError

# For analysers that speak SCPI. A serial one shows its protocol by itself.
DRIVERS = ("ena", "pna", "fieldfox", "rohde-schwarz", "copper-mountain", "librevna", "shockline", "siglent")

_SERIAL_PORT = re.compile(
    r"(\\\\\.\\)?COM\d+|/\S.*|(socket|rfc2217)://[\w.-]+:\d{1,5}", re.IGNORECASE | re.ASCII
)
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
    """``address`` is a VISA name or a serial port. ``timeout_s`` bounds connecting, and each plain reply.

    ``driver`` is one of ``DRIVERS``. ``host_calibration`` is the file of a calibration made on the host.
    """

    address: str
    timeout_s: float = 5.0
    allow_uncalibrated: bool = False
    stimulus: Stimulus = field(default_factory=Stimulus)
    driver: str | None = None
    host_calibration: Path | None = None
    impedance_ohm: float = 50.0  # what its calibration refers the data to
    load_match_db: float = 30.0  # of port 2 of a one-path analyser; this is a NanoVNA's

    @property
    def on_serial_port(self) -> bool:
        return bool(_SERIAL_PORT.fullmatch(self.address))


def analyser_address(typed: str) -> str:
    """Check an address without opening it. ``host:port`` is short for a raw socket."""
    text = typed.strip()
    raw = _SOCKET.fullmatch(text) or _SHORTHAND.fullmatch(text)
    if raw and 0 < int(raw["port"]) < 2**16:
        return f"TCPIP::{raw['host']}::{int(raw['port'])}::SOCKET"
    if _INSTRUMENT.fullmatch(text) or _SERIAL_PORT.fullmatch(text):
        return text
    raise InputError(
        f"'{text[:80]}' is not an analyser's address; write HOST:PORT (the port is 5025, 5001 for a "
        "ShockLine, or 19542 for a LibreVNA), a VISA name like TCPIP::HOST::hislip0::INSTR or "
        "GPIB0::16::INSTR, or a NanoVNA's serial port, like COM5 or /dev/ttyACM0"
    )
