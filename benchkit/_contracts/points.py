"""Validation data as weighted points: quadrature nodes, a sampled population or held-out rows."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from benchkit._contracts.arrays import Floats, expit, is_record, read_only
from benchkit._contracts.model import Model, risk_of
from benchkit._contracts.outcome import Survival, implied_kind
from benchkit._contracts.rows import Rows


class Points:
    """A population as one model sees it: read-only arrays with an element for each point.

    The mean of anything over the population is `weight @ values`. A point counts as `event` of an event and
    `1 - event` of a non-event. Arrays are worked out when first asked for.

    For a time to event, the event is that by the horizon, and real rows have censoring weights. The points of
    any other kind of outcome have `weight`, and what that kind gave to `Points.of`.
    """

    RISK_BOUND: ClassVar[float] = 1e-8
    """A model that gives only risks has them held this far from 0 and 1 for its linear predictor."""

    linear_predictor: Floats
    """The model's log odds."""
    risk: Floats
    """The model's probability of the event."""
    event: Floats
    """The observed outcome, or the true probability of the event."""
    weight: Floats
    """The point's share of the population. The weights sum to 1."""
    true_risk: Floats | None = None
    """None where it is unknown."""
    edges: Floats | None = None
    """On pooled quadrature nodes, point i stands for the linear predictors from `edges[i]` to `edges[i + 1]`."""
    log_hazard: Floats | None = None
    """The model's log cumulative hazard at the horizon. None for a binary outcome, as are the next four."""
    follow_up: Survival | None = None
    """Observed times, ended at the horizon. Where there are none, see `true_hazard` and `uncensored` of `Rows`."""
    follow_up_weight: Floats | None = None
    """With `follow_up`, each row's share of the population, lost rows included. None if the rows count equally.

    A metric that reads `follow_up` must weight by this. `weight` already does.
    """
    true_hazard: Floats | None = None
    uncensored: Callable[[Floats], Floats] | None = None

    def __init__(
        self,
        linear_predictor: ArrayLike,
        risk: ArrayLike,
        event: ArrayLike,
        weight: ArrayLike,
        true_risk: ArrayLike | None = None,
    ) -> None:
        self._hold(linear_predictor=linear_predictor, risk=risk, event=event, weight=weight, true_risk=true_risk)
        for values in (self.linear_predictor, self.risk, self.event, self.weight, self.true_risk):
            if values is not None and values.shape != (len(self.weight),):
                raise ValueError("Points need one-dimensional arrays of the same length.")
        if not (abs(self.weight.sum() - 1) < 1e-6 and self.weight.min() >= 0):
            raise ValueError("The weights of Points must sum to 1, and none may be negative.")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Points are read-only, since all metrics share them.")

    def _hold(self, **parts: Any) -> None:
        for name, part in parts.items():
            is_array = type(part) is np.ndarray or not (part is None or is_record(part) or callable(part))
            vars(self)[name] = read_only(np.ascontiguousarray(part)) if is_array else part

    @cached_property
    def predicted(self) -> Floats:
        """What the model predicts, for any kind of outcome. For an event that is `risk`."""
        return self.risk

    @cached_property
    def observed(self) -> Floats:
        """The outcome or its expected value, for any kind of outcome. For an event that is `event`."""
        return self.event

    @property
    def ranking(self) -> Floats:
        """Orders the points as the model does, with no ties from rounded risks or clipped log odds."""
        return self.linear_predictor if self.log_hazard is None else self.log_hazard

    @property
    def pooled(self) -> "Points":
        """The same population, possibly in far fewer points. Quicker for a metric that needs no `true_risk`."""
        return self

    def above(self, threshold: float) -> Floats:
        """The share of each point whose risk is at least `threshold`: 0 or 1, but for a node that straddles it."""
        return (self.risk >= threshold).astype(np.float64)

    @classmethod
    def of(cls, *, weight: ArrayLike, **parts: Any) -> Self:
        """Points for any kind of outcome, with each keyword as an attribute, and arrays made read-only.

        Give `predicted` and `observed`, and whatever else the kind's metrics need.
        """
        points = object.__new__(cls)
        points._hold(weight=weight, **parts)
        return points

    @classmethod
    def of_log_hazards(cls, log_hazard: Floats, **parts: Any) -> Self:
        """As `of`, with the `risk` and `linear_predictor` that go with a model's log cumulative hazards."""
        return cls.of(log_hazard=log_hazard, linear_predictor=_log_odds(log_hazard), risk=risk_of(log_hazard), **parts)

    @staticmethod
    def from_rows(model: Model, rows: Rows) -> "Points":
        """One point a row. Raises `FitError` unless the model gives each row a risk within [0, 1].

        This is for a binary outcome or a time to event. For any kind there is `Outcome.points`.
        """
        return implied_kind(rows.horizon, rows.y).points(model, rows)

    @staticmethod
    def from_quadrature(
        linear_predictor: Floats,
        event: Floats,
        weight: Floats,
        *,
        edges: Floats,
        spread: Callable[[], tuple[Floats, Floats]],
        link: Literal["logit", "cloglog"] = "logit",
        uncensored: Callable[[Floats], Floats] | None = None,
    ) -> "Points":
        """A continuous population, from n nodes in ascending order and the n + 1 `edges` between and around them.

        People with the same prediction differ in true risk. `spread` is called if a metric looks beyond `pooled`,
        and returns two k by n arrays: true risks at each node, and weights whose columns sum to `weight`.

        With the link "cloglog", the nodes and edges are log cumulative hazards, `spread` gives true cumulative hazards
        in place of true risks, and `uncensored` is as in `Rows`.
        """
        if link == "logit":
            return _SpreadNodes(_Nodes(linear_predictor, event, weight, edges), spread)
        both = _log_odds(np.concatenate([linear_predictor, edges]))
        nodes = _Nodes(both[: len(weight)], event, weight, both[len(weight) :])
        nodes._hold(log_hazard=linear_predictor)
        points = _HazardNodes(nodes, spread)
        points._hold(uncensored=uncensored)
        return points


