"""A time to event with proportional hazards and a Weibull baseline."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

import benchkit
from benchkit_plugins.generators.calibrating import CLOGLOG, cumulative_hazard, root
from benchkit_plugins.generators.quantities import Floats, number, positive, share
from benchkit_plugins.generators.synthetic import Synthetic

SHAPES = (0.1, 20.0)
MOST_CENSORING = 0.99


@dataclass(frozen=True, kw_only=True)
class Weibull(Synthetic):
    """A time to event, with proportional hazards and a Weibull baseline.

    The cumulative hazard at time t is (t / horizon)^shape × exp(intercept + Σ coef × x). So `event_rate` and
    `c_statistic` are those of the true risks by the horizon, whatever the censoring. `epv` counts observed events.
    """

    name = "weibull"
    revision = 1
    _link = CLOGLOG
    predictor_prevalence: float | None = None
    """Makes binary, with this prevalence, the predictors given by a count, a plain coefficient or `extra_noise`."""
    horizon: float = 1.0
    """The time by which risks are predicted, and at which follow-up ends."""
    shape: float = 1.0
    """Of the Weibull baseline. The hazard is constant at 1, rises with time above 1, and falls below 1."""
    censoring: float = 0.0
    """The share of patients lost to follow-up before both their event and the horizon. Losses happen at a constant
    rate, whatever the predictors."""

    def __post_init__(self) -> None:
        self._set("horizon", positive("horizon", self.horizon))
        self._set("shape", number("shape", self.shape))
        if not SHAPES[0] <= self.shape <= SHAPES[1]:
            raise benchkit.InputError(f"shape must be from {SHAPES[0]:g} to {SHAPES[1]:g}, not {self.shape:g}.")
        self._set("censoring", share("censoring", self.censoring, may_be_zero=True))
        if self.censoring > MOST_CENSORING:
            raise benchkit.InputError(f"censoring must be at most {MOST_CENSORING:g}, not {self.censoring:g}.")
        super().__post_init__()
        if self.censoring and self.missing_rate and self.missing_outcome_slope and self.missing_in_validation:
            raise benchkit.InputError(
                "missing_outcome_slope cannot have both censoring and missing_in_validation: a gap would then tell "
                "who is lost to follow-up, which the metrics take to be chance. Set censoring=0, or validate on "
                "complete rows."
            )

    def design(self) -> benchkit.Design:
        return replace(super().design(), horizon=self.horizon)

    def _with_truth(self, X: Floats) -> benchkit.Rows:
        hazard = cumulative_hazard(self._linear_predictor(X))
        risk = -np.expm1(-hazard)
        return benchkit.Rows(X, risk, risk, self.horizon, true_hazard=hazard, uncensored=self._uncensored)

    def _outcomes(self, rng: np.random.Generator, rows: benchkit.Rows) -> benchkit.Survival:
        """Times are worked out in units of the horizon."""
        assert rows.true_hazard is not None
        size = len(rows.X)
        until_event = np.minimum(rng.standard_exponential(size) / rows.true_hazard, 2.0) ** (1 / self.shape)
        followed = np.minimum(rng.standard_exponential(size) / self._losses[0], 1.0) if self.censoring else 1.0
        event = np.asarray(until_event <= followed, dtype=np.float64)
        return benchkit.Survival(self.horizon * np.minimum(until_event, followed), event)

    @property
    def _observed_rate(self) -> float:
        return self._losses[1] if self.censoring else self._true_rate

    @cached_property
    def _uncensored(self) -> Callable[[Floats], Floats] | None:
        return partial(_not_lost, self._losses[0], self.shape) if self.censoring else None

    @cached_property
    def _losses(self) -> tuple[float, float]:
        """The rate of loss in units of the horizon, and the share of patients whose event is then observed."""
        (signal, weight), (multiplier, intercept) = self._distribution(), self._solution
        hazard = cumulative_hazard(intercept + multiplier * signal)
        times, widths = _times()
        event_free = np.exp(-np.outer(times**self.shape, hazard)) @ weight

        def excess(log_rate: float) -> float:
            rate = math.exp(log_rate)
            return float(widths @ (rate * np.exp(-rate * times) * event_free)) - self.censoring

        lowest, highest = math.log(self.censoring) - 1, 20.0
        if excess(highest) < 0:
            raise benchkit.InputError(
                f"censoring={self.censoring:g} cannot be reached, as too many events come at the very start. "
                "Lower censoring or event_rate, or raise shape."
            )
        rate = math.exp(root(excess, lowest, highest))
        return rate, 1 - self.censoring - (1 - self._true_rate) * math.exp(-rate)


def _not_lost(rate: float, shape: float, share_of_hazard: Floats) -> Floats:
    return np.exp(-rate * share_of_hazard ** (1 / shape))


def _times() -> tuple[Floats, Floats]:
    """Gauss nodes and weights for an integral from 0 to 1, dense toward both ends, where a curve can fall steeply."""
    edges = np.concatenate([[0.0], np.geomspace(0.002, 45.0, 60)])
    nodes, weights = np.polynomial.legendre.leggauss(5)
    halves = np.diff(edges)[:, None] / 2
    times = np.exp(-(edges[:-1, None] + halves * (1 + nodes))).ravel()
    return times, times * (halves * weights).ravel()
