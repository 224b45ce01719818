"""A time to an event that another event can prevent."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

import benchkit
from benchkit import InputError, Survival
from benchkit_plugins.outcomes.censoring import censoring_weights
from benchkit_plugins.outcomes.incidence import incidence_in_step
from benchkit_plugins.outcomes.risks import Floats, RiskOfAnEvent
from benchkit_plugins.outcomes.time_to_event import FollowedRisks, TimeToEvent

CENSORED, EVENT, COMPETING = 0, 1, 2

_STATUSES = "0 for censoring, 1 for the event and 2 for the competing event"
_EXAMPLE_HORIZON = 1.0
_EXAMPLE_COMPETING_HAZARD = 0.4
_observed_parts: WeakKeyDictionary[benchkit.Rows, dict[str, Any]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class FirstEvents:
    """Each patient's time of follow-up, and what ended it: censoring (0), the event (1) or the competing event (2).

    It is no `Survival`, so that no code written for one event can take the competing one for censoring unasked.
    """

    time: Floats
    status: Floats

    def __post_init__(self) -> None:
        try:
            status = np.array(self.status, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"status must be numbers: {_STATUSES}.") from None
        if (is_odd := ~np.isin(status, (CENSORED, EVENT, COMPETING))).any():
            raise InputError(f"status must be {_STATUSES}, but row {is_odd.argmax()} has {status[is_odd][0]:g}.")
        object.__setattr__(self, "time", Survival(self.time, status != CENSORED).time)
        object.__setattr__(self, "status", benchkit.read_only(status))

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Any) -> "FirstEvents":
        return FirstEvents(self.time[rows], self.status[rows])

    def until(self, horizon: float) -> "FirstEvents":
        """The same patients, with follow-up ended at the horizon. An event at the horizon itself stays."""
        return FirstEvents(np.minimum(self.time, horizon), self.status * (self.time <= horizon))

    @property
    def event(self) -> Floats:
        """1 for each row that ends in the event, and 0 for the others."""
        return self.to_event.event

    @cached_property
    def to_event(self) -> Survival:
        """The time to the event, with the competing event as censoring."""
        return Survival(self.time, (self.status == EVENT).astype(np.float64))

    @cached_property
    def to_competing(self) -> Survival:
        """The time to the competing event, with the event as censoring."""
        return Survival(self.time, (self.status == COMPETING).astype(np.float64))

    @cached_property
    def to_either(self) -> Survival:
        """The time to whichever comes first."""
        return Survival(self.time, (self.status != CENSORED).astype(np.float64))


@dataclass(frozen=True)
class CompetingRisks(RiskOfAnEvent):
    """Follow-up that ends in the event, in a competing event or in censoring. Models give the cumulative incidence.

    That is the risk of the event by a horizon, in a world where the competing event can come first. A patient who has
    the competing event is known never to have the event, so only those who are lost are made up for by weights.
    A regression method that is fitted to one of the events is a Cox model, and ℓ is its partial log-likelihood, with
    Efron's method for ties.
    """

    name = "competing_risks"
    revision = 1
    title = "competing risks"
    values = "times and statuses"
    link = "cloglog"  # that of Fine and Gray's model

    def given(self, y: Any) -> FirstEvents:
        if isinstance(y, FirstEvents):
            return y
        if not (hasattr(y, "keys") and "time" in y and "status" in y):
            raise InputError(
                f"For competing risks, y is a DataFrame or a dict with the columns time and status: {_STATUSES}."
            )
        return FirstEvents(y["time"], y["status"])

    def advice(self, plugin: Any) -> str | None:
        if TimeToEvent.name not in plugin.outcome_kinds:
            return None
        if isinstance(plugin, benchkit.Metric):
            return "It is defined for a time to one event. Leave it out: the metrics of risks, such as brier, apply."
        has_options = any(getattr(plugin, option.name) is not option.default for option in fields(plugin))
        base = f"{{name:{plugin.name},ITS OPTIONS}}" if has_options else plugin.name
        return (
            f"Wrap it: {{name:cause_specific,base:{base}}} fits it to each event, and gives the cumulative "
            f"incidence. {{name:censored,base:{base}}} takes the competing event for censoring, which "
            "overstates every risk."
        )

    def invalid(self, y: Any) -> NDArray[np.bool_]:
        if not isinstance(y, FirstEvents):
            raise benchkit.FitError("y must be what the kind of outcome makes of times and statuses, with its `given`")
        return np.zeros(len(y), dtype=bool)  # it checks its own values

    def solver(self, solver: benchkit.Solver, horizon: float | None) -> benchkit.Solver:
        return solver.for_survival(horizon)

    def points(self, model: Any, rows: benchkit.Rows) -> benchkit.Points:
        if rows not in _observed_parts:
            _observed_parts[rows] = _observed(rows)
        return FollowedRisks.of(risk=self._risks(model, rows.X), **_observed_parts[rows])

    def expected(self, rows: benchkit.Rows) -> benchkit.Rows:
        return rows if rows.true_risk is None else replace(rows, y=rows.true_risk)

    def events(self, y: FirstEvents) -> Floats:
        return y.event

    def columns(self, y: FirstEvents) -> Mapping[str, NDArray[Any]]:
        return {"time": y.time, "status": y.status.astype(int)}

    def last_time(self, y: FirstEvents) -> float:
        return TimeToEvent().last_time(y.to_event)

    def checked_horizon(self, y: FirstEvents, horizon: Any) -> float:
        return TimeToEvent().checked_horizon(y.to_event, horizon)

    def example(self, X: Floats, score: Floats, rng: np.random.Generator) -> benchkit.Rows:
        hazard, competing = np.exp(score), np.full(len(X), _EXAMPLE_COMPETING_HAZARD)
        times = np.stack([rng.uniform(0, 4, len(X)), rng.exponential(1 / hazard), rng.exponential(1 / competing)])
        y = FirstEvents(times.min(axis=0), times.argmin(axis=0)).until(_EXAMPLE_HORIZON)
        return benchkit.Rows(X, y, incidence_in_step(hazard, competing), _EXAMPLE_HORIZON)

    def separated_example(self, score: Floats) -> FirstEvents:
        others = np.resize([CENSORED, COMPETING], len(score))
        return FirstEvents(np.exp(-score), np.where(score > 0, EVENT, others))


def separation(solver: benchkit.Solver, X: Floats, y: Any) -> str | None:
    """`solver.separation` for any outcome. With competing risks it is asked of each event that occurs."""
    if not isinstance(y, FirstEvents):
        return solver.separation(X, y)
    reason = solver.separation(X, y.to_event)
    if reason is None and y.to_competing.event.any() and (other := solver.separation(X, y.to_competing)):
        return f"for the competing event, {other}"
    return reason


def _observed(rows: benchkit.Rows) -> dict[str, Any]:
    """The parts of the points that are the same for every model. The mean of `event` is Aalen and Johansen's."""
    if not isinstance(rows.y, FirstEvents):  # true risks stand in for the outcomes
        return {"event": rows.y, "weight": rows.shares, "true_risk": rows.true_risk}
    if rows.horizon is None:
        raise benchkit.FitError("validation rows with competing risks need a horizon")
    follow_up = rows.y.until(rows.horizon)
    shares = None if rows.weight is None else rows.shares
    return {
        "event": follow_up.event,
        "weight": censoring_weights(follow_up.to_either, rows.horizon, shares),
        "true_risk": rows.true_risk,
        "follow_up": follow_up,
        "follow_up_weight": shares,
    }
