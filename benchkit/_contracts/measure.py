"""Summaries of a metric over replicates, each with a Monte Carlo standard error."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache, partial
from typing import Any, Literal, get_args

import numpy as np

from benchkit._contracts.arrays import Floats, Integers

RESAMPLES = 200
# Resampled values held at a time: few enough to stay in the cache, and to bound memory.
_BATCH = 2**15
_KEPT_UP_TO = 5000

Kind = Literal["share", "mean", "quantile"]


@dataclass(frozen=True, kw_only=True)
class RareValues:
    """Declares that a few rows, with a value far above the rest, can decide a measure.

    Readers are told when they do, and neither a search nor a run to a precision takes their absence for precision.
    """

    value: float
    """The largest such value to expect."""
    name: str
    """What to call one row that has it, such as "empty model". An s makes the plural."""
    near: float
    """A far smaller value that many rows pass wherever the rare one is a danger."""


@dataclass(frozen=True)
class Measure:
    """A statistic of one column over a method's replicates."""

    name: str
    column: str
    statistic: Callable[..., Any]
    """Reduces the last axis. It gets the column, and then that of `paired_with` if there is one."""
    _: KW_ONLY
    title: str = ""
    paired_with: str | None = None
    """Another method's label. The measure is empty for that method, and where it is absent."""
    best: Literal["low", "high"] | float | None = None
    """Which values are good: low ones, high ones, or those near a target."""
    headline: int | None = None
    """Its place among the key measures of the terminal's table. The first ranks the methods."""
    goal: float | None = None
    """A value to reach: a sweep over sample size reports the smallest size that does."""
    influence: Callable[..., Floats] | None = None
    """Gives a term for each replicate, whose mean varies as the statistic does. Without it, errors are bootstrapped."""
    further_columns: Sequence[str] = ()
    """Other columns, of this metric or another, which the statistic gets after `column`, each as an argument."""
    kind: Kind | None = None
    """A sample with no fit counts against a share, and as the worst value of a quantile. Others cannot count it."""
    bounds: tuple[float, float] = (-math.inf, math.inf)
    """The values that it can take, so that a goal outside them is refused. A share's are 0 and 1."""
    rare: RareValues | None = None
    """For a measure of one column whose `influence` gives what each row adds to it, as a mean's does."""
    chance: float | None = None
    """Its value for predictions that hold no information. Readers are told of a method that is clearly worse."""

    def __post_init__(self) -> None:
        if self.kind not in (None, *get_args(Kind)):
            raise ValueError(f"The kind of {self.name!r} must be one of {get_args(Kind)} or None, not {self.kind!r}.")
        if self.kind == "share":
            object.__setattr__(self, "bounds", (0.0, 1.0))
        if self.goal is not None and not self.bounds[0] <= self.goal <= self.bounds[1]:
            raise ValueError(f"The goal of {self.name!r} must be within {self.bounds}, not {self.goal}.")
        if self.rare is not None and (self.influence is None or self.paired_with or self.further_columns):
            raise ValueError(f"To declare rare values, {self.name!r} needs an influence, and must read one column.")
        if self.chance is not None and self.best not in ("low", "high"):
            raise ValueError(f"To declare its value by chance, {self.name!r} needs best='low' or best='high'.")

    @classmethod
    def share(cls, name: str, column: str, counts: Callable[[Floats], Any] | None = None, **details: Any) -> "Measure":
        """The share of replicates for whose value `counts` is true, or without it, whose value is not 0."""
        hits = partial(_hits, counts)
        return cls(name, column, partial(_share, hits), influence=hits, kind="share", **details)

    @classmethod
    def mean(cls, name: str, column: str, **details: Any) -> "Measure":
        """The mean of a column."""
        return cls(name, column, partial(np.mean, axis=-1), influence=np.asarray, kind="mean", **details)

    @classmethod
    def quantile(cls, name: str, column: str, probability: float, **details: Any) -> "Measure":
        """A quantile of a column, interpolated as by default in R and NumPy."""
        if not 0 <= probability <= 1:
            raise ValueError(f"A quantile's probability must be within [0, 1], not {probability}.")
        return cls(name, column, partial(_quantile, probability), kind="quantile", **details)

    def estimate(self, *columns: Floats) -> tuple[float, float]:
        """The value and its Monte Carlo standard error, from complete columns in replicate order.

        Either is NaN where it is undefined.
        """
        return _with_error(self.statistic, self.influence, columns)

    def difference(self, own: Sequence[Floats], baseline: Sequence[Floats]) -> tuple[float, float]:
        """This measure for one method minus that for another, with the error that shared samples leave.

        Each argument holds the columns that `statistic` takes, complete and aligned by replicate.
        """

        def paired(function: Callable[..., Any]) -> Callable[..., Any]:
            return lambda *columns: np.subtract(
                function(*columns[: len(own)]), function(*columns[len(own) :]), dtype=np.float64
            )

        influence = None if self.influence is None else paired(self.influence)
        return _with_error(paired(self.statistic), influence, [*own, *baseline])


