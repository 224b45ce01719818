"""Stored rows that a worker takes up in place of fitting their models again."""

from typing import NamedTuple

from benchkit._runner.row import ReplicateRow
from benchkit._runner.task import StoredFits
from benchkit._store.columns import CHOSEN, FIXED, Row

_ROWS_AT_A_TIME = 256


class StoredRow(NamedTuple):
    row: ReplicateRow
    """It has nothing of the metrics whose scores no longer hold."""
    scored_by: frozenset[str]
    """The labels of the metrics whose scores still hold."""


class StoredFitReader:
    """Reads one stored result, a few hundred rows at a time."""

    def __init__(self, fits: StoredFits) -> None:
        from benchkit._store.rows import StoredRows, read_files  # most workers can do without Arrow

        self._reuse = reuse = fits.reuse
        table = StoredRows(read_files(fits.study, reuse.scenario)).of(reuse.result)
        kept = {*FIXED, *(column for columns in reuse.kept.values() for column in columns)}
        self._table = table.select([name for name in table.column_names if name in kept or name.startswith(CHOSEN)])
        self._replicates = table["replicate"].to_numpy()
        self._at_hand: dict[int, Row] = {}

    def row(self, replicate: int) -> StoredRow | None:
        """None if the replicate has no stored row, or one that is to be fitted again."""
        cells = None if replicate in self._reuse.unusable else self._cells(replicate)
        if cells is None:
            return None
        row = ReplicateRow.from_cells(cells)
        kept = frozenset(self._reuse.kept)
        if self._reuse.retry_metrics:
            kept = kept.difference(row.metric_errors)
        row.metric_errors = {label: error for label, error in row.metric_errors.items() if label in kept}
        row.metric_warnings = {label: warned for label, warned in row.metric_warnings.items() if label in kept}
        return StoredRow(row, kept)

    def _cells(self, replicate: int) -> Row | None:
        if replicate not in self._at_hand:
            start = int(self._replicates.searchsorted(replicate))
            if start < len(self._replicates) and self._replicates[start] == replicate:
                self._at_hand = {row["replicate"]: row for row in self._table.slice(start, _ROWS_AT_A_TIME).to_pylist()}
        return self._at_hand.get(replicate)
