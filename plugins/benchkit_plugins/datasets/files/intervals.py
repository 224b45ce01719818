"""Notice start and stop times: a patient's follow-up in several rows, as R's `Surv(start, stop, event)` takes it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchkit_plugins.datasets.files.cells import Cells
from benchkit_plugins.datasets.files.cohort_table import Floats
from benchkit_plugins.datasets.files.parts import Parts
from benchkit_plugins.datasets.files.patients import Integers, Repeats
from benchkit_plugins.datasets.files.spelling import name_key, setting
from benchkit_plugins.datasets.files.suspects import is_start_name

_FEWEST_LINKS = 3


class Intervals(NamedTuple):
    """When each row starts and stops."""

    start_name: str
    start: Floats
    stop: Floats
    n_patients: int


def find_intervals(parts: Parts, given_start: Cells | None, repeats: Repeats | None) -> Intervals | None:
    """The start is the first of two columns of time, or else any column that takes up where another row stopped."""
    (time,) = parts.times
    for cells in [*parts.predictors, *parts.left_out] if given_start is None else [given_start]:
        start = cells.numbers
        stop = time.numbers if given_start is None else start + time.numbers
        if not np.mean(start < stop) > 0.8:
            continue
        if repeats is None:
            n_patients = len(start) - _n_links_between_neighbours(start, stop)
            if n_patients < len(start):
                return Intervals(cells.name, start, stop, n_patients)
        elif _follow_each_other(start, stop, repeats.patients, given_start is None and is_start_name(cells.name)):
            return Intervals(cells.name, start, stop, repeats.n_patients)
    return None


def refusal(intervals: Intervals, stop_name: str, repeats: Repeats | None) -> str:
    """Why the rows cannot be used as they are, and how they can."""
    count = str(repeats or f"{intervals.n_patients:,} patients seem to have {len(intervals.start):,} rows")
    if repeats is None:
        mend = "name the patients' column in scenario.patient, and add one to the file if it has none"
    else:
        mend = f"set {setting('patient', name_key(repeats.name))}"
    return (
        f"{count}, and {intervals.start_name!r} and {stop_name!r} are start and stop times. Taken for a patient "
        "followed from time 0, each row would give a wrong risk, whichever columns are dropped. Predictors that change "
        "with time, and repeated events, are not modelled.\n"
        f"To predict each patient's first event from the predictors of their first row, {mend}."
    )


def join_intervals(parts: Parts, intervals: Intervals, repeats: Repeats, is_event: NDArray[np.bool_]) -> None:
    """Leave one row for each patient: the predictors at their start, and the time from then to their first event."""
    patients = repeats.patients
    # A row with no start goes first, and so leaves its patient without a time.
    order = np.lexsort((np.nan_to_num(intervals.start, nan=-np.inf), patients))
    is_first = np.append(True, patients[order][1:] != patients[order][:-1])
    # A gap ends the follow-up too, and is then dealt with as any gap in the outcome is.
    ends = (is_event | parts.outcome.is_missing | np.isnan(intervals.stop))[order] | np.append(is_first[1:], True)
    first_rows, ending_rows = order[is_first], order[ends]
    last_rows = ending_rows[np.unique(patients[ending_rows], return_index=True)[1]]
    (time,) = parts.times
    length = np.round(intervals.stop[last_rows] - intervals.start[first_rows], 9)
    parts.times = [replace(time.only(last_rows), numbers=length)]
    parts.outcome = parts.outcome.only(last_rows)
    parts.predictors = [cells.only(first_rows) for cells in parts.predictors if cells.name != intervals.start_name]
    parts.patient = parts.patient and parts.patient.only(first_rows)
    parts.row_numbers = parts.row_numbers[first_rows]
    parts.cautions.append(
        f"{repeats}, with start and stop times. Each patient counts once, with the predictors of their first row, and "
        "the time from its start to their first event or their last stop."
    )


def late_entry(parts: Parts) -> str | None:
    """A caution if a column is named as a start time is, and behaves as one, though no patient has two rows."""
    (time,) = parts.times
    for cells in (*parts.predictors, *parts.left_out):
        start = cells.numbers
        if is_start_name(cells.name) and (start > 0).any() and not (start > time.numbers).any():
            both = setting("time", [name_key(cells.name), name_key(time.name)])
            return (
                f"{cells.name!r} looks like the time at which follow-up starts, but everyone is taken to be at risk "
                f"from 0. Late entry is not modelled. To count the time from each patient's own start, set {both}."
            )
    return None


def stops_without_starts(parts: Parts, repeats: Repeats) -> str | None:
    """A caution if a patient's times rise from row to row, as stop times do, though no start time was found."""
    (time,) = parts.times
    order = np.argsort(repeats.patients, kind="stable")
    steps = np.diff(time.numbers[order])[np.diff(repeats.patients[order]) == 0]
    if not np.mean(steps > 0) > 0.9:
        return None
    return (
        f"{time.name!r} rises through each patient's rows, and each row is taken to be followed from time 0. If these "
        "are stop times, the risks are wrong: name the start too in scenario.time, as [start,stop]."
    )


def _follow_each_other(start: Floats, stop: Floats, patients: Integers, is_named_so: bool) -> bool:
    """Whether a patient's rows start where the last stopped, or a day later. A telling name allows longer breaks."""
    order = np.lexsort((stop, patients))
    breaks = (start[order][1:] - stop[order][:-1])[patients[order][1:] == patients[order][:-1]]
    if is_named_so:
        return bool(np.mean(breaks > -1e-6) > 0.8)
    return len(breaks) >= _FEWEST_LINKS and any(np.mean(abs(breaks - step) < 1e-6) > 0.8 for step in (0, 1))


def _n_links_between_neighbours(start: Floats, stop: Floats) -> int:
    """How many rows start where the row above stopped, or 0 if they are as few as chance would make them."""
    links = int(np.sum(abs(start[1:] - stop[:-1]) < 1e-6))
    # Rows far apart show how often the two are equal by chance, as they are with few different times.
    by_chance = int(np.sum(abs(start - np.roll(stop, len(stop) // 2)) < 1e-6))
    n_late = int(np.sum(start > np.nanmin(start)))
    is_common = links >= min(0.8 * n_late, 0.2 * len(start))
    return links if is_common and links >= _FEWEST_LINKS and links > 2 * by_chance else 0
