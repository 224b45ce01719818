"""From a file's cells to a table, or to one message with everything that stands in the way."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from benchkit import InputError
from benchkit_plugins.datasets.files.advice import Advice, Unusable
from benchkit_plugins.datasets.files.cells import Cells
from benchkit_plugins.datasets.files.cohort_table import CohortTable, Column
from benchkit_plugins.datasets.files.columns import as_predictor
from benchkit_plugins.datasets.files.gaps import settle_gaps
from benchkit_plugins.datasets.files.horizon import check_horizon, is_copy_of_time
from benchkit_plugins.datasets.files.intervals import (
    find_intervals,
    join_intervals,
    late_entry,
    refusal,
    stops_without_starts,
)
from benchkit_plugins.datasets.files.outcomes import as_outcome
from benchkit_plugins.datasets.files.parts import Parts
from benchkit_plugins.datasets.files.patients import (
    FEWEST_PATIENTS,
    copies_among,
    find_repeats,
    patient_numbers,
    settle_repeats,
)
from benchkit_plugins.datasets.files.reading import Reading
from benchkit_plugins.datasets.files.spelling import listing, name_key
from benchkit_plugins.datasets.files.times import UnusableTime, as_time, read_times

T = TypeVar("T")


def understand(parts: Parts, reading: Reading) -> CohortTable:
    """Settle what a row is, then the missing values, and then each column's type.

    What a row is gets a message of its own, since the advice about the columns would mislead until that is settled.
    """
    given_start = _settle_time(parts, reading)
    has_repeats = reading.patient is not False and _settle_patients(parts, given_start, reading)
    if not parts.predictors:
        raise InputError("no column is left as a predictor.")
    table = _settle_columns(parts, reading)
    if reading.patient is None and not has_repeats and (copies := copies_among(table)):
        return replace(table, cautions=(*table.cautions, copies))
    return table


def _settle_time(parts: Parts, reading: Reading) -> Cells | None:
    """Leave one column of times. If there were two, return the start."""
    if not parts.times:
        return None
    try:
        times = read_times(parts.times, parts.row_numbers, reading)
    except UnusableTime as error:
        raise _only_problem(error.column, error.fault, parts, reading) from None
    parts.times = [times.length]
    parts.notes += times.notes
    return times.start


def _settle_patients(parts: Parts, given_start: Cells | None, reading: Reading) -> bool:
    """Refuse, join or note the rows that are one patient's. Returns whether there are any."""
    repeats = find_repeats(parts)
    if parts.times and (intervals := find_intervals(parts, given_start, repeats)):
        if parts.patient is None or repeats is None:
            raise InputError(refusal(intervals, reading.time_names[-1], repeats))
        join_intervals(parts, intervals, repeats, _events(parts, reading))
        return True
    if repeats is not None:
        settle_repeats(repeats, parts)
    if parts.times and given_start is None:
        caution = late_entry(parts)
        if caution is None and repeats is not None and parts.patient is not None:
            caution = stops_without_starts(parts, repeats)
        parts.cautions += [caution] if caution else []
    return repeats is not None


def _events(parts: Parts, reading: Reading) -> NDArray[np.bool_]:
    """Which rows end in the event or in a competing one, before anything is done about gaps."""
    is_known, is_event = ~parts.outcome.is_missing, np.zeros(len(parts.row_numbers), dtype=bool)
    try:
        outcome = as_outcome(parts.outcome.only(is_known), parts.row_numbers[is_known], reading, None)
    except Unusable as fault:
        raise _only_problem(parts.outcome.name, fault, parts, reading) from None
    is_event[is_known] = outcome.column.values
    if outcome.competing is not None:
        is_event[is_known] |= outcome.competing.values == 1
    return is_event


def _only_problem(column: str, fault: Unusable, parts: Parts, reading: Reading) -> InputError:
    advice = Advice(reading, [cells.name for cells in parts.predictors])
    advice.add(column, fault)
    return InputError(advice.message())


def _settle_columns(parts: Parts, reading: Reading) -> CohortTable:
    """Empties `parts.predictors` as it goes, to free them."""
    advice = Advice(reading, [cells.name for cells in parts.predictors])
    never_filled = [parts.outcome, *parts.times, *filter(None, [parts.patient])]
    gaps = settle_gaps(never_filled, parts.predictors, parts.row_numbers, reading, advice)
    if not gaps.kept.any():
        raise InputError("no row has both a time and a status.")
    row_numbers = parts.row_numbers[gaps.kept]

    def understood(cells: Cells, read: Callable[..., T], *arguments: object) -> T | None:
        try:
            return read(cells if gaps.kept.all() else cells.only(gaps.kept), row_numbers, *arguments)
        except Unusable as fault:
            advice.add(cells.name, fault)
            return None

    time = understood(parts.times[0], as_time, parts.predictors) if parts.times else None
    outcome = understood(parts.outcome, as_outcome, reading, None if time is None else time.values)
    patients = None if parts.patient is None else understood(parts.patient, _as_patients)
    predictors = []
    while parts.predictors:
        cells = parts.predictors.pop(0)
        if cells.name not in gaps.refused and (column := understood(cells, as_predictor, reading)):
            predictors.append(column)
    if time is not None:
        _check_follow_up(time, None if outcome is None else outcome.column, predictors, reading, advice)
    if advice.problems or outcome is None:
        raise InputError(advice.message())
    status, competing = outcome.column, outcome.competing
    if time is not None and reading.horizon is not None:
        status = replace(status, values=status.values * (time.values <= reading.horizon))
        if competing is not None:
            competing = replace(competing, values=competing.values * (time.values <= reading.horizon))
            if not competing.values.any():
                raise InputError(
                    f"nobody has the competing event, {competing.levels[1]!r}, by the horizon. "
                    "List it in the option censored instead, or choose a later horizon."
                )
        time = replace(time, values=np.minimum(time.values, reading.horizon))
    cautions = (*filter(None, [outcome.caution]), *parts.cautions, *gaps.cautions)
    notes = (", ".join(parts.notes), *gaps.notes)
    return CohortTable(
        tuple(predictors), status, notes, cautions, time, patients, competing=competing, row_numbers=row_numbers
    )


def _as_patients(cells: Cells, row_numbers: NDArray[np.int64]) -> Column | None:
    """None if each patient has one row, which makes the table that of a file without this column."""
    if cells.is_missing.all():
        raise Unusable("says whose row each is, but has no values.")
    patients = patient_numbers(cells)
    if (n_patients := patients.max() + 1) == len(patients):
        return None
    if n_patients < FEWEST_PATIENTS:
        raise Unusable(f"says whose row each is, but has only {listing(cells.distinct_texts()[0])}. Name another.")
    return Column(cells.name, patients)


def _check_follow_up(
    time: Column, outcome: Column | None, predictors: list[Column], reading: Reading, advice: Advice
) -> None:
    for column in predictors:
        if name_key(column.name) not in reading.keys("numeric") and is_copy_of_time(column, time.values):
            reason = f"rises and falls with the time, {time.name!r}, so as a predictor it gives the outcome away."
            advice.add(column.name, Unusable(reason))
    if outcome is not None:
        try:
            check_horizon(time.values, outcome.values, reading.horizon)
        except Unusable as fault:
            advice.add(time.name, fault)
