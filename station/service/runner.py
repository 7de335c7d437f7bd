"""One job at a time on the bench, and the latest runs kept in view."""

import platform
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress

from station.bench import BenchBusyError
from station.errors import BenchError, StationError
from station.model.template import Template
from station.records import NotFoundError, Store
from station.records.model import Kind
from station.service.bench_run import BenchRun, RunRequest
from station.service.benches import BenchKeeper
from station.service.live import LiveRun

_RUNS_KEPT = 20  # of each kind
_CLOSING_SECONDS = 30.0


class _Errand:
    """Work on the bench that is no run: a check, or a jog."""

    def __init__(self, name: str, keeper: BenchKeeper) -> None:
        self.name, self.stopping, self._jogger = name, threading.Event(), keeper.jogger

    def stop(self) -> None:
        self.stopping.set()
        self._jogger.stop()


class Runner:
    def __init__(self, store: Store, keeper: BenchKeeper) -> None:
        self._store, self._keeper = store, keeper
        self._changed = threading.Condition()
        self._active: BenchRun | _Errand | None = None
        self._closed = False
        self._recent: dict[Kind, deque[BenchRun]] = {
            "tuning": deque(maxlen=_RUNS_KEPT),
            "acceptance": deque(maxlen=_RUNS_KEPT),
        }
        self._killed = {kind: self._killed_run(kind) for kind in self._recent}

    @property
    def busy(self) -> bool:
        return self._active is not None

    def start(self, request: RunRequest, template: Template) -> Future[LiveRun]:
        run = BenchRun(request, template, self._store, self._keeper)
        with self._changed:
            self._occupy(run)
            self._recent[request.kind].appendleft(run)
        threading.Thread(target=run.make, args=[self._free], name="bench run", daemon=True).start()
        return run.begun

    @contextmanager
    def errand(self, name: str) -> Iterator[threading.Event]:
        """Have the bench for work that is no run. The event is set if someone presses Stop."""
        errand = _Errand(name, self._keeper)
        self._occupy(errand)
        try:
            yield errand.stopping
        finally:
            self._free()

    def stop(self) -> bool:
        """Stop whatever is on the bench, and say whether anything was."""
        run = self._active
        if run is not None:
            run.stop()
        return run is not None

    def latest(self, kind: Kind) -> LiveRun | None:
        return next(iter(self._begun(kind)), None)

    def find(self, run_id: int) -> LiveRun:
        for live in self._begun("tuning") + self._begun("acceptance"):
            if live.state.id == run_id:
                return live
        raise NotFoundError(f"run {run_id} is not a recent run of this station; see /api/records/{run_id}")

    def close(self) -> None:
        """Stop the motors, and give the run time to close its record."""
        with self._changed:
            self._closed = True
        with suppress(BenchError):  # the run meets the same fault, and records it
            self.stop()
        with self._changed:
            self._changed.wait_for(lambda: self._active is None, _CLOSING_SECONDS)
        self._keeper.jogger.release()

    def _occupy(self, job: BenchRun | _Errand) -> None:
        with self._changed:
            if self._closed:
                raise BenchError("the station is shutting down")
            if self._active is not None:
                raise BenchBusyError(f"the bench is busy with {self._active.name}; wait for that, or stop it")
            self._active = job

    def _killed_run(self, kind: Kind) -> LiveRun | None:
        """This bench's last run, if a crash ended it: nobody must be left thinking that it goes on."""
        here = self._store.search(page_size=1, kind=kind, station=platform.node(), bench=self._keeper.name)
        for run in here.runs:
            if run.outcome == "aborted" and run.finished_at is None:
                with suppress(StationError):  # a damaged record must not keep the station from starting
                    return LiveRun.killed(self._store.get(run.id))
        return None

    def _free(self) -> None:
        with self._changed:
            self._active = None
            self._changed.notify_all()

    def _begun(self, kind: Kind) -> list[LiveRun]:
        with self._changed:
            lives = [*(run.live for run in self._recent[kind]), self._killed[kind]]
        return [live for live in lives if live is not None]
