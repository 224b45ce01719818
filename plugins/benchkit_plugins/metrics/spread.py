"""Measures of how much a column varies between replicates."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from benchkit import Measure
from benchkit_plugins.metrics.kernel_metric import KernelMetric
from benchkit_plugins.outcomes.risks import Floats

NOT_NEGATIVE = (0.0, math.inf)
ZERO_TO_ONE = (0.0, 1.0)


@dataclass(frozen=True, kw_only=True)
class WithQuartiles(KernelMetric):
    """A metric whose quartiles can be asked for. Their bootstrap errors are too slow to give to everyone."""

    quartiles: bool = False
    """Summarise by the 25th and 75th percentiles too. Changing it scores nothing again."""

    def identity(self) -> dict[str, Any]:
        return {name: value for name, value in super().identity().items() if name != "quartiles"}

    def quartile_measures(self, stem: str, what: str) -> list[Measure]:
        """`STEM_p25` and `STEM_p75`, if they were asked for."""
        return [
            Measure.quantile(f"{stem}_p{percent}", self.name, percent / 100, title=f"{percent}th percentile of {what}")
            for percent in ((25, 75) if self.quartiles else ())
        ]


def standard_deviation(name: str, column: str, title: str, **details: Any) -> Measure:
    """With divisor n − 1, as R's `sd`."""
    return Measure(name, column, _sd, influence=_sd_influence, title=title, best="low", bounds=NOT_NEGATIVE, **details)


def share_within(name: str, column: str, low: float, high: float, **details: Any) -> Measure:
    """The share of replicates from `low` to `high`, both included."""
    return Measure.share(name, column, partial(_is_within, low, high), best="high", **details)


def _sd(values: Floats) -> Any:
    return np.sqrt(np.var(values, axis=-1) * values.shape[-1] / np.float64(values.shape[-1] - 1))


def _sd_influence(values: Floats) -> Floats:
    """The delta method for the root of a mean."""
    influence: Floats = (values - values.mean()) ** 2 / (2 * (values.std() or 1.0))
    return influence


def _is_within(low: float, high: float, values: Floats) -> Any:
    return (values >= low) & (values <= high)
