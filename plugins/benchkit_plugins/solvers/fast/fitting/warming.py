"""Lets workers that start together share the compiling, where each would otherwise do all of it."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

from benchkit_plugins.solvers.fast.passes.table import pack

# Longer than any step compiles for. A process that has been suspended holds up the others no longer than this.
_PATIENCE = 120.0


def share_out(*steps: Callable[[], object]) -> None:
    """Run all the steps. Those that another process is at come last, when its kernels have reached the cache."""
    folder, later = getattr(getattr(pack, "stats", None), "cache_path", None), []
    if folder is None:  # With no cache, no process can use another's kernels.
        for step in steps:
            step()
        return
    for number, step in enumerate(steps):
        lock = FileLock(Path(folder, f"{step.__module__}.{number}.lock"))
        try:
            lock.acquire(blocking=False)
        except (OSError, NotImplementedError):
            later.append((lock, step))
            continue
        try:
            step()
        finally:
            lock.release()
    for lock, step in later:
        with suppress(OSError, NotImplementedError), lock.acquire(_PATIENCE, poll_interval=0.01):
            pass
        step()
