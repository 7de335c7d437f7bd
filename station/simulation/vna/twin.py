"""What the server asks of anything that stands in for an analyser."""

import math
from abc import ABC, abstractmethod
from io import BufferedReader


class Twin(ABC):
    serial_port = False  # it is reached by a pyserial URL, and not by VISA
    one_client = False
    sends_raw_data = False  # so the host must calibrate it
    highest_hz = math.inf
    data_query = ":DATA"  # the requests that fetch data have this in them, in capitals

    @property
    @abstractmethod
    def triggers(self) -> int:
        """How many sweeps have been asked of it."""

    @abstractmethod
    def next_request(self, stream: BufferedReader) -> str | None:
        """None once the client has gone."""

    @abstractmethod
    def execute(self, request: str) -> bytes | None:
        """The reply, if there is one."""

    def reply_due_in_s(self) -> float | None:
        """How long until it sends a reply that it has put off. None if it owes none."""
        return None

    def due_reply(self) -> bytes | None:
        """It goes to whichever client is connected by then."""
        return None
