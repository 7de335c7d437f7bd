"""A simulated motor controller: the real firmware core, behind a loopback port that pyserial can open."""

import selectors
import socket
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from typing import Self

from station.errors import BenchError
from station.simulation.firmware import AXES, FirmwareProcess, NoFirmwareBuildError, Sense, host_build

__all__ = ["AXES", "NoFirmwareBuildError", "SimulatedController"]


class SimulatedController:
    """A context manager. Entering raises NoFirmwareBuildError where the firmware cannot be built.

    ``on_pulses`` gets the net count of step pulses on each axis since the start. It is called from another
    thread, before the reply that reports those pulses is sent, and no axis turns back between two calls.
    The motors run ``speed`` times faster than real ones. With ``sense``, it is a gantry's controller.
    """

    def __init__(
        self,
        on_pulses: Callable[[Sequence[int]], None],
        *,
        speed: float = 100.0,
        port: int = 0,
        sense: Sense | None = None,
    ) -> None:
        self._on_pulses = on_pulses
        self._sense = sense
        self._speed = speed
        self._port = port
        self._client: socket.socket | None = None
        self._closing = threading.Event()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            command = [str(stack.enter_context(host_build())), str(self._speed)]
            command += ["gantry"] if self._sense else []
            try:
                listener = stack.enter_context(socket.create_server(("127.0.0.1", self._port)))
            except OSError as error:
                raise BenchError(
                    f"the simulated controller cannot listen on port {self._port}: {error.strerror}; "
                    "choose another port"
                ) from error
            self._port = listener.getsockname()[1]
            self._board = FirmwareProcess(command, self._reply, self._on_pulses, self._sense)
            stack.enter_context(closing(self._board))
            server = threading.Thread(target=self._serve, args=(listener,), name="controller", daemon=True)
            server.start()
            stack.callback(server.join)
            stack.callback(self._closing.set)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def url(self) -> str:
        return f"socket://127.0.0.1:{self._port}"

    @property
    def pulses(self) -> tuple[int, ...]:
        return self._board.pulses

    def set_emergency_stop(self, pressed: bool) -> None:
        self._board.tell("press" if pressed else "release")

    def reset(self) -> None:
        self._board.tell("reset")

    def _reply(self, data: bytes) -> None:
        if client := self._client:
            with suppress(OSError):
                client.sendall(data)

    def _serve(self, listener: socket.socket) -> None:
        with selectors.DefaultSelector() as selector:
            selector.register(listener, selectors.EVENT_READ)
            while not self._closing.is_set():
                ready = [key.fileobj for key, _ in selector.select(timeout=0.1)]
                if self._client and self._client in ready:
                    self._relay(self._client, selector)
                elif ready:
                    with suppress(ConnectionError):
                        self._admit(listener.accept()[0], selector)
        if self._client:
            self._client.close()

    def _admit(self, client: socket.socket, selector: selectors.BaseSelector) -> None:
        if self._client:  # a serial port has one user
            client.close()
            return
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.settimeout(1)  # a client that never reads loses bytes, and does not stop the board
        selector.register(client, selectors.EVENT_READ)
        self._client = client
        self.reset()  # as opening its port does to an Arduino

    def _relay(self, client: socket.socket, selector: selectors.BaseSelector) -> None:
        with suppress(OSError):
            if data := client.recv(4096):
                self._board.send(data)
                return
        self._client = None
        selector.unregister(client)
        client.close()
