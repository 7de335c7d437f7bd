"""An analyser played back from a transcript."""

from collections.abc import Sequence
from io import BufferedReader

from station.simulation.vna.twin import Twin


class Replay(Twin):
    """It gives each recorded reply only to the very bytes that drew it, and in the same order.

    ``departure`` says where the client first sent something else; from then on it hangs up on it.
    """

    one_client = True

    def __init__(self, exchanges: Sequence[tuple[bytes, bytes]], *, serial_port: bool) -> None:
        self.serial_port = serial_port
        self.played = 0
        self.departure = ""
        self._exchanges = exchanges

    @property
    def triggers(self) -> int:
        return 0

    def next_request(self, stream: BufferedReader) -> str | None:
        if self.departure or not (waiting := stream.peek(1)):
            return None
        expected = self._exchanges[self.played][0] if self.played < len(self._exchanges) else b""
        if (
            expected
            and expected.startswith(waiting[: len(expected)])
            and stream.read(len(expected)) == expected
        ):
            return expected.decode("ascii", "replace")
        self.departure = (
            f"exchange {self.played + 1} is {expected[:80]!r} in the transcript, "
            f"but the driver sent {waiting[:80]!r}"
        )
        return None

    def execute(self, request: str) -> bytes | None:
        self.played += 1
        return self._exchanges[self.played - 1][1] or None
