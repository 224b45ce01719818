"""Stored rows that a worker takes up in place of fitting their models again."""

import json
from dataclasses import dataclass
from typing import Any

from benchkit._contracts.model import LinearModel
from benchkit._runner.task import StoredFits
from benchkit._store.columns import CHOSEN, FIXED, Row
from benchkit._store.rows import StoredRows, read_files

_ROWS_AT_A_TIME = 256
_SET_ANEW = ("scenario", "method", "result", "attempt")


@dataclass(frozen=True)
class StoredRow:
    cells: Row
    """With no trace of the metrics whose scores no longer hold."""
    scored_by: frozenset[str]
    """The names of the metrics whose scores do."""


class StoredFitReader:
    def __init__(self, fits: StoredFits) -> None:
        self._fits = fits
        table = StoredRows(read_files(fits.study, fits.scenario)).of(fits.result)
        kept = {*FIXED, *(column for columns in fits.kept.values() for column in columns)}.difference(_SET_ANEW)
        self._table = table.select([name for name in table.column_names if name in kept or name.startswith(CHOSEN)])
        self._replicates = table["replicate"].to_numpy()
        self._at_hand: dict[int, Row] = {}

    def row(self, replicate: int) -> StoredRow | None:
        """None if the replicate has no row that can serve."""
        if replicate not in self._at_hand:
            start = int(self._replicates.searchsorted(replicate))
            if start < len(self._replicates) and self._replicates[start] == replicate:
                self._at_hand = {row["replicate"]: row for row in self._table.slice(start, _ROWS_AT_A_TIME).to_pylist()}
        if replicate in self._fits.unusable or replicate not in self._at_hand:
            return None
        row = {column: value for column, value in self._at_hand[replicate].items() if value is not None}
        errors, warned = (json.loads(row.pop(column, "{}")) for column in ("metric_errors", "_metric_warnings"))
        row["warnings"] -= sum(count for count, _ in warned.values())
        if not row["warnings"]:
            row.pop("warning", None)
        kept = self._fits.kept.keys() - (errors if self._fits.retry_metrics else ())
        row["metric_errors"] = {name: errors[name] for name in kept & errors.keys()}
        row["_metric_warnings"] = {name: warned[name] for name in kept & warned.keys()}
        return StoredRow(row, frozenset(kept))


def stored_model(row: Row, link: Any) -> LinearModel | None:
    """The row's model, if the row holds all of it."""
    if "coef" not in row or row.get("_refit"):
        return None
    chosen = {column.removeprefix(CHOSEN): value for column, value in row.items() if column.startswith(CHOSEN)}
    return LinearModel(row["intercept"], row["coef"], chosen, link=link)
