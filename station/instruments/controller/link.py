"""The serial line to one controller: each request is repeated until its reply arrives."""

import secrets
import struct
import threading
import time
from collections.abc import Iterator

import serial

from station.instruments.controller.errors import LinkError
from station.instruments.controller.frames import FrameReader, frame
from station.instruments.controller.protocol import GANTRY_VERSION, VERSION, Command, Identity, Result, Status
from station.instruments.serial_port import PortError, open_port

_BAUD = 115_200
_REPLY = 0x80  # added to the command in its reply
_BOOT_S = 2.5  # any byte sent in this time after a reset keeps an Arduino in its bootloader
# How long to wait after each sending. Early repeats cost nothing, since a request is carried out once.
_WAITS_S = (0.05,) * 10 + (0.25,) * 4 + (_BOOT_S, 1.0)
_WAITS_ONCE_LOST_S = (0.05,) * 4
_SEQUENCE_GAP = 256  # puts a new session ahead of whatever the last one left on the line


class Link:
    """One request at a time, though any thread may close it. A request that fails raises LinkError."""

    def __init__(self, name: str, port: str) -> None:
        self._where = f"controller {name} on {port}"
        try:
            self._port = open_port(port, _BAUD, timeout_s=0.01)
        except PortError as error:
            raise LinkError(f"cannot open {self._where}: {error}") from error
        self._booted_by = time.monotonic() + (_BOOT_S if _resets_when_opened(self._port) else 0)
        self._in_use = threading.Lock()
        self._reader = FrameReader()
        self._sequence = secrets.randbits(16)  # so that no reply to an earlier program fits
        self._version = VERSION
        self._answered = False
        self._lost = False

    def close(self) -> None:
        with self._in_use:
            self._port.close()

    def greet(self) -> Identity:
        """Begin a session. The controller takes no other request after a reset until this is done."""
        _, payload = self._exchange(Command.HELLO, b"")
        if payload[:1] not in (bytes([VERSION]), bytes([GANTRY_VERSION])):
            raise LinkError(
                f"{self._where} does not speak version {VERSION} or {GANTRY_VERSION} of the protocol; "
                "flash it with the firmware that came with this station (docs/hardware.md)"
            )
        identity = Identity.unpack(payload)
        self._version = identity.version
        self._sequence = identity.sequence + _SEQUENCE_GAP
        return identity

    def request(self, command: Command, payload: bytes = b"") -> tuple[Result, Status]:
        result, status = self._exchange(command, payload)
        return Result(result), Status.unpack(status, self._version)

    def _exchange(self, command: Command, payload: bytes) -> tuple[int, bytes]:
        self._sequence = self._sequence % 0xFFFF + 1  # never 0, which marks the frame sent at a reset
        request = frame(struct.pack("<HB", self._sequence, command) + payload)
        header = struct.pack("<HB", self._sequence, command | _REPLY)
        try:
            with self._in_use:
                reply = self._repeat(request, header)
        except OSError as error:
            raise self._failure("the port failed or was unplugged") from error
        if not reply:
            raise self._failure("it does not answer")
        self._answered, self._lost = True, False
        return reply[0], reply[1:]

    def _repeat(self, request: bytes, reply_header: bytes) -> bytes | None:
        next(self._messages(until=self._booted_by), None)  # the firmware speaks first, once it runs
        self._booted_by = 0
        for wait in _WAITS_ONCE_LOST_S if self._lost else _WAITS_S:
            self._port.write(request)
            for message in self._messages(until=time.monotonic() + wait):
                if message.startswith(reply_header):
                    return message.removeprefix(reply_header)
        return None

    def _messages(self, until: float) -> Iterator[bytes]:
        while time.monotonic() < until:
            yield from self._reader.feed(self._port.read(max(1, self._port.in_waiting)))

    def _failure(self, cause: str) -> LinkError:
        self._lost = True
        if not self._answered:
            return LinkError(
                f"cannot reach {self._where}: {cause}; check that this is the right port, "
                "and that the board has the station's firmware (docs/hardware.md)"
            )
        return LinkError(
            f"lost the link to {self._where}: {cause}. It stops its motors by itself, and their positions "
            "are unknown until it is back; check the cable, then run 'station check'"
        )


def _resets_when_opened(port: serial.SerialBase) -> bool:
    """Opening a real serial port pulses DTR, which resets an Arduino. A pseudo-terminal has no such line."""
    try:
        return isinstance(port, serial.Serial) and port.dsr in (True, False)
    except OSError:
        return False
