"""The columns of stored rows, and their form as Parquet."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

Row = dict[str, Any]

LEADING = {
    "scenario": pa.string(),
    "method": pa.string(),
    "replicate": pa.int64(),
    "status": pa.string(),
    "reason": pa.string(),
    "validation": pa.string(),
    "intercept": pa.float64(),
    "coef": pa.list_(pa.float64()),
}
TRAILING = {"metric_errors": pa.string(), "warnings": pa.int64(), "warning": pa.string()}
BOOKKEEPING = {
    "result": pa.string(),
    "attempt": pa.int64(),
    "_fault": pa.bool_(),  # in a failed row: whether code went wrong, as opposed to a method that found no fit
    "_refit": pa.bool_(),  # whether a linear model held more than its row does
    "_metric_warnings": pa.string(),  # JSON: for each metric that warned, its share of `warnings` and its first text
    "_idle": pa.string(),  # JSON: for each wrapper that had nothing to do, why
}
FIXED = LEADING | TRAILING | BOOKKEEPING
CHOSEN = "chosen_"


def to_table(rows: Sequence[Mapping[str, Any]]) -> pa.Table:
    """Rows as a table. Columns beyond the fixed ones, which are metrics and choices, hold numbers."""
    others = sorted(set().union(*rows) - FIXED.keys())
    types = LEADING | dict.fromkeys(others, pa.float64()) | TRAILING | BOOKKEEPING
    return pa.table({name: pa.array([row.get(name) for row in rows], kind) for name, kind in types.items()})


def to_parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    text = [field.name for field in table.schema if field.type == pa.string()]
    pq.write_table(table, sink, compression="snappy", use_dictionary=text, write_statistics=False)
    return bytes(sink.getvalue())


def from_parquet(content: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
