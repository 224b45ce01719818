"""One message with all that stands in the way of using a file, and with settings that can be pasted.

A later setting replaces an earlier one of the same option. So the message has one setting for each option, which
holds what the user already gave.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from benchkit_plugins.datasets.files.reading import EVERY_COLUMN, Label, Reading
from benchkit_plugins.datasets.files.spelling import counted, listing, name_key, setting

PROBLEMS_SHOWN = 10


@dataclass
class Unusable(Exception):
    """Why a column cannot be used as it is, and the ways to keep it."""

    reason: str
    """Follows the column's name."""
    unknown: Sequence[str] = ()
    """Values that may be marks for a missing value."""
    may_be_category: bool = False
    may_be_number: bool = False


class Advice:
    """Collects a file's problems."""

    def __init__(self, reading: Reading, predictors: Sequence[str]) -> None:
        self.problems: list[str] = []
        self.to_drop: list[str] = []
        self._reading = reading
        self._predictors = predictors
        self._columns: dict[str, Unusable] = {}

    def add(self, column: str, fault: Unusable) -> None:
        """A column that cannot be used as it is."""
        self.problems.append(f"Column {column!r} {fault.reason}")
        self._columns[column] = fault
        if column in self._predictors and column not in self.to_drop:
            self.to_drop.append(column)

    def message(self) -> str:
        """The problems, and under them a line for each way out."""
        shown, n_problems = self.problems[:PROBLEMS_SHOWN], len(self.problems)
        ways_out = list(self._ways_out())
        if not ways_out and len(self.to_drop) == len(self._predictors):
            ways_out = ["No other column is left as a predictor, so the file must be corrected."]
        if n_problems == 1:
            return "\n".join([shown[0][0].lower() + shown[0][1:], *ways_out])
        more = [f"- And {counted(n_problems - len(shown), 'more column')}."] if n_problems > len(shown) else []
        listed = [f"- {problem}" for problem in shown]
        return "\n".join([f"{n_problems:,} things need settling.", *listed, *more, *ways_out])

    def _ways_out(self) -> Iterable[str]:
        reading = self._reading
        if unknown := {name: fault.unknown for name, fault in self._columns.items() if fault.unknown}:
            marks = list(dict.fromkeys(mark for marks in unknown.values() for mark in marks))
            yield f"If {listing(marks)} mean{'s' * (len(marks) == 1)} unknown, set {_marking(reading, unknown)}."
        if names := [name for name, fault in self._columns.items() if fault.may_be_category]:
            yield f"To use {listing(names)} as a category, set {_extended(reading, 'categorical', names)}."
        if names := [name for name, fault in self._columns.items() if fault.may_be_number]:
            yield f"To use {listing(names)} as a measurement, set {_extended(reading, 'numeric', names)}."
        if 0 < len(self.to_drop) < len(self._predictors):
            yield f"To leave out {listing(self.to_drop)}, set {leaving_out(reading, self.to_drop)}."


def leaving_out(reading: Reading, columns: Sequence[str]) -> str:
    """The setting that leaves out these predictors too."""
    if not reading.predictors:
        return _extended(reading, "drop", columns)
    keys = set(map(name_key, columns))
    return setting("predictors", [name for name in map(str, reading.predictors) if name_key(name) not in keys])


def _extended(reading: Reading, option: str, columns: Sequence[str]) -> str:
    return setting(option, [*getattr(reading, option), *map(name_key, columns)])


def _marking(reading: Reading, unknown: dict[str, Sequence[str]]) -> str:
    """The marks are given by column, since in all columns a mark of 9 would take real nines with it."""
    given = reading.missing_values
    given = given if isinstance(given, dict) else {EVERY_COLUMN: given}
    marks: dict[str, list[Label]] = {}
    for name, values in [*given.items(), *unknown.items()]:
        marks.setdefault(name_key(name), []).extend(values)
    return setting("missing_values", {name: list(dict.fromkeys(values)) for name, values in marks.items() if values})
