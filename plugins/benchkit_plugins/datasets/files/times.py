"""The length of follow-up, from a column of numbers, from one of durations such as `660 days`, or from two of dates."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchkit_plugins.datasets.files.advice import Unusable
from benchkit_plugins.datasets.files.cells import NO_WORD, Cells
from benchkit_plugins.datasets.files.cohort_table import Column, Floats
from benchkit_plugins.datasets.files.columns import example, marks_in
from benchkit_plugins.datasets.files.dates import ORDERS, readings_of, suits_all_orders
from benchkit_plugins.datasets.files.reading import Reading
from benchkit_plugins.datasets.files.spelling import name_key, number_label, read_number, setting, shorten
from benchkit_plugins.datasets.files.suspects import odd_labels

_UNITS = {
    "days": "d|days?|tage?n?|jours?",
    "weeks": "w|wks?|weeks?|wochen?",
    "months": "mos?|mths?|mons?|months?|monate?n?|mois",
    "years": "y|yrs?|years?|jahre?n?|ans?",
    "hours": "h|hrs?|hours?",
    "minutes": "mins?|minutes?",
    "seconds": "s|secs?|seconds?",
}
_WITH_UNIT = re.compile(r"([-+−]?[\d.,' ]*\d) ?([a-z]+)\.?")
# As pandas and Python write a timedelta. Python leaves out the days when there are none.
_DAYS_AND_CLOCK = re.compile(r"(?:(-?\d+) days?,? \+?)?(\d\d?):(\d\d):(\d\d(?:\.\d+)?)")
_DIGITS_OF_A_DATE = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])|([0-2]?\d|3[01])([0-2]\d|3[01])(19|20)?\d\d|\d\d?(0[1-9]|1[0-2])([0-2]\d|3[01])"
)
_DAYS_TO_2040 = 70 * 365
"""From 1970. A later start is likely to be a year of two digits, in the wrong century."""

Rows = NDArray[np.int64]


class UnusableTime(Exception):
    """One of the columns of the time cannot be used."""

    def __init__(self, column: str, reason: str, unknown: Sequence[str] = ()) -> None:
        self.column, self.fault = column, Unusable(reason, unknown)


class Times(NamedTuple):
    length: Cells
    """Each row's length of follow-up. What is no number here is named later, with the file's other problems."""
    start: Cells | None = None
    """If two columns were given, the first, in the unit of `length`."""
    notes: tuple[str, ...] = ()


class _Duration(NamedTuple):
    unit: str
    amounts: dict[str, float]
    """Under each decimal mark that makes a number of it."""


def read_times(columns: Sequence[Cells], rows: Rows, reading: Reading) -> Times:
    """From the one or two columns that `reading.time` names. Raises `UnusableTime`."""
    if len(columns) == 1:
        return Times(_without_unit(columns[0], rows, reading))
    first, last = columns
    for cells in columns:
        if cells.is_missing.all():
            raise UnusableTime(cells.name, "is part of the time, but has no values.")
    if any(map(_holds_dates, columns)):
        (start, end), notes = _days(columns, rows, reading)
        name = f"days from {first.name} to {last.name}"
    else:
        start, end = (_plain_numbers(cells, rows) for cells in columns)
        name, notes = f"{last.name} minus {first.name}", ()
    # Rounding keeps equal lengths tied, whatever the last bits of their ends.
    length = np.round(end - start, 9)
    if (negative := length < 0).any():
        mend = "Correct the file."
        if not (length > 0).any():
            mend = f"Name the start first: {setting('time', [name_key(last.name), name_key(first.name)])}."
        if _holds_dates(first) and (start[negative] > _DAYS_TO_2040).any():
            mend += " Years of two digits run from 1969 to 2068, so write earlier ones with four."
        raise UnusableTime(
            last.name,
            f"is before {first.name!r} in {negative.sum():,} of the rows ({example(last, negative, rows)}, against "
            f"{shorten(first.text(int(negative.argmax())))!r}). Follow-up cannot end before it starts. {mend}",
        )
    return Times(Cells.of_numbers(name, length), Cells.of_numbers(first.name, start), notes)


def as_time(cells: Cells, row_numbers: NDArray[np.int64], predictors: Sequence[Cells]) -> Column:
    """Each patient's length of follow-up. If it holds dates, one of the predictors may hold the dates of entry."""
    is_word = cells.words != NO_WORD
    if cells.is_date or (np.isnan(cells.numbers).all() and odd_labels("", cells.spellings, 10**6)):
        both = [name_key(column.name) for column in (*predictors, cells) if _holds_dates(column)]
        raise Unusable(
            f"is the time, but holds dates or text ({example(cells, ~cells.is_missing, row_numbers)}). Name one column "
            "with the length of follow-up, or two with the dates of entry and of the event or last contact"
            + (f", as in {setting('time', both)}." if len(both) == 2 else ", as [entry,exit].")
        )
    if is_word.any():
        raise Unusable(
            f"is the time, but has a value that is no number ({example(cells, is_word, row_numbers)}).",
            unknown=marks_in(cells, is_word) if not is_word.all() else (),
        )
    if np.isnan(cells.numbers).any():
        raise Unusable("is the time, but has no values.")
    if (negative := cells.numbers < 0).any():
        raise Unusable(_below_zero(cells, negative, row_numbers), unknown=marks_in(cells, negative))
    return Column(cells.name, cells.numbers)


