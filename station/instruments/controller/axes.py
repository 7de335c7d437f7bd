"""A gantry's five axes, in millimetres and turns. Each move returns when it is over."""

import math
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from enum import IntEnum

from station.errors import InputError
from station.instruments.controller.errors import (
    BitPushedError,
    ControllerError,
    MoveStoppedError,
    NutStuckError,
    PositionUnknownError,
)
from station.instruments.controller.link import Link
from station.instruments.controller.protocol import (
    GANTRY_VERSION,
    MAX_ACCELERATION,
    MAX_POSITION,
    Command,
    Fault,
    Identity,
    Result,
    Status,
    pack_frame,
    pack_home,
    pack_limits,
    pack_move,
    pack_positions,
    pack_seek,
)
from station.instruments.controller.session import RELEASE_STOP, Session
from station.model.gantry import Axis, Machine, move_seconds, pace

_PULL_OFF_MM = 3.0  # more than a lever switch's overtravel and hysteresis together
_HOMING_MM_PER_S = 25.0
_HOMING_REACH = 1.1  # of an axis's length, since the head may have been pushed beyond it


class Motor(IntEnum):
    """The axes. Each has a switch of its own number: three for homing, then the seat and torque switches."""

    X = 0
    Y = 1
    Z = 2
    BIT = 3
    SOCKET = 4

    @property
    def switch(self) -> str:
        return ("X", "Y", "Z", "seat", "torque")[self]


FRAME = (Motor.X, Motor.Y, Motor.Z)
_REMEDIES = {
    Fault.BIT_PUSHED: "see that the bit slides freely, and that the seat switch closes when it hangs free",
    Fault.COLLISION: "clear the table, and check the belts, the switches' wires and lift_mm",
}


