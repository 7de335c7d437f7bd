"""A conversation with one controller, which outlasts its resets."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable

from station.instruments.controller.errors import ControllerError, MoveStoppedError
from station.instruments.controller.link import Link
from station.instruments.controller.protocol import Command, Identity, Result, Status

POLL_S = 0.01
RELEASE_STOP = "release the emergency stop (if none is fitted, join pin D3 to ground)"
_STALLED_POLLS = 1000  # counted, not timed, so that a host that was suspended does not blame the board
_MOVES = (Command.MOVE, Command.HOME, Command.SEEK)


class Stall:
    """Notices a controller that is polled again and again, and gets nowhere."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._counts: tuple[int, ...] = ()
        self._polls = 0

    def watch(self, status: Status) -> None:
        self._polls = self._polls + 1 if status.counts == self._counts else 0
        self._counts = status.counts
        if self._polls > _STALLED_POLLS:
            raise ControllerError(f"controller {self._name} makes no progress; switch it off and on again")


class Session(ABC):
    """Safe to call from several threads. No move is sent while ``stopped`` is set."""

    def __init__(self, name: str, link: Link, stopped: threading.Event) -> None:
        self.name = name
        self._link = link
        self._stopped = stopped
        self._lock = threading.Lock()
        self.identity = self._begin_session()

    def status(self) -> Status:
        return self._request(Command.STATUS)

    def clear_fault(self) -> None:
        self._carry_out(Command.STATUS)
        self._carry_out(Command.CLEAR)

    def halt(self) -> None:
        """Brake, and return when the motors are at rest and their positions stored."""
        self._carry_out(Command.STOP)

    @abstractmethod
    def _check_identity(self, identity: Identity) -> None:
        """Raise unless this is the kind of controller that the bench file describes."""

    @abstractmethod
    def _configure(self) -> None:
        """Send, straight down the link, what the controller forgets in a reset."""

    @abstractmethod
    def _fault_error(self, status: Status) -> ControllerError: ...

    def _carry_out(self, command: Command, payload: bytes = b"") -> Status:
        return self._wait_for_rest(self._request(command, payload), self.status)

    def _wait_for_rest(self, status: Status, poll: Callable[[], Status]) -> Status:
        stall = Stall(self.name)
        while status.busy:
            stall.watch(status)
            time.sleep(POLL_S)
            status = poll()
        return status

    def _begin_session(self) -> Identity:
        identity = self._link.greet()
        self._check_identity(identity)
        _, status = self._link.request(Command.STOP)  # a host that was killed may have left it moving
        self._wait_for_rest(status, lambda: self._link.request(Command.STATUS)[1])
        self._configure()
        return identity

    def _request(self, command: Command, payload: bytes = b"") -> Status:
        with self._lock:
            for _ in range(3):
                if command in _MOVES and self._stopped.is_set():
                    raise MoveStoppedError("the motors were stopped")
                result, status = self._link.request(command, payload)
                if result not in (Result.RESTARTED, Result.STALE):
                    break
                self._begin_session()
        if result is not Result.OK:
            raise self._refusal(command, result, status)
        return status

    def _refusal(self, command: Command, result: Result, status: Status) -> ControllerError:
        if result is Result.FAULTED:
            return self._fault_error(status)
        if result is Result.STOP_PRESSED:
            return ControllerError(f"controller {self.name}: {RELEASE_STOP}, then try again")
        if result is Result.RESTARTED:
            return ControllerError(f"controller {self.name} keeps resetting; check its power supply")
        return ControllerError(
            f"controller {self.name} refused {command.name} with {result.name}; run 'station check'"
        )
