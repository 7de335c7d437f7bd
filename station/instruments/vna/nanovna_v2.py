"""NanoVNA V2 and LiteVNA, through their register protocol. They are asked for uncorrected data."""

import struct

import numpy as np

from station.instruments.vna.driver import Correction, LinkError
from station.instruments.vna.host_calibration import HostCalibration
from station.instruments.vna.one_path import OnePathDriver
from station.instruments.vna.serial_link import SerialLink
from station.model.arrays import Complexes, Reals

_READ_RECORDS = 0x18
_WRITE = {"B": 0x20, "H": 0x21, "Q": 0x23}  # by the struct code of the value
_START, _STEP, _POINTS, _VALUES_PER_POINT, _MODE, _QUEUE = 0x00, 0x10, 0x20, 0x22, 0x26, 0x30
_UNCORRECTED_MODE, _SCREEN_MODE = 0, 2  # another program may have left a LiteVNA in mode 3, which corrects
_MOST_RECORDS = 255  # to one request
_MOST_PASSES = 4  # over the sweep, to fill points that a full queue has dropped
_RECORD = np.dtype([("waves", "<i4", (3, 2)), ("point", "<u2"), ("rest", "V6")])  # forward, back, through


class NanoVnaV2(OnePathDriver):
    """It does not tell the sweep on its screen, so by default it sweeps all that is calibrated."""

    name = "NanoVNA V2 or LiteVNA"
    scan_points = 1024
    stepped_above_hz = 140e6
    how_to_calibrate = "It sends raw data, whatever its screen shows: run 'station calibrate'"

    def __init__(self, link: SerialLink, calibration: HostCalibration | None) -> None:
        super().__init__(link, calibration)
        if "LiteVNA" in link.identity:  # its firmware is not public, so its synthesiser's step is not known
            self.range_hz = (50e3, 6.3e9)
        else:
            self.range_hz = (50e3, 4.4e9)
            self.synthesiser_step_hz = 10_000 if link.board >= 3 else 12_000
        self.stimulus = self.stimulus or {"start_hz": 50e3, "stop_hz": self.range_hz[1], "points": 401}
        self._has_screen = False

    @property
    def has_changes(self) -> bool:
        return self._has_screen

    def prepare(self) -> None:
        """Each scan sets all that it needs."""

    def scan(self, frequency_hz: Reals, *, raw: bool) -> Complexes:
        """It sweeps without pause, so the queue is emptied and each record placed by its index."""
        points = len(frequency_hz)
        self._has_screen = True
        self.link.write(
            _register(_MODE, "B", _UNCORRECTED_MODE)
            + _register(_START, "Q", round(frequency_hz[0]))
            + _register(_STEP, "Q", round(frequency_hz[1] - frequency_hz[0]))
            + _register(_POINTS, "H", points)
            + _register(_VALUES_PER_POINT, "H", 1)
            + _register(_QUEUE, "B", 0)
        )
        self._records(1)  # this point was begun before the queue was emptied
        waves = np.zeros((points, 3), dtype=complex)
        read = 0
        while missing := int((waves[:, 0] == 0).sum()):
            if read >= _MOST_PASSES * points:
                raise LinkError(f"it never measured {missing} of {points} points")
            # A lost point comes again only with the next pass, so after the first, whole batches are read.
            records = self._records(min(missing if read < points else points, _MOST_RECORDS))
            if (records["point"] >= points).any():
                raise LinkError("its records were out of step")
            waves[records["point"]] = records["waves"] @ [1, 1j]
            read += len(records)
        return np.divide(waves[:, 1:], waves[:, :1], dtype=complex)

    def own_correction(self) -> Correction:
        return Correction(False, "off")

    def restore(self) -> list[str]:
        if self.link.identity.endswith(",1.0"):  # there, any mode but 0 starts a flood of raw samples
            self.note("Switch the NanoVNA off and on to get its screen back, or update its firmware.")
        else:
            self.link.write(_register(_MODE, "B", _SCREEN_MODE))
        self._has_screen = False
        return []

    def _records(self, count: int) -> np.ndarray:
        self.link.write(bytes([_READ_RECORDS, _QUEUE, count]))
        return np.frombuffer(self.link.read(count * _RECORD.itemsize), dtype=_RECORD)


def _register(address: int, code: str, value: int) -> bytes:
    return struct.pack(f"<BB{code}", _WRITE[code], address, value)
