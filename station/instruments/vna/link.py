"""One SCPI connection through PyVISA, on which every wait has an end and every fault a name."""

import select
import socket
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import TypeVar, cast

import numpy as np
import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource
from pyvisa_py.protocols import hislip  # type: ignore[import-untyped]

from station.errors import BenchError
from station.instruments.vna.driver import Connection, LinkError
from station.model.arrays import Reals

_MAX_REPLY_BYTES = 64 * 2**20  # nine columns of the longest sweep, with room to spare
_MAX_IDENTITY_BYTES = 1024
_NOT_AN_IDENTITY = ("1", "", "ERROR")  # a stale reply to *OPC?, and an old LibreVNA's to *CLS
_PATIENCE_S = 0.5  # for a query that some models do not know

_Result = TypeVar("_Result")
_Source = Callable[[int, bool], bytes]  # reads so many bytes or, if true, up to a line feed among them


class _NoVisaError(Exception):
    """GPIB and USB need a vendor's library, and it is broken."""


def within(seconds: float, work: Callable[[], _Result]) -> _Result:
    """Bound a call that has no deadline of its own. After a TimeoutError it runs on, unheeded."""
    outcome: Future[_Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome.result(seconds)


class Link(Connection):
    def __init__(self, address: str, timeout_s: float) -> None:
        super().__init__(address, timeout_s)
        self._resource: MessageBasedResource | None = None
        self._socket: socket.socket | None = None

    @property
    def is_open(self) -> bool:
        return self._resource is not None

    def open(self) -> None:
        self._open("*CLS")  # a LibreVNA would send us the reply to an earlier client's *OPC?

    def _open(self, *greetings: str) -> None:
        self.close()
        try:
            self._resource = within(self.timeout_s, self._connect)
            self._socket = _socket_under(self._resource)
            for command in (*greetings, "*IDN?"):
                self.write(command)  # a port that nobody listens on opens well, and fails only here
            identity = self._reply("*IDN?", self.timeout_s, _read_identity)
        except Exception as error:  # PyVISA-py raises plain Exception, among many others
            self.close()
            raise BenchError(f"cannot reach the analyser at {self.address}: {self._advice(error)}") from None
        self.recognise(identity)

    def close(self) -> None:
        resource, self._resource, self._socket = self._resource, None, None
        if resource is not None:
            with suppress(Exception):  # never clear(): on a closed socket it loops for ever
                resource.close()

    def write(self, command: str) -> None:
        with self._exchange(command) as resource:
            resource.write_raw(self.said(f"{command}\n".encode("ascii", "replace")))

    def ask(self, query: str, wait_s: float | None = None) -> str:
        self.write(query)
        return self._reply(query, wait_s or self.timeout_s, _line_reader(_MAX_REPLY_BYTES))

    def ask_unless_ignored(self, query: str) -> str | None:
        """None if the instrument passes over the query, as it does with one that it does not know."""
        return self._unless_ignored(query, _line_reader(_MAX_REPLY_BYTES))

    def ask_block_unless_ignored(self, query: str) -> Reals | None:
        return self._unless_ignored(query, _read_block)

    def ask_block(self, query: str) -> Reals:
        """A definite-length block of little-endian doubles."""
        self.write(query)
        return self._reply(query, self.timeout_s, _read_block)

    def ask_text_block(self, query: str) -> str:
        self.write(query)
        return self._reply(query, self.timeout_s, _read_payload).decode("ascii", errors="replace")

    def _unless_ignored(self, query: str, reader: Callable[[_Source], _Result]) -> _Result | None:
        self.write(query)
        with self._exchange(query) as resource:
            with suppress(TimeoutError):
                return self._read(resource, _PATIENCE_S, reader)
            # Replies keep their order, so the next one tells an ignored query from a slow one.
            ignored = self.ask("*IDN?") == self.identity
        self._open()  # the error queue is kept, since it tells why there was no reply
        if ignored:
            return None
        self.write(query)
        return self._reply(query, self.timeout_s, reader)

    def _connect(self) -> MessageBasedResource:
        hislip.print = _discard  # it prints to standard output on connecting
        manager = _visa_for(self.address)
        resource = manager.open_resource(
            self.address,
            open_timeout=round(2000 * self.timeout_s),
            timeout=1000 * self.timeout_s,
            read_termination="\n",
            write_termination="\n",
        )
        return cast(MessageBasedResource, resource)

    def _reply(self, query: str, wait_s: float, reader: Callable[[_Source], _Result]) -> _Result:
        with self._exchange(query) as resource:
            try:
                return self._read(resource, wait_s, reader)
            except TimeoutError:
                raise LinkError(f"it did not answer {query} within {wait_s:.3g} s") from None

    def _read(
        self, resource: MessageBasedResource, wait_s: float, reader: Callable[[_Source], _Result]
    ) -> _Result:
        """Raises TimeoutError if no reply begins, and ValueError if it is not whole."""
        if self._socket is not None:
            _await_reply(self._socket, wait_s)
        resource.timeout = 1000 * (self.timeout_s if self._socket else wait_s)

        def source(count: int, to_line_feed: bool) -> bytes:
            return self.heard(resource.read_bytes(count, break_on_termchar=to_line_feed))

        try:
            return reader(source)
        except pyvisa.VisaIOError as error:
            if error.error_code != StatusCode.error_timeout:
                raise
            raise (ValueError("it was cut short") if self._socket else TimeoutError()) from None

    @contextmanager
    def _exchange(self, command: str) -> Iterator[MessageBasedResource]:
        """Whatever ends an exchange early, Ctrl-C included, also ends the connection."""
        if self._resource is None:
            raise LinkError("the link is closed")
        try:
            yield self._resource
        except BaseException as error:
            self.close()
            if isinstance(error, ValueError):
                raise LinkError(f"its reply to {command} was unusable: {error}") from None
            if isinstance(error, ConnectionRefusedError):
                raise LinkError("the connection was refused") from None
            if isinstance(error, ConnectionError | EOFError):
                raise LinkError(f"it closed the link at {command}") from None
            if isinstance(error, OSError | RuntimeError | pyvisa.Error):
                raise LinkError(f"the link failed at {command}: {error}") from None
            raise

    def _advice(self, error: Exception) -> str:
        if isinstance(error, _NoVisaError):
            return str(error)
        if isinstance(error, TimeoutError):
            cause = f"no connection within {self.timeout_s:g} s"
        else:
            cause = _one_line(error)
        return (
            f"{cause}. Check the address, the cable and the power, and that its SCPI server is on "
            "(Copper Mountain, ShockLine and LibreVNA need their program running)"
        )


def _visa_for(address: str) -> pyvisa.ResourceManager:
    """A vendor's VISA where one is installed and loads, else PyVISA-py. A raw socket needs no vendor's."""
    if not address.upper().endswith("::SOCKET"):
        try:
            return pyvisa.ResourceManager()
        except (OSError, ValueError, pyvisa.Error) as error:
            if not address.upper().startswith("TCPIP"):
                raise _NoVisaError(
                    f"the VISA library on this computer does not load ({_one_line(error)}). "
                    "Install it again, for as many bits as Python has, or reach the analyser by LAN"
                ) from None
    return pyvisa.ResourceManager("@py")


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".")


