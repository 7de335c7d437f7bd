"""The messages of the wire protocol; docs/protocol.md is their reference."""

import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum

VERSION = 1
GANTRY_VERSION = 2  # version 1, with homing and switches
MAX_POSITION = 500_000_000  # steps
MAX_ACCELERATION = 1_000_000  # steps/s^2


class Command(IntEnum):
    HELLO = 1
    STATUS = 2
    LIMITS = 3
    POSITIONS = 4
    MOVE = 5
    STOP = 6
    CLEAR = 7
    FRAME = 8
    HOME = 9
    SEEK = 10


class Result(IntEnum):
    OK = 0
    RESTARTED = 1
    STALE = 2
    MALFORMED = 3
    BUSY = 4
    FAULTED = 5
    NO_POSITION = 6
    OUTSIDE_LIMITS = 7
    STOP_PRESSED = 8
    HEAD_DOWN = 9


class Fault(IntEnum):
    NONE = 0x00
    HOST_SILENT = 0x01
    STOP_AT_REST = 0x02
    WATCHDOG_AT_REST = 0x03
    EEPROM_WORN = 0x04
    BIT_PUSHED = 0x05
    NUT_STUCK = 0x06
    RESET_IN_MOVE = 0x81
    STOP_IN_MOVE = 0x82
    WATCHDOG_IN_MOVE = 0x83
    RECORD_UNUSABLE = 0x84
    HOME_MISSED = 0x85
    COLLISION = 0x86

    @property
    def position_lost(self) -> bool:
        return bool(self & 0x80)

    @property
    def cause(self) -> str:
        return f"{_CAUSES[self]} (fault 0x{self:02X})"


_CAUSES = {
    Fault.HOST_SILENT: "the host fell silent in mid-move, so the motors stopped",
    Fault.STOP_AT_REST: "the emergency stop was pressed",
    Fault.WATCHDOG_AT_REST: "the watchdog reset the controller",
    Fault.EEPROM_WORN: "a write to the EEPROM failed; if this recurs, replace the board",
    Fault.RESET_IN_MOVE: "the controller was reset, or lost power, in mid-move",
    Fault.STOP_IN_MOVE: "the emergency stop was pressed in mid-move",
    Fault.WATCHDOG_IN_MOVE: "the watchdog reset the controller in mid-move",
    Fault.RECORD_UNUSABLE: "the stored positions are damaged, or were left by other firmware",
    Fault.BIT_PUSHED: "the bit was pushed up against its spring",
    Fault.NUT_STUCK: "a nut took the full torque and did not open",
    Fault.HOME_MISSED: "an axis did not find its home switch",
    Fault.COLLISION: "the head met something, or a home switch, as it moved",
}


@dataclass(frozen=True)
class Identity:
    version: int
    axes: int
    max_speed: int  # steps/s
    sequence: int  # of the last request that the controller carried out
    board: str

    @classmethod
    def unpack(cls, payload: bytes) -> "Identity":
        version, axes, max_speed, sequence = struct.unpack_from("<BBHH", payload)
        return cls(version, axes, max_speed, sequence, payload[6:].decode("ascii", "replace"))


@dataclass(frozen=True)
class Status:
    busy: bool  # moving, or not yet saved
    stop_pressed: bool
    fault: Fault
    steps: tuple[int | None, ...]  # of each axis; None if unknown
    counts: tuple[int, ...] = ()  # the same, whether known or not
    switches: int = 0  # the set of a gantry's that are open
    found: bool = False  # the last move was a seek, and found its switch
    overrun: int = 0  # steps from there to rest

    @classmethod
    def unpack(cls, payload: bytes, version: int = VERSION) -> "Status":
        flags, fault, known = struct.unpack_from("<BBI", payload)
        switches = overrun = 0
        if version == GANTRY_VERSION:
            payload, (switches, overrun) = payload[:-5], struct.unpack("<Bi", payload[-5:])
        counts = tuple(count for (count,) in struct.iter_unpack("<i", payload[6:]))
        steps = tuple(count if known >> axis & 1 else None for axis, count in enumerate(counts))
        busy, stop_pressed, found = (bool(flags & flag) for flag in (1, 2, 4))
        return cls(busy, stop_pressed, Fault(fault), steps, counts, switches, found, overrun)

    def is_open(self, switch: int) -> bool:
        return bool(self.switches >> switch & 1)


def pack_limits(axis: int, lowest: int, highest: int) -> bytes:
    return struct.pack("<Bii", axis, lowest, highest)


def pack_positions(steps: Mapping[int, int]) -> bytes:
    axes = sorted(steps)
    return struct.pack(f"<I{len(axes)}i", sum(1 << axis for axis in axes), *(steps[axis] for axis in axes))


def pack_move(targets: Mapping[int, int], speed: int, acceleration: int) -> bytes:
    return struct.pack("<HI", speed, acceleration) + pack_positions(targets)


def pack_frame(reversed_axes: Iterable[int], clear_z: int) -> bytes:
    return struct.pack("<Bi", sum(1 << axis for axis in reversed_axes), clear_z)


def pack_home(axis: int, speed: int, acceleration: int, reach: int, pull_off: int) -> bytes:
    return struct.pack("<HIBii", speed, acceleration, axis, reach, pull_off)


def pack_seek(switch: int, opens: bool, move: bytes) -> bytes:
    return struct.pack("<B?", switch, opens) + move
