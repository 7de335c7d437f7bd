"""A simulated NanoVNA V2 or LiteVNA, with their register protocol. A request is its bytes, in hex."""

import struct
from collections import deque
from io import BufferedReader

import numpy as np

from station.simulation.vna.channel import Channel
from station.simulation.vna.reflectometer import Reflectometer
from station.simulation.vna.twin import Twin

_INDICATE, _READ_RECORDS = 0x0D, 0x18
_READS = {0x10: 1, 0x11: 2, 0x12: 4, 0x13: 8}
_WRITES = {0x20: 1, 0x21: 2, 0x22: 4, 0x23: 8}
_OPERANDS = {_READ_RECORDS: 2} | dict.fromkeys(_READS, 1) | {code: 1 + size for code, size in _WRITES.items()}
_START, _STEP, _POINTS, _MODE, _QUEUE, _VERSIONS = 0x00, 0x10, 0x20, 0x26, 0x30, 0xF0
_QUEUE_RECORDS = 128
_FORWARD_WAVE = 2**28
_UPPER_SYNTHESISER_HZ = 140e6
_SIMULATED = 0xFF  # as the firmware's minor number, since there is no serial number to say so


class SimulatedNanoVnaV2(Twin):
    """It sweeps without pause. While nobody reads, its queue fills with old records.

    Its upper synthesiser rounds each frequency down to a whole step, and the records do not say so.
    """

    serial_port = True
    one_client = True
    sends_raw_data = True
    data_query = "18 30"
    highest_hz = 4.4e9
    versions = (2, 1, 3, 1, _SIMULATED)  # variant, protocol, board, firmware
    max_points = 1024
    synthesiser_step_hz = 10_000
    corrects_in_mode: int | None = None

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.shows_screen = True
        self.registers = bytearray(256 + 8)
        self.registers[_VERSIONS : _VERSIONS + 5] = self.versions
        for address, code, value in (
            (_START, "Q", 100_000_000),
            (_STEP, "Q", 8_000_000),
            (_POINTS, "H", 101),
        ):
            struct.pack_into(f"<{code}", self.registers, address, value)
        self._radio = Reflectometer()
        self._point = 0
        self._sweep: list[bytes] = [_record(point, 0.5, 0.5) for point in range(101)]
        self._is_fresh = False
        self._queue = deque(self._sweep, maxlen=_QUEUE_RECORDS)

    @property
    def triggers(self) -> int:
        return self.channel.triggers

    def next_request(self, stream: BufferedReader) -> str | None:
        opcode = stream.read(1)
        operands = stream.read(count := _OPERANDS.get(opcode[0], 0)) if opcode else b""
        return (opcode + operands).hex(" ") if opcode and len(operands) == count else None

    def execute(self, request: str) -> bytes | None:
        """There are no errors: whatever it does not know, it passes over."""
        opcode, *operands = bytes.fromhex(request)
        if opcode == _INDICATE:
            return b"2"
        if opcode in _READS:
            return bytes(self.registers[operands[0] : operands[0] + _READS[opcode]])
        if opcode == _READ_RECORDS and operands[0] == _QUEUE:
            return b"".join(self._next_record() for _ in range(operands[1]))
        if opcode in _WRITES:
            self._write(operands[0], bytes(operands[1:]))
        return None

    def _write(self, address: int, data: bytes) -> None:
        self.registers[address : address + len(data)] = data
        self.shows_screen = (address, data) == (_MODE, b"\x02")
        self._is_fresh = False
        old = [self._sweep[(self._point + ahead) % len(self._sweep)] for ahead in range(_QUEUE_RECORDS)]
        self._point += _QUEUE_RECORDS
        self._queue = deque(old[:1] if address == _QUEUE else old)  # one point is always under way

    def _next_record(self) -> bytes:
        if self._queue:
            return self._queue.popleft()
        if not self._is_fresh:
            self._measure()
        self._point += 1
        return self._sweep[self._point % len(self._sweep)]

    def _measure(self) -> None:
        start_hz, step_hz = (struct.unpack_from("<Q", self.registers, at)[0] for at in (_START, _STEP))
        points = min(max(struct.unpack_from("<H", self.registers, _POINTS)[0], 1), self.max_points)
        asked_hz = max(start_hz, 1) + step_hz * np.arange(float(points))
        stepped_hz = np.floor(asked_hz / self.synthesiser_step_hz) * self.synthesiser_step_hz
        made_hz = np.where(asked_hz > _UPPER_SYNTHESISER_HZ, stepped_hz, asked_hz)
        values = self._radio.read(self.channel.measure, made_hz)
        if self.registers[_MODE] == self.corrects_in_mode:
            values = self.channel.measure(made_hz).s[:, :, 0]
        self._sweep = [_record(point, *row) for point, row in enumerate(values.tolist())]
        self._is_fresh = True
        self.channel.triggers += 1


class SimulatedLiteVna(SimulatedNanoVnaV2):
    highest_hz = 6.3e9
    versions = (2, 1, 2, 2, _SIMULATED)
    max_points = 65_535
    synthesiser_step_hz = 1
    corrects_in_mode = 3


def _record(point: int, s11: complex, s21: complex) -> bytes:
    """The phase of the forward wave is arbitrary, so only ratios mean anything."""
    forward = _FORWARD_WAVE * 1j ** (0.37 * point)
    waves = (forward, forward * s11, forward * s21)
    return struct.pack("<6iH6x", *(round(part) for wave in waves for part in (wave.real, wave.imag)), point)
