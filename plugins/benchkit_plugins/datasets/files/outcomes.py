"""Understand the outcome's column: which of its values are the event."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchkit_plugins.datasets.files.advice import Unusable
from benchkit_plugins.datasets.files.cells import Cells
from benchkit_plugins.datasets.files.cohort_table import Column, Floats
from benchkit_plugins.datasets.files.columns import MOST_CODES, NO_AND_YES, example, levels_of, yes_level
from benchkit_plugins.datasets.files.measurements import as_measurement, is_mostly_two_values
from benchkit_plugins.datasets.files.reading import Label, Reading
from benchkit_plugins.datasets.files.spelling import label_key, listing, setting, typed_key
from benchkit_plugins.datasets.files.statuses import (
    ends_the_longest_follow_up,
    has_two_conventions,
    hint_of_name,
    hint_of_two,
    is_censoring_name,
    is_flag_name,
    is_free_label,
    is_negation,
)

MOST_STATUSES = 6
"""A column with more values is not an outcome with a few stray codes, but some other column."""

_UNKNOWN = re.compile(r"-\d+|9+|\?|unk.*")
# A status of 1 and 2 is read as R's Surv reads it.
_CENSORED_AND_EVENT = (
    ({"1"}, {"2"}),
    ({"censored", "censor", "alive", "living", "no event"}, {"event", "dead", "died", "death", "deceased"}),
)


class OutcomeColumn(NamedTuple):
    column: Column
    """With the event as its second level. A continuous outcome has no levels."""
    caution: str | None
    """Why the value that is taken for the event may be the wrong one."""
    competing: Column | None = None
    """With the competing event as its second level."""


def as_outcome(cells: Cells, row_numbers: NDArray[np.int64], reading: Reading, time: Floats | None) -> OutcomeColumn:
    """`time` is the length of follow-up, where that is known."""
    if reading.continuous:
        return OutcomeColumn(*as_measurement(cells, row_numbers, reading))
    if not reading.competing:
        return _of_one_event(cells, row_numbers, reading, time)
    codes, levels = levels_of(cells)
    if not levels:
        raise Unusable("is the outcome, but has no values.")
    stored = _stored_values(cells, codes, levels)
    named = [_named_level(value, levels, stored) for value in reading.competing]
    competing = sorted({place for place in named if place is not None})
    if None in named or len(competing) == len(levels):
        stranger = f", not {reading.competing[named.index(None)]!r}" if None in named else ""
        raise Unusable(
            f"has the values {listing(levels)}{stranger}. The option competing must list some of them, and not all."
        )
    is_other, label = ~np.isin(codes, competing), " or ".join(levels[place] for place in competing)
    try:
        rest = _of_one_event(
            cells.only(is_other), row_numbers[is_other], reading, None if time is None else time[is_other]
        )
    except Unusable as fault:
        fault.reason = f"(apart from the competing {label!r}) {fault.reason}"
        raise
    is_event = np.zeros(len(codes), dtype=np.int8)
    is_event[is_other] = rest.column.values
    return OutcomeColumn(
        replace(rest.column, values=is_event),
        rest.caution,
        Column(cells.name, (~is_other).astype(np.int8), ("other", label)),
    )


def _stored_values(cells: Cells, codes: NDArray[np.int64], levels: list[str]) -> list[str]:
    """A level of a Stata or SPSS file goes by its label and by its code."""
    return [cells.text(place) for place in np.unique(codes, return_index=True)[1][: len(levels)]]


def _of_one_event(cells: Cells, row_numbers: NDArray[np.int64], reading: Reading, time: Floats | None) -> OutcomeColumn:
    codes, levels = levels_of(cells)
    if len(levels) > 2 and not reading.censored and _ends_in_a_total(cells.numbers):
        raise Unusable(
            f"has {cells.text(len(codes) - 1)!r} in row {row_numbers[-1]:,}, which is the sum of the rows above. "
            "If that is a row of totals, delete it."
        )
    has_reasons = reading.time is not None and is_censoring_name(cells.name) and "0" in levels
    if len(levels) > (MOST_CODES if has_reasons else MOST_STATUSES) and not reading.censored:
        may_be_measured = reading.time is None and not cells.spellings and not is_mostly_two_values(cells.numbers)
        raise Unusable(
            f"is the outcome, so it needs two values, but has {len(levels):,}: {listing(levels, 5)}. "
            "Name another column, or recode it in the file."
            + " If it holds times, name it in the option time, and the status as the outcome." * (not cells.spellings)
            + (f" If it is a measurement to predict, set {setting('continuous', True)}." if may_be_measured else "")
        )
    stored = _stored_values(cells, codes, levels)
    named = None if reading.event is None else _named_level(reading.event, levels, stored)
    if reading.censored:
        events = _not_censored(levels, stored, named, reading)
    elif has_reasons and named is not None and levels[named] == "0":
        events = [named]
    elif len(levels) > 2:

        def found(level: int) -> str:
            return f"has {len(levels)}: {listing(levels)} ({example(cells, codes == level, row_numbers)})."

        if reading.time is None:
            raise _too_many(levels, named, found)
        raise _several_statuses(cells.name, levels, stored, named, found, reading)
    elif len(levels) == 2:
        events = [_event_of_two(cells.name, codes, levels, stored, reading, time) if named is None else named]
    elif levels and reading.time is not None and (named == 0 or _is_yes(cells.name, levels[0], stored[0])):
        events = [0]  # nobody was censored
    else:
        all_events = reading.time is not None and (reading.competing or hint_of_name(cells.name, levels))
        mend = f" If nobody was censored, set {setting('event', levels[0])}." if all_events else ""
        raise Unusable(f"is the outcome, so it needs two values, but has only {listing(levels) or 'gaps'}.{mend}")
    others = [level for place, level in enumerate(levels) if place not in events]
    labels = (" or ".join(others) or "censored", " or ".join(levels[place] for place in events))
    column = Column(cells.name, np.isin(codes, events).astype(np.int8), labels)
    caution = _doubt_about(events, cells.name, levels, reading) or _doubt_from_times(column, levels, reading, time)
    return OutcomeColumn(column, caution)


def _ends_in_a_total(numbers: Floats) -> bool:
    """Whether the last value is the sum of the others, and too large to be the next code after theirs."""
    return bool(numbers[-1] == numbers[:-1].sum() and numbers[-1] > numbers[:-1].max() + 1)


def _is_yes(name: str, level: str, stored: str) -> bool:
    """Whether a status that everyone has says that they had the event."""
    is_yes = yes_level(["0", stored]) or yes_level(["no", level])
    return bool(is_yes) and not is_flag_name(name) and not is_free_label(level)


def _event_of_two(
    name: str, codes: NDArray[np.int64], levels: list[str], stored: list[str], reading: Reading, time: Floats | None
) -> int:
    hint = hint_of_two(name, levels) or hint_of_name(name, stored)
    if reading.event is None and (usual := _usual_event(levels, stored, reading)) is not None:
        is_flag_of_1_and_2 = sorted(levels) == ["1", "2"] and is_flag_name(name)
        reads_as_censoring = is_flag_name(name) or is_free_label(levels[usual])
        is_contradicted = reads_as_censoring and hint is not None and hint.level != usual
        if reading.time is None or not (is_flag_of_1_and_2 or is_contradicted):
            return usual
        if has_two_conventions(name, levels) and time is not None and ends_the_longest_follow_up(codes != usual, time):
            return usual
    wrong = "" if reading.event is None else f", not {reading.event!r}"
    level, other = (levels[hint.level], levels[1 - hint.level]) if hint else (levels[1], levels[0])
    reason = f" {hint.reason}" if hint and hint.reason else ""
    raise Unusable(
        f"has the values {listing(levels)}{wrong}.{reason} Say which is the event: if it is "
        f"{'' if hint else 'the rarer, '}{level!r}, set {setting('event', level)}. "
        f"If it is {other!r}, give that option this value."
    )


def _usual_event(levels: list[str], stored: list[str], reading: Reading) -> int | None:
    """The event in a pair of values that needs no explaining, such as 0 and 1."""
    guesses = [yes_level(levels)]
    if reading.time is not None:
        guesses.append(yes_level(levels, _CENSORED_AND_EVENT))
        guesses += [1 - place for place, level in enumerate(levels) if label_key(level) == "censored"]
    guesses.append(yes_level(stored))
    return next((guess for guess in guesses if guess is not None), None)


def _doubt_about(events: list[int], name: str, levels: list[str], reading: Reading) -> str | None:
    """A caution where the event rests on a convention, or goes against the column's name or words."""
    is_chosen = reading.event is not None or bool(reading.censored)
    hint = hint_of_two(name, levels) if len(levels) == 2 else hint_of_name(name, levels)
    taken = f"{listing(levels[place] for place in events)} in {name!r} is taken for the event"
    if is_chosen:
        if hint and hint.level not in events and reading.time is not None and is_flag_name(name):
            return None if has_two_conventions(name, levels) else f"{taken}, as you set. Is that right? {hint.reason}"
        if reading.time is not None and len(levels) > 1 and all(is_free_label(levels[place]) for place in events):
            return f"{taken}, as you set, but reads as its absence."
        return None
    if len(levels) != 2:
        return None
    other = levels[1 - events[0]]
    mend = f"Is that right? If the event is {other!r}, set {setting('event', other)}."
    if sorted(levels) == ["1", "2"]:
        return f"{taken}, as in R's Surv. {mend}"
    if hint and hint.level not in events:
        return " ".join(filter(None, [f"{taken}.", hint.reason, mend]))
    return None


