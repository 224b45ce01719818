"""A few bytes of shared memory in which a worker says what it is doing, readable after it has died."""

import mmap
import os
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

from benchkit._runner.observer import NONE, Step
from benchkit._store.files import BRIEF_PATIENCE, patiently

_FIELDS = 5
_PID, _RESTARTS, _REPLICATE, _METHOD, _METRIC = range(_FIELDS)


class Heartbeat:
    def __init__(self, path: str | None = None) -> None:
        """Make a new one, or open the one at `path` from the worker."""
        if path is None:
            descriptor, path = tempfile.mkstemp(prefix="benchkit-")
            with os.fdopen(descriptor, "wb") as file:
                file.write(bytes(8 * _FIELDS))
        self.path = path
        with Path(path).open("r+b") as shared:
            self._memory = mmap.mmap(shared.fileno(), 0)
        self._values = memoryview(self._memory).cast("q")
        self.begin_score = partial(self._values.__setitem__, _METRIC)
        self.rest()

    def begin(self, replicate: int, method: int) -> None:
        values = self._values
        values[_REPLICATE], values[_METHOD], values[_METRIC] = replicate, method, NONE

    def restart_clock(self) -> None:
        self._values[_RESTARTS] += 1

    def rest(self) -> None:
        self.begin(NONE, NONE)

    def claim(self) -> None:
        self._values[_PID] = os.getpid()

    def close(self) -> None:
        """Release the file and remove it, which Windows refuses while it is mapped. Its last values stay readable."""
        last = memoryview(self._values.tobytes()).cast("q")
        self._values.release()
        self._memory.close()
        self._values = last
        with suppress(OSError):
            patiently(Path(self.path).unlink, BRIEF_PATIENCE)

    @property
    def pid(self) -> int:
        """0 until a worker has claimed it."""
        return self._values[_PID]

    @property
    def restarts(self) -> int:
        """How often the worker has asked for its step's time limit to begin again."""
        return self._values[_RESTARTS]

    @property
    def step(self) -> Step | None:
        step = Step(*self._values[_REPLICATE:].tolist())
        return None if step.replicate == NONE else step
