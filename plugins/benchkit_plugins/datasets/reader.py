"""From a file to a table, or to one message with everything that stands in the way."""

from array import array
from collections import Counter
from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from benchkit import InputError
from benchkit_plugins.datasets.cells import Cells, Collector
from benchkit_plugins.datasets.columns import Unusable, as_outcome, as_predictor
from benchkit_plugins.datasets.formats import open_sheet
from benchkit_plugins.datasets.reading import Reading
from benchkit_plugins.datasets.sheet import Block, Sheet, no_column
from benchkit_plugins.datasets.spelling import listing, name_key, setting, tidy
from benchkit_plugins.datasets.table import Column, Table

PROBLEMS_SHOWN = 10


def read_table(path: Path, reading: Reading) -> Table:
    """Parse a cohort file. Raises `InputError` for all that it would otherwise have to guess."""
    try:
        columns, row_numbers, notes = _read_cells(path, reading)
        return _understand(columns, row_numbers, notes, reading)
    except InputError as error:
        raise InputError(f"Cannot use {reading.file}: {error}") from None
    finally:
        pa.default_memory_pool().release_unused()


def _read_cells(path: Path, reading: Reading) -> tuple[list[Cells], NDArray[np.int64], list[str]]:
    """The outcome's cells and then the predictors', for the rows that are not empty."""
    row_numbers = array("q")
    try:
        with ExitStack() as stack:
            sheet = open_sheet(path, reading, stack)
            names = [tidy(name) or f"column_{place}" for place, name in enumerate(sheet.names, 1)]
            collectors = {
                place: Collector(names[place], reading.missing_keys(names[place]), reading.decimal)
                for place in _chosen(names, reading)
            }
            for block in map(_without_empty_rows, sheet.blocks):
                if len(block.row_numbers):
                    row_numbers.frombytes(block.row_numbers.astype(np.int64).tobytes())
                    for place, collector in collectors.items():
                        collector.add(block.columns[place], block.row_numbers)
    except (InputError, MemoryError):
        raise
    except OSError as error:
        raise InputError(f"it could not be read ({error.strerror or error}).") from None
    except Exception as error:
        # Each library has its own errors for a damaged file, and lets its parsers' errors through.
        raise InputError(
            f"it is damaged, locked with a password, or not what its name says ({type(error).__name__}: {error}). "
            "Save it again, as CSV if need be."
        ) from None
    if not row_numbers:
        raise InputError("it has column names but no rows.")
    decimal = reading.decimal or _decimal_mark(collectors.values(), sheet)
    notes = sheet.notes + ["decimal commas"] * (decimal == "comma")
    columns = []
    for place, collector in collectors.items():
        cells = collector.finish(decimal, sheet.value_labels.get(sheet.names[place], {}))
        cells = replace(cells, is_named=bool(tidy(sheet.names[place])), is_date=sheet.names[place] in sheet.dates)
        if cells.is_named or not cells.is_missing.all():
            columns.append(cells)
    if len(columns) < 2:
        raise InputError("no column is left as a predictor.")
    return columns, np.frombuffer(row_numbers, dtype=np.int64), notes


def _chosen(names: list[str], reading: Reading) -> list[int]:
    """The places of the outcome and of the predictors, these in the order of their names."""
    keys = [name_key(name) for name in names]
    counts = Counter(keys)
    for option in ("outcome", "predictors", "drop", "categorical", "numeric", "missing_values"):
        named = [str(reading.outcome)] if option == "outcome" else getattr(reading, option)
        for name in named if option != "missing_values" or isinstance(named, dict) else ():
            if name_key(name) not in counts:
                raise no_column(name, option, names)
    wanted = (reading.keys("predictors") or set(keys)) - reading.keys("drop") - {reading.outcome_key}
    chosen = [reading.outcome_key, *sorted(wanted)]
    for key in chosen:
        if counts[key] > 1:
            places = " and ".join(str(place) for place, other in enumerate(keys, 1) if other == key)
            raise InputError(
                f"columns {places} are all named {key!r}, letter case and spaces apart. "
                "Rename one in the file, or leave them out with scenario.drop."
            )
    place_of = {key: place for place, key in enumerate(keys)}
    return [place_of[key] for key in chosen]


def _without_empty_rows(block: Block) -> Block:
    is_empty = np.ones(len(block.row_numbers), dtype=bool)
    for values in block.columns:
        if pa.types.is_floating(values.type):
            is_empty &= np.isnan(values.to_numpy(zero_copy_only=False))
        else:
            # Ctrl-Z ends the files of some old Windows programs.
            trimmed = pc.utf8_trim(values.fill_null(""), " \t\u00a0\u3000\x1a\x00")
            is_empty &= pc.equal(trimmed, "").to_numpy(zero_copy_only=False)
        if not is_empty.any():
            return block
    return Block(block.row_numbers[~is_empty], [values.filter(~is_empty) for values in block.columns])


def _decimal_mark(collectors: Collection[Collector], sheet: Sheet) -> str | None:
    """The mark that some number of the file shows, or else the format's, or None if it makes no difference."""
    shown = {mark: (*cell, column.name) for column in collectors for mark, cell in column.shown.items()}
    if len(shown) > 1:
        examples = " and ".join(f"{text!r} in row {row:,} of {name!r}" for row, text, name in sorted(shown.values()))
        raise InputError(
            f"it has both decimal points and decimal commas: {examples}. Correct the file. "
            "If one of these is no number, name the decimal mark with scenario.decimal=point or scenario.decimal=comma."
        )
    if shown:
        return next(iter(shown))
    for column in collectors:
        for mark, (row, text) in column.doubtful.items():
            if mark != sheet.usual_decimal:
                raise InputError(
                    f"column {column.name!r} has {text!r} in row {row:,}, which may have decimals or thousands. "
                    "Name the decimal mark with scenario.decimal=point or scenario.decimal=comma."
                )
    return sheet.usual_decimal


