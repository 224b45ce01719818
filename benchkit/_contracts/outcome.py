"""The outcome of a time-to-event study. A binary outcome is a plain array of 0 and 1."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from numbers import Real
from typing import Any

import numpy as np

from benchkit._contracts.plugin import Floats, frozen
from benchkit._errors import FitError, InputError

# No library picks one of these by itself, so an array that has one counts in it. Seconds and less are pandas' ticks.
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


def checked_horizon(y: Any, horizon: Any) -> float | None:
    """The horizon that a caller gave with these outcomes, or None for binary ones."""
    if not isinstance(y, Survival):
        refuse_records(y)
        if horizon is not None:
            raise InputError("A horizon goes with a time to event. Give y as benchkit.Survival(time, event).")
        return None
    if isinstance(horizon, timedelta | np.timedelta64):
        raise InputError(
            f"horizon must be a plain number, not {horizon!r}. If the times were durations, it is in days."
        )
    if not (isinstance(horizon, Real) and float(horizon) > 0):
        raise InputError(f"horizon must be a time above 0, the one by which the risks apply, not {horizon!r}.")
    if not y.event[y.time <= float(horizon)].any():
        raise InputError(f"y has no event by the horizon, {horizon:g}. Are the times in the same unit as the horizon?")
    if horizon > y.time.max():
        raise InputError(
            f"The horizon, {horizon:g}, is past the last follow-up, {y.time.max():g}. Give an earlier one."
        )
    return float(horizon)


def censoring_weights(y: Survival, horizon: float, share: Floats | None = None) -> Floats:
    """Shares that sum to 1: none for a row lost before the horizon, whose share goes to those followed for longer.

    They are inverse probabilities of censoring, by Kaplan and Meier. At equal times, events come before losses.
    `share` is what each row stands for before any is lost. By default all stand for the same.
    """
    if share is not None and not share.all():
        counts, weights = share > 0, np.zeros(len(y))
        weights[counts] = censoring_weights(y[counts], horizon, share[counts])
        return weights
    size = np.ones(len(y)) if share is None else share
    lost = (y.event == 0) & (y.time < horizon)
    moment = np.unique(np.minimum(y.time, horizon), return_inverse=True)[1]
    leaving, losses = np.bincount(moment, size), np.bincount(moment, size * lost)
    if losses[-1]:
        raise FitError(f"no row is followed until the horizon, {horizon:g}, so the outcomes by then are unknown")
    later = leaving[:0:-1].cumsum()[::-1]
    gain = np.append(1.0, np.cumprod(1 + losses[:-1] / later))
    return np.where(lost, 0.0, gain[moment] * size / size.sum())


def refuse_records(y: Any) -> None:
    """Name the cause where `y` is a structured array, as scikit-survival makes for a time to event."""
    dtype = getattr(y, "dtype", None)
    if dtype is None or len(names := getattr(dtype, "names", None) or ()) < 2:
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
    # A missing duration of pandas is a date too, and unequal to itself.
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


def frozen_outcome(y: Any) -> Any:
    """An outcome of either kind that cannot be written to."""
    return y if isinstance(y, Survival) else frozen(y)
