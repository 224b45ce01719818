"""Monte Carlo errors that are safe to stop on.

A table's error reflects only what the replicates show. Whoever draws until the error is small would stop just when,
by chance, they show too little: no miss in a share, or none of the rare rows that decide a measure.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from benchkit._contracts.measure import Measure
from benchkit._contracts.plugin import Floats
from benchkit._study.overview import Z
from benchkit._study.rare import UNSEEN_ROWS, large_rows, rise

ENOUGH_TO_RULE_OUT = 1000
"""The replicates from which a run trusts that what has not come near happening will not happen."""


@dataclass(frozen=True)
class Error:
    shown: float
    """As in the study's tables."""
    safe: float


def error_of(measure: Measure, columns: Sequence[Floats]) -> Error:
    """In one scenario, from complete columns."""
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
    """The error is that of one more hit and one more miss, so that a share of 0 or 1 does not pass for certain."""
    adjusted = (hits + 1) / (replicates + 2)
    return hits / replicates, math.sqrt(adjusted * (1 - adjusted) / replicates)


def unseen_error(measure: Measure, values: Floats) -> float:
    """The further error that rare values bring, judged from the replicates of one scenario alone."""
    if measure.rare is None or not len(values):
        return 0.0
    came_near = (values >= measure.rare.near).mean() >= 1 / ENOUGH_TO_RULE_OUT or large_rows(measure, values).any()
    if len(values) >= ENOUGH_TO_RULE_OUT and not came_near:
        return 0.0
    return rise(measure, values, UNSEEN_ROWS / len(values)) / Z


def unseen_errors_by_size(measure: Measure, values: Mapping[int, Floats]) -> dict[int, float]:
    """The same at each sample size of a search, where the smaller sizes can tell more.

    The chance that a sample misleads a method falls about exponentially with its size: if it is at most p at one
    size, it is at most about p² at twice that. This is relied on only above the last size that had a large row.
    """
    large = {size: int(large_rows(measure, column).sum()) for size, column in values.items() if len(column)}
    last_seen = max((size for size, rows in large.items() if rows), default=0)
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
