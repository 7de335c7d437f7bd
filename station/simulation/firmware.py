"""The firmware's C core as a program on this computer: building it, and running it."""

import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from platformdirs import user_cache_path

from station.bundled import bundled_path
from station.errors import BenchError

AXES = 17
_FLAGS = ("-std=c11", "-O2", f"-DAXES={AXES}")
_BYTES_PER_LINE = 256

Sense = Callable[[], tuple[Sequence[bool], Sequence[int]]]


class NoFirmwareBuildError(BenchError):
    """The firmware cannot be built for this computer."""


@contextmanager
def host_build() -> Iterator[Path]:
    """The program, from the user's cache, or built afresh in a temporary folder if that cannot be used."""
    if os.name != "posix":
        raise NoFirmwareBuildError("the simulated controller does not run on Windows")
    root = bundled_path("firmware")
    sources = sorted([*root.glob("core/*.[ch]"), *root.glob("ports/host/*.[ch]")])
    fingerprint = hashlib.sha256(repr((_FLAGS, platform.system(), platform.machine())).encode())
    for source in sources:
        fingerprint.update(source.read_bytes())
    cached = user_cache_path("filter-station") / f"controller-{fingerprint.hexdigest()[:16]}"
    if not os.access(cached, os.X_OK):
        with suppress(OSError):
            _compile(sources, root / "core", cached)
    if os.access(cached, os.X_OK):
        yield cached
        return
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "controller")
        _compile(sources, root / "core", program)
        yield program


def _compiler() -> list[str]:
    chosen = shlex.split(os.environ.get("CC", ""))
    for command in [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]:
        if shutil.which(command[0]):
            return command
    raise NoFirmwareBuildError("there is no C compiler to build the simulated controller")


def _compile(sources: Sequence[Path], headers: Path, program: Path) -> None:
    command = [*_compiler(), *_FLAGS, f"-I{headers}", *(str(each) for each in sources if each.suffix == ".c")]
    program.parent.mkdir(parents=True, exist_ok=True)
    # Built aside and then renamed, so that processes that start together never see half a program.
    with tempfile.TemporaryDirectory(dir=program.parent) as folder:
        draft = Path(folder, program.name)
        done = subprocess.run([*command, "-o", str(draft)], capture_output=True, text=True, errors="replace")
        if done.returncode or not draft.exists():
            complaint = next(iter(done.stderr.strip().splitlines()), "no message")
            raise NoFirmwareBuildError(f"{command[0]} could not build the simulated controller: {complaint}")
        draft.replace(program)


class FirmwareProcess:
    """A running board, spoken to in the lines of firmware/ports/host/rig.h.

    The callbacks run on one thread, in the order in which things happened on the board. A gantry needs
    ``sense``: which switches are open, and how many pulses each axis may make before it must ask again.
    """

    def __init__(
        self,
        command: Sequence[str],
        on_bytes: Callable[[bytes], None],
        on_pulses: Callable[[Sequence[int]], None],
        sense: Sense | None = None,
    ) -> None:
        self.pulses: tuple[int, ...] = (0,) * AXES
        self._on_bytes = on_bytes
        self._on_pulses = on_pulses
        self._sense = sense
        try:
            # In its own session, so that Ctrl-C reaches the host alone. It ends when its input closes.
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, start_new_session=True
            )
        except OSError as error:
            raise NoFirmwareBuildError(f"the simulated controller does not start: {error}") from error
        assert self._process.stdin and self._process.stdout
        self._input, self._output = self._process.stdin, self._process.stdout
        self._writing = threading.Lock()
        self._listener = threading.Thread(target=self._listen, name="firmware", daemon=True)
        self._listener.start()

    def tell(self, line: str) -> None:
        # A board that has died simply does not answer, and the host reports that.
        with self._writing, suppress(OSError, ValueError):
            self._input.write(f"{line}\n")
            self._input.flush()

    def send(self, data: bytes) -> None:
        for start in range(0, len(data), _BYTES_PER_LINE):
            self.tell(f"rx {data[start : start + _BYTES_PER_LINE].hex()}")

    def close(self) -> None:
        with self._writing, suppress(OSError):
            self._input.close()
        self._listener.join()
        self._process.wait()

    def _listen(self) -> None:
        with self._output:
            for line in self._output:
                kind, _, rest = line.partition(" ")
                if kind == "pulses":
                    self.pulses = tuple(int(count) for count in rest.split())
                    self._on_pulses(self.pulses)
                elif kind == "tx":
                    self._on_bytes(bytes.fromhex(rest))
                elif self._sense and line == "sense\n":
                    opened, allowances = self._sense()
                    switches = sum(1 << number for number, is_open in enumerate(opened) if is_open)
                    self.tell(f"switches {switches} {' '.join(map(str, allowances))}")
