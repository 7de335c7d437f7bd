"""What the store gives back, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from station.acceptance import Verdict, judge
from station.errors import InputError
from station.model.sweep import Sweep
from station.model.template import Template

Kind = Literal["tuning", "acceptance"]
Ending = Literal["pass", "fail", "error", "aborted"]  # an error is the station's, never the unit's
Outcome = Literal["running", Ending]
RevisionStatus = Literal["draft", "released", "retired"]
# A real unit; a simulated bench; a file from a model or a simulation; the export of an earlier run.
Origin = Literal["measured", "simulated", "computed", "copied"]


class NotFoundError(InputError):
    """No such run, template or revision is stored."""


@dataclass(frozen=True)
class Run:
    """``station`` is the computer; ``bench`` is the bench's name, or the file that was judged.

    ``revision_status`` is that at the start of the run. ``file_date`` is what the file's header gives.
    ``flags`` are reasons to doubt that the sweep is this unit's.
    """

    id: int
    kind: Kind
    serial: str
    operator: str
    product: str
    template_hash: str
    station: str
    bench: str
    instrument: str
    calibration: str
    simulated: bool
    software: str
    started_at: datetime
    finished_at: datetime | None
    outcome: Outcome
    message: str
    verdict: Verdict | None
    lot: str
    part_number: str
    company: str
    revision: str
    revision_status: RevisionStatus
    origin: Origin
    file_date: str
    flags: tuple[str, ...]

    @property
    def certified(self) -> bool:
        """Only a real unit that passed acceptance gets a certificate. Any other run gives a report."""
        return self.kind == "acceptance" and self.outcome == "pass" and self.origin == "measured"

    @property
    def return_loss_db(self) -> float | None:
        return self.verdict.return_loss_db if self.verdict else None

    def summary(self) -> dict[str, Any]:
        plain = {key: value for key, value in vars(self).items() if key != "verdict"}
        times = {"started_at": iso_time(self.started_at), "finished_at": iso_time(self.finished_at)}
        return plain | times | {"return_loss_db": self.return_loss_db, "certified": self.certified}


@dataclass(frozen=True)
class StoredSweep:
    number: int
    taken_at: datetime
    sweep: Sweep

    def summary(self) -> dict[str, Any]:
        return {
            "number": self.number,
            "taken_at": iso_time(self.taken_at),
            "points": len(self.sweep.frequency_hz),
            "header": list(self.sweep.header),
        }


@dataclass(frozen=True)
class OtherSweep:
    """A sweep that was stored under another serial number."""

    run_id: int
    serial: str
    sweep: Sweep


@dataclass(frozen=True)
class Move:
    """Where every screw was sent, after the sweep numbered ``after_sweep``."""

    number: int
    made_at: datetime
    after_sweep: int
    turns: Mapping[str, float]

    def summary(self) -> dict[str, Any]:
        return vars(self) | {"made_at": iso_time(self.made_at)}


@dataclass(frozen=True)
class Record:
    """A run with everything that was stored for it.

    ``superseded_by`` is the last of the later runs that judged its unit or turned its screws.
    ``bypasses_a_release``: its template was not released at the time, and another of that name was.
    """

    run: Run
    template: Template
    details: Mapping[str, Any]
    sweeps: tuple[StoredSweep, ...]
    moves: tuple[Move, ...]
    superseded_by: Run | None
    bypasses_a_release: bool

    @property
    def verdict(self) -> Verdict | None:
        return self.run.verdict

    def sweep(self, number: int | None = None) -> StoredSweep:
        """One raw sweep, counted from 1; by default the last, on which the verdict rests."""
        if not self.sweeps:
            raise InputError(f"run {self.run.id} has no sweep: it ended before the first was taken")
        if number is not None and not 1 <= number <= len(self.sweeps):
            raise InputError(f"run {self.run.id} has no sweep {number}; its last is {len(self.sweeps)}")
        return self.sweeps[-1 if number is None else number - 1]

    def summary(self) -> dict[str, Any]:
        judged = self.verdict.summary() if self.verdict else {}
        empty: dict[str, Any] = {"checks": [], "cause": "", "notes": [], "m0": {}, "deviation": {}}
        return {
            **self.run.summary(),
            **{key: judged.get(key, nothing) for key, nothing in empty.items()},
            "superseded_by": self.superseded_by and self.superseded_by.id,
            "details": dict(self.details),
            "sweeps": [sweep.summary() for sweep in self.sweeps],
            "moves": [move.summary() for move in self.moves],
        }


@dataclass(frozen=True)
class Page:
    """Part of a search, latest first. ``total`` counts all its pages' runs."""

    runs: tuple[Run, ...]
    total: int
    page: int
    page_size: int

    def summary(self) -> dict[str, Any]:
        return vars(self) | {"runs": [run.summary() for run in self.runs]}


def judge_again(record: Record, template: Template | None = None) -> Verdict:
    """Judge the run's last raw sweep afresh, by its own template or another. Nothing is stored."""
    return judge(record.sweep().sweep, template or record.template)


def iso_time(time: datetime | None) -> str | None:
    return time.isoformat(timespec="milliseconds") if time else None
