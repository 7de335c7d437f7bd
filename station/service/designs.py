"""Designs in progress, and the latest finished ones."""

import secrets
import threading
from collections.abc import Callable
from typing import Literal

from station.records import NotFoundError
from station.runs.designs import DesignRun
from station.service.design_result import DesignResult
from station.service.job_pool import JobPool
from station.service.problems import explain
from station.service.schemas import View

_JOBS_KEPT = 20

Solver = Callable[[Callable[[str], None]], DesignRun]  # it is given a function to tell each stage to


class DesignState(View):
    """``progress`` names the present stage. A "refused" design has its cause in ``message``."""

    id: str
    status: Literal["running", "done", "refused", "cancelled"] = "running"
    progress: str = ""
    message: str = ""
    result: DesignResult | None = None


class _CancelledError(Exception):
    """Unwinds a design from inside its progress callback."""


class DesignJob:
    def __init__(self, solve: Solver) -> None:
        self.state = DesignState(id=secrets.token_hex(6))  # not a count, which a restart would use again
        self._solve = solve
        self._files: dict[str, str] = {}
        self._cancelled = threading.Event()

    def work(self) -> None:
        try:
            run = self._solve(self._report)
            result = DesignResult.of(run)
        except _CancelledError:
            self.state = DesignState(id=self.state.id, status="cancelled")
        except Exception as error:
            self.state = DesignState(id=self.state.id, status="refused", message=explain(error))
        else:
            self._files.update(run.files)
            self.state = DesignState(id=self.state.id, status="done", result=result)

    def cancel(self) -> None:
        """Takes effect as the next stage begins."""
        self._cancelled.set()

    def file(self, name: str) -> str:
        if name not in self._files:
            raise NotFoundError("this design has no such file; its result lists those that it has")
        return self._files[name]

    def _report(self, stage: str) -> None:
        if self._cancelled.is_set():
            raise _CancelledError
        self.state = DesignState(id=self.state.id, progress=stage)


class Designs:
    """Used from the event loop only."""

    def __init__(self, job_pool: JobPool) -> None:
        self._job_pool = job_pool
        self._jobs: dict[str, DesignJob] = {}

    def start(self, solve: Solver) -> DesignJob:
        job = DesignJob(solve)
        self._job_pool.submit(job.work)
        self._jobs[job.state.id] = job
        finished = [key for key, each in self._jobs.items() if each.state.status != "running"]
        for key in finished[:-_JOBS_KEPT]:
            del self._jobs[key]
        return job

    def find(self, design_id: str) -> DesignJob:
        if design_id not in self._jobs:
            raise NotFoundError("the station no longer has this design; run it again")
        return self._jobs[design_id]