def _understand(columns: list[Cells], row_numbers: NDArray[np.int64], notes: list[str], reading: Reading) -> Table:
    """Settle the missing values and then each column's type. Empties `columns` as it goes, to free them."""
    problems: list[str] = []
    to_drop: list[str] = []
    notes = [", ".join(notes)]
    gaps = {cells.name: count for cells in columns if 0 < (count := int(cells.is_missing.sum())) < len(row_numbers)}
    # A column with no values at all is named below, and does not take every row with it.
    with_gaps = [cells for cells in columns if cells.name in gaps]
    kept = np.ones(len(row_numbers), dtype=bool)
    for cells in with_gaps:
        if reading.missing == "drop" or cells is columns[0]:
            kept &= ~cells.is_missing
    if gaps and reading.missing == "refuse" and (stray := _stray_row(columns, gaps, kept)) is not None:
        text = next(cells.text(stray) for cells in columns if cells.name not in gaps)
        problems.append(
            f"Row {row_numbers[stray]:,} has no {columns[0].name!r} and has {listing([text])}. "
            "If it is a note, a total or a row of units, delete it or set scenario.missing=drop."
        )
    elif gaps and reading.missing == "refuse":
        problems.append(_gaps_problem(with_gaps, gaps, row_numbers))
    elif gaps:
        notes += _gaps_notes(with_gaps, gaps, kept, reading)
    if not kept.any():
        raise InputError(
            f"every row has a missing value, most often in {max(gaps, key=gaps.__getitem__)!r}. "
            "Leave out such columns with scenario.drop, or set scenario.missing=impute."
        )
    del with_gaps
    row_numbers = row_numbers[kept]
    understood: list[Column] = []
    for place in range(len(columns)):
        cells = columns.pop(0) if kept.all() else columns.pop(0).only(kept)
        try:
            understood.append((as_predictor if place else as_outcome)(cells, row_numbers, reading))
        except Unusable as reason:
            problems.append(f"Column {cells.name!r} {reason}")
            to_drop += [name_key(cells.name)] if place else []
    if problems:
        raise InputError(_all_of(problems, to_drop, reading))
    return Table(tuple(understood[1:]), understood[0], tuple(notes))


def _stray_row(columns: list[Cells], gaps: dict[str, int], kept: NDArray[np.bool_]) -> int | None:
    """The first or last row, if it lacks the outcome and more, and no other row lacks anything."""
    place = int(np.argmin(kept))
    if kept[place] or place not in (0, len(kept) - 1) or not 1 < len(gaps) < len(columns):
        return None
    alone = all(gaps[cells.name] == 1 and cells.is_missing[place] for cells in columns if cells.name in gaps)
    return place if alone else None


def _gaps_problem(columns: list[Cells], gaps: dict[str, int], row_numbers: NDArray[np.int64]) -> str:
    worst = sorted(columns, key=lambda cells: -gaps[cells.name])[:PROBLEMS_SHOWN]
    where = ", ".join(
        f"{cells.name!r} ({gaps[cells.name]:,}, first in row {row_numbers[np.argmax(cells.is_missing)]:,})"
        for cells in worst
    )
    more = f" and {len(columns) - len(worst):,} more columns" * (len(columns) > len(worst))
    incomplete = np.zeros(len(row_numbers), dtype=bool)
    for cells in columns:
        incomplete |= cells.is_missing
    return (
        f"Values are missing in {where}{more}. Set scenario.missing=drop to leave out {incomplete.sum():,} of "
        f"{len(row_numbers):,} rows, or scenario.missing=impute to fill in medians and commonest levels."
    )


def _gaps_notes(columns: list[Cells], gaps: dict[str, int], kept: NDArray[np.bool_], reading: Reading) -> list[str]:
    notes = []
    if not kept.all():
        where = listing(gaps) if reading.missing == "drop" else "the outcome"
        notes.append(f"left out {(~kept).sum():,} of {len(kept):,} rows for missing values in {where}")
    filled = {cells.name: count for cells in columns if (count := int(cells.is_missing[kept].sum()))}
    if filled:
        notes.append(f"filled in {sum(filled.values()):,} missing values in {listing(filled)}")
    return notes


def _all_of(problems: list[str], to_drop: list[str], reading: Reading) -> str:
    lines = problems[:PROBLEMS_SHOWN]
    if len(problems) > len(lines):
        lines.append(f"And {len(problems) - len(lines):,} more columns.")
    text = lines[0][0].lower() + lines[0][1:] if len(lines) == 1 else "".join(f"\n- {line}" for line in lines)
    if len(lines) > 1:
        text = f"{len(problems):,} things need settling.{text}"
    if not to_drop:
        return text
    columns = "these columns" if len(to_drop) > 1 else f"{to_drop[0]!r}"
    if reading.predictors:
        return f"{text}\nTo leave out {columns}, shorten scenario.predictors."
    return f"{text}\nTo leave out {columns}, set {setting('drop', [*map(str, reading.drop), *to_drop[:50]])}."
