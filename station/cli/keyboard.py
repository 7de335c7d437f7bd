"""Single key presses, as they come and without Enter."""

import os
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_POLL_S = 0.05
_ANSI_KEY = re.compile(r"\x1b[\[O][0-9;]*[A-Za-z~]|.", re.DOTALL)
_ANSI_ARROWS = {"A": "up", "B": "down", "C": "right", "D": "left"}
_WINDOWS_ARROWS = {"H": "up", "P": "down", "M": "right", "K": "left"}


@contextmanager
def listening(on_key: Callable[[str], None]) -> Iterator[None]:
    """Call ``on_key`` from a thread with each letter, or "up", "down", "left" or "right". Ctrl-C works on."""
    done = threading.Event()

    def listen() -> None:
        while not done.wait(_POLL_S):
            for key in _pressed():
                on_key(key)

    with _unbuffered():
        thread = threading.Thread(target=listen, name="keyboard", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


if sys.platform == "win32":
    import msvcrt
    from contextlib import nullcontext as _unbuffered

    def _pressed() -> Iterator[str]:
        while msvcrt.kbhit():
            key = msvcrt.getwch()
            yield _WINDOWS_ARROWS.get(msvcrt.getwch(), "") if key in "\x00\xe0" else key.lower()

else:
    import select
    import termios
    import tty
    from contextlib import suppress

    @contextmanager
    def _unbuffered() -> Iterator[None]:
        before = termios.tcgetattr(sys.stdin)
        tty.setcbreak(sys.stdin)
        try:
            yield
        finally:
            with suppress(termios.error):  # the terminal may have been closed
                termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, before)

    def _pressed() -> Iterator[str]:
        with suppress(OSError):
            if select.select([sys.stdin], [], [], 0)[0]:
                for key in _ANSI_KEY.findall(os.read(sys.stdin.fileno(), 1024).decode(errors="ignore")):
                    yield _ANSI_ARROWS.get(key[-1], "") if len(key) > 1 else key.lower()
