"""The many ways to spell one column name, label or number."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import benchkit

MISSING_WORDS = frozenset(
    {"", ".", "na", "n/a", "nan", "null", "<na>", "\\n"}
    | {"#n/a", "#null!", "#div/0!", "#value!", "#ref!", "#name?", "#num!"}
)

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\u00ad\u200b\u200e\u200f\ufeff]")
_GROUPED_BY_SPACE = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ '’]\d{3})+(?:[.,]\d*)?")
_WITH_POINT = re.compile(r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?")
# With an exponent, the one mark cannot stand between thousands.
_SCIENTIFIC = re.compile(r"[+-]?\d*[.,]\d*[eE][+-]?\d+")
_SWAP_MARKS = str.maketrans(".,", ",.")


class Number(NamedTuple):
    """What a text is worth under each decimal mark, or None where it is no number: 1,234 has two values."""

    point: float | None
    comma: float | None


def tidy(text: str) -> str:
    """The text without stray spaces, invisible characters or look-alike forms of letters and digits."""
    return " ".join(unicodedata.normalize("NFKC", _INVISIBLE.sub("", text)).split())


def label_key(text: str) -> str:
    """What all spellings of a label have in common."""
    key = tidy(text).casefold()
    return key[:-1] if key.endswith(".") and key[-2:-1].isalpha() else key


def name_key(text: str) -> str:
    """What all spellings of a column name have in common. Spaces count as underscores."""
    return "_".join(tidy(text.replace("_", " ")).casefold().split())


def words_of(text: str) -> str:
    """A name or a label as lower-case words, with one underscore between them."""
    return re.sub(r"[\W_]+", "_", name_key(text)).strip("_")


def read_number(text: str) -> Number:
    """Read a tidy text both ways."""
    text = text.replace("−", "-")
    if _GROUPED_BY_SPACE.fullmatch(text):
        text = re.sub("[ '’]", "", text)
    point, comma = _with_point(text), _with_point(text.translate(_SWAP_MARKS))
    if _SCIENTIFIC.fullmatch(text):
        point = comma = comma if "," in text else point
    return Number(point, comma)


def _with_point(text: str) -> float | None:
    if not _WITH_POINT.fullmatch(text):
        return None
    value = float(text.replace(",", ""))
    return value if math.isfinite(value) else None


def number_label(value: float) -> str:
    """A number as a category's label."""
    return f"{value + 0.0:.15g}"


def typed_key(value: str | float) -> str:
    """The key of a label typed in an option, where 2, 2.0 and '2' are one label."""
    text = label_key(str(value))
    number = read_number(text).point
    return text if number is None else number_label(number)


def setting(option: str, value: object) -> str:
    """One of the scenario's options, as it can be pasted into any shell."""
    return benchkit.setting(f"scenario.{option}", value)


def counted(number: int, noun: str, plural: str = "") -> str:
    """As in "1 row" and "1,200 rows"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listing(texts: Iterable[str], limit: int = 12) -> str:
    """The first few of some texts, quoted."""
    texts = list(texts)
    more = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(repr(shorten(text)) for text in texts[:limit]) + more


def shorten(text: str, width: int = 40) -> str:
    """A text that fits in a message."""
    return text if len(text) <= width else text[: width - 3] + "..."
