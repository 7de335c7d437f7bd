"""The USB serial port of a NanoVNA, which speaks either a text shell or a binary register protocol."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import serial

from station.errors import BenchError
from station.instruments.serial_port import open_port
from station.instruments.vna.driver import Connection, LinkError

_BAUD = 115_200  # USB ignores it
_POLL_S = 0.01
_QUIET_S = 0.2  # after so long without a byte, the remains of an earlier reply have all come
_CHUNK_BYTES = 2**16
_MAX_REPLY_BYTES = 2**20  # a scan of 401 points takes 25 KiB

_PROMPT = b"ch> "
# Zeros bring the register protocol back in step, and the shell ignores them. CR then gets a prompt
# from the shell, and a "2" from the other.
_PROBE = bytes(8) + b"\r"
_READ_VERSIONS = b"".join(bytes([0x10, register]) for register in range(0xF0, 0xF5))
_BOOTLOADER = 0xFF
_TWIN_FIRMWARE_MINOR = 0xFF  # the protocol has no serial number, so this marks a simulated V2


class SerialLink(Connection):
    """``has_shell`` tells the protocol. ``info`` is the shell's account of itself, and ``board`` a V2's."""

    def __init__(self, address: str, timeout_s: float) -> None:
        super().__init__(address, timeout_s)
        self.has_shell = False
        self.info = ""
        self.board = 0
        self._port: serial.Serial | None = None

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def open(self) -> None:
        self.close()
        try:
            self._port = open_port(self.address, _BAUD, timeout_s=_POLL_S)
            self.has_shell = self._probe()
            identity = self._shell_identity() if self.has_shell else self._register_identity()
        except BenchError as error:
            self.close()
            raise BenchError(f"cannot reach the analyser at {self.address}: {error}") from None
        self.recognise(identity)

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(OSError):
                port.close()

    def write(self, data: bytes) -> None:
        with self._exchange() as port:
            port.write(self.said(data))

    def read(self, count: int) -> bytes:
        """The timeout counts from the latest byte, since records come as they are measured."""
        data = b""
        while len(data) < count:
            more = self._collect(bool, self.timeout_s, count - len(data))
            if not more:
                raise self._silence("a request for data", self.timeout_s, data)
            data += more
        return data

    def ask(self, command: str, wait_s: float = 0.0) -> list[str] | None:
        """The shell's lines in reply, or None for a command that it does not know."""
        echo, wait_s = f"{command}\r\n".encode(), wait_s + self.timeout_s
        self.write(f"{command}\r".encode())
        data = self._collect(lambda data: data.endswith(_PROMPT) and echo in data, wait_s)
        if not (data.endswith(_PROMPT) and echo in data):
            raise self._silence(f"'{command}'", wait_s, data)
        # Whatever came before the echo answers an earlier command.
        reply = data.rpartition(echo)[2].removesuffix(_PROMPT).decode("ascii", errors="replace")
        lines = ["".join(filter(str.isprintable, line)).strip() for line in reply.splitlines()]
        return None if lines == [f"{command.split()[0]}?"] else list(filter(None, lines))

    def _probe(self) -> bool:
        deadline = time.monotonic() + self.timeout_s
        while (left_s := deadline - time.monotonic()) > 0:
            self.write(_PROBE)
            data = self._collect(bool, left_s)
            while data and data != b"2" and not data.endswith(_PROMPT) and time.monotonic() < deadline:
                if not (more := self._collect(bool, _QUIET_S)):
                    break
                data = data[-len(_PROMPT) :] + more
            if data == b"2" or data.endswith(_PROMPT):
                return data != b"2"
        raise LinkError(
            f"nothing there answered as a NanoVNA within {self.timeout_s:g} s. "
            "Check the port, and switch the analyser off and on"
        )

    def _shell_identity(self) -> str:
        self.info = "\n".join(self.ask("info") or ())
        board = re.search(r"^Board: *(.+)", self.info, re.MULTILINE)
        version = " ".join(self.ask("version") or ["unknown"])
        return f"NanoVNA,{board[1] if board else 'unknown board'},,{version}"

    def _register_identity(self) -> str:
        self.write(_READ_VERSIONS)
        variant, protocol, self.board, major, minor = self.read(5)
        if (variant, protocol) != (2, 1):
            raise LinkError(f"it is variant {variant} with protocol {protocol}, and a NanoVNA V2 is 2 with 1")
        if major == _BOOTLOADER:
            raise LinkError("it is in its bootloader; switch it off and on, with no button held")
        model = "LiteVNA" if (self.board, major) == (2, 2) else f"V2 board {self.board}"
        return f"NanoVNA,{model},{'SIMULATED' * (minor == _TWIN_FIRMWARE_MINOR)},{major}.{minor}"

    def _collect(self, enough: Callable[[bytes], bool], wait_s: float, most: int = _CHUNK_BYTES) -> bytes:
        """What comes until it is enough, or the time is up."""
        data, deadline = b"", time.monotonic() + wait_s
        with self._exchange() as port:
            while not enough(data) and len(data) < _MAX_REPLY_BYTES and time.monotonic() < deadline:
                data += self.heard(port.read(most))
        return data

    def _silence(self, what: str, wait_s: float, data: bytes) -> LinkError:
        self.close()
        if data:
            return LinkError(f"its reply to {what} was cut short")
        return LinkError(f"it did not answer {what} within {wait_s:.3g} s")

    @contextmanager
    def _exchange(self) -> Iterator[serial.Serial]:
        if self._port is None:
            raise LinkError("the link is closed")
        try:
            yield self._port
        except OSError as error:
            self.close()
            raise LinkError(f"it closed the link ({error})") from None
