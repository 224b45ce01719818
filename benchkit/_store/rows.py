"""One scenario's folder of Parquet files."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa

from benchkit._contracts.arrays import Floats
from benchkit._store.files import folder_name, read_checked, write_checked
from benchkit._store.parquet import from_parquet, to_parquet, to_table


def scenario_folder(study: Path, scenario: str) -> Path:
    return study / "replicates" / folder_name(scenario)


def write_block(study: Path, scenario: str, parquet: bytes) -> Path:
    return write_checked(scenario_folder(study, scenario), "rows", parquet)


Files = dict[Path, bytes | None]
"""The bytes of each Parquet file in a scenario's folder, or None for one that is damaged."""


def read_files(study: Path, scenario: str) -> Files:
    """All of them, also while a run merges its blocks.

    A listing that is made during a merge can miss both the blocks and the merged file. So the folder is listed
    until two listings in a row agree, and all their files have been read.
    """
    folder = scenario_folder(study, scenario)
    read: Files = {}
    listing = _listing(folder)
    while True:
        for path in set(listing) - read.keys():
            with suppress(FileNotFoundError):  # merged since the listing
                read[path] = read_checked(path)
        previous, listing = listing, _listing(folder)
        if listing == previous:
            return {path: read[path] for path in listing if path in read}


def _listing(folder: Path) -> list[Path]:
    paths = (path for stem in ("rows", "summary") for path in folder.glob(f"{stem}-*.parquet"))
    return sorted(path for path in paths if not path.is_dir())


def tables_in(files: Files, stem: str) -> list[pa.Table]:
    return [from_parquet(content) for path, content in files.items() if content and path.name.startswith(stem)]


class StoredRows:
    """All sound rows of a scenario, superseded ones included."""

    def __init__(self, files: Files) -> None:
        tables = tables_in(files, "rows")
        self.table = join(tables).combine_chunks() if tables else _no_rows()
        results = self.table["result"].combine_chunks().dictionary_encode()
        codes = results.indices.to_numpy()
        self._places = {id: np.flatnonzero(codes == at) for at, id in enumerate(results.dictionary.to_pylist())}
        self._order = [self.table[name].to_numpy() for name in ("replicate", "attempt")]
        self._order.append(self.table["status"].to_numpy() == "failed")

    def of(self, result: str) -> pa.Table:
        """One result's rows in replicate order. Of two attempts the later counts, unless it alone failed."""
        if result not in self._places:
            return self.table.slice(0, 0)
        places = self._places[result]
        replicate, attempt, failed = (column[places] for column in self._order)
        order = np.lexsort((-attempt, failed, replicate))
        places = places[order[np.unique(replicate[order], return_index=True)[1]]]
        in_a_row = (np.diff(places) == 1).all()  # as in a merged file
        return self.table.slice(places[0], len(places)) if in_a_row else self.table.take(places)

    @property
    def next_attempt(self) -> int:
        return int(self.table["attempt"].to_numpy().max(initial=0)) + 1


@cache
def _no_rows() -> pa.Table:
    return to_table([])


def join(tables: Iterable[pa.Table]) -> pa.Table:
    return pa.concat_tables([_no_rows(), *tables], promote_options="default")


def write_merged(study: Path, scenario: str, table: pa.Table) -> Path:
    """Write a scenario's rows as one file, without the columns that no row fills."""
    fixed = _no_rows().column_names
    filled = [name for name in table.column_names if name not in fixed and table[name].null_count < len(table)]
    return write_block(study, scenario, to_parquet(table.select([*fixed, *sorted(filled)])))


def numbers(table: pa.Table, column: str) -> Floats:
    """A metric's column, with NaN in its empty cells."""
    if (place := table.schema.get_field_index(column)) < 0:
        return np.full(len(table), np.nan)
    return np.asarray(table.column(place).to_numpy(), dtype=np.float64)
