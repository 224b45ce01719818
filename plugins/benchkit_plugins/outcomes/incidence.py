"""From the hazards of an event and of a competing event to the event's cumulative incidence."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchkit import Survival
from benchkit_plugins.outcomes.risks import Floats

_STEPS = 100
_BLOCK_ROWS = 500
"""So many rows times `_STEPS` stay in the processor's cache."""


def incidence_in_step(hazard: Floats, competing: Floats) -> Floats:
    """The cumulative incidence for these cumulative hazards, where both build up at the same pace."""
    total = hazard + competing
    return np.asarray(hazard / total * -np.expm1(-total))


def baseline_shares(y: Survival, hazard: Floats) -> Floats:
    """The share of the cumulative baseline hazard that has built up at the start, and by each distinct time of `y`.

    `hazard` is each row's, up to a factor. Tied events follow Efron. With no event, all the shares are 0.
    """
    _, moment = np.unique(y.time, return_inverse=True)
    at_risk = np.bincount(moment, hazard)[::-1].cumsum()[::-1]
    of_events, n_tied = np.bincount(moment, hazard * y.event), np.bincount(moment, y.event).astype(np.int64)
    moment_of_event = np.repeat(np.arange(len(n_tied)), n_tied)
    gone = (np.arange(n_tied.sum()) - (n_tied.cumsum() - n_tied)[moment_of_event]) / n_tied[moment_of_event]
    steps = 1 / (at_risk[moment_of_event] - gone * of_events[moment_of_event])
    cumulative = np.append(0.0, np.bincount(moment_of_event, steps, len(n_tied)).cumsum())
    return np.asarray(cumulative / (cumulative[-1] or 1.0))


@dataclass(frozen=True, eq=False)
class Incidence:
    """The cumulative incidence as a function of a patient's two cumulative hazards at the horizon, H and C.

    It is the integral of H exp(−H u − C v) over u, the share of the event's hazard that has built up, with v that of
    the competing hazard at the same time. The integral takes a fixed number of equal steps in u, with the mean of v
    in each, so that a prediction costs the same however many events the sample had.
    """

    competing_shares: Floats
    """The mean of v in each step."""

    @classmethod
    def of(cls, shares: Floats, competing_shares: Floats) -> "Incidence":
        """From the two `baseline_shares`. Where both rise at one time, they do so together."""
        rises = np.diff(shares) > 0
        start, width = shares[:-1][rises], np.diff(shares)[rises]
        level, rise = competing_shares[:-1][rises], np.diff(competing_shares)[rises]
        areas = np.append(0.0, np.cumsum(width * (level + rise / 2)))
        edges = np.linspace(0, 1, _STEPS + 1)
        piece = np.searchsorted(start, edges, side="right") - 1
        part = np.minimum((edges - start[piece]) / width[piece], 1.0)
        area_by_edge = areas[piece] + width[piece] * part * (level[piece] + rise[piece] * part / 2)
        return cls(np.maximum(np.diff(area_by_edge) * _STEPS, 0.0))

    def __call__(self, hazard: Floats, competing: Floats, counted: Callable[[Floats], Floats] = np.ones_like) -> Floats:
        """`counted(u)` is the chance that an event at that share of its hazard counts, such as that it is observed."""
        weights = counted((np.arange(_STEPS) + 0.5) / _STEPS)
        hazards = np.column_stack([hazard, competing])
        shares = -np.stack([np.arange(_STEPS) / _STEPS, self.competing_shares])
        event_free = np.empty(len(hazards))
        for start in range(0, len(hazards), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            event_free[rows] = np.exp(hazards[rows] @ shares) @ weights
        return np.asarray(np.minimum(event_free * -np.expm1(-hazard / _STEPS), 1.0))
