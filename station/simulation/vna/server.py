"""A simulated analyser behind a loopback TCP port, with the faults that a real link has."""

from __future__ import annotations

import socket
import threading
from collections.abc import Sequence
from contextlib import suppress

from station.errors import BenchError, StationError
from station.simulation.vna.ena import SimulatedCopperMountain, SimulatedE5061a, SimulatedEna
from station.simulation.vna.fieldfox import SimulatedFieldFox, SimulatedOnePathFieldFox
from station.simulation.vna.instrument import Instrument
from station.simulation.vna.librevna import SimulatedLibreVna
from station.simulation.vna.nanovna_h import SimulatedNanoVnaH, SimulatedNanoVnaH4
from station.simulation.vna.nanovna_v2 import SimulatedLiteVna, SimulatedNanoVnaV2
from station.simulation.vna.pna import SimulatedPna
from station.simulation.vna.rohde_schwarz import SimulatedZna, SimulatedZnb
from station.simulation.vna.settings import Fault
from station.simulation.vna.shockline import SimulatedShockLine
from station.simulation.vna.siglent import SimulatedSiglent
from station.simulation.vna.twin import Twin

INSTRUMENTS: dict[str, type[Instrument | SimulatedNanoVnaH | SimulatedNanoVnaV2]] = {
    "pna": SimulatedPna,
    "ena": SimulatedEna,
    "e5061a": SimulatedE5061a,
    "znb": SimulatedZnb,
    "zna": SimulatedZna,
    "copper-mountain": SimulatedCopperMountain,
    "librevna": SimulatedLibreVna,
    "fieldfox": SimulatedFieldFox,
    "fieldfox-one-path": SimulatedOnePathFieldFox,
    "shockline": SimulatedShockLine,
    "siglent": SimulatedSiglent,
    "nanovna-h": SimulatedNanoVnaH,
    "nanovna-h4": SimulatedNanoVnaH4,
    "nanovna-v2": SimulatedNanoVnaV2,
    "litevna": SimulatedLiteVna,
}

_HOST = "127.0.0.1"


class AnalyserServer:
    """Serves from entering to leaving a ``with`` block. Port 0 takes any free port."""

    def __init__(self, instrument: Twin, port: int = 0, faults: Sequence[Fault] = ()) -> None:
        self.instrument = instrument
        self.connections = 0
        self._faults = {fault: fault.times for fault in faults}
        self._turn = threading.Lock()  # one parser, however many clients
        self._closing = threading.Event()
        self._clients: set[socket.socket] = set()
        try:
            self._listener = socket.create_server((_HOST, port))
        except OSError as error:
            raise BenchError(f"cannot listen on port {port}: {error.strerror}; choose another") from None
        self.port: int = self._listener.getsockname()[1]
        self._acceptor = threading.Thread(target=self._accept, daemon=True)

    @property
    def address(self) -> str:
        if self.instrument.serial_port:
            return f"socket://{_HOST}:{self.port}"
        return f"TCPIP::{_HOST}::{self.port}::SOCKET"

    def __enter__(self) -> AnalyserServer:
        self._acceptor.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def inject(self, fault: Fault) -> None:
        with self._turn:
            self._faults[fault] = fault.times

    def close(self) -> None:
        """As if the instrument were switched off."""
        if self._closing.is_set():
            return
        self._closing.set()
        with suppress(OSError):  # closing a socket does not wake accept everywhere; a caller does
            socket.create_connection((_HOST, self.port), timeout=1).close()
        self._acceptor.join(timeout=2)
        self._listener.close()
        self._drop_clients()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                if self._closing.is_set():
                    client.close()
                    return
                if self.instrument.one_client:
                    self._drop_clients()
                self.connections += 1
                self._clients.add(client)
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _drop_clients(self) -> None:
        for client in self._clients.copy():
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def _serve(self, client: socket.socket) -> None:
        with suppress(OSError, StationError), client, client.makefile("rb") as stream:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while (request := self.instrument.next_request(stream)) is not None:
                self._answer(client, request)
        self._clients.discard(client)

    def _answer(self, client: socket.socket, line: str) -> None:
        with self._turn:
            reply = self.instrument.execute(line)
            fault = self._fault_for(line) if reply else None
            if reply is None and (delay_s := self.instrument.reply_due_in_s()) is not None:
                threading.Thread(target=self._send_when_due, args=(delay_s,), daemon=True).start()
        if reply is None or (fault and fault.kind == "silent"):
            return
        if fault and fault.kind == "close":
            raise ConnectionAbortedError
        if fault and fault.kind == "late":
            self._closing.wait(fault.delay_s)
        client.sendall(reply[: len(reply) // 2] if fault and fault.kind == "cut" else reply)

    def _send_when_due(self, delay_s: float) -> None:
        self._closing.wait(delay_s)
        with self._turn:
            if reply := self.instrument.due_reply():
                for client in self._clients.copy():
                    with suppress(OSError):
                        client.sendall(reply)

    def _fault_for(self, line: str) -> Fault | None:
        for fault, left in self._faults.items():
            query = fault.query or self.instrument.data_query
            if left and query in line.upper() and self.instrument.triggers >= fault.sweep:
                self._faults[fault] -= 1
                return fault
        return None
