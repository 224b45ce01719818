"""Recognise columns that are not what a predictor should be: identifiers, dates, numbers with units."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from benchkit_plugins.datasets.files.spelling import words_of

MAX_LEVELS = 100

_WHO = "patient|pat|pt|subject|subj|usubj|study|record|case|person|participant|sample|encounter|visit|row"
_ID_NAME = re.compile(rf"(^|_)(id|uid|uuid|pid|mrn|ssn|identifier|rownames|({_WHO})_?(id|nr|no|num|number))$|^id_")
_MAYBE_ID_NAME = re.compile(rf"(^|_)({_WHO}|no|nr|num|number|index|key|code|zip|phone)$|^unnamed")
_PATIENT_NAME = re.compile(
    r"id|pid|rid|eid|mrn|(\w+_)?(patient|subject|participant|person|individual)"
    r"|(\w+_)?(patient|patienten|pat|pt|subject|u?subj|participant|person|individual|study|record|case)"
    r"_?(id|nr|no|num|number|code|key)|id_?(patient|pat|subject|participant|person)"
    r"|(hospital|hosp|nhs|chart|medical_?record)_?(nr|no|num|number)"
)
_START_NAME = re.compile(r"(t|time|day|age)?_?(start|begin|entry|enter|from)_?(time|day|days|age)?|t0|time_?[01]")
_KIND_NAME = re.compile(r"e_?type|event_?type|endpoint|param|paramcd")
_DATE_NAME = re.compile(r"(^|_)(date|dob|datetime|timestamp|birthdate|datum)(_|$)|_dt$")
_FOLLOW_UP_NAME = re.compile(
    r"^(fu|surv|survival|os|pfs|dfs|rfs|event|[rdp])?_?time(_(days|months|years))?$|follow_?up"
    r"|^(time|days|months|years)_to_|^(fu|surv|survival|os|pfs|dfs|rfs)_?(days|months|years)$"
)
_MONTH = r"(jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?\d{2,4}|(19|20)\d\d[-/]\d\d|\d\d?/(19|20)\d\d"
    rf"|\d\d?[-/. ]*{_MONTH}[-/, ]*\d{{2,4}}|{_MONTH}[- ]\d\d?,? \d{{4}}|{_MONTH}[- ]\d{{2,4}}|\d\d?-{_MONTH}"
    r"|(\d+ days?,? )?\d\d?:\d\d(:\d\d)?(\.\d+)?( ?[ap]m)?)([t ,:]+\d\d?:\d\d.*)?",
    re.I,
)
# From 1980 or 1990 to 2040. Hardly any measurement stays within one of these bands.
_CLOCKS = {
    "a spreadsheet's days": (29_221, 51_136),
    "seconds since 1970": (631_152_000, 2_208_988_800),
    "milliseconds since 1970": (631_152_000_000, 2_208_988_800_000),
}
_WITH_UNIT = re.compile(r"([$€£¥(]?) ?[-+−]?\d[\d., ]*(\D.{0,11})?")


def odd_numbers(name: str, values: NDArray[np.float64], distinct: NDArray[np.float64]) -> str | None:
    """What a column of numbers looks like, if not a measurement."""
    key, rows = words_of(name), len(values)
    if len(distinct) <= 2:
        return None
    if _DATE_NAME.search(key):
        return "a date, by its name"
    if is_identifier_name(name):
        return "an identifier, by its name"
    for clock, (first, last) in _CLOCKS.items():
        if first <= distinct[0] and distinct[-1] <= last:
            return f"a date, counted in {clock}"
    if (distinct != np.round(distinct)).any():
        return None
    if distinct[0] >= 1900_01_01 and distinct[-1] <= 2100_12_31:
        months, days = distinct // 100 % 100, distinct % 100
        if ((months >= 1) & (months <= 12) & (days >= 1) & (days <= 31)).all():
            return "a date written as YYYYMMDD"
    if rows < 20 or len(distinct) < 0.9 * rows:
        return None
    # Among this many measurements in so narrow a range, ten pairs or more would be equal.
    crowded = len(distinct) == rows and rows**2 > 20 * (distinct[-1] - distinct[0])
    counts_up = bool((np.diff(values) > 0).all())
    long_codes = distinct[0] >= 1e6 and int(np.log10(distinct[0])) == int(np.log10(distinct[-1]))
    if crowded or counts_up or long_codes or _MAYBE_ID_NAME.search(key):
        return "an identifier: its whole numbers hardly ever repeat"
    return None


def odd_labels(name: str, labels: Sequence[str], rows: int) -> str | None:
    """What a column of text looks like, if not a category."""
    some = labels[:1000]
    if sum(1 for label in some if _DATE.fullmatch(label)) > len(some) / 2:
        return "a date or time"
    units = Counter((match[1], match[2]) for label in some if (match := _WITH_UNIT.fullmatch(label)))
    if max(units.values(), default=0) > max(5, len(some) / 2):
        return "numbers with a unit or sign beside them, which must be taken out of the file"
    if len(labels) > 2 and is_identifier_name(name):
        return "an identifier, by its name"
    if len(labels) > min(MAX_LEVELS, max(5, rows / 2)):
        return f"an identifier or free text: it has {len(labels):,} different values"
    return None


def is_identifier_name(name: str) -> bool:
    """Whether a column's name says that it numbers the patients."""
    return bool(_ID_NAME.search(words_of(name)))


def is_follow_up_name(name: str) -> bool:
    """Whether a column's name is a usual one for the length of follow-up."""
    return bool(_FOLLOW_UP_NAME.search(words_of(name)))


def is_patient_name(name: str) -> bool:
    """Whether a column's name says that it numbers patients, and not centres, visits or samples."""
    return bool(_PATIENT_NAME.fullmatch(words_of(name)))


def is_start_name(name: str) -> bool:
    """Whether a column's name is a usual one for the time at which a row's follow-up starts."""
    return bool(_START_NAME.fullmatch(words_of(name)))


def is_kind_of_event_name(name: str) -> bool:
    """Whether a column's name is a usual one for the kind of event that a row is about."""
    return bool(_KIND_NAME.fullmatch(words_of(name)))
