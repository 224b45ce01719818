"""One worker process that can be timed, killed and replaced without touching the others."""

import os
import re
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import psutil
from loky import ProcessPoolExecutor

from benchkit._processes import WORKER_ENVIRONMENT, interrupts_held
from benchkit._runner import worker
from benchkit._runner.heartbeat import Heartbeat
from benchkit._runner.observer import NONE, Step

_LEAST_DRAW_SECONDS = 600.0
_LONGEST_TICK = 1.0


class WorkerProcess:
    """A loky pool of one, because a pool that loses a worker fails all its tasks."""

    def __init__(self) -> None:
        self.timed_out: Step | None = None
        self.timeout = float("inf")
        self._pool: ProcessPoolExecutor | None = None

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        if self._pool is None:
            self._heartbeat = Heartbeat()
            start = (self._heartbeat.path, os.getpid())
            self._pool = ProcessPoolExecutor(1, initializer=worker.start, initargs=start, env=WORKER_ENVIRONMENT)
        self.timed_out = None
        self._last_place: tuple[Step | None, int] | None = None
        self._spent, self._last_tick = 0.0, time.monotonic()
        try:
            with interrupts_held():
                future: Future[Any] = self._pool.submit(function, *arguments)
        except RuntimeError as error:  # it died while idle
            future = Future()
            future.set_exception(error)
        return future

    @property
    def step(self) -> Step | None:
        """The call into a plugin that is under way, or was when the worker died."""
        return self._heartbeat.step

    def limit(self, step: Step) -> float:
        """A draw may have to build a population first, so a tight limit for fits does not apply to it."""
        return max(self.timeout, _LEAST_DRAW_SECONDS) if step.method == NONE else self.timeout

    def tick(self) -> None:
        """Kill the worker if its step has passed the time limit."""
        now, step = time.monotonic(), self.step
        place = step, self._heartbeat.restarts
        # A long gap between ticks is a sleeping laptop or a suspended job, not a slow fit.
        self._spent = self._spent + min(now - self._last_tick, _LONGEST_TICK) if place == self._last_place else 0.0
        self._last_place, self._last_tick = place, now
        if step is not None and self._spent > self.limit(step) and self.timed_out is None:
            self.timed_out = step
            self._kill()

    def close(self) -> None:
        """End the process. The next `submit` starts another."""
        if self._pool is not None:
            pool, self._pool = self._pool, None
            pool.shutdown(kill_workers=True)
            self._heartbeat.close()

    def _kill(self) -> None:
        with suppress(psutil.Error):
            process = psutil.Process(self._heartbeat.pid)
            for member in [*process.children(recursive=True), process]:
                with suppress(psutil.Error):
                    member.kill()


def cause_of_death(error: BaseException) -> str:
    """The signal or exit code, from the message of loky's error."""
    found = re.search(r"exit codes of the workers are \{(\w+)\((-?\d+)\)", str(error))
    return "" if not found else f" ({found[1]})" if found[1].startswith("SIG") else f" (exit code {found[2]})"
