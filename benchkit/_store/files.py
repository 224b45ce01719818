"""Files that are whole or absent, and that show when they were damaged."""

import hashlib
import os
import re
import secrets
import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

PATIENCE = 10.0
"""The seconds for which another program may hold a file that must be read or replaced."""
BRIEF_PATIENCE = 1.0
"""The same for a file that the run can do without, such as one that is open in Excel."""

_DRAFT = ".part"
_DRAFT_SECONDS = 600


def patiently(action: Callable[[], T], seconds: float = PATIENCE) -> T:
    """Try again while access is denied. Windows denies it for as long as a reader or a virus scanner holds the file."""
    pause, waited = 0.005, 0.0
    while waited < seconds:
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
        pause, waited = min(2 * pause, 0.25), waited + pause
    return action()


def discard(paths: Iterable[Path]) -> None:
    """Remove files that have been superseded. Readers pass over them, so one that is held stops no run."""
    patience = BRIEF_PATIENCE
    for path in paths:
        try:
            patiently(partial(path.unlink, missing_ok=True), patience)
        except PermissionError:
            patience = 0  # the program that holds this one is likely to hold the others too
            warnings.warn(
                f"Another program holds superseded files in {path.parent}. benchkit passes over them, but other "
                "readers would count some rows twice. Close that program, and run benchkit sync.",
                stacklevel=1,
            )


def write_atomically(path: Path, content: bytes, patience: float = PATIENCE, durable: bool = True) -> None:
    """Readers see the old file or the new one, whenever the process dies or the disk fills.

    If it is `durable`, that also holds after a power cut, at the cost of waiting for the disk.
    """
    draft = path.with_name(f".{secrets.token_hex(8)}{_DRAFT}")
    try:
        with draft.open("xb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        patiently(partial(draft.replace, path), patience)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        with suppress(PermissionError):  # a later run clears it
            draft.unlink(missing_ok=True)


def write_checked(folder: Path, stem: str, content: bytes) -> Path:
    """Write a Parquet file whose name ends in the checksum of its bytes."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{stem}-{_checksum(content)}.parquet"
    if not (path.is_file() and read_checked(path) == content):  # if it is there already, a reader may hold it
        write_atomically(path, content)
    return path


def read_checked(path: Path) -> bytes | None:
    """The bytes of such a file, or None if they are not those that were written."""
    content = patiently(path.read_bytes)
    return content if path.stem.endswith(f"-{_checksum(content)}") else None


def clear_leftovers(study: Path, damaged: Iterable[Path]) -> None:
    """Set damaged Parquet files aside, and remove the drafts that killed processes left. Needs the study's lock."""
    for path in damaged:
        if path.suffix == ".parquet":
            patiently(partial(path.replace, path.with_name(f".{path.name}.damaged")))
    for draft in [*study.glob(f".*{_DRAFT}"), *study.glob(f"replicates/*/.*{_DRAFT}")]:
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _DRAFT_SECONDS:  # a younger one may be a cluster job's
                draft.unlink()


def folder_name(label: str) -> str:
    """A safe, short name that differs for every label, also where the file system ignores case."""
    return f"{re.sub(r'[^A-Za-z0-9_]+', '-', label).strip('-')[:60] or 'scenario'}-{_checksum(label.encode())[:8]}"


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
