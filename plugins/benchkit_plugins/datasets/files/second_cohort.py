"""A second cohort's file, read as the first was, so that a model of the first can be applied to it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from benchkit import InputError
from benchkit_plugins.datasets.files.cache import derived, table_of
from benchkit_plugins.datasets.files.cohort_table import CohortTable, Column
from benchkit_plugins.datasets.files.columns import NO_AND_YES, POOLED_LEVEL
from benchkit_plugins.datasets.files.reading import EVERY_COLUMN, Reading
from benchkit_plugins.datasets.files.spelling import listing, name_key, number_label, typed_key


@dataclass(frozen=True, kw_only=True)
class _SecondReading(Reading):
    is_second_cohort: ClassVar[bool] = True


def second_table(first: Reading, file: str) -> CohortTable:
    """The patients of `file`, with the first cohort's predictors and the first cohort's order of levels."""
    table = table_of(first)
    second = table_of(_reading_like(first, table, file))

    def aligned() -> CohortTable:
        unpooled = table_of(Reading(**first.reading_options(merge_rare=0))) if first.merge_rare else table
        columns = zip(second.columns, table.columns, unpooled.columns, strict=True)
        try:
            return replace(second, columns=tuple(_coded_alike(*three) for three in columns))
        except InputError as error:
            raise InputError(f"Cannot use {file} beside {first.file}: {error}") from None

    return derived(second, f"coded as {table.digest} {[column.levels for column in table.columns]}", aligned)


def _reading_like(first: Reading, table: CohortTable, file: str) -> Reading:
    """The second file needs only the columns that are used. Any others that it has are left out."""
    used = {name_key(column.name) for column in table.columns}
    options = first.reading_options(
        file=file,
        predictors=[column.name for column in table.columns],
        drop=(),
        categorical=[column.name for column in table.columns if column.levels],
        numeric=[name for name in first.numeric if name_key(str(name)) in {*used, first.outcome_key}],
        merge_rare=0,
    )
    if isinstance(first.missing_values, dict):
        read = {*used, first.outcome_key, *first.time_keys, first.patient_key, EVERY_COLUMN}
        options["missing_values"] = {name: it for name, it in first.missing_values.items() if name_key(name) in read}
    if Path(file).suffix.lower() != Path(first.file).suffix.lower():
        options |= {"sheet": None, "encoding": None}
    return _SecondReading(**options)


def _coded_alike(column: Column, first: Column, unpooled: Column) -> Column:
    """`unpooled` is the first cohort's column before its rare levels were merged."""
    if not first.levels:
        _check_numbers(column, first)
        return replace(first, values=column.values)
    rare = first.levels.index(POOLED_LEVEL) if POOLED_LEVEL in first.levels else 0
    codes = {
        typed_key(level): first.levels.index(level) if level in first.levels else rare for level in unpooled.levels
    }
    for no, yes in NO_AND_YES if first.is_yes_no else ():
        codes |= dict.fromkeys(no, 0) | dict.fromkeys(yes, 1)
    if unknown := [level for level in column.levels if typed_key(level) not in codes]:
        raise InputError(
            f"{column.name!r} has {listing(unknown)}, for which no model has a coefficient. In the first cohort it "
            f"has {listing(unpooled.levels)}. Recode those rows, or leave them out of the file."
        )
    recoded = np.array([codes[typed_key(level)] for level in column.levels], dtype=first.values.dtype)
    return replace(first, values=recoded[column.values])


def _check_numbers(column: Column, first: Column) -> None:
    if column.levels:
        raise InputError(f"{column.name!r} has {listing(column.levels)}, but numbers in the first cohort. Recode it.")
    codes = np.unique(first.values)
    if len(codes) == 2 and len(others := np.setdiff1d(column.values, codes)):
        raise InputError(
            f"{column.name!r} has {listing(map(number_label, others), 3)}, but only "
            f"{listing(map(number_label, codes))} in the first cohort. Code it in the same way."
        )
