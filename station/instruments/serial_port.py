"""Opening a serial port, with a remedy for each common refusal on every platform."""

import errno
import re

import serial

from station.errors import BenchError

_HELD = "another program holds it; close that program"
_ABSENT = "there is no such port; check the cable, and the port named in the bench file"
_POSIX_REMEDIES = {
    errno.EACCES: "permission denied; on Linux, add your user to the group 'dialout'",
    errno.EAGAIN: _HELD,
    errno.EBUSY: _HELD,
    errno.ENOENT: _ABSENT,
}
# On Windows pyserial sets no errno, and only quotes the error: PermissionError(13, '...', None, 5).
# The text is in the user's language, so the last number decides. A port in use gives "access denied".
_QUOTED_WINDOWS_ERROR = re.compile(r"Error\(.*, (\d+)\)$")
_WINDOWS_REMEDIES = {2: _ABSENT, 3: _ABSENT, 5: _HELD, 32: _HELD}


class PortError(BenchError):
    """The message is the cause and the remedy, to follow "cannot open ...: "."""


def open_port(port: str, baud: int, *, timeout_s: float, write_timeout_s: float = 1.0) -> serial.Serial:
    """A port or pyserial URL, held against other programs. ``timeout_s`` bounds each read."""
    try:
        return serial.serial_for_url(
            port, baud, timeout=timeout_s, write_timeout=write_timeout_s, exclusive=True
        )
    except (OSError, ValueError) as error:
        raise PortError(_remedy(error)) from error


def _remedy(error: Exception) -> str:
    if quoted := _QUOTED_WINDOWS_ERROR.search(str(error)):
        known = _WINDOWS_REMEDIES.get(int(quoted[1]))
    else:
        known = _POSIX_REMEDIES.get(getattr(error, "errno", None) or 0)
    return known or f"{error}; check the cable and the port, and that no other program holds it"
