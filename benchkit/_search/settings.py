"""The config keys of a search and of a run to a precision, as checked values."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from benchkit._config import limits
from benchkit._config.defaults import packaged
from benchkit._errors import InputError, unknown
from benchkit._registry.options import convert
from benchkit._search.goals import Goal
from benchkit._search.strategy import Limits

_REPLICATES_AT_A_SIZE = 20_000
"""The most replicates at any one size, at the default tolerance. A finer tolerance raises it."""
_MORE_FOR_RARE_VALUES = 3
"""Multiplies that cap for a measure with rare large values, which take many replicates to count."""


@dataclass(frozen=True)
class Precision:
    measure: str
    mcse: float
    difference: bool
    max_replicates: int


def read_limits(values: Mapping[str, Any], given: Collection[str], goals: Sequence[Goal]) -> Limits:
    """The limits from the key `search`. If the user set `replicates`, it is the most at any one size."""
    search = _group("search", values)
    smallest, largest = (convert(f"search.{key}", int, search[key]) for key in ("smallest", "largest"))
    if not 2 <= smallest < largest <= limits.ROWS:
        raise InputError(
            f"search.smallest must be below search.largest, and both from 2 to {limits.ROWS:,} rows. "
            f"They are {smallest:,} and {largest:,}."
        )
    tolerance = convert("search.tolerance", float, search["tolerance"])
    if not 0 < tolerance < 1:
        raise InputError(f"search.tolerance must lie between 0 and 1, as 0.05 does for ±5%, and not be {tolerance:g}.")
    if "replicates" in given or values["replicates"] != packaged()["replicates"]:
        replicates = convert("replicates", int, values["replicates"])
        if replicates < 2:
            raise InputError(f"In a search, replicates is the most at any one size. It cannot be {replicates}.")
    else:
        finer = max(packaged()["search"]["tolerance"] / tolerance, 1)
        more = _MORE_FOR_RARE_VALUES if any(goal.measure.rare for goal in goals) else 1
        replicates = round(min(_REPLICATES_AT_A_SIZE * more * finer**2, limits.REPLICATES))
    return Limits(smallest, largest, tolerance, replicates)


def read_precision(values: Mapping[str, Any]) -> Precision | None:
    """The precision that the key `precision` asks for, or None for a run of fixed length."""
    asked = _group("precision", values)
    if asked == packaged()["precision"]:
        return None
    if asked["measure"] is None or asked["mcse"] is None:
        raise InputError("A run to a precision needs both precision.measure=NAME and precision.mcse=VALUE.")
    precision = Precision(
        str(asked["measure"]),
        convert("precision.mcse", float, asked["mcse"]),
        convert("precision.difference", bool, asked["difference"]),
        convert("precision.max_replicates", int, asked["max_replicates"]),
    )
    if not precision.mcse > 0:
        raise InputError(f"precision.mcse must be a positive Monte Carlo error, not {precision.mcse:g}.")
    if not 2 <= precision.max_replicates <= limits.REPLICATES:
        raise InputError(
            f"precision.max_replicates must be from 2 to {limits.REPLICATES:,}, not {precision.max_replicates:,}."
        )
    if precision.difference and values["baseline"] is None:
        raise InputError("precision.difference needs a method to compare with: add baseline=LABEL.")
    return precision


def _group(key: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """The keys under `search` or `precision`. A call from Python may leave some out, and these get their defaults."""
    defaults: dict[str, Any] = packaged()[key]
    given = {} if values[key] is None else values[key]
    offer = f"It holds {', '.join(f'{key}.{name}' for name in defaults)}."
    if not isinstance(given, Mapping):
        raise InputError(f"{key} cannot be {given!r}. {offer}")
    if strange := given.keys() - defaults.keys():
        raise unknown(f"key of {key}", strange.pop(), defaults, offer)
    return defaults | dict(given)
