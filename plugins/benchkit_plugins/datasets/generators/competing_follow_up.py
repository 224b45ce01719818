"""When a plasmode's two events and its censorings happen, where the file has competing risks."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from benchkit_plugins.datasets.files.cohort_table import CohortTable, Floats
from benchkit_plugins.datasets.generators.follow_up import kaplan_meier
from benchkit_plugins.datasets.generators.true_model import FittedTruth, fit_truth
from benchkit_plugins.outcomes.censoring import censoring_weights
from benchkit_plugins.outcomes.competing_risks import CENSORED, COMPETING, EVENT, FirstEvents
from benchkit_plugins.outcomes.incidence import Incidence, baseline_shares


@dataclass(frozen=True, eq=False)
class CompetingFollowUp:
    """A Cox model of each event's hazard, with the file's baselines. Censoring is as in the file, and independent."""

    competing_fit: FittedTruth
    competing_signal: Floats
    """Each row's log hazard of the competing event, but for a constant."""
    times: Floats
    """0, and then the file's times. The next three have a value for each."""
    shares: Floats
    competing_shares: Floats
    censoring_risk: Floats
    """Without the last time, the horizon, at which all who are left are censored."""

    @classmethod
    def of(cls, table: CohortTable, coef: Floats, design_effect: float) -> "CompetingFollowUp":
        """`coef` is that of the event, as fitted to the file."""
        assert table.competing is not None
        y = table.y(slice(None))
        of_competing = replace(table, outcome=table.competing, competing=table.outcome)
        competing_fit = fit_truth(of_competing, design_effect)
        signal, competing_signal = table.signal(coef), table.signal(competing_fit.coef)
        curves = kaplan_meier(y.to_either)
        return cls(
            competing_fit,
            competing_signal - competing_signal.mean(),
            np.append(0.0, curves.times),
            baseline_shares(y.to_event, _relative_hazard(signal)),
            baseline_shares(y.to_competing, _relative_hazard(competing_signal)),
            np.append(0.0, curves.censoring_risk[:-1]),
        )

    @property
    def incidence(self) -> Incidence:
        return Incidence.of(self.shares, self.competing_shares)

    def uncensored(self, share: Floats) -> Floats:
        """The chance of still being followed when this share of the event's hazard has built up."""
        return np.asarray(1 - self.censoring_risk[np.ceil(_place(self.shares, share)).astype(np.int64) - 1])

    def draw(
        self,
        rng: np.random.Generator,
        hazard: Floats,
        competing_hazard: Floats,
        luck_of: NDArray[np.int64] | slice,
        tied: bool,
    ) -> FirstEvents:
        """As `FollowUp.draw`, for rows with these cumulative hazards at the horizon."""
        size = len(hazard)
        place = _place(self.shares, rng.exponential(size=size)[luck_of] / hazard)
        competing_place = _place(self.competing_shares, rng.exponential(size=size)[luck_of] / competing_hazard)
        censoring_place = np.searchsorted(self.censoring_risk, rng.random(size)[luck_of], side="right")
        first = np.minimum(place, competing_place)
        status = np.where(first > censoring_place, CENSORED, np.where(place <= competing_place, EVENT, COMPETING))
        end = np.minimum(np.ceil(first) if tied else first, censoring_place)
        return FirstEvents(np.interp(end, np.arange(len(self.times)), self.times), status)


def incidences(y: FirstEvents) -> tuple[float, float]:
    """Aalen and Johansen's estimates of the risk of each event, by the last time of `y`."""
    weight = censoring_weights(y.to_either, float(y.time.max()))
    return float(weight @ y.event), float(weight @ y.to_competing.event)


def _place(shares: Floats, reached: Floats) -> Floats:
    """Where among the times these shares of a hazard are reached: 2.5 is halfway from time 2 to time 3."""
    return np.asarray(np.interp(reached, shares, np.arange(len(shares)), right=np.inf))


def _relative_hazard(signal: Floats) -> Floats:
    return np.exp(np.maximum(signal - signal.max(), -300.0))
