"""Rows as Arrow tables, and those as Parquet.

Workers leave this to the main process, because building a table makes Arrow import pandas.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from benchkit._store.columns import FIXED, Columns, by_columns

_ARROW_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_(), list: pa.list_(pa.float64())}


def to_table(rows: Sequence[Mapping[str, Any]]) -> pa.Table:
    return from_columns(by_columns(rows))


def from_columns(columns: Columns) -> pa.Table:
    """Columns beyond the fixed ones, which are metrics and choices, hold numbers."""
    return pa.table({name: pa.array(cells, _ARROW_TYPES[FIXED.get(name, float)]) for name, cells in columns.items()})


def to_parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    text = [field.name for field in table.schema if field.type == pa.string()]
    pq.write_table(table, sink, compression="snappy", use_dictionary=text, write_statistics=False)
    return bytes(sink.getvalue())


def from_parquet(content: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
