"""For a time to event: what counts as a tie, checks of the arguments, and the wording of failures."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from benchkit import FitError, InputError, Penalty, Survival
from benchkit_plugins.solvers.contract import conventions
from benchkit_plugins.solvers.contract.conventions import Floats, Integers

# Times that differ by less than this share are tied, as 0.3 - 0.1 and 0.2 are meant to be. coxph does likewise.
SAME_TIME = 1e-10
# Information of less than this for each event, in standardised columns, is rounding error.
FLAT = 1e-13
NO_EVENTS = "there are no events, so there is no fit"
NO_MAXIMUM = "separation: the partial likelihood rises for ever, so a coefficient would be infinite"


class Timeline(NamedTuple):
    """Rows from the last to leave to the first, so that those at risk at any time come before all others."""

    order: Integers
    """The row numbers. Among equal times, the censored come before the events."""
    groups: Integers
    """For each time with events, latest first: their first place in `order`, the place after, and their number."""
    times: Floats
    """Those times."""


@lru_cache(maxsize=2)
def timeline(y: Survival) -> Timeline:
    """The rows sorted by time. It is cached, so that the methods of a replicate share one sort."""
    order = np.argsort(-y.time, kind="stable")
    times = y.time[order]
    moment = np.append(0, np.cumsum(times[1:] < (1 - SAME_TIME) * times[:-1]))
    order = order[np.argsort(2 * moment + y.event[order], kind="stable")]
    stops, events = np.bincount(moment).cumsum(), np.bincount(moment, y.event[order]).astype(np.int64)
    groups = np.column_stack([stops - events, stops, events])[events > 0]
    return Timeline(order, groups, times[groups[:, 1] - 1])


def checked(X: Floats, y: Survival) -> Floats:
    """The predictors as a float array. Kernels check no index, so a method's slip has to stop here."""
    if not isinstance(y, Survival):
        raise InputError("For a time to event, y must be a benchkit.Survival.")
    return conventions.checked_arrays(X, y.event)[0]


def obstacle(X: Floats, y: Survival) -> str | None:
    """Why no unpenalised fit can exist, where that is plain without trying."""
    if not y.event.any():
        return NO_EVENTS
    return conventions.too_few_rows(X)


@lru_cache(maxsize=2)
def after_horizon(y: Survival, horizon: float | None) -> int:
    """How many events lie past the horizon. Raises `FitError` if all do."""
    _, groups, times = timeline(y)
    later = 0 if horizon is None else int(groups[(1 - SAME_TIME) * times > horizon, 2].sum())
    if later == groups[:, 2].sum():
        raise FitError("there is no event by the horizon, so every risk would be 0" if later else NO_EVENTS)
    return later


def checked_penalty(penalty: Penalty) -> Penalty:
    """The penalty itself. Raises `FitError` if Cox models do not take it."""
    if penalty.rescale:
        raise FitError("a rescaled penalty is for a binary outcome")
    return penalty