def _doubt_from_times(status: Column, levels: list[str], reading: Reading, time: Floats | None) -> str | None:
    """A caution where the value that is taken for the event behaves as censoring does, whatever the column's name."""
    is_chosen = reading.event is not None or bool(reading.censored)
    if is_chosen or time is None or len(levels) != 2 or not ends_the_longest_follow_up(status.values == 1, time):
        return None
    other, event = status.levels
    return (
        f"{event!r} in {status.name!r} is taken for the event, but is much commoner among the patients followed "
        f"longest, as censoring is. Is that right? If the event is {other!r}, set {setting('event', other)}."
    )


def _too_many(levels: list[str], named: int | None, found: Callable[[int], str]) -> Unusable:
    """For a binary outcome. The values beside a pair such as 0 and 1, or else the rarest, may stand for unknown."""
    keys = [label_key(level) for level in levels]
    pairs = [no | yes for no, yes in (*NO_AND_YES, *_CENSORED_AND_EVENT) if no & set(keys) and yes & set(keys)]
    likely = [place for place, key in enumerate(keys) if pairs and key in pairs[0]] or [0, 1]
    if named is not None and named not in likely:
        likely = [named, int(named == 0)]
    odd = [place for place in range(len(levels)) if place not in likely] or list(range(2, len(levels)))
    reason = f"is the outcome, so it needs two values, but {found(odd[0])} Recode it in the file."
    return Unusable(reason, unknown=[levels[place] for place in odd])