def _with_error(
    statistic: Callable[..., Any], influence: Callable[..., Floats] | None, columns: Sequence[Floats]
) -> tuple[float, float]:
    columns = [np.asarray(column, dtype=np.float64) for column in columns]
    n = len(columns[0])
    if any(column.shape != (n,) for column in columns):
        raise ValueError("A measure's columns must each hold one value for each of the same replicates.")
    if n == 0:
        return math.nan, math.nan
    with np.errstate(all="ignore"):
        # Copies, since a statistic may sort or change its argument in place.
        value = float(statistic(*(column.copy() for column in columns)))
        if not math.isfinite(value):
            return math.nan, math.nan
        if n == 1:
            return value, math.nan
        if influence is None:
            error = _bootstrap_error(statistic, columns)
        else:
            error = float(np.std(influence(*(column.copy() for column in columns)), ddof=1)) / math.sqrt(n)
    return value, error if math.isfinite(error) else math.nan


def _bootstrap_error(statistic: Callable[..., Any], columns: Sequence[Floats]) -> float:
    """The spread of the statistic over resamples of the replicates, where it is defined."""
    n = len(columns[0])
    # Resamples then come in order of the last column, which spares a statistic built on ranks its sort.
    order = np.argsort(columns[-1], kind="stable")
    columns = [column.take(order) for column in columns]
    batches = []
    for rows in _kept_resamples(n) if n <= _KEPT_UP_TO else _resamples(n):
        batch = np.asarray(statistic(*(column.take(rows) for column in columns)), dtype=np.float64)
        if batch.shape != (len(rows),):
            raise ValueError(
                "A measure's statistic must reduce the last axis only, as np.median(values, axis=-1) does."
            )
        batches.append(batch)
    values = np.concatenate(batches)
    values = values[np.isfinite(values)]
    return float((values - values[0]).std(ddof=1)) if len(values) > 1 else math.nan


def _resamples(n: int) -> Iterator[Integers]:
    """Ascending row numbers. They are the same at every call, so that an error depends on the replicates alone."""
    rng = np.random.default_rng(0)
    step = max(1, _BATCH // n)
    for start in range(0, RESAMPLES, step):
        batch = rng.integers(n, size=(min(step, RESAMPLES - start), n))
        yield np.stack([np.repeat(np.arange(n), np.bincount(rows, minlength=n)) for rows in batch])


@lru_cache(maxsize=2)
def _kept_resamples(n: int) -> tuple[Integers, ...]:
    return tuple(_resamples(n))


def _hits(counts: Callable[[Floats], Any] | None, values: Floats) -> Floats:
    return np.asarray(values if counts is None else counts(values), dtype=bool).astype(np.float64)


def _share(hits: Callable[[Floats], Floats], values: Floats) -> Any:
    return hits(values).mean(axis=-1)


def _quantile(probability: float, values: Floats) -> Any:
    """`np.quantile` along the last axis, without its cost where the values are in order already."""
    position = probability * (values.shape[-1] - 1)
    below, above = math.floor(position), math.ceil(position)
    if (values[..., 1:] >= values[..., :-1]).all():
        lower, upper = values[..., below], values[..., above]
    else:
        parted = np.partition(values, below, axis=-1)
        lower, upper = parted[..., below], parted[..., above:].min(axis=-1)
    return lower + (position - below) * (upper - lower)
