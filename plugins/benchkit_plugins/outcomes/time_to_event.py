"""A time to event."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from numbers import Real
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

import benchkit
from benchkit import InputError, Survival
from benchkit_plugins.outcomes.censoring import censoring_weights
from benchkit_plugins.outcomes.risks import BOUND, WRONG_TYPE, Floats, FromRisks, RiskOfAnEvent

_EXAMPLE_HORIZON = 1.0
_observed_parts: WeakKeyDictionary[benchkit.Rows, dict[str, Any]] = WeakKeyDictionary()
"""Censoring weights need a sort, so they are kept for as long as their rows, on which many models are scored."""


@dataclass(frozen=True)
class TimeToEvent(RiskOfAnEvent):
    """A time of follow-up that ends in the event or in censoring. Models give the risk of the event by a horizon.

    The regression methods fit a Cox model, and ℓ is its partial log-likelihood, with Efron's method for ties. Its
    baseline hazard is estimated last, in place of an intercept. Metrics of risks take the event by the horizon as the
    outcome, and inverse probability of censoring weights make up for patients who are lost before it.
    """

    name = "survival"
    revision = 1
    title = "a time to event"
    values = "times and events"
    link = "cloglog"

    def invalid(self, y: Any) -> NDArray[np.bool_]:
        if not isinstance(y, Survival):
            raise benchkit.FitError(WRONG_TYPE)
        return np.zeros(len(y), dtype=bool)  # a Survival checks its own values

    def solver(self, solver: benchkit.Solver, horizon: float | None) -> benchkit.Solver:
        return solver.for_survival(horizon)

    def points(self, model: Any, rows: benchkit.Rows) -> benchkit.Points:
        if rows not in _observed_parts:
            _observed_parts[rows] = _observed(rows)
        log_hazard = self._linear_predictor(model, rows.X)
        if log_hazard is None:
            risk = self._risks(model, rows.X)
            log_hazard = np.log(-np.log1p(-risk.clip(BOUND, 1 - BOUND)))
            return FollowedRisks.of(risk=risk, log_hazard=log_hazard, **_observed_parts[rows])
        return _Followed.of_log_hazards(log_hazard, **_observed_parts[rows])

    def expected(self, rows: benchkit.Rows) -> benchkit.Rows:
        # The metrics of times need the true hazards in place of the observed times.
        is_known = rows.true_risk is not None and rows.true_hazard is not None
        return replace(rows, y=rows.true_risk) if is_known else rows

    def events(self, y: Survival) -> Floats:
        return y.event

    def columns(self, y: Survival) -> Mapping[str, NDArray[Any]]:
        return {"time": y.time, "event": y.event.astype(int)}

    def last_time(self, y: Survival) -> float:
        return float(y.time.max(initial=0))

    def checked_horizon(self, y: Survival, horizon: Any) -> float:
        if isinstance(horizon, timedelta | np.timedelta64):
            raise InputError(
                f"horizon must be a plain number, not {horizon!r}. If the times were durations, it is in days."
            )
        if not (isinstance(horizon, Real) and float(horizon) > 0):
            raise InputError(f"horizon must be a time above 0, the one by which the risks apply, not {horizon!r}.")
        time, last = float(horizon), self.last_time(y)
        if not y.event[y.time <= time].any():
            raise InputError(f"y has no event by the horizon, {time:g}. Are the times in the same unit as the horizon?")
        if time > last:
            raise InputError(f"The horizon, {time:g}, is past the last follow-up, {last:g}. Give an earlier one.")
        return time

    def example(self, X: Floats, score: Floats, rng: np.random.Generator) -> benchkit.Rows:
        hazard = np.exp(score)
        time, lost = rng.exponential(1 / hazard), rng.uniform(0, 4, len(X))
        y = Survival(np.minimum(time, lost), (time <= lost).astype(float)).until(_EXAMPLE_HORIZON)
        return benchkit.Rows(X, y, -np.expm1(-hazard), _EXAMPLE_HORIZON, true_hazard=hazard)

    def separated_example(self, score: Floats) -> Survival:
        return Survival(np.exp(-score), (score > 0).astype(float))


def _observed(rows: benchkit.Rows) -> dict[str, Any]:
    """The parts of the points that are the same for every model."""
    if not isinstance(rows.y, Survival):  # true risks stand in for the outcomes
        truth = {"true_risk": rows.true_risk, "true_hazard": rows.true_hazard, "uncensored": rows.uncensored}
        return {"event": rows.y, "weight": rows.shares, **truth}
    if rows.horizon is None:
        raise benchkit.FitError("validation rows with a time to event need a horizon")
    follow_up = rows.y.until(rows.horizon)
    shares = None if rows.weight is None else rows.shares
    return {
        "event": follow_up.event,
        "weight": censoring_weights(follow_up, rows.horizon, shares),
        "true_risk": rows.true_risk,
        "follow_up": follow_up,
        "follow_up_weight": shares,
    }


class _Followed(benchkit.Points):
    """Rows of which some may have been lost before the horizon, and so have no weight."""

    @property
    def pooled(self) -> benchkit.Points:
        return self if self.follow_up is None else self._not_lost

    @cached_property
    def _not_lost(self) -> benchkit.Points:
        has_weight = self.weight > 0
        names = ("linear_predictor", "risk", "event", "weight", "log_hazard")
        parts = {name: getattr(self, name) for name in names}
        return self.of(**{name: part[has_weight] for name, part in parts.items() if part is not None})


class FollowedRisks(_Followed, FromRisks):
    """The same, for a model that gives only risks."""
