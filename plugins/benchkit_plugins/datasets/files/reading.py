"""The options that say how to read a cohort file."""

import math
import os
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal

from benchkit import InputError
from benchkit_plugins.datasets.files.spelling import name_key, setting, typed_key

Label = str | bool | int | float
Names = tuple[str | int, ...] | str

EVERY_COLUMN = "*"
"""In `missing_values`, the key of the marks that hold in all columns."""


@dataclass(frozen=True, kw_only=True)
class Reading:
    """Which file to read, and how. No option holds any of its rows, because options are stored."""

    is_second_cohort: ClassVar[bool] = False
    """True for a file that models are only scored on. A predictor may then be the same in all its rows."""

    file: str = ""
    """The path of a file with one row for each patient, or several if you give `patient`."""
    outcome: str | int = ""
    """The column of the outcome, which has two values unless it is `continuous`. With `time`, it is the status at the
    end of follow-up."""
    continuous: bool = False
    """Whether the outcome is a measurement, whose value is to be predicted. That is never guessed."""
    event: Label | None = None
    """The outcome's value that is the event. Not needed for 0 and 1, no and yes, or false and true, unless the
    column is named like a flag of censoring, such as `censored`, `CNSR` or `alive`."""
    time: str | int | tuple[str | int, ...] | None = None
    """For a time to event, the column with each patient's length of follow-up, as `660` or `660 days`. Or two columns,
    as in `[entry,exit]`, for the time from the first to the second. Between dates that is in days."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in the dates of `time`. Needed when only dates such as `01/02/2024` show it."""
    horizon: float | None = None
    """The time by which the risk of the event is predicted, in the unit of `time`. Follow-up is ended there."""
    censored: tuple[Label, ...] = ()
    """For a status with more than two values, those that count as censoring. All others count as the event."""
    competing: tuple[Label, ...] = ()
    """The values of the status that are a competing event, after which the event cannot happen. Risks are then
    cumulative incidences. `event` and `censored` apply to the other values."""
    patient: str | bool | int | None = None
    """The column that says whose row each is. A patient's rows are then drawn, held out and put in folds together, and
    rows with start and stop times are joined into one. `false` says that each row is a different patient."""
    predictors: Names = ()
    """The columns to use. By default, all others."""
    drop: Names = ()
    """Columns to leave out."""
    categorical: Names = ()
    """Columns to treat as categories, whatever they hold."""
    numeric: Names = ()
    """Columns to treat as measurements, though they look like identifiers or dates, or have value labels."""
    merge_rare: int = 0
    """Pool a category's levels that have fewer rows than this. If the pool has too, it joins the commonest level."""
    missing: Literal["refuse", "drop", "impute"] = "refuse"
    """What to do with the file's gaps. `drop` leaves out their rows. `impute` fills in the column's median or
    commonest level, once, before any sampling, and leaves out rows without an outcome."""
    missing_values: tuple[Label, ...] | dict[str, tuple[Label, ...]] = ()
    """More marks for a gap, in every column (`[unknown,-99]`) or by column (`{age:[999]}`, with `*` for all)."""
    header: bool | None = None
    """Whether a row holds the columns' names. With `false` they are named `column_1`, `column_2` and so on."""
    sheet: str | int | None = None
    """The name of a workbook's sheet. By default, the visible one that names the outcome."""
    encoding: str | None = None
    """A text file's code page, such as `cp1250`, `cp1251` or `gbk`. Unicode and Windows-1252 are recognised."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark. Needed when only numbers such as `1.234` show it."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "file", os.fspath(self.file))
        for option in ("predictors", "drop", "categorical", "numeric"):
            names = getattr(self, option)
            object.__setattr__(self, option, (names,) if isinstance(names, str) else tuple(map(str, names)))
        if isinstance(self.time, list):
            object.__setattr__(self, "time", tuple(self.time))
        if self.missing not in ("refuse", "drop", "impute"):
            raise InputError(f"scenario.missing must be refuse, drop or impute, not {self.missing!r}.")
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"scenario.decimal must be point or comma, not {self.decimal!r}.")
        for one, other in (("predictors", "drop"), ("categorical", "numeric")):
            if both := sorted(self.keys(one) & self.keys(other)):
                raise InputError(f"Column {both[0]!r} is in both scenario.{one} and scenario.{other}. Keep one.")
        for option in ("predictors", "drop"):
            if self.outcome_key in self.keys(option):
                raise InputError(f"{self.outcome!r} is the outcome. Take it out of scenario.{option}.")
        self._check_continuous()
        self._check_follow_up()
        self._check_patient()
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"Unknown encoding {self.encoding!r}. Set scenario.encoding to a name such as utf-8 or cp1250."
                ) from None

    def _check_continuous(self) -> None:
        for option in ("event", "time", "horizon") if self.continuous else ():
            if getattr(self, option) is not None:
                raise InputError(f"scenario.{option} is for an event, and does not go with scenario.continuous.")

    def _check_follow_up(self) -> None:
        if self.horizon is not None and not 0 < self.horizon < math.inf:
            raise InputError(f"scenario.horizon must be a time above zero, not {self.horizon:g}.")
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"scenario.date_order must be dmy, mdy or ymd, not {self.date_order!r}.")
        if self.date_order is not None and len(self.time_keys) != 2:
            raise InputError("scenario.date_order goes with two columns of dates in scenario.time, as [entry,exit].")
        if self.time is None:
            for option in ("censored", "competing"):
                if getattr(self, option):
                    raise InputError(
                        f"scenario.{option} goes with scenario.time, the column with the length of follow-up."
                    )
            return
        for option, values in ("censored", self.censored), ("event", () if self.event is None else (self.event,)):
            if both := [value for value in values if typed_key(value) in map(typed_key, self.competing)]:
                raise InputError(f"{both[0]!r} is in both scenario.competing and scenario.{option}. Keep one.")
        if len(self.time_keys) not in (1, 2) or len(set(self.time_keys)) < len(self.time_keys):
            raise InputError(
                "scenario.time names one column with the length of follow-up, or two different ones with its start "
                f"and its end, as [entry,exit]. It has {list(self.time_names)}."
            )
        for name, key in zip(self.time_names, self.time_keys, strict=True):
            if key == self.outcome_key:
                raise InputError(
                    f"{name!r} is both scenario.time and scenario.outcome. The outcome is the column with the status: "
                    "whether follow-up ended in the event."
                )
            if key in self.keys("predictors"):
                others = [other for other in map(str, self.predictors) if name_key(other) not in self.time_keys]
                raise InputError(
                    f"{name!r} is the time, so it is part of the outcome, and as a predictor would give that away. "
                    f"Set {setting('predictors', others)}."
                )

    def _check_patient(self) -> None:
        if self.patient is True:
            raise InputError(
                "scenario.patient names the column that says whose row each is, as in scenario.patient=id."
            )
        uses = {"outcome": {self.outcome_key}, "time": set(self.time_keys), "predictors": self.keys("predictors")}
        for option, keys in uses.items():
            if self.patient_key in keys:
                raise InputError(
                    f"Column {self.patient!r} is in both scenario.patient and scenario.{option}. Keep one."
                )

    @property
    def time_names(self) -> tuple[str, ...]:
        if self.time is None:
            return ()
        return tuple(map(str, self.time if isinstance(self.time, tuple | list) else [self.time]))

    @property
    def time_keys(self) -> list[str]:
        return [name_key(name) for name in self.time_names]

    @property
    def patient_key(self) -> str | None:
        return None if self.patient is None or self.patient is False else name_key(str(self.patient))

    @property
    def outcome_key(self) -> str:
        return name_key(str(self.outcome))

    def reading_options(self, **changed: Any) -> dict[str, Any]:
        """The options of this class, with any changes, and without those of a generator that extends it."""
        return {option.name: getattr(self, option.name) for option in fields(Reading)} | changed

    def keys(self, option: str) -> set[str]:
        """The columns that a list option names."""
        return {name_key(name) for name in getattr(self, option)}

    def missing_keys(self, column: str) -> set[str]:
        """The user's own marks for a missing value in this column."""
        if not isinstance(self.missing_values, dict):
            return {typed_key(value) for value in self.missing_values}
        keys = (EVERY_COLUMN, name_key(column))
        lists = (values for name, values in self.missing_values.items() if name_key(name) in keys)
        return {typed_key(value) for values in lists for value in values}
