"""Tell a file's format, by its first bytes where it has telling ones: extensions are often wrong."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from benchkit import InputError
from benchkit_plugins.datasets.files.formats.file_rows import FileRows
from benchkit_plugins.datasets.files.formats.text_files import open_text
from benchkit_plugins.datasets.files.formats.typed_files import open_parquet, open_statistical
from benchkit_plugins.datasets.files.formats.workbooks import open_xls, open_xlsx
from benchkit_plugins.datasets.files.reading import Reading

Opener = Callable[[Path, Reading, ExitStack], FileRows]

_BY_START: dict[bytes, Opener] = {
    b"PAR1\x15": open_parquet,
    b"PK\x03\x04": open_xlsx,
    b"\xd0\xcf\x11\xe0": open_xls,
    b"<stata_dta>": partial(open_statistical, "dta"),
    b"$FL2": partial(open_statistical, "sav"),
    b"$FL3": partial(open_statistical, "sav"),
    b"HEADER RECORD*******LIB": partial(open_statistical, "xport"),
}
_BY_EXTENSION: dict[str, Opener] = {
    ".parquet": open_parquet,
    ".dta": partial(open_statistical, "dta"),
    ".por": partial(open_statistical, "por"),
    ".sas7bdat": partial(open_statistical, "sas7bdat"),
}
_NOT_READ = {".ods", ".xlsb", ".numbers", ".zip", ".rds", ".rda", ".rdata", ".json", ".feather", ".pkl"}


def open_rows(path: Path, reading: Reading, stack: ExitStack) -> FileRows:
    """The cells of a file of any supported format. `stack` closes what is opened."""
    with path.open("rb") as stream:
        start = stream.read(32)
    extension = path.suffix.lower()
    if not start:
        raise InputError("it is empty.")
    if extension in _NOT_READ:
        raise InputError(f"{extension} files are not read. Save the table as CSV, Excel (.xlsx) or Parquet.")
    by_start = (opener for mark, opener in _BY_START.items() if start.startswith(mark))
    opener = next(by_start, _BY_EXTENSION.get(extension, open_text))
    if reading.sheet is not None and opener not in (open_xlsx, open_xls):
        raise InputError("it is not a workbook, so it has no sheets. Leave out scenario.sheet.")
    return opener(path, reading, stack)
