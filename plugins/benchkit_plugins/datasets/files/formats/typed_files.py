"""Files whose columns have types: Parquet through pyarrow, and Stata, SPSS and SAS through pyreadstat."""

import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from benchkit_plugins.datasets.files.formats.file_rows import BLOCK_CELLS, FileRows, RowBlock
from benchkit_plugins.datasets.files.reading import Reading
from benchkit_plugins.datasets.files.spelling import name_key

# pyreadstat goes through a file from its start for each block, so its blocks are few and large.
_STATISTICAL_BLOCK_ROWS = 20_000
_DATE_FORMAT = re.compile(r"%-?[td]|[AEJS]?DATE|MOYR|QYR|WKYR|MONYY|MMYY|YY[MQ]|DDMM|MMDD|WORDDAT|WEEKDAT|[BE]8601")
# SAS counts from 1960: in seconds under the first of these kinds of format, and in days under the second.
_SAS_SECONDS = re.compile(r"DATETIME|DATEAMPM|MDYAMPM|NLDATM|DT[A-Z]|EURDFDT|(?:[BE]|IS)8601(?:D[NTXZ]|LX)")
_SAS_DAYS = re.compile(
    r"DATE|NLDATE|EURDF|WORDDAT|WEEKDAT|JULIAN|MONYY|MMYY|YY[MQ]|DDMM|MMDD|WEEK[UVW]|(?:[BE]|IS)8601DA"
)
_SAS_SECONDS_TO_1970 = 3653 * 86_400


def open_parquet(path: Path, reading: Reading, stack: ExitStack) -> FileRows:
    """The table in a Parquet file, without the unnamed index that pandas adds."""
    import pyarrow.parquet as pq

    file = pq.ParquetFile(stack.enter_context(path.open("rb")), buffer_size=1 << 16, pre_buffer=False)
    names = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
    batches = file.iter_batches(max(BLOCK_CELLS // max(len(names), 1), 1000), use_threads=False)
    kept = [place for place, name in enumerate(file.schema_arrow.names) if name in names]
    return FileRows(names, _numbered([batch.column(place) for place in kept] for batch in batches), ["Parquet"])


def open_statistical(kind: str, path: Path, reading: Reading, stack: ExitStack) -> FileRows:
    """The table in a file that `pyreadstat.read_KIND` reads. The file's own missing codes are missing."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    options: dict[str, Any] = {"encoding": reading.encoding} if reading.encoding and kind != "por" else {}
    _, about = read(str(path), metadataonly=True, **options)
    names = list(about.column_names)
    size = _STATISTICAL_BLOCK_ROWS
    program = {"dta": "Stata", "sav": "SPSS", "por": "SPSS"}.get(kind, "SAS")
    has_ends = program == "SAS" and len(reading.time_keys) == 2
    converted_here = [name for name in names if has_ends and name_key(name) in reading.time_keys]
    if any((shown or "").startswith("DTDATE") for shown in about.original_variable_types.values()):
        # pyreadstat takes the seconds of such a column for days, and overflows.
        options["disable_datetime_conversion"], converted_here = True, names

    def column(frame: Any, name: str) -> pa.Array:
        values = pa.array(frame[name], from_pandas=True)
        if name in converted_here and pa.types.is_floating(values.type):
            return _sas_dates(values, about.original_variable_types[name] or "")
        is_single = about.readstat_variable_types[name] == "float" and pa.types.is_floating(values.type)
        return values.cast(pa.float32()) if is_single else values

    def batches() -> Iterator[list[pa.Array]]:
        offset = 0
        while about.number_rows is None or about.number_rows < 1 or offset < about.number_rows:
            frame, _ = read(str(path), row_offset=offset, row_limit=size, **options)
            if len(frame):
                yield [column(frame, name) for name in names]
            if len(frame) < size:
                return
            offset += size

    labels = {
        name: {float(code): str(label) for code, label in codes.items() if not isinstance(code, str)}
        for name, codes in about.variable_value_labels.items()
    }
    dates = frozenset(name for name, shown in about.original_variable_types.items() if _DATE_FORMAT.match(shown or ""))
    return FileRows(names, _numbered(batches()), [program], labels, dates)


def _sas_dates(values: pa.Array, shown: str) -> pa.Array:
    """pyreadstat knows only some of SAS's formats for dates, and leaves the others as numbers of days or of seconds."""
    unit = 1 if _SAS_SECONDS.match(shown.upper()) else 86_400 if _SAS_DAYS.match(shown.upper()) else None
    if unit is None:
        return values
    seconds = np.round(values.to_numpy(zero_copy_only=False) * unit) - _SAS_SECONDS_TO_1970
    return pa.array(seconds, from_pandas=True).cast(pa.int64()).cast(pa.timestamp("s"))


def _numbered(batches: Iterable[list[pa.Array]]) -> Iterator[RowBlock]:
    start = 1
    for columns in batches:
        yield RowBlock(np.arange(start, start + len(columns[0])), [_plain(column) for column in columns])
        start += len(columns[0])


def _plain(values: pa.Array) -> pa.Array:
    """Any column as float64 or as text."""
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    kind = values.type
    if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
        # Through its digits, so that 72.3 stays 72.3 and does not become 72.30000305.
        return values.cast(pa.string()).cast(pa.float64())
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return values.cast(pa.float64(), safe=False)
    if not pa.types.is_duration(kind):
        try:
            return values.cast(pa.string())
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            pass
    return pa.array([None if value is None else str(value) for value in values.to_pylist()], pa.string())
