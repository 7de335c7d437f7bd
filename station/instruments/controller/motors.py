"""All the motors of a bench, as the tuner's actuator."""

import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress

from station.errors import InputError, suggestion
from station.instruments.controller.board import Board, ControllerReport
from station.instruments.controller.errors import ControllerError, MoveStoppedError
from station.instruments.controller.link import Link
from station.instruments.controller.session import POLL_S, Stall
from station.instruments.controller.settings import ControllerSettings, repeated
from station.model.screw import Screw


@contextmanager
def open_motors(controllers: Sequence[ControllerSettings]) -> Iterator["Motors"]:
    """Connect, and give the controllers their travel limits. Nothing is moved and no fault is cleared."""
    for name in repeated(motor.screw.name for each in controllers for motor in each.motors):
        raise InputError(f"two screws are named {name}; give each its own name")
    for port in repeated(each.port for each in controllers):
        raise InputError(f"two controllers are on port {port}; give each its own")
    stopped = threading.Event()
    with ExitStack() as stack:
        # All are opened before any is greeted, so that the boards boot side by side.
        links = [stack.enter_context(closing(Link(each.name, each.port))) for each in controllers]
        boards = [Board(each, link, stopped) for each, link in zip(controllers, links, strict=True)]
        motors = Motors(boards, stopped)
        stack.callback(motors.stop)
        yield motors


class Motors:
    """Screws on one or more controllers.

    A screw's *zero* is set by ``zero`` and kept by its controller, and its travel is counted from there.
    A run's *origin* is where the screw stood at ``start_run``; only ``move_to`` counts from that.
    """

    def __init__(self, boards: Sequence[Board], stopped: threading.Event) -> None:
        self._boards = boards
        self._stopped = stopped
        self._motors = {name: motor for board in boards for name, motor in board.motors.items()}
        self._origin = dict.fromkeys(self._motors, 0.0)

    def reports(self) -> list[ControllerReport]:
        return [board.report() for board in self._boards]

    def positions(self) -> dict[str, float | None]:
        """Turns from each screw's zero, or None where its controller does not know."""
        return {name: turns for report in self.reports() for name, turns in report.positions.items()}

    def require_known(self, names: Iterable[str] | None = None) -> None:
        """Raise, with the cause and the remedy, unless these screws (by default all) have a position."""
        for board in self._boards:
            board.require_known(board.status(), self._motors if names is None else names)

    def zero(self, names: Iterable[str] | None = None, at: float = 0.0) -> None:
        """Declare that these screws, by default all, now stand ``at`` turns from their zero."""
        turns = dict.fromkeys(self._motors if names is None else names, at)
        for board, steps in self._to_steps(turns).items():
            if steps:
                board.set_positions(steps)
        self._origin.update(dict.fromkeys(turns, 0.0))

    def jog(self, turns: Mapping[str, float]) -> None:
        """Move to positions counted from zero. Like a new run, this lifts a stop and clears a fault."""
        self._check_names(turns)
        self._make_ready(turns)
        self._move(turns)

    def start_run(self) -> tuple[Screw, ...]:
        """Take the present positions as the origin, and give the screws with the travel left from there."""
        self._make_ready(self._motors)
        self._origin = {name: turns or 0.0 for name, turns in self.positions().items()}
        return tuple(motor.seen_from(self._origin[name]) for name, motor in self._motors.items())

    def move_to(self, turns: Mapping[str, float]) -> None:
        """Move to positions counted from the run's origin, and return when all the screws have stopped."""
        self._check_names(turns)
        self._move({name: self._origin[name] + position for name, position in turns.items()})

    def stop(self) -> None:
        """Bring every motor to rest, and refuse to move again until ``start_run`` or ``jog``.

        Any thread may call this. It does not raise: a controller that is out of reach stops by itself.
        """
        self._stopped.set()
        self._halt()

    def _check_names(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self._motors:
                raise InputError(f"no motor turns a screw named '{name}'; {suggestion(name, self._motors)}")

    def _to_steps(self, turns: Mapping[str, float]) -> dict[Board, dict[int, int]]:
        self._check_names(turns)
        return {board: board.to_steps(turns) for board in self._boards}

    def _make_ready(self, names: Iterable[str]) -> None:
        self._stopped.clear()
        self.require_known(names)  # first, while the fault can still say how a position was lost
        for board in self._boards:
            board.clear_fault()

    def _move(self, turns: Mapping[str, float]) -> None:
        targets = self._to_steps(turns)
        stalls = {board: Stall(board.name) for board in self._boards}
        try:
            while not self._stopped.is_set():
                # Idle controllers are watched too: an emergency stop on one must stop them all.
                statuses = {board: board.status() for board in self._boards}
                for board, status in statuses.items():
                    board.require_known(status, turns)
                    board.require_sound(status)
                late = [
                    board for board, status in statuses.items() if not board.pursue(targets[board], status)
                ]
                if not late:
                    return
                for board in late:
                    stalls[board].watch(statuses[board])
                time.sleep(POLL_S)
            raise MoveStoppedError("the motors were stopped")
        except BaseException:
            self._halt()
            raise

    def _halt(self) -> None:
        # A thread each, so that a controller that does not answer holds up no other.
        threads = [threading.Thread(target=_try_to_halt, args=(board,)) for board in self._boards]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()


def _try_to_halt(board: Board) -> None:
    with suppress(ControllerError):
        board.halt()
