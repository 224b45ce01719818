"""When a plasmode's events and censorings happen: as they do in the file, by Kaplan and Meier's estimates."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchkit import Survival
from benchkit_plugins.datasets.files.cohort_table import Floats

# Cumulative baseline hazards, as shares of that at the horizon.
_SHARES = np.r_[0.0, np.geomspace(1e-12, 1.0, 1000)]
_MOST_ROWS_AVERAGED = 2000


class Curves(NamedTuple):
    """The risks of the event and of censoring by each of a file's times, the last of which is the horizon."""

    times: Floats
    event_risk: Floats
    censoring_risk: Floats


def kaplan_meier(y: Survival) -> Curves:
    """Where times are tied, events come before censorings."""
    times, place, leaving = np.unique(y.time, return_inverse=True, return_counts=True)
    events = np.bincount(place, y.event)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    censoring = (leaving - events) / np.maximum(at_risk - events, 1)
    return Curves(times, 1 - np.cumprod(1 - events / at_risk), 1 - np.cumprod(1 - censoring))


class FollowUp:
    """Proportional hazards, with the baseline that spreads a population's events over time as the file's are.

    `hazard` is each row's cumulative hazard at the horizon. Censoring is as in the file, and independent of all else.
    """

    def __init__(self, curves: Curves, hazard: Floats) -> None:
        if len(hazard) > _MOST_ROWS_AVERAGED:
            hazard = np.quantile(hazard, (np.arange(_MOST_ROWS_AVERAGED) + 0.5) / _MOST_ROWS_AVERAGED)
        by_then = -np.expm1(-np.outer(_SHARES, hazard)).mean(axis=1)
        self._files_risk = by_then / by_then[-1] * curves.event_risk[-1]
        self._times, self._event_risk = np.r_[0.0, curves.times], np.r_[0.0, curves.event_risk]
        self._censoring_risk = np.r_[0.0, curves.censoring_risk[:-1]]

    def draw(
        self, rng: np.random.Generator, hazard: Floats, luck_of: NDArray[np.int64] | slice, tied: bool
    ) -> Survival:
        """Outcomes for rows with these cumulative hazards. Each row takes the random numbers of the row `luck_of`.

        With `tied`, each event is recorded at the file's next time, which changes nobody's status.
        """
        share = rng.exponential(size=len(hazard))[luck_of] / hazard
        event_time = self._time(share)
        censoring_time = self._times[
            np.searchsorted(self._censoring_risk, rng.random(len(hazard))[luck_of], side="right")
        ]
        event = (share < 1) & (event_time <= censoring_time)
        if tied:
            event_time[event] = self._times[np.searchsorted(self._times, event_time[event])]
        return Survival(np.where(event, event_time, censoring_time), event.astype(np.float64))

    def uncensored(self, share: Floats) -> Floats:
        """The chance of still being followed when this share of the hazard has built up."""
        return 1 - self._censoring_risk[np.searchsorted(self._times[1:-1], self._time(share))]

    def _time(self, share: Floats) -> Floats:
        """An event falls between a time of the file and the one before it, so that drawn events have no ties."""
        return np.interp(np.interp(share, _SHARES, self._files_risk), self._event_risk, self._times)
