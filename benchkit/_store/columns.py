"""The columns of stored rows, and the types of their values."""

from collections.abc import Mapping, Sequence
from typing import Any

Row = dict[str, Any]
Columns = dict[str, list[Any]]
"""Rows by column, with None for an empty cell."""

LEADING: dict[str, type] = {
    "scenario": str,
    "method": str,
    "replicate": int,
    "status": str,
    "reason": str,
    "validation": str,
    "intercept": float,
    "coef": list,
}
TRAILING: dict[str, type] = {"metric_errors": str, "warnings": int, "warning": str}
BOOKKEEPING: dict[str, type] = {
    "result": str,
    "attempt": int,
    "_fault": bool,  # in a failed row: whether code went wrong, as opposed to a method that found no fit
    "_refit": bool,  # whether a linear model held more than its row does
    "_metric_warnings": str,  # JSON: for each metric that warned, its share of `warnings` and its first text
    "_idle": str,  # JSON: for each wrapper that had nothing to do, why
}
FIXED = LEADING | TRAILING | BOOKKEEPING
CHOSEN = "chosen_"


def by_columns(rows: Sequence[Mapping[str, Any]]) -> Columns:
    """All the fixed columns, and those of the rows' metrics and choices, in the order in which they are stored."""
    others = sorted(set().union(*rows) - FIXED.keys())
    return {name: [row.get(name) for row in rows] for name in (*LEADING, *others, *TRAILING, *BOOKKEEPING)}
