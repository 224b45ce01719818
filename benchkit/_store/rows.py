"""One scenario's folder of Parquet files."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchkit._store.columns import from_parquet, to_parquet, to_table
from benchkit._store.files import folder_name, read_checked, write_checked

_READ_TRIES = 5


def scenario_folder(study: Path, scenario: str) -> Path:
    return study / "replicates" / folder_name(scenario)


def write_block(study: Path, scenario: str, parquet: bytes) -> Path:
    return write_checked(scenario_folder(study, scenario), "rows", parquet)


@dataclass(frozen=True)
class StoredRows:
    """All sound rows of a scenario, superseded ones included."""

    table: pa.Table
    files: list[Path]
    damaged: list[Path]

    @classmethod
    def read(cls, study: Path, scenario: str) -> "StoredRows":
        for _ in range(_READ_TRIES - 1):
            try:
                return cls._read(scenario_folder(study, scenario))
            except FileNotFoundError:  # a running study has just merged its blocks
                continue
        return cls._read(scenario_folder(study, scenario))

    @classmethod
    def _read(cls, folder: Path) -> "StoredRows":
        tables, files, damaged = [to_table([])], [], []
        for path in sorted(folder.glob("rows-*.parquet")):
            if (content := read_checked(path)) is None:
                damaged.append(path)
            else:
                tables.append(from_parquet(content))
                files.append(path)
        return cls(pa.concat_tables(tables, promote_options="default").combine_chunks(), files, damaged)

    def of(self, result: str) -> pa.Table:
        """One result's rows in replicate order. Where a replicate was run twice, the later attempt counts."""
        rows = self.table.filter(pc.equal(self.table["result"], result))
        replicate = rows["replicate"].to_numpy()
        order = np.lexsort((-rows["attempt"].to_numpy(), replicate))
        return rows.take(order[np.unique(replicate[order], return_index=True)[1]])

    @property
    def next_attempt(self) -> int:
        return int(self.table["attempt"].to_numpy().max(initial=0)) + 1


def join(tables: Iterable[pa.Table]) -> pa.Table:
    return pa.concat_tables([to_table([]), *tables], promote_options="default")


def write_merged(study: Path, scenario: str, table: pa.Table) -> Path:
    """Write a scenario's rows as one file, without the columns that no row fills."""
    fixed = to_table([]).column_names
    filled = [name for name in table.column_names if name not in fixed and table[name].null_count < len(table)]
    return write_block(study, scenario, to_parquet(table.select([*fixed, *sorted(filled)])))
