"""What the station asks of a driver and of its connection, whichever protocol they speak."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from station.errors import BenchError
from station.model.arrays import Complexes, Reals
from station.model.sweep import Sweep

Span = tuple[float, float]


class LinkError(BenchError):
    """An exchange failed. A reply may still be on its way, so the link must be opened afresh."""


class RefusedError(BenchError):
    """The analyser would not do what it was asked. The link is sound, and asking again will not help."""


@dataclass(frozen=True)
class Correction:
    """``complete`` says that every measured parameter is corrected; ``text`` goes into the record."""

    complete: bool
    text: str

    @classmethod
    def of(cls, complete: bool, details: Iterable[str | None]) -> "Correction":
        """For an analyser that has correction switched on, with what it says of each trace."""
        said = "; ".join(dict.fromkeys(filter(None, details)))
        return cls(complete, ("on" if complete else "incomplete") + (f" ({said})" if said else ""))


@dataclass
class Exchange:
    """The bytes of one request, and all that came back before the next."""

    sent: bytes
    received: bytes = b""


class Connection(ABC):
    """``identity`` has the form of an answer to ``*IDN?``, and is asked at each opening."""

    def __init__(self, address: str, timeout_s: float) -> None:
        self.address = address
        self.timeout_s = timeout_s
        self.identity = ""
        self.exchanges: list[Exchange] | None = None  # given a list, it keeps a transcript

    @property
    @abstractmethod
    def is_open(self) -> bool: ...

    @abstractmethod
    def open(self) -> None:
        """Connect afresh, so that no earlier reply can answer a later query."""

    @abstractmethod
    def close(self) -> None: ...

    def said(self, data: bytes) -> bytes:
        """Pass on what is being sent, through the transcript."""
        if self.exchanges is not None:
            self.exchanges.append(Exchange(data))
        return data

    def heard(self, data: bytes) -> bytes:
        """Pass on what was received, through the transcript."""
        if self.exchanges:
            self.exchanges[-1].received += data
        return data

    def recognise(self, identity: str) -> None:
        if self.identity not in ("", identity):
            self.close()
            raise BenchError(f"another instrument now answers at {self.address} ({identity}); start again")
        self.identity = identity


class Driver(ABC):
    """Every step can be repeated, so each sweep sets up anew whatever the operator touched meanwhile.

    Settings of the stimulus go by the names of the fields of ``Stimulus``.
    """

    name: ClassVar[str]
    link: Connection
    how_to_calibrate = "Make or recall a full two-port calibration that covers the sweep"
    extrapolates = False  # correction may stay on, unflagged, outside the calibrated range
    synthesiser_step_hz = 1

    def __init__(self) -> None:
        self.notes: list[str] = []

    @property
    @abstractmethod
    def one_path(self) -> bool:
        """Whether it measures S11 and S21 only."""

    @abstractmethod
    def prepare(self) -> None:
        """Take control of sweeping, and see that each parameter is measured and can be read."""

    @abstractmethod
    def read_stimulus(self, *keys: str) -> dict[str, float]: ...

    @abstractmethod
    def set_stimulus(self, asked: Mapping[str, float]) -> dict[str, float]:
        """Make these changes, and give what each setting reads back as."""

    @abstractmethod
    def acquire(self) -> Sweep:
        """Take a whole new sweep, with all its averages, and read it."""

    @abstractmethod
    def correction(self) -> Correction: ...

    @abstractmethod
    def most_points(self) -> int: ...

    @abstractmethod
    def restore(self) -> list[str]:
        """Undo every change. Gives the commands that the instrument refused."""

    @property
    @abstractmethod
    def has_changes(self) -> bool: ...

    def span(self) -> Span:
        """The lowest and the highest frequency of the sweep as it is now set."""
        start_hz, stop_hz = self.read_stimulus("start_hz", "stop_hz").values()
        return start_hz, stop_hz

    def calibrated_span(self) -> Span | None:
        """None if the analyser does not say."""
        return None

    def span_obstacle(self) -> str | None:
        """Why the span must be left as it is, if it must."""
        return None

    def resume_correction(self) -> None:  # noqa: B027
        """Switch correction on again, if it was on before the station changed the stimulus."""

    def remove_load_match(self, loaded: Sweep) -> Sweep:
        """For one sweep of a one-path analyser, or two joined. A load match that is not known stays in."""
        return loaded

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def cannot_set(self, key: str) -> RefusedError:
        return RefusedError(
            f"the station cannot set {key.removesuffix('_hz')} on a {self.name}; "
            "take it out of the bench file, and set it on the analyser"
        )


def one_path_sweep(frequency_hz: Reals, s11: Complexes, s21: Complexes) -> Sweep:
    s = np.stack([s11, s21, s21, np.zeros_like(s11)], axis=-1).reshape(-1, 2, 2)
    return Sweep(frequency_hz, s, one_path=True)
