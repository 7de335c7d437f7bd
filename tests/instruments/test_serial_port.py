"""A port that will not open is reported with its remedy."""

import pytest
import serial

from station.instruments.serial_port import PortError, open_port


def test_a_missing_port(tmp_path):
    with pytest.raises(PortError, match="no such port"):
        open_port(str(tmp_path / "ttyACM0"), 115_200, timeout_s=0.1)


@pytest.mark.parametrize(
    ("quoted", "remedy"),
    [
        ("PermissionError(13, 'Zugriff verweigert', None, 5)", "another program holds it; close"),
        ("FileNotFoundError(2, 'The system cannot find the file specified.', None, 2)", "no such port"),
        ("OSError(22, 'The semaphore timeout period has expired.', None, 121)", "semaphore.*check the cable"),
    ],
)
def test_windows_errors_have_no_errno(monkeypatch, quoted, remedy):
    def refuse(port, *_, **__):
        raise serial.SerialException(f"could not open port {port!r}: {quoted}")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with pytest.raises(PortError, match=remedy):
        open_port("COM4", 115_200, timeout_s=0.1)