def _discard(*_: object) -> None:
    pass


def _socket_under(resource: MessageBasedResource) -> socket.socket | None:
    """The socket of a PyVISA-py session, for two things that the library does not offer.

    It cannot turn off Nagle's delay, which costs up to 0.2 s whenever a query follows a command;
    and it takes a closed connection for a slow one, spinning until the timeout.
    """
    session = getattr(resource.visalib, "sessions", {}).get(resource.session)
    interface = getattr(session, "interface", None)
    if not isinstance(interface, socket.socket):
        return None
    interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return interface


def _await_reply(connection: socket.socket, wait_s: float) -> None:
    slices = max(1, round(wait_s / 0.25))  # on Windows, Ctrl-C cannot interrupt select
    if not any(select.select([connection], [], [], wait_s / slices)[0] for _ in range(slices)):
        raise TimeoutError
    if not connection.recv(1, socket.MSG_PEEK):
        raise EOFError


def _line_reader(max_bytes: int) -> Callable[[_Source], str]:
    def read(source: _Source) -> str:
        line = source(max_bytes, True)
        if len(line) == max_bytes:
            raise ValueError("it has no end")
        text = line.decode("ascii", errors="replace").strip()
        return text if text.isprintable() else "".join(filter(str.isprintable, text))

    return read


def _read_identity(source: _Source) -> str:
    lines = (_line_reader(_MAX_IDENTITY_BYTES)(source) for _ in range(3))
    return next((line for line in lines if line not in _NOT_AN_IDENTITY), "")


def _read_payload(source: _Source, item_bytes: int = 1) -> bytes:
    """A definite-length block is read by count, since the payload holds line feeds of its own."""
    mark = source(2, False)
    if mark[:1] != b"#" or mark[1:] not in b"123456789":
        raise ValueError("it is not a binary block")
    count = source(int(mark[1:]), False)
    if not count.isdigit() or int(count) > _MAX_REPLY_BYTES or int(count) % item_bytes:
        raise ValueError(f"its header does not describe {8 * item_bytes}-bit numbers")
    payload = source(int(count), False)
    if source(2, True) not in (b"\n", b"\r\n"):
        raise ValueError("it does not end where its header says")
    return payload


def _read_block(source: _Source) -> Reals:
    return np.frombuffer(_read_payload(source, 8), dtype="<f8").astype(float)
