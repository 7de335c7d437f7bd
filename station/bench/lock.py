"""One program at a time on each instrument, whichever bench file names it."""

import hashlib
import os
import re
import socket
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from station.errors import BenchError
from station.files.bench import BenchSettings
from station.instruments.vna.link import within

_NETWORK = re.compile(r"(?:TCPIP\d*::|\w+://)(?P<host>[\w.-]+)(?::+(?P<port>\w+))?", re.IGNORECASE)
_LOOKUP_S = 2.0


class BenchBusyError(BenchError):
    """Another program, or another run in this one, holds an instrument of the bench."""


@contextmanager
def hold(settings: BenchSettings) -> Iterator[None]:
    """The locks are the operating system's, so they end with the process, however it ends."""
    addresses = [settings.analyser.address, *(controller.port for controller in settings.controllers)]
    addresses += [settings.gantry.port] if settings.gantry else []
    with ExitStack() as held:
        for key, address in sorted({instrument_key(address): address for address in addresses}.items()):
            try:
                held.enter_context(_lock(key))
            except filelock.Timeout:
                raise BenchBusyError(
                    f"the bench '{settings.name}' is busy: another program or run is using {address}. "
                    "Wait for it to finish, or stop it"
                ) from None
            except OSError as error:
                raise BenchError(f"cannot lock the bench: {error}; see that it is writable") from None
        yield


def instrument_key(address: str) -> str:
    """The same for every spelling of one instrument's address."""
    if network := _NETWORK.match(address):
        host = network["host"].lower()
        with suppress(OSError, UnicodeError):  # connecting will report a name that does not resolve
            host = within(_LOOKUP_S, lambda: socket.gethostbyname(network["host"]))
        # An instrument answers on several ports, but this computer may serve several instruments.
        return f"{host}:{network['port']}" if host.startswith("127.") else host
    if address.startswith("/"):
        return os.path.realpath(address)  # /dev/serial/by-id holds links
    plain = address.upper().removeprefix("\\\\.\\").removesuffix("::INSTR")
    return re.sub(r"^(GPIB|USB)0::", r"\1::", plain)


def _lock(key: str) -> filelock.BaseFileLock:
    """In a folder that every account can write, since operators share a bench."""
    folder = Path(tempfile.gettempdir()) / "filter-station-locks"
    with suppress(FileExistsError):
        folder.mkdir()
        folder.chmod(0o777)
    name = hashlib.sha256(key.encode()).hexdigest()[:32]
    return filelock.FileLock(folder / f"{name}.lock", timeout=0, mode=0o666, thread_local=False)
