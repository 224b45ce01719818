"""One writer of a study's manifest at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from benchkit._errors import InputError


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The operating system drops the lock with its process, so a killed run leaves none."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another benchkit process is writing to {folder}. Wait for it to end, or use another study name."
        ) from None
    try:
        yield
    finally:
        lock.release()
