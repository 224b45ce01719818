"""Workers that start before a run needs them, and import their libraries while the main process imports its own."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from loky import cpu_count

from benchkit._runner import worker
from benchkit._runner.process import WorkerProcess

_MOST_STARTED_EARLY = 8
"""Any others start when they are needed, since the run may yet be refused, or have nothing to do."""


class _Surroundings(NamedTuple):
    """What a process inherits as it starts."""

    environment: dict[str, str]
    folder: Path

    @classmethod
    def now(cls) -> "_Surroundings":
        return cls(dict(os.environ), Path.cwd())


_waiting: list[tuple[WorkerProcess, _Surroundings]] = []


@contextmanager
def started_early(workers: int | None, replicates: int) -> Iterator[None]:
    """Start the workers that so many replicates would need. Those that no run has taken are ended with the block."""
    try:
        for _ in range(min(workers or cpu_count(), replicates, _MOST_STARTED_EARLY)):
            _waiting.append((process := WorkerProcess(), _Surroundings.now()))
            process.submit(worker.import_ahead, "numba.np.arrayobj")  # numba, and what it needs to load a kernel
        yield
    finally:
        while _waiting:
            _waiting.pop()[0].close()


def take_early_worker() -> WorkerProcess | None:
    """A worker that was started early, or None if none is left.

    One that started before a plugin changed the environment or the current folder would miss that, and so is ended.
    """
    while _waiting:
        process, surroundings = _waiting.pop()
        if surroundings == _Surroundings.now():
            process.submit(worker.use_search_path, list(sys.path))
            return process
        process.close()
    return None
