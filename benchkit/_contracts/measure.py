"""Summaries of a metric over replicates, each with a Monte Carlo standard error."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from benchkit._contracts.plugin import Floats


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

    @classmethod
    def mean(cls, name: str, column: str, **details: Any) -> "Measure":
        """The mean of a column."""
        return cls(name, column, lambda values: values.mean(axis=-1), **details)

    def estimate(self, *columns: Floats) -> tuple[float, float]:
        """The value and its Monte Carlo standard error, from complete columns in replicate order."""
        n = len(columns[0])
        resamples = np.random.default_rng(0).integers(n, size=(200, n))
        error = np.std(self.statistic(*(column[resamples] for column in columns)), ddof=1) if n > 1 else np.nan
        return float(self.statistic(*columns)), float(error)
