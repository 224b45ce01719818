"""Parse each file once in a process. Generators hold only options, so that no row is ever pickled."""

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from benchkit import InputError, did_you_mean
from benchkit_plugins.datasets.files.cohort_table import CohortTable
from benchkit_plugins.datasets.files.reading import Reading

T = TypeVar("T")

_MOST_TABLES = 8
_MOST_CELLS = 5_000_000

_tables: dict[tuple[object, ...], CohortTable] = {}
_derived: WeakKeyDictionary[CohortTable, dict[str, Any]] = WeakKeyDictionary()


def table_of(reading: Reading) -> CohortTable:
    """The table that these options read, parsed again only if the file has changed."""
    path = existing_file(reading)
    status = path.stat()
    options = repr([getattr(reading, option.name) for option in fields(Reading) if option.name != "file"])
    key = (path, status.st_size, status.st_mtime_ns, status.st_ctime_ns, options, reading.is_second_cohort)
    if key not in _tables:
        from benchkit_plugins.datasets.files.reader import read_table

        while len(_tables) >= _MOST_TABLES or sum(t.n_rows * len(t.columns) for t in _tables.values()) > _MOST_CELLS:
            del _tables[next(iter(_tables))]
        _tables[key] = read_table(path, reading)
    return _tables[key]


def derived(table: CohortTable, name: str, build: Callable[[], T]) -> T:
    """Something computed from a table, kept as long as the table is, for all the scenarios of a sweep."""
    known = _derived.setdefault(table, {})
    if name not in known:
        known[name] = build()
    value: T = known[name]
    return value


def existing_file(reading: Reading) -> Path:
    if not reading.file or reading.outcome == "":
        raise InputError("Name your file and its outcome column, as in scenario.file=cohort.csv scenario.outcome=died.")
    option = "the metric's option 'file'" if reading.is_second_cohort else "scenario.file"
    try:
        path = Path(reading.file).expanduser().resolve()
        if path.is_file():
            return path
        if path.exists():
            raise InputError(f"{reading.file} is not a file. Set {option} to one file that holds the table.")
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    except (OSError, RuntimeError) as error:
        raise InputError(f"Cannot open {reading.file} ({option}): {error}.") from None
    raise InputError(f"There is no file {reading.file} ({option}).{did_you_mean(path.name, beside)}")
