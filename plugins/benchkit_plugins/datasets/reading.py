"""The options that say how to read a cohort file."""

import os
from dataclasses import dataclass
from typing import Literal

from benchkit import InputError
from benchkit_plugins.datasets.spelling import name_key, typed_key

Label = str | bool | int | float
Names = tuple[str | int, ...] | str


@dataclass(frozen=True, kw_only=True)
class Reading:
    """Which file to read, and how. No option holds any of its rows, because options are stored."""

    file: str = ""
    outcome: str | int = ""
    event: Label | None = None
    predictors: Names = ()
    drop: Names = ()
    categorical: Names = ()
    numeric: Names = ()
    missing: Literal["refuse", "drop", "impute"] = "refuse"
    missing_values: tuple[Label, ...] | dict[str, tuple[Label, ...]] = ()
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "file", os.fspath(self.file))
        for option in ("predictors", "drop", "categorical", "numeric"):
            names = getattr(self, option)
            object.__setattr__(self, option, (names,) if isinstance(names, str) else tuple(map(str, names)))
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
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"Unknown encoding {self.encoding!r}. Set scenario.encoding to a name such as utf-8 or cp1250."
                ) from None

    @property
    def outcome_key(self) -> str:
        return name_key(str(self.outcome))

    def keys(self, option: str) -> set[str]:
        """The columns that a list option names."""
        return {name_key(name) for name in getattr(self, option)}

    def missing_keys(self, column: str) -> set[str]:
        """The user's own marks for a missing value in this column."""
        if not isinstance(self.missing_values, dict):
            return {typed_key(value) for value in self.missing_values}
        lists = (values for name, values in self.missing_values.items() if name_key(name) == name_key(column))
        return {typed_key(value) for values in lists for value in values}