def _holds_dates(cells: Cells) -> bool:
    """Whether most of a column's first values are dates, in words or as YYYYMMDD."""
    texts = [cells.text(place) for place in np.flatnonzero(~cells.is_missing)[:50]]
    return sum(1 for text in texts if readings_of(text)) > len(texts) / 2


def _plain_numbers(cells: Cells, rows: Rows) -> Floats:
    if (is_word := cells.words != NO_WORD).any():
        raise UnusableTime(
            cells.name,
            "is part of the time, but has a value that is no number and no whole date "
            f"({example(cells, is_word, rows)}). Write dates as 2024-01-31.",
            marks_in(cells, is_word) if is_word.mean() < 0.5 else (),
        )
    distinct = np.unique(cells.numbers[~cells.is_missing])
    if distinct[0] > 10_000 and all(_DIGITS_OF_A_DATE.fullmatch(number_label(value)) for value in distinct):
        raise UnusableTime(
            cells.name,
            f"looks like dates written as bare digits ({example(cells, ~cells.is_missing, rows)}), which cannot be "
            "subtracted. Write them as 2024-01-31.",
        )
    return cells.numbers


def _days(columns: Sequence[Cells], rows: Rows, reading: Reading) -> tuple[list[Floats], tuple[str, ...]]:
    """Both columns as days, in the one order of day and month that suits them all, and a note of that order."""
    distinct = [cells.distinct_texts() for cells in columns]
    readings = [[readings_of(text) for text in texts] for texts, _ in distinct]
    orders = [reading.date_order] if reading.date_order else list(ORDERS)
    for cells, (_, codes), dates in zip(columns, distinct, readings, strict=True):
        _refuse_other_values(cells, _by_row([not date for date in dates], codes, False), rows)
        fits = {order: _by_row([order in date for date in dates], codes, True) for order in orders}
        best = max(orders, key=lambda order: fits[order].sum())
        if not fits[best].all():
            source = "as scenario.date_order says" if reading.date_order else "as the other dates are"
            raise UnusableTime(
                cells.name,
                f"has a date that is not written as {ORDERS[best]}, {source} ({example(cells, ~fits[best], rows)}). "
                "Write all dates in one way, such as 2024-01-31.",
            )
        orders = [order for order in orders if fits[order].all()]
    is_open = [[not suits_all_orders(date) for date in dates] for dates in readings]
    if reading.date_order is None:
        for cells, (texts, codes), dates, flags in zip(columns, distinct, readings, is_open, strict=True):
            differs = [len({date[order] for order in orders}) > 1 for date in dates]
            if any(differs):
                raise _ambiguous(cells, _by_row(differs, codes, False), rows, orders)
            if any(flags) and any(re.match(r"\d{4}\D", text) for text in texts):
                raise _half_converted(cells, _by_row(flags, codes, False), rows, orders[0])
    days = [
        _by_row([date[orders[0]] for date in dates], codes, np.nan)
        for (_, codes), dates in zip(distinct, readings, strict=True)
    ]
    return days, (f"dates read as {ORDERS[orders[0]]}",) if any(map(any, is_open)) else ()