class Axes(Session):
    """``seconds`` adds up the time that the moves take on the machine."""

    def __init__(self, machine: Machine, link: Link, stopped: threading.Event) -> None:
        self.seconds = 0.0
        self._axes = dict(zip(Motor, machine.axes, strict=True))
        self._clear_z = 0
        self._unsettled = False
        super().__init__("gantry", link, stopped)
        self.status()

    @property
    def homed(self) -> bool:
        """As of the last reply. A reset, the emergency stop or ten minutes at rest end it."""
        return None not in self._last.steps[: len(Motor)]

    @property
    def settled(self) -> bool:
        """Whether the last move is known to be over, and where it ended."""
        return self.homed and not self._unsettled

    def at(self, motor: Motor) -> float:
        """The position in the last reply."""
        return self._last.counts[motor] / self._axes[motor].steps_per_unit

    def home(self) -> None:
        """Find the switches, Z's first, so that the head is up before it travels."""
        for motor in reversed(FRAME):
            axis = replace(self._axes[motor], speed=min(self._axes[motor].speed, _HOMING_MM_PER_S))
            reach, pull_off = (self._steps(motor, mm) for mm in (axis.length * _HOMING_REACH, _PULL_OFF_MM))
            speed, acceleration = self._pace({motor: axis}, {motor: reach})
            try:
                self._run(Command.HOME, pack_home(motor, speed, acceleration, reach + pull_off, pull_off))
            except ControllerError as error:
                if self._last.fault not in (Fault.HOME_MISSED, Fault.BIT_PUSHED):
                    raise
                raise PositionUnknownError(self._explain_homing(motor)) from error
        self._carry_out(Command.POSITIONS, pack_positions({Motor.BIT: 0, Motor.SOCKET: 0}))
        self._require_homed()

    def set_clear_z(self, z_mm: float) -> None:
        """The firmware moves X and Y only while Z is at this height or above."""
        self._clear_z = self._steps(Motor.Z, z_mm)
        self._request(Command.FRAME, self._frame())

    def limit_bit(self, lowest: float = -math.inf, highest: float = math.inf) -> None:
        self._request(Command.LIMITS, pack_limits(Motor.BIT, *self._limits(Motor.BIT, lowest, highest)))

    def move(self, targets: Mapping[Motor, float]) -> None:
        self._move(targets, None, math.inf)

    def seek(
        self, motor: Motor, target: float, switch: Motor, *, opens: bool, speed: float = math.inf
    ) -> float | None:
        """Move until a switch opens or closes. Gives the position at which it did, or None if it did not."""
        start = self.at(motor)
        status = self._move({motor: target}, (switch, opens), speed)
        if not status.found:
            return None
        overrun = math.copysign(status.overrun, target - start) / self._axes[motor].steps_per_unit
        return self.at(motor) - overrun

    def explain(self, status: Status) -> str:
        """A latched fault's cause and remedy."""
        remedy = RELEASE_STOP if status.stop_pressed else _REMEDIES.get(status.fault)
        return "; ".join(filter(None, (status.fault.cause, remedy))) + ". The next run homes the head again"

    def _move(self, targets: Mapping[Motor, float], goal: tuple[Motor, bool] | None, speed: float) -> Status:
        axes = {
            motor: replace(self._axes[motor], speed=min(speed, self._axes[motor].speed)) for motor in targets
        }
        start = {motor: self.at(motor) for motor in targets}
        steps = {int(motor): self._steps(motor, target) for motor, target in targets.items()}
        distances = {motor: steps[motor] - self._last.counts[motor] for motor in targets}
        if not any(distances.values()):
            return replace(self._last, found=False)
        move = pack_move(steps, *self._pace(axes, distances))
        try:
            status = (
                self._run(Command.SEEK, pack_seek(*goal, move)) if goal else self._run(Command.MOVE, move)
            )
        finally:
            if self.settled:
                self.seconds += move_seconds(
                    *((axes[motor], self.at(motor) - start[motor]) for motor in axes)
                )
        self._require_homed()
        return status

    def _run(self, command: Command, payload: bytes) -> Status:
        """Targets are absolute, so a move that a pause of the host's cut short is simply sent again."""
        self._unsettled = True
        try:
            status = self._carry_out(command, payload)
            while status.fault is Fault.HOST_SILENT:
                status = self._carry_out(Command.CLEAR)
                if not (command is Command.SEEK and status.found):
                    status = self._carry_out(command, payload)
        except BaseException:
            with suppress(ControllerError):
                self.halt()
                self._unsettled = False
            raise
        self._unsettled = False
        if status.fault:
            raise self._fault_error(status)
        if self._stopped.is_set():
            raise MoveStoppedError("the motors were stopped")
        return status

    def _pace(self, axes: Mapping[Motor, Axis], steps: Mapping[Motor, int]) -> tuple[int, int]:
        """The speed and acceleration of the leading axis, in steps."""
        speed, acceleration = pace(
            [(axis, steps[motor] / axis.steps_per_unit) for motor, axis in axes.items()]
        )
        longest = max(map(abs, steps.values()))
        return (
            min(max(1, round(speed * longest)), self.identity.max_speed),
            min(max(1, round(acceleration * longest)), MAX_ACCELERATION),
        )

    def _steps(self, motor: Motor, position: float) -> int:
        return round(min(max(position * self._axes[motor].steps_per_unit, -MAX_POSITION), MAX_POSITION))

    def _limits(self, motor: Motor, lowest: float, highest: float) -> tuple[int, int]:
        return self._steps(motor, lowest), self._steps(motor, highest)

    def _frame(self) -> bytes:
        return pack_frame([motor for motor, axis in self._axes.items() if axis.reversed], self._clear_z)

    def _require_homed(self) -> None:
        if not self.homed:
            raise self._reset_error()

    def _reset_error(self) -> ControllerError:
        return PositionUnknownError(
            "the gantry's controller was reset, or lost power, in mid-move; check its supply and cable. "
            "The next run homes the head again"
        )

    def _explain_homing(self, motor: Motor) -> str:
        key = f"'reversed' in [gantry.{motor.name.lower()}]"
        if self._last.fault is Fault.BIT_PUSHED:
            return (
                f"the seat switch was open while {motor.name} was homing. If the head went down, "
                f"change {key}; if not, {_REMEDIES[Fault.BIT_PUSHED]}"
            )
        if self._last.is_open(motor):
            return (
                f"the gantry missed its home: {motor.name}'s switch stays open. Check its wire, and that "
                "it is on the normally closed contact"
            )
        return (
            f"the gantry missed its home: {motor.name} went its whole length and met no switch. Check the "
            f"switch, the motor's supply and its belt; if it ran the wrong way, change {key}"
        )

    def _request(self, command: Command, payload: bytes = b"") -> Status:
        self._last = super()._request(command, payload)
        return self._last

    def _check_identity(self, identity: Identity) -> None:
        if identity.version != GANTRY_VERSION:
            raise InputError(
                f"the gantry's controller has the '{identity.board}' image, for a motor on each screw; "
                "flash it with the 'gantry' image (docs/hardware.md)"
            )

    def _configure(self) -> None:
        self._link.request(Command.FRAME, self._frame())
        for motor, axis in self._axes.items():
            lowest = 0 if motor in FRAME else -math.inf
            self._link.request(Command.LIMITS, pack_limits(motor, *self._limits(motor, lowest, axis.length)))

    def _refusal(self, command: Command, result: Result, status: Status) -> ControllerError:
        self._last = status
        if result in (Result.NO_POSITION, Result.HEAD_DOWN) and status.steps[Motor.Z] is None:
            return self._reset_error()
        return super()._refusal(command, result, status)

    def _fault_error(self, status: Status) -> ControllerError:
        kinds = {Fault.BIT_PUSHED: BitPushedError, Fault.NUT_STUCK: NutStuckError}
        return kinds.get(status.fault, ControllerError)(f"the gantry stopped: {self.explain(status)}")
