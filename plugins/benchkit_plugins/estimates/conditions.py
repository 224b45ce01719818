"""Reads a subgroup's condition. The text is only ever matched against these few forms, and never run."""

import math
import re

from benchkit import Condition, InputError

_OPERATOR = re.compile(r"(<=|>=|==|!=|<|>|=)")
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "≠": "!=", "−": "-"})
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_LONGEST = 500
FORMS = "Write one condition on one column, such as 'age>=65', '40<=age<65', 'site=Bern|Graz' or 'site!=Bern'."


def parse_condition(text: str) -> Condition:
    parts = [part.strip() for part in _OPERATOR.split(text.translate(_SIGNS), maxsplit=1)]
    condition = None
    if len(parts) == 3 and parts[0] and len(text) <= _LONGEST:
        left, operator, right = parts
        condition = _limits(left, operator, right) if operator in _MIRRORED else _levels(left, operator, right)
    if condition is None:
        raise InputError(f"where cannot be {text[:_LONGEST]!r}. {FORMS}")
    if condition.least > condition.most:
        raise InputError(f"The subgroup is empty: no number meets {text!r}.")
    return condition


def _levels(column: str, operator: str, right: str) -> Condition | None:
    """A level may hold signs of its own, as in agegroup=<65."""
    levels = tuple(_unquoted(level.strip()) for level in right.split("|"))
    return Condition(_unquoted(column), levels=levels, negated=operator == "!=") if all(levels) else None


def _limits(left: str, operator: str, right: str) -> Condition | None:
    if _NUMBER.fullmatch(right):
        return Condition(_unquoted(left), *_ends(operator, right))
    if not (_NUMBER.fullmatch(left) and right):
        return None
    least, most = _ends(_MIRRORED[operator], left)
    match [part.strip() for part in _OPERATOR.split(right)]:
        case [column]:
            return Condition(_unquoted(column), least, most)
        case [column, second, limit] if column and second[0] == operator[0] and _NUMBER.fullmatch(limit):
            low, high = _ends(second, limit)
            return Condition(_unquoted(column), max(least, low), min(most, high))
    return None


def _ends(operator: str, number: str) -> tuple[float, float]:
    """The least and the most of the values for which "value operator number" is true."""
    toward = math.inf if operator[0] == ">" else -math.inf
    limit = float(number) if operator.endswith("=") else math.nextafter(float(number), toward)
    return (limit, math.inf) if operator[0] == ">" else (-math.inf, limit)


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"`" else text