def _refuse_other_values(cells: Cells, is_other: NDArray[np.bool_], rows: Rows) -> None:
    if is_other.any():
        raise UnusableTime(
            cells.name,
            "is part of the time, but has a value that is no date from 1901 to 2099 "
            f"({example(cells, is_other, rows)}). Write dates as 2024-01-31.",
            marks_in(cells, is_other) if is_other.mean() < 0.5 else (),
        )


def _ambiguous(cells: Cells, where: NDArray[np.bool_], rows: Rows, orders: Sequence[str]) -> UnusableTime:
    choices = ", or ".join(f"{setting('date_order', order)} for {ORDERS[order]}" for order in orders)
    reason = f"has dates that can be read in more than one way ({example(cells, where, rows)}). Set {choices}."
    return UnusableTime(cells.name, reason)


def _half_converted(cells: Cells, where: NDArray[np.bool_], rows: Rows, order: str) -> UnusableTime:
    return UnusableTime(
        cells.name,
        f"has dates in two forms: some start with the year, but {example(cells, where, rows)}. A spreadsheet does "
        "that when it takes days for months, and then the dates that it converted are wrong. "
        f"If all are right, set {setting('date_order', order)}.",
    )


def _without_unit(cells: Cells, rows: Rows, reading: Reading) -> Cells:
    """A column of durations as numbers, with the unit in its name. Any other column as it is."""
    if not cells.spellings:
        return cells
    texts, codes = cells.distinct_texts()
    found = [_duration(text) for text in texts]
    is_duration = _by_row([duration is not None for duration in found], codes, False)
    # Times of day alone are no durations.
    if is_duration.sum() <= (codes >= 0).sum() / 2 or not any(re.search("[a-zA-Z]", text) for text in texts):
        return cells
    units = _by_row([duration.unit if duration else "" for duration in found], codes, "")
    names, counts = np.unique(units[is_duration], return_counts=True)
    unit = str(names[counts.argmax()])
    if (is_other := (codes >= 0) & (units != unit)).any():
        raise UnusableTime(
            cells.name,
            f"is the time, in {unit}, but {example(cells, is_other, rows)}. Write every time in the same unit.",
            marks_in(cells, is_other & ~is_duration & (cells.words != NO_WORD)),
        )
    amounts = [duration.amounts for duration in found if duration]
    allowed = [reading.decimal] if reading.decimal else ["point", "comma"]
    marks = [mark for mark in allowed if all(mark in amount for amount in amounts)]
    doubtful = [len({amount[mark] for mark in marks}) != 1 for amount in amounts]
    if any(doubtful):
        has_mark = _by_row([bool(re.search(r"\d[.,]\d", text)) for text in texts], codes, False)
        raise UnusableTime(
            cells.name,
            f"is the time, but its decimal mark is not clear ({example(cells, has_mark, rows)}). Use one mark "
            "throughout, and name it with scenario.decimal=point or scenario.decimal=comma.",
        )
    length = _by_row([amount[marks[0]] for amount in amounts], codes, np.nan)
    if (negative := length < 0).any():
        raise UnusableTime(cells.name, _below_zero(cells, negative, rows), marks_in(cells, negative))
    return Cells.of_numbers(cells.name if unit in cells.name.casefold() else f"{cells.name}, in {unit}", length)


def _below_zero(cells: Cells, negative: NDArray[np.bool_], rows: Rows) -> str:
    """Why a column with negative times cannot be used."""
    return (
        f"is the time, but is below zero in {negative.sum():,} of the rows ({example(cells, negative, rows)}). "
        "Follow-up cannot end before it starts: correct the file, or leave out those rows by marking their times as "
        "unknown."
    )


def _duration(text: str) -> _Duration | None:
    text = text.casefold()
    if match := _DAYS_AND_CLOCK.fullmatch(text):
        days = int(match[1] or 0) + (3600 * int(match[2]) + 60 * int(match[3]) + float(match[4])) / 86_400
        return _Duration("days", {"point": days, "comma": days})
    if match := _WITH_UNIT.fullmatch(text):
        amounts = {mark: value for mark, value in read_number(match[1])._asdict().items() if value is not None}
        for unit, spellings in _UNITS.items():
            if amounts and re.fullmatch(spellings, match[2]):
                return _Duration(unit, amounts)
    return None


def _by_row(values: Sequence[object], codes: Rows, for_gaps: object) -> NDArray[Any]:
    """One value for each distinct text, spread over the rows. A gap's code, −1, picks the last."""
    return np.array([*values, for_gaps])[codes]
