"""`benchkit.find_outcome`, and the kind of outcome of the data that a caller gives."""

from functools import cache
from typing import Any

from benchkit._contracts.outcome import implied_kind, refuse_records
from benchkit._contracts.outcome_kind import Outcome
from benchkit._errors import FitError, InputError
from benchkit._registry.discovery import Registry
from benchkit._registry.options import build_entry

installed = cache(Registry.discover)


def find_outcome(name: str, **options: Any) -> Outcome:
    """The installed kind of outcome of this name, for a generator's `Design.outcome` or for `Sample.fit`."""
    kind: Outcome = build_entry("outcome", {"name": name, **options}, installed())
    return kind


def kind_of_given(y: Any, outcome: Any) -> Outcome:
    """The kind that the caller gave as a name, a class or an instance, or else the one that `y` implies."""
    refuse_records(y)
    return implied_kind(y=y) if outcome is None else build_entry("outcome", outcome, installed())


def first_invalid_row(y: Any, kind: Outcome) -> int | None:
    """The first row whose outcome is impossible, or None. Raises `InputError` if `y` is of the wrong type."""
    try:
        invalid = kind.invalid(y)
    except FitError as error:
        raise InputError(f"For {kind.title}, {error}.") from None
    return int(invalid.argmax()) if invalid.any() else None
