"""Read the cells of the columns that the options choose from a file."""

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

from benchkit import InputError, did_you_mean
from benchkit_plugins.datasets.files.cells import NO_WORD, Cells, Collector, LabelCollector
from benchkit_plugins.datasets.files.cohort_table import CohortTable
from benchkit_plugins.datasets.files.formats.file_rows import FileRows, RowBlock, no_column
from benchkit_plugins.datasets.files.formats.opening import open_rows
from benchkit_plugins.datasets.files.parts import Parts
from benchkit_plugins.datasets.files.reading import EVERY_COLUMN, Reading
from benchkit_plugins.datasets.files.spelling import listing, name_key, setting, tidy
from benchkit_plugins.datasets.files.suspects import (
    is_follow_up_name,
    is_kind_of_event_name,
    is_patient_name,
    is_start_name,
)
from benchkit_plugins.datasets.files.understanding import understand

_MOST_WATCHED = 8
"""The most columns that are read only to see whether patients have several rows, of either sort."""


def read_table(path: Path, reading: Reading) -> CohortTable:
    """Parse a cohort file. Raises `InputError` for all that it would otherwise have to guess."""
    try:
        return understand(_read_cells(path, reading), reading)
    except InputError as error:
        raise InputError(f"Cannot use {reading.file}: {error}") from None
    finally:
        pa.default_memory_pool().release_unused()


def read_column(path: Path, reading: Reading, table: CohortTable, name: str) -> tuple[Cells, NDArray[np.int64]]:
    """Any column of the file behind a table, and the numbers of its rows."""
    # The predictors are read with it, since one of them may be all that shows the decimal mark.
    predictors = [name, *(column.name for column in table.columns)]
    widened = Reading(**reading.reading_options(predictors=predictors, drop=(), patient=False))
    with ExitStack() as stack:
        names = _names(open_rows(path, reading, stack), widened)
    if name_key(name) not in map(name_key, names):
        raise InputError(
            f"{reading.file} has no column {name!r}.{did_you_mean(name, names)} Its columns are {listing(names, 30)}."
        )
    try:
        parts = _read_cells(path, widened)
    except InputError as error:
        raise InputError(f"Cannot use {name!r} of {reading.file}: {error}") from None
    return next(cells for cells in parts.predictors if name_key(cells.name) == name_key(name)), parts.row_numbers


def _read_cells(path: Path, reading: Reading) -> Parts:
    row_numbers = array("q")
    try:
        with ExitStack() as stack:
            file_rows = open_rows(path, reading, stack)
            names = _names(file_rows, reading)
            collectors = {
                place: Collector(names[place], reading.missing_keys(names[place]), reading.decimal)
                for place in _chosen(names, reading)
            }
            patients = {
                place: LabelCollector(names[place], reading.missing_keys(names[place]), "point")
                for place in _columns_of_patients(names, reading)
            }
            left_out = {
                place: Collector(names[place], reading.missing_keys(names[place]), reading.decimal)
                for place in _telling_columns(names, reading)
                if place not in collectors and place not in patients
            }
            for block in map(_without_empty_rows, file_rows.blocks):
                if len(block.row_numbers):
                    row_numbers.frombytes(block.row_numbers.astype(np.int64).tobytes())
                    for place, collector in (*collectors.items(), *patients.items(), *left_out.items()):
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
    decimal = reading.decimal or _decimal_mark(collectors.values(), file_rows)
    notes = file_rows.notes + ["decimal commas"] * (decimal == "comma")

    def finished(place: int, collector: Collector) -> Cells:
        cells = collector.finish(decimal, file_rows.value_labels.get(file_rows.names[place], {}))
        return replace(
            cells, is_named=bool(tidy(file_rows.names[place])), is_date=file_rows.names[place] in file_rows.dates
        )

    columns = [(place, finished(place, collector)) for place, collector in collectors.items()]
    n_outcomes = 1 + len(reading.time_keys)
    predictors = []
    for place, cells in columns[n_outcomes:]:
        if place == 0 and not cells.is_named and not reading.predictors and _are_row_names(cells):
            notes.append("row names left out")
        elif cells.is_named or not cells.is_missing.all():
            predictors.append(cells)
    if not predictors:
        raise InputError("no column is left as a predictor.")
    identifiers = [finished(place, collector) for place, collector in patients.items()]
    return Parts(
        row_numbers=np.frombuffer(row_numbers, dtype=np.int64),
        outcome=columns[0][1],
        times=[cells for _, cells in columns[1:n_outcomes]],
        predictors=predictors,
        patient=None if reading.patient_key is None else identifiers.pop(),
        identifiers=identifiers,
        left_out=[finished(place, collector) for place, collector in left_out.items()],
        notes=notes,
        cautions=[],
    )


