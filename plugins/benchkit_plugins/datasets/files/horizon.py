"""Check a length of follow-up against the horizon and the predictors."""

import math

import numpy as np
from numpy.typing import NDArray

from benchkit_plugins.datasets.files.advice import Unusable
from benchkit_plugins.datasets.files.cohort_table import Column, Floats
from benchkit_plugins.datasets.files.spelling import number_label, setting


def check_horizon(time: Floats, event: NDArray[np.int8], horizon: float | None) -> None:
    """Raise `Unusable`, about the times, unless some have the event by the horizon and some are free of it."""

    def serves(value: float) -> bool:
        by_then = (event == 1) & (time <= value)
        return bool(value > 0 and by_then.any() and (time[~by_then] >= value).any())

    if horizon is not None and serves(horizon):
        return
    if horizon is None:
        cause = "needs a horizon: the time, in the same unit, by which the risk of the event is predicted."
    elif horizon >= time.max():
        cause = (
            f"ends at {number_label(time.max())}, so nobody is known to be free of the event at the horizon of "
            f"{number_label(horizon)}. The horizon must lie within the follow-up, and be in the same unit."
        )
    else:
        first = number_label(time[event == 1].min())
        cause = f"has its first event at {first}, after the horizon of {number_label(horizon)}. Use the same unit."
    # Suggest the first of these times that serves, rounded to two digits if it still serves then.
    times = [*np.quantile(time, [0.75, 0.9, 0.5], method="lower"), time[event == 1].min()]
    candidates = [candidate for value in times for candidate in (float(f"{value:.2g}"), float(value))]
    if (choice := next(filter(serves, candidates), None)) is not None:
        raise Unusable(
            f"{cause} With {setting('horizon', choice)}, {(time >= choice).sum():,} of {len(time):,} patients "
            "are followed that long."
        )
    raise Unusable(
        "allows no horizon: there is no time by which some have had the event and others are still followed."
    )


def is_copy_of_time(column: Column, time: Floats) -> bool:
    """Whether a predictor orders the patients as their follow-up does, as the same time in another unit would."""
    if column.levels or len(time) < 8:
        return False
    some = slice(None, None, math.ceil(len(time) / 2000))
    ranks = [np.searchsorted(np.sort(values[some]), values[some]) for values in (column.values, time)]
    return bool(np.ptp(ranks, axis=1).all() and np.atleast_2d(np.corrcoef(ranks))[0, 1] > 0.98)