class _Nodes(Points):
    """One point for each node, whose `event` is the mean of the true risks there."""

    edges: Floats

    def __init__(self, linear_predictor: Floats, event: Floats, weight: Floats, edges: Floats) -> None:
        self._hold(linear_predictor=linear_predictor, event=event, weight=weight, edges=edges)
        vars(self)["risk"] = read_only(expit(self.linear_predictor))

    def above(self, threshold: float) -> Floats:
        if not 0 < threshold < 1 or self.edges[0] == self.edges[-1]:
            return super().above(threshold)
        cut = math.log(threshold / (1 - threshold))
        first = int(self.edges.searchsorted(cut))
        share = np.zeros(len(self.weight))
        share[first:] = 1.0
        if 0 < first <= len(share):
            share[first - 1] = (self.edges[first] - cut) / (self.edges[first] - self.edges[first - 1])
        return share


class _SpreadNodes(Points):
    """Each node is repeated, once for each of its true risks."""

    _nodes: _Nodes
    _spread: Callable[[], tuple[Floats, Floats]]

    def __init__(self, nodes: _Nodes, spread: Callable[[], tuple[Floats, Floats]]) -> None:
        vars(self).update(_nodes=nodes, _spread=spread)

    @property
    def pooled(self) -> Points:
        return self._nodes

    @cached_property
    def linear_predictor(self) -> Floats:  # type: ignore[override]
        return self._repeated(self._nodes.linear_predictor)

    @cached_property
    def risk(self) -> Floats:  # type: ignore[override]
        return self._repeated(self._nodes.risk)

    @property
    def event(self) -> Floats:  # type: ignore[override]
        return self.true_risk

    @property
    def true_risk(self) -> Floats:  # type: ignore[override]
        return self._truth_and_weight[0]

    @property
    def weight(self) -> Floats:  # type: ignore[override]
        return self._truth_and_weight[1]

    def above(self, threshold: float) -> Floats:
        return self._repeated(self._nodes.above(threshold))

    @cached_property
    def _truth_and_weight(self) -> tuple[Floats, Floats]:
        truth, weight = self._spread()
        return read_only(truth.ravel()), read_only(weight.ravel())

    def _repeated(self, values: Floats) -> Floats:
        copies = np.empty((len(self.weight) // len(values), len(values)))
        copies[:] = values
        return read_only(copies.ravel())


class _HazardNodes(_SpreadNodes):
    """Each node is repeated, once for each of its true cumulative hazards."""

    @cached_property
    def log_hazard(self) -> Floats:  # type: ignore[override]
        return self._repeated(self._nodes.ranking)

    @property
    def true_hazard(self) -> Floats:  # type: ignore[override]
        return self._truth_and_weight[0]

    @cached_property
    def true_risk(self) -> Floats:  # type: ignore[override]
        return read_only(-np.expm1(-self.true_hazard))


def _log_odds(log_hazard: Floats) -> Floats:
    """The log odds of the risk that goes with a cumulative hazard H: log(exp(H) - 1), computed without overflow."""
    hazard = np.exp(log_hazard.clip(-200.0, 200.0))
    return np.asarray(hazard + np.log(-np.expm1(-hazard)) + np.minimum(log_hazard + 200.0, 0.0))
