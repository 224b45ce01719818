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

# pyreadstat goes through a file from its start for each block, so its blocks are few and large.
_STATISTICAL_BLOCK_ROWS = 20_000
_DATE_FORMAT = re.compile(r"%-?[td]|[AEJS]?DATE|MOYR|QYR|WKYR|MONYY|MMYY|YY[MQ]|DDMM|MMDD|WORDDAT|WEEKDAT|[BE]8601")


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
    options = {"encoding": reading.encoding} if reading.encoding and kind != "por" else {}
    _, about = read(str(path), metadataonly=True, **options)
    names = list(about.column_names)
    size = _STATISTICAL_BLOCK_ROWS

    def column(frame: Any, name: str) -> pa.Array:
        values = pa.array(frame[name], from_pandas=True)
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
    program = {"dta": "Stata", "sav": "SPSS", "por": "SPSS"}.get(kind, "SAS")
    return FileRows(names, _numbered(batches()), [program], labels, dates)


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
