"""A file's cells before they are understood."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from benchkit import InputError, did_you_mean
from benchkit_plugins.datasets.files.spelling import counted, listing

BLOCK_CELLS = 200_000
_FEWEST_BLOCK_ROWS = 200

Row = tuple[int, list[str]]
"""A row's number, as the user's editor shows it, and its cells."""


class RowBlock(NamedTuple):
    """Some rows, as one array of text or of float64 for each column."""

    row_numbers: NDArray[np.int64]
    columns: list[pa.Array]


@dataclass(frozen=True)
class FileRows:
    """Column names, and the rows below them a block at a time, so that a large file is never held as text."""

    names: list[str]
    blocks: Iterator[RowBlock]
    notes: list[str]
    """How the file was read. Complete once the blocks are used up."""
    value_labels: dict[str, dict[float, str]] = field(default_factory=dict)
    dates: frozenset[str] = frozenset()
    """Columns with a date format that the library leaves as numbers."""
    usual_decimal: str | None = None
    """The decimal mark that the format implies, where the numbers show none."""


def filled(cells: Sequence[str]) -> int:
    """How many cells hold something."""
    return sum(1 for cell in cells if cell.strip())


def no_column(name: str, option: str, names: Sequence[str]) -> InputError:
    """The error for an option that names a column which is not there."""
    return InputError(
        f"it has no column {name!r} (scenario.{option}).{did_you_mean(name, names)} "
        f"Its columns are {listing(names, 30)}."
    )


def blocks_of(rows: Iterator[Row], width: int, notes: list[str] | None = None) -> Iterator[RowBlock]:
    """Rows of text as blocks. Short rows are padded, since spreadsheets leave out the last empty cells.

    In a text file a short row may also have lost a separator, so the first is mentioned in `notes`.
    """
    # The first block is small, because it is read slowly until it shows the decimal mark.
    size = _FEWEST_BLOCK_ROWS
    while batch := list(islice(rows, size)):
        size = max(BLOCK_CELLS // width, _FEWEST_BLOCK_ROWS)
        flat: list[str] = []
        for number, cells in batch:
            if len(cells) != width:
                if filled(cells[width:]):
                    raise InputError(
                        f"row {number:,} has {counted(len(cells), 'cell')}, but the header has {width}. "
                        "Give every column a name, and put quotes around any value that holds the separator."
                    )
                if notes is not None and len(cells) < width and filled(cells) > 1:
                    notes.append(f"row {number:,} is the first with fewer cells than the header")
                    notes = None
                cells = cells[:width] + [""] * (width - len(cells))
            flat += cells
        texts = pa.array(flat, pa.string())
        columns = [texts.take(np.arange(column, len(flat), width)) for column in range(width)]
        yield RowBlock(np.array([number for number, _ in batch]), columns)
