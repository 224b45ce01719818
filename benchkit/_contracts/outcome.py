"""`Survival`, and the two kinds of outcome that a design, a sample or rows can have without naming one."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from typing import Any

import numpy as np

from benchkit._contracts.arrays import Floats, frozen
from benchkit._contracts.outcome_kind import Outcome
from benchkit._errors import InputError
from benchkit._revisions import BUILT_IN

# An array of durations in one of these units keeps it, as someone chose it. Seconds and less may be pandas' own choice.
_CHOSEN_UNITS = ("Y", "M", "W", "D", "h", "m", "generic")


@dataclass(frozen=True, eq=False)
class Survival:
    """Each patient's time of follow-up, and whether it ended in the event (1) or in censoring (0).

    Like an array of binary outcomes, it is read-only, has a length, and gives some of its rows as `y[rows]`.

    Durations of pandas, NumPy or `datetime` become days, so give the horizon in days. Only a NumPy array in a unit from
    minutes to years, such as `timedelta64[h]`, keeps that unit. Dates are refused.
    """

    time: Floats
    event: Floats

    def __post_init__(self) -> None:
        try:
            time, event = frozen(_lengths_of_time(self.time)), frozen(self.event)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"A Survival's time and event must be numbers: {error}") from error
        if time.ndim != 1 or event.shape != time.shape:
            raise InputError(f"A Survival needs one event for each time, but has shapes {time.shape}, {event.shape}.")
        if not (np.isfinite(time) & (time >= 0)).all():
            raise InputError("A Survival's times must be finite, and 0 or more.")
        if not ((event == 0) | (event == 1)).all():
            raise InputError("A Survival's event must be 1 for the event and 0 for censoring.")
        object.__setattr__(self, "time", time)
        object.__setattr__(self, "event", event)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Any) -> "Survival":
        return Survival(self.time[rows], self.event[rows])

    def until(self, horizon: float) -> "Survival":
        """The same patients, with follow-up ended at the horizon. An event at the horizon itself stays."""
        return Survival(np.minimum(self.time, horizon), self.event * (self.time <= horizon))


def implied_kind(horizon: float | None = None, y: Any = None) -> Outcome:
    """The kind of outcome where none is named: a time to event if there is a horizon or a `Survival`, else binary."""
    is_timed = horizon is not None or isinstance(y, Survival)
    return _built_in_kinds()["survival" if is_timed else "binary"]


@cache
def _built_in_kinds() -> dict[str, Outcome]:
    """They are loaded with no registry, since `Points.from_rows` must work in any process and outside any run."""
    from importlib.metadata import distribution

    declared = distribution(BUILT_IN).entry_points.select(group="benchkit.implied_outcomes")
    return {entry.name: entry.load()() for entry in declared}


def refuse_records(y: Any) -> None:
    """Name the cause where `y` is a structured array, as scikit-survival makes for a time to event."""
    names: tuple[str, ...] = getattr(getattr(y, "dtype", None), "names", None) or ()
    if len(names) < 2:
        return
    event = next((name for name in names if np.isin(y[name], (0, 1)).all()), names[0])
    time = next(name for name in names if name != event)
    raise InputError(
        "y is a structured array, as scikit-survival's is. "
        f"Give a time to event as benchkit.Survival(time=y[{time!r}], event=y[{event!r}])."
    )


def _lengths_of_time(time: Any) -> Any:
    """Durations as numbers, and anything else as it is. NumPy alone would count dates and durations in its ticks."""
    values = np.asarray(time)
    objects = values.ravel().tolist() if values.dtype == object else []
    # pandas' missing duration, NaT, is also an instance of `date`. It alone is unequal to itself.
    has_dates = any(isinstance(value, date | np.datetime64) and value == value for value in objects)
    if values.dtype.kind == "M" or has_dates:
        raise InputError(
            "A Survival's time is a length of follow-up, but these are dates. Subtract each patient's date of entry, "
            "as in benchkit.Survival(last_contact - entry, event), which counts in days."
        )
    if any(isinstance(value, timedelta | np.timedelta64) for value in objects):
        return np.reshape([_days(value) for value in objects], values.shape)
    if values.dtype.kind != "m":
        return time
    unit, _ = np.datetime_data(values.dtype)
    counts = values.astype(np.float64) if unit in _CHOSEN_UNITS else values / np.timedelta64(1, "D")
    return np.where(np.isnat(values), np.nan, counts)


def _days(duration: Any) -> float:
    if duration is None:
        return math.nan
    return float(duration / (np.timedelta64(1, "D") if isinstance(duration, np.timedelta64) else timedelta(days=1)))
