"""Read dates as days. Whether 01/02/2024 is in January or February is settled by the other dates, or by the user."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}

_MONTHS = ("jan|jän", "feb", "mar|mär|mrz", "apr", "may|mai", "jun", "jul", "aug", "sep", "oct|okt", "nov", "dec|dez")
_CLOCK = re.compile(
    r"(?:t|[ ,:]+)(?P<hours>\d\d?):(?P<minutes>\d\d)(?::(?P<seconds>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt|(?P<sign>[+-])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?$"
)
_BREAK = r"(?:[-/., ]+|(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d))"
_PARTS = re.compile(rf"(\d{{1,4}}|[^\W\d_]+){_BREAK}(\d\d?|[^\W\d_]+){_BREAK}(\d{{1,4}})\.?")
_EIGHT_DIGITS = re.compile(r"(\d{4})(\d\d)(\d\d)")
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b")
# Others, such as 1900-01-01 and 9999-12-31, are what databases write for no date.
_YEARS = range(1901, 2100)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def readings_of(text: str) -> dict[str, float]:
    """The days since 1970 under each of `ORDERS` that makes a date of the text. One such as 2024-02-01 suits all."""
    text, time_of_day = _without_clock(_ORDINAL.sub("", text.casefold()))
    match = _EIGHT_DIGITS.fullmatch(text) or (None if text.isdigit() else _PARTS.fullmatch(text))
    if match is None or time_of_day is None:
        return {}
    parts = match.groups()
    days = {order: day + time_of_day for order in ORDERS if (day := _day(parts, order)) is not None}
    if len(parts[0]) == 4 and parts[0].isdigit():
        return dict.fromkeys(ORDERS, days["ymd"]) if "ymd" in days else {}
    has_month_name = not (parts[0].isdigit() and parts[1].isdigit())
    # The year comes last in 02JAN24 and 2-Jan-24, which are SAS's and Excel's own forms.
    if has_month_name and (day := days.get("dmy", days.get("mdy"))) is not None:
        return dict.fromkeys(ORDERS, day)
    return days


def suits_all_orders(readings: dict[str, float]) -> bool:
    """Whether a date is the same, whichever order the file's other dates have."""
    return len(readings) == len(ORDERS) and len(set(readings.values())) == 1


def _day(parts: Sequence[str], order: str) -> float | None:
    day, month, year = (parts[order.index(letter)] for letter in "dmy")
    if not (day.isdigit() and len(day) <= 2 and year.isdigit() and len(year) in (2, 4)):
        return None
    named = (number for number, names in enumerate(_MONTHS, 1) if re.match(names, month))
    full_year = int(year)
    if len(year) == 2:
        full_year += 1900 if full_year >= 69 else 2000  # as R does
    try:
        date = datetime(full_year, int(month) if month.isdigit() else next(named, 0), int(day), tzinfo=UTC)
    except ValueError:
        return None
    return (date - _EPOCH).days if full_year in _YEARS else None


def _without_clock(text: str) -> tuple[str, float | None]:
    """The text up to any time of day, and that time as a share of a day, or None if there is no such time."""
    match = _CLOCK.search(text)
    if match is None:
        return text, 0.0
    hours, minutes = int(match["hours"]), int(match["minutes"])
    if hours > 24 or minutes > 59:
        return text, None
    if match["half"]:
        hours = hours % 12 + (12 if match["half"] == "pm" else 0)
    clock = timedelta(hours=hours, minutes=minutes, seconds=float(match["seconds"] or 0))
    zone = timedelta(hours=int(match["zone_hours"] or 0), minutes=int(match["zone_minutes"] or 0))
    return text[: match.start()], (clock + zone if match["sign"] == "-" else clock - zone) / timedelta(days=1)
