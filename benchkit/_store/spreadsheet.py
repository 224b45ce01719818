"""Files that people open in a spreadsheet: text stays text, and a file that is open there stops no run."""

import errno
import re
from collections.abc import Callable
from contextlib import suppress
from os import PathLike
from pathlib import Path

import pandas as pd

from benchkit._store.files import BRIEF_PATIENCE, write_atomically

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_IN_USE = (errno.EACCES, errno.EPERM, errno.EBUSY)


def write_csv(frame: pd.DataFrame, path: str | PathLike[str], warn: Callable[[str], object] | None = None) -> bool:
    """Write `frame` without its index. Text that a spreadsheet would run as a formula gets a leading apostrophe.

    With `warn`, a file that is open in another program is left as it is, with a warning. The result is then False.
    """
    return replace_file(Path(path), as_csv(frame), warn)


def as_csv(frame: pd.DataFrame) -> bytes:
    safe = frame.copy()
    for place, (_, column) in enumerate(frame.items()):
        if not pd.api.types.is_numeric_dtype(column):
            cells = column.astype(object)
            formulas = {text: "'" + text for text in {it for it in cells if isinstance(it, str)} if _is_formula(text)}
            if formulas:
                safe.isetitem(place, [formulas.get(it, it) if isinstance(it, str) else it for it in cells])
    header = [f"'{name}" if _is_formula(name) else name for name in map(str, frame.columns)]
    return bytes(safe.to_csv(index=False, header=header, lineterminator="\n").encode())


def replace_file(path: Path, content: bytes | None, warn: Callable[[str], object] | None, durable: bool = True) -> bool:
    """Give a file this content, or remove it for None. Windows refuses either while Excel has the file open."""
    try:
        if content is None:
            path.unlink(missing_ok=True)
        else:
            write_atomically(path, content, BRIEF_PATIENCE, durable)
    except OSError as error:
        if warn is None or error.errno not in _IN_USE or not path.is_file():
            raise
        with suppress(OSError):
            if path.read_bytes() == content:
                return True
        warn(
            f"{path} is open in another program, such as Excel, or is read-only, so it still holds earlier results. "
            "Close it and run the same command again."
        )
        return False
    return True


def _is_formula(text: str) -> bool:
    return bool(_FORMULA.match(text)) and not _NUMBER.fullmatch(text)
