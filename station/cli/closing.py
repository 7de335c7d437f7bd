"""Ending in good order when the terminal is closed, so that no analyser is left in hold."""

import ctypes
import signal
import sys
import threading
from typing import Any

_CLOSE, _LOG_OFF, _SHUT_DOWN = 2, 5, 6  # CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT, CTRL_SHUTDOWN_EVENT
_GRACE_S = 4.5  # Windows ends the process 5 s after its console is closed

_handlers: list[Any] = []  # Windows holds only the address of each


def interrupt_when_closed() -> None:
    """From now on, a request to end and the closing of the terminal act as Ctrl-C does."""
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number is not None and signal.getsignal(number) != signal.SIG_IGN:  # nohup is obeyed
            signal.signal(number, signal.default_int_handler)
    if sys.platform == "win32":
        _handlers.append(ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(on_console_event))
        ctypes.windll.kernel32.SetConsoleCtrlHandler(_handlers[-1], True)


def on_console_event(event: int) -> bool:
    """Windows calls this in a thread of its own, and ends the process as soon as it returns."""
    if event not in (_CLOSE, _LOG_OFF, _SHUT_DOWN):
        return False
    signal.raise_signal(signal.SIGINT)
    threading.main_thread().join(_GRACE_S)
    return True
