"""Monte Carlo errors that are safe to stop on.

The error in a study's table comes from the spread of the replicates so far. That spread can be too small by chance:
every replicate of a share was a hit, or no empty model has turned up yet. A run that stopped as soon as the table's
error was small would stop in just those cases. The errors here also allow for what has not been seen.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from benchkit._contracts.arrays import Floats
from benchkit._contracts.measure import Measure
from benchkit._study.overview import Z
from benchkit._study.rare import UNSEEN_ROWS, large_rows, rise

ENOUGH_TO_RULE_OUT = 1000
"""After this many replicates, a run rules out a rare value if none has come near it, and believes an error of 0."""


@dataclass(frozen=True)
class Error:
    shown: float
    """As in the study's tables."""
    safe: float
    """With an allowance for what the replicates may not have shown yet."""


def error_of(measure: Measure, columns: Sequence[Floats]) -> Error:
    """The measure's error for one method in one scenario. The columns have no missing values."""
    value, shown = measure.estimate(*columns)
    replicates = len(columns[0])
    if math.isnan(shown):
        return Error(shown, shown)
    if measure.kind == "share":
        return Error(shown, max(shown, share_with_error(round(value * replicates), replicates)[1]))
    if shown == 0 and measure.kind != "quantile" and replicates < ENOUGH_TO_RULE_OUT:
        return Error(shown, math.inf)  # Nothing says yet how much the replicates can vary.
    return Error(shown, math.hypot(shown, unseen_error(measure, columns[0])))


def share_with_error(hits: int, replicates: int) -> tuple[float, float]:
    """A share and its error. The error counts one more hit and one more miss, so that it is never 0."""
    adjusted = (hits + 1) / (replicates + 2)
    return hits / replicates, math.sqrt(adjusted * (1 - adjusted) / replicates)


def unseen_error(measure: Measure, values: Floats) -> float:
    """The allowance for rare values that have not turned up among these, to add to the error in quadrature."""
    if measure.rare is None or not len(values):
        return 0.0
    came_near = (values >= measure.rare.near).mean() >= 1 / ENOUGH_TO_RULE_OUT or large_rows(measure, values).any()
    if len(values) >= ENOUGH_TO_RULE_OUT and not came_near:
        return 0.0
    return rise(measure, values, UNSEEN_ROWS / len(values)) / Z


def unseen_errors_by_size(measure: Measure, values: Mapping[int, Floats]) -> dict[int, float]:
    """The allowance for rare values at each size of a search.

    Smaller sizes help to bound the chance of a rare value, because it falls about exponentially with the size: if it
    is at most p at one size, it is at most about p² at twice that size. Bounds are taken only from the largest size
    that had a large row, and from those above it.
    """
    large = {size: int(large_rows(measure, column).sum()) for size, column in values.items() if len(column)}
    last_seen = max((size for size, rows in large.items() if rows), default=0)
    # About the upper end of a 95% interval for a Poisson count, as a share of the replicates.
    at_most = {
        size: min((rows + 2 * math.sqrt(rows) + UNSEEN_ROWS) / len(values[size]), 1.0)
        for size, rows in large.items()
        if size >= last_seen
    }
    errors = dict.fromkeys(values, 0.0)
    for size in large:
        from_smaller = [chance ** (size / smaller) for smaller, chance in at_most.items() if smaller < size]
        errors[size] = rise(measure, values[size], np.min([UNSEEN_ROWS / len(values[size]), *from_smaller])) / Z
    return errors
