"""Which of a cohort's rows meet a condition on a column of its file, which need not be a predictor."""

import numpy as np
from numpy.typing import NDArray

from benchkit import Condition, InputError, did_you_mean
from benchkit_plugins.datasets.files.cache import derived, existing_file, table_of
from benchkit_plugins.datasets.files.cells import NO_WORD, Cells
from benchkit_plugins.datasets.files.columns import MOST_CODES, levels_of
from benchkit_plugins.datasets.files.reading import Reading
from benchkit_plugins.datasets.files.spelling import listing, name_key, number_label, typed_key

Mask = NDArray[np.bool_]


def members(reading: Reading, condition: Condition) -> Mask:
    """For each row of the table, whether it is in the subgroup. One with a gap there is not, even if that is filled."""
    from benchkit_plugins.datasets.files.reader import read_column

    table, key = table_of(reading), name_key(condition.column)
    if key in (reading.outcome_key, *reading.time_keys):
        raise InputError(
            f"where names {condition.column!r}, which is part of the outcome. A subgroup must be known when the "
            "prediction is made."
        )

    def column() -> Cells:
        cells, row_numbers = read_column(existing_file(reading), reading, table, condition.column)
        assert table.row_numbers is not None
        return cells.only(np.searchsorted(row_numbers, table.row_numbers))

    def build() -> Mask:
        cells = derived(table, f"column {key}", column)
        return _among_levels(cells, condition) if condition.levels else _within_limits(cells, condition)

    return derived(table, repr(condition), build)


def _within_limits(cells: Cells, condition: Condition) -> Mask:
    if len(words := np.unique(cells.words[cells.words != NO_WORD])):
        examples = listing((cells.spellings[word] for word in words), 3)
        raise InputError(
            f"where compares {cells.name!r} with a number, but it has {examples}. "
            "Name its levels, as in 'site=Bern|Graz', or list marks for a gap in scenario.missing_values."
        )
    return condition.holds(cells.numbers)


def _among_levels(cells: Cells, condition: Condition) -> Mask:
    """A level that the file gives both a code and a label is known by either."""
    codes, levels = levels_of(cells)
    numbers, first_rows = np.unique(cells.numbers, return_index=True)
    code_of = {number_label(it): codes[row] for it, row in zip(numbers, first_rows, strict=True) if not np.isnan(it)}
    code_of |= {typed_key(level): code for code, level in enumerate(levels)}
    for level in condition.levels:
        if typed_key(level) not in code_of:
            known = f"{did_you_mean(level, levels)} It has {listing(levels)}." if len(levels) <= MOST_CODES else ""
            raise InputError(f"where names {level!r}, which no row has in {cells.name!r}.{known}")
    is_named = np.isin(codes, [code_of[typed_key(level)] for level in condition.levels])
    return np.asarray((is_named != condition.negated) & (codes >= 0))
