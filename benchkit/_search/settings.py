"""The config keys of a search and of a run to a precision, as checked values."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from benchkit._config import limits
from benchkit._config.defaults import packaged
from benchkit._contracts.size import ROWS
from benchkit._errors import InputError, unknown
from benchkit._registry.options import convert
from benchkit._search.goals import Goal
from benchkit._search.option import Option
from benchkit._search.scale import Scale
from benchkit._search.strategy import Limits

_REPLICATES_AT_A_SIZE = 20_000
"""The most replicates at any one size, at the default tolerance. A finer tolerance raises it."""
_MORE_FOR_RARE_VALUES = 3
"""Multiplies that cap for a measure with rare large values, which take many replicates to count."""
_WIDEST_RATIO = 100_000
"""Of the largest to the smallest value, for an option that takes fractions."""
_FEWEST_VALUES = 8


@dataclass(frozen=True)
class Precision:
    measure: str
    mcse: float
    difference: bool
    max_replicates: int

    def stopping_rule(self, baseline: str | None) -> str:
        """The end of a sentence such as "Replicates are added until"."""
        what = f"the differences in {self.measure} from {baseline}" if self.difference else self.measure
        return (
            f"the Monte Carlo standard error of {what} is at most {self.mcse:g}, "
            f"or until there are {self.max_replicates:,}"
        )


def varied_key(values: Mapping[str, Any]) -> str | None:
    """The option that `search.vary` names. None for the usual search, which is for the smallest sample size."""
    search = _group("search", values)
    if search["find"] not in ("smallest", "largest"):
        raise InputError(f"search.find can be smallest or largest, and not {search['find']!r}.")
    if search["vary"] not in (None, f"scenario.{ROWS}"):
        return str(search["vary"])
    if search["find"] == "largest":
        raise InputError("search.find=largest is for another option than the sample size. Name one in search.vary.")
    return None


def changed_keys(values: Mapping[str, Any]) -> dict[str, Any]:
    """The keys under `search` that are not at their default, as they are typed."""
    defaults = packaged()["search"]
    return {f"search.{key}": value for key, value in _group("search", values).items() if value != defaults[key]}


def read_limits(
    values: Mapping[str, Any], given: Collection[str], goals: Sequence[Goal], option: Option | None = None
) -> Limits:
    """The limits from the key `search`. If the user set `replicates`, it is the most at any one size."""
    search = _group("search", values)
    smallest, largest, scale = _sample_sizes(search) if option is None else _option_sizes(search, option)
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
    return Limits(smallest, largest, tolerance, replicates, scale)


def _sample_sizes(search: Mapping[str, Any]) -> tuple[int, int, Scale]:
    smallest, largest = (convert(f"search.{key}", int, search[key]) for key in ("smallest", "largest"))
    if not 2 <= smallest < largest <= limits.ROWS:
        raise InputError(
            f"search.smallest must be below search.largest, and both from 2 to {limits.ROWS:,} rows. "
            f"They are {smallest:,} and {largest:,}."
        )
    return smallest, largest, Scale()


def _option_sizes(search: Mapping[str, Any], option: Option) -> tuple[int, int, Scale]:
    """The smallest and the largest size, and the scale on which they stand for the option's values."""
    ends = ("smallest", "largest")
    if not option.counts_patients and all(search[end] == packaged()["search"][end] for end in ends):
        raise InputError(f"Give the range of {option.key} to search: search.smallest=VALUE search.largest=VALUE")
    low, high = (convert(f"search.{end}", int if option.is_whole else float, search[end]) for end in ends)
    most = limits.ROWS if option.is_whole else low * _WIDEST_RATIO
    if not 0 < low < high <= most < math.inf:
        bound = f"{limits.ROWS:,}" if option.is_whole else f"{_WIDEST_RATIO:,} times that"
        raise InputError(
            f"A search goes by ratios, so search.smallest must be above 0, and search.largest above it and at most "
            f"{bound}. They are {low:g} and {high:g}."
        )
    # The smallest value gets three digits, and a narrow range enough for a hundred ticks.
    decimals = None if option.is_whole else 2 - math.floor(math.log10(min(low, max(high - low, low / 1000))))
    most_ticks = Scale(decimals).size(high)
    if most_ticks == Scale(decimals).size(low):
        raise InputError(f"search.smallest and search.largest are too close to search between: {low} and {high}.")
    scale = Scale(decimals, most_ticks * (most_ticks + 1) if search["find"] == "largest" else None, _FEWEST_VALUES)
    smallest, largest = sorted([scale.size(low), scale.size(high)])
    return smallest, largest, scale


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
