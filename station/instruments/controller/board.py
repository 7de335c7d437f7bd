"""One controller and the screws on it."""

import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from station.errors import InputError
from station.instruments.controller.errors import ControllerError, PositionUnknownError
from station.instruments.controller.link import Link
from station.instruments.controller.protocol import (
    MAX_ACCELERATION,
    VERSION,
    Command,
    Fault,
    Identity,
    Status,
    pack_limits,
    pack_move,
    pack_positions,
)
from station.instruments.controller.session import RELEASE_STOP, Session
from station.instruments.controller.settings import ControllerSettings


@dataclass(frozen=True)
class ControllerReport:
    name: str
    port: str
    board: str
    axes: int
    fault: str | None  # its cause and remedy
    obstacle: str | None  # what keeps a run from starting, and its remedy
    positions: dict[str, float | None]  # turns from each screw's zero; None if unknown


class Board(Session):
    """A controller with a motor on each of its screws."""

    def __init__(self, settings: ControllerSettings, link: Link, stopped: threading.Event) -> None:
        self.motors = {motor.screw.name: motor for motor in settings.motors}
        self._port = settings.port
        super().__init__(settings.name, link, stopped)

    def positions(self, status: Status) -> dict[str, float | None]:
        return {
            name: None if (steps := status.steps[motor.axis]) is None else motor.to_turns(steps)
            for name, motor in self.motors.items()
        }

    def report(self) -> ControllerReport:
        status = self.status()
        return ControllerReport(
            name=self.name,
            port=self._port,
            board=self.identity.board,
            axes=self.identity.axes,
            fault=self._explain_fault(status) if status.fault else None,
            obstacle=self._obstacle(status),
            positions=self.positions(status),
        )

    def to_steps(self, turns: Mapping[str, float]) -> dict[int, int]:
        """Axis to step, for those of the screws that are on this controller."""
        return {
            motor.axis: motor.to_steps(turns[name]) for name, motor in self.motors.items() if name in turns
        }

    def require_known(self, status: Status, names: Iterable[str]) -> None:
        if set(names).intersection(self._unknown(status)):
            raise PositionUnknownError(f"controller {self.name}: {self._obstacle(status)}")

    def require_sound(self, status: Status) -> None:
        """Raise a latched fault, unless it is the one that a move can simply carry on from."""
        if status.fault not in (Fault.NONE, Fault.HOST_SILENT) and not status.busy:
            raise self._fault_error(status)

    def set_positions(self, steps: Mapping[int, int]) -> None:
        self.clear_fault()
        status = self._carry_out(Command.POSITIONS, pack_positions(steps))
        self.require_sound(status)
        if any(status.steps[axis] != count for axis, count in steps.items()):
            raise ControllerError(
                f"controller {self.name} was reset before it stored the position; try again"
            )

    def pursue(self, targets: Mapping[int, int], status: Status) -> bool:
        """Do whatever brings the axes nearer their targets, and say whether they are there.

        Since targets are absolute, this also resumes a move that a pause of the host's cut short.
        """
        if status.busy:
            return False
        if status.fault is Fault.HOST_SILENT:
            self._request(Command.CLEAR)
            return False
        distances = {axis: abs(target - (status.steps[axis] or 0)) for axis, target in targets.items()}
        if not any(distances.values()):
            return True
        self._request(Command.MOVE, pack_move(targets, *self._pace(distances)))
        return False

    def _pace(self, distances: Mapping[int, int]) -> tuple[int, int]:
        """The speed and acceleration of the leading axis at which no motor exceeds its own."""
        longest = max(distances.values())
        speed, acceleration = float(self.identity.max_speed), float(MAX_ACCELERATION)
        for motor in self.motors.values():
            if distance := distances.get(motor.axis):
                leading_steps_per_turn = motor.steps_per_turn * longest / distance
                speed = min(speed, motor.turns_per_s * leading_steps_per_turn)
                acceleration = min(acceleration, motor.turns_per_s2 * leading_steps_per_turn)
        return max(1, int(speed)), max(1, int(acceleration))

    def _check_identity(self, identity: Identity) -> None:
        if identity.version != VERSION:
            raise InputError(
                f"controller {self.name} has the gantry's image; describe it with [gantry] in the bench "
                "file, or flash it for a motor on each screw (docs/hardware.md)"
            )
        for name, motor in self.motors.items():
            if motor.axis >= identity.axes:
                raise InputError(
                    f"screw {name} is on axis {motor.axis}, but controller {self.name} ({identity.board}) "
                    f"has only axes 0 to {identity.axes - 1}; correct the bench file"
                )

    def _configure(self) -> None:
        for motor in self.motors.values():
            self._link.request(Command.LIMITS, pack_limits(motor.axis, *motor.limits))

    def _obstacle(self, status: Status) -> str | None:
        if not self._unknown(status):
            return RELEASE_STOP if status.stop_pressed else None
        return self._explain_fault(status) if status.fault else self._explain_unknown(status)

    def _unknown(self, status: Status) -> list[str]:
        return [name for name, turns in self.positions(status).items() if turns is None]

    def _explain_unknown(self, status: Status) -> str:
        names = self._unknown(status)
        return (
            f"the position of {', '.join(names)} is unknown; set {'each' if names[1:] else 'it'} by hand to "
            f"its starting depth, then run 'station jog {' '.join(names)} --zero'"
        )

    def _explain_fault(self, status: Status) -> str:
        release = f"; {RELEASE_STOP}" if status.stop_pressed else ""
        if self._unknown(status):
            return f"{status.fault.cause}{release}. Now {self._explain_unknown(status)}"
        return f"{status.fault.cause}{release}. Every position is still known; the next run clears the fault"

    def _fault_error(self, status: Status) -> ControllerError:
        kind = PositionUnknownError if self._unknown(status) else ControllerError
        return kind(f"controller {self.name}: {self._explain_fault(status)}")
