"""Long computations, a bounded number at a time, in threads that nothing else waits for."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from station.service.problems import OverloadedError

MAX_JOBS = 2

Result = TypeVar("Result")


class JobPool:
    """There is no queue: work that cannot start now is refused. Unfinished work never delays an exit."""

    def __init__(self) -> None:
        self._places = threading.BoundedSemaphore(MAX_JOBS)

    def submit(self, work: Callable[[], Result]) -> Future[Result]:
        if not self._places.acquire(blocking=False):
            raise OverloadedError(f"{MAX_JOBS} designs or extractions are under way; try again when one ends")
        future: Future[Result] = Future()
        future.set_running_or_notify_cancel()
        threading.Thread(target=self._do, args=[work, future], name="job", daemon=True).start()
        return future

    def _do(self, work: Callable[[], Result], future: Future[Result]) -> None:
        try:
            try:
                result = work()
            finally:
                self._places.release()  # first, so that whoever sees the end finds the place free
        except Exception as error:
            future.set_exception(error)
        else:
            future.set_result(result)