def _several_statuses(
    name: str, levels: list[str], stored: list[str], named: int | None, found: Callable[[int], str], reading: Reading
) -> Unusable:
    """For a time to event, where a third value is more often another kind of event."""
    unknown = [level for level in levels if _UNKNOWN.fullmatch(label_key(level))]
    if named is None and (hint := hint_of_name(name, levels) or hint_of_name(name, stored)):
        others = [level for place, level in enumerate(levels) if place != hint.level]
        return Unusable(
            f"is the status, so it needs two values, but {found(2)} {hint.reason} To take {levels[hint.level]!r} as "
            f"the event and the others as censoring, set {setting('censored', others)}.",
            unknown,
        )
    free = {key for no, _ in (*NO_AND_YES, _CENSORED_AND_EVENT[1]) for key in no}
    known = [level for level in levels if level not in unknown]
    # Without a value that says so, the commonest is taken for censoring.
    events = [
        level for level in known if label_key(level) not in free and not (is_free_label(level) or is_negation(level))
    ]
    event = levels[named] if named is not None else [*events[events == known :], levels[1]][0]
    others = [level for level in levels if level != event]
    censored = [level for level in others if level in known and level not in events] or others[:1]
    competing = [level for level in others if level in known and level not in censored]
    advice = (
        f"To take {event!r} as the event and the others as censoring, set {setting('censored', others)}. "
        "Every value that you leave out of that list counts as the event."
    )
    if competing:
        advice = (
            f"To take {event!r} as the event and {listing(competing)} as competing with it, set "
            f"{setting('competing', [*reading.competing, *competing])} {setting('event', event)}. "
            f"A patient who can still have the event is censored instead. {advice}"
        )
    return Unusable(f"is the status, so it needs two values, but {found(2)} {advice}", unknown)


def _not_censored(levels: list[str], stored: list[str], named: int | None, reading: Reading) -> list[int]:
    censored = {_named_level(value, levels, stored) for value in reading.censored}
    events = [place for place in range(len(levels)) if place not in censored]
    if censored == {None} or not events or (reading.event is not None and events != [named]):
        raise Unusable(
            f"has the values {listing(levels)}. The option censored must list some of them, and not all. "
            "The others count as the event, so the option event is not needed."
        )
    if strangers := [value for value in reading.censored if _named_level(value, levels, stored) is None]:
        known = [value for value in reading.censored if value not in strangers]
        raise Unusable(f"has the values {listing(levels)}, not {strangers[0]!r}. Set {setting('censored', known)}.")
    return events


def _named_level(label: Label, levels: list[str], stored: list[str]) -> int | None:
    for names in (levels, stored):
        if typed_key(label) in (keys := [typed_key(name) for name in names]):
            return keys.index(typed_key(label))
    # YAML turns yes and no into true and false.
    yes = yes_level(levels)
    if isinstance(label, bool) and yes is not None:
        return yes if label else 1 - yes
    return None