def _columns_of_patients(names: list[str], reading: Reading) -> list[int]:
    """The place of the column that the option `patient` names, or without it, of those that it might name."""
    if reading.patient is not None:
        return [place for place, name in enumerate(names) if name_key(name) == reading.patient_key]
    outcomes = (reading.outcome_key, *reading.time_keys)
    likely = [place for place, name in enumerate(names) if is_patient_name(name) and name_key(name) not in outcomes]
    return likely[:_MOST_WATCHED]


def _telling_columns(names: list[str], reading: Reading) -> list[int]:
    """The places of columns that may show start times or kinds of event, and so are read even if left out."""
    if reading.time is None or reading.patient is False:
        return []
    named = [place for place, name in enumerate(names) if is_start_name(name) or is_kind_of_event_name(name)]
    dropped = [place for place, name in enumerate(names) if name_key(name) in reading.keys("drop")]
    return list(dict.fromkeys([*named, *dropped]))[:_MOST_WATCHED]


def _named_columns(reading: Reading) -> list[tuple[str, str]]:
    """Each option that names a column, with the name."""
    named = [("outcome", reading.outcome), *(("time", name) for name in reading.time_names)]
    if reading.patient_key is not None:
        named.append(("patient", str(reading.patient)))
    for option in ("predictors", "drop", "categorical", "numeric"):
        named += [(option, name) for name in getattr(reading, option)]
    if isinstance(reading.missing_values, dict):
        named += [("missing_values", name) for name in reading.missing_values if name != EVERY_COLUMN]
    return [(option, str(name)) for option, name in named]


def _names(file_rows: FileRows, reading: Reading) -> list[str]:
    """The columns' names. One goes by its place, as `column_3`, if it has no name or an option calls it so."""
    by_place = {name_key(name) for _, name in _named_columns(reading)} - set(map(name_key, file_rows.names))
    return [
        f"column_{place}" if not tidy(name) or f"column_{place}" in by_place else tidy(name)
        for place, name in enumerate(file_rows.names, 1)
    ]


def _chosen(names: list[str], reading: Reading) -> list[int]:
    """The places of the outcome, any time and the predictors, these in the order of their names."""
    keys = [name_key(name) for name in names]
    counts = Counter(keys)
    for option, name in _named_columns(reading):
        if name_key(name) not in counts:
            if reading.is_second_cohort:
                raise InputError(
                    f"it has no column {name!r}, which the first cohort has.{did_you_mean(name, names)} "
                    f"Its columns are {listing(names, 30)}."
                )
            raise no_column(name, option, names)
    if reading.horizon is not None and reading.time is None:
        likely = [f", as in {setting('time', key)}" for key in keys if is_follow_up_name(key)]
        raise InputError(
            "a horizon needs the column with the length of follow-up, which would otherwise be left among the "
            f"predictors. Name it in scenario.time{likely[0] if likely else ''}."
        )
    outcomes = [reading.outcome_key, *reading.time_keys]
    patient = [] if reading.patient_key is None else [reading.patient_key]
    predictors = (reading.keys("predictors") or set(keys)) - reading.keys("drop") - {*outcomes, *patient}
    chosen = [*outcomes, *sorted(predictors)]
    for key in (*chosen, *patient):
        if counts[key] > 1:
            places = [place for place, other in enumerate(keys, 1) if other == key]
            later = [f"column_{place}" for place in places[1:]]
            raise InputError(
                f"columns {' and '.join(map(str, places))} are all named {key!r}, letter case and spaces apart. Rename "
                f"them in the file, or to keep only the first, set {setting('drop', [*reading.drop, *later])}."
            )
    place_of = {key: place for place, key in enumerate(keys)}
    return [place_of[key] for key in chosen]


def _are_row_names(cells: Cells) -> bool:
    """Whether every row has a word or a whole number of its own, as R and pandas write in an unnamed first column."""
    is_word = cells.words != NO_WORD
    numbers = cells.numbers[~is_word]
    n_distinct = len(np.unique(numbers)) + len(np.unique(cells.words[is_word]))
    return n_distinct == len(is_word) and bool((numbers == np.round(numbers)).all())


def _without_empty_rows(block: RowBlock) -> RowBlock:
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
    return RowBlock(block.row_numbers[~is_empty], [values.filter(~is_empty) for values in block.columns])


def _decimal_mark(collectors: Collection[Collector], file_rows: FileRows) -> str | None:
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
            if mark != file_rows.usual_decimal:
                raise InputError(
                    f"column {column.name!r} has {text!r} in row {row:,}, which may have decimals or thousands. "
                    "Name the decimal mark with scenario.decimal=point or scenario.decimal=comma."
                )
    return file_rows.usual_decimal
