"""A time to event with a Weibull baseline, and perhaps a competing event."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

import benchkit
from benchkit_plugins.generators.calibrating import CLOGLOG, cumulative_hazard
from benchkit_plugins.generators.coefficients import checked_terms
from benchkit_plugins.generators.missing import check_names
from benchkit_plugins.generators.quantities import Floats, number, positive, share
from benchkit_plugins.generators.roots import root
from benchkit_plugins.generators.synthetic import Synthetic
from benchkit_plugins.generators.two_events import Solution, TwoEvents, pairs_of_signals
from benchkit_plugins.outcomes.competing_risks import CENSORED, COMPETING, EVENT, CompetingRisks, FirstEvents
from benchkit_plugins.outcomes.incidence import incidence_in_step

SHAPES = (0.1, 20.0)
MOST_CENSORING = 0.99
_LARGEST_SD = {"competing_coefficients": 5.0, "censoring_coefficients": 5.0, "shape_coefficients": 1.0}
"""For each option that gives coefficients by column, the most that Σ coef × x may vary."""
_NOT_PROPORTIONAL = (
    "The calibration slope is that of a Cox regression, and these hazards are not proportional. So the true risks need "
    "not have a slope of 1, and a Cox model's tends to 1 though its risks are wrong. Judge by ici or risk_mae."
)


@dataclass(frozen=True, kw_only=True)
class Weibull(Synthetic):
    """A time to event, with a Weibull baseline and by default proportional hazards.

    The cumulative hazard at time t is (t / horizon)^shape × exp(intercept + Σ coef × x). So `event_rate` and
    `c_statistic` are those of the true risks by the horizon, whatever the censoring. `epv` counts observed events.

    With `competing_rate`, a competing event has a hazard of the same form and shape, and the true risk is the
    cumulative incidence: the chance of having the event first, by the horizon.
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
    rate, by default whatever the predictors."""
    censoring_coefficients: dict[str, float] | None = None
    """Log hazard ratios of being lost from a development sample, such as {x1:0.5}. Validation rows lose the same share
    at random, so that a model's true performance is measured without bias. Its estimates from the sample, such as
    `bootstrap`, are biased, since their censoring weights ignore the predictors."""
    shape_coefficients: dict[str, float] | None = None
    """Makes the hazards not proportional: a patient's shape is `shape` × exp(Σ coef × x). With {x1:0.5}, those with a
    high x1 have their events later. The true risks by the horizon stay as they are."""
    competing_rate: float = 0.0
    """The share of patients who have a competing event first, by the horizon."""
    competing_coefficients: dict[str, float] | None = None
    """The competing event's log hazard ratios, such as {x1:0.5,x4:-0.3}. Columns that you leave out get 0.
    `c_statistic` and `strength` do not scale them."""

    def __post_init__(self) -> None:
        self._set("horizon", positive("horizon", self.horizon))
        self._set("shape", number("shape", self.shape))
        if not SHAPES[0] <= self.shape <= SHAPES[1]:
            raise benchkit.InputError(f"shape must be from {SHAPES[0]:g} to {SHAPES[1]:g}, not {self.shape:g}.")
        self._set("censoring", share("censoring", self.censoring, may_be_zero=True))
        if self.censoring > MOST_CENSORING:
            raise benchkit.InputError(f"censoring must be at most {MOST_CENSORING:g}, not {self.censoring:g}.")
        self._set("competing_rate", share("competing_rate", self.competing_rate, may_be_zero=True))
        for option in _LARGEST_SD:
            terms = checked_terms(option, getattr(self, option), "{x1:0.5}") or {}
            self._set(option, terms if any(terms.values()) else None)
        super().__post_init__()
        _ = self._coefficients
        if self.competing_rate:
            _ = self._both_solved
        if self.censoring and self.missing_rate and self.missing_outcome_slope and self.missing_in_validation:
            raise benchkit.InputError(
                "missing_outcome_slope cannot have both censoring and missing_in_validation: a gap would then tell "
                "who is lost to follow-up, which the metrics take to be chance. Set censoring=0, or validate on "
                "complete rows."
            )
        if self.censoring and self.censoring_coefficients and self.missing_rate and self.missing_outcome_slope:
            raise benchkit.InputError(
                "missing_outcome_slope cannot go with censoring_coefficients, which changes whose event is observed "
                "and so the share of values that is missing. Leave out one of them."
            )

    def design(self) -> benchkit.Design:
        outcome = CompetingRisks() if self.competing_rate else None
        caveats = {"calibration_slope": _NOT_PROPORTIONAL} if self.shape_coefficients and outcome is None else {}
        return replace(super().design(), horizon=self.horizon, outcome=outcome, caveats=caveats)

    def identity(self) -> dict[str, Any]:
        """Coefficients of what never happens change nothing, so a sweep of its rate may start from 0."""
        settings = super().identity()
        if not self.competing_rate:
            settings.pop("competing_coefficients", None)
        if not self.censoring:
            settings.pop("censoring_coefficients", None)
        return settings

    def truth(self, source: benchkit.Source) -> benchkit.Truth | None:
        return super().truth(source) if self._is_cox_model else None

    def exact_points(self, source: benchkit.Source, model: benchkit.Model) -> benchkit.Points | None:
        if self._is_cox_model:
            return super().exact_points(source, model)
        if self.competing_rate and self._cells is not None and not (self.missing_rate and self.missing_in_validation):
            return CompetingRisks().points(model, self._cells)
        return None

    @property
    def _is_cox_model(self) -> bool:
        """Whether one Cox model gives both the true hazards and the true risks."""
        return not (self.competing_rate or self.shape_coefficients)

    def _with_truth(self, X: Floats) -> benchkit.Rows:
        hazard, competing = self._hazards(X)
        risk = incidence_in_step(hazard, competing) if self.competing_rate else -np.expm1(-hazard)
        if not self._is_cox_model:
            return benchkit.Rows(X, risk, risk, self.horizon)
        return benchkit.Rows(X, risk, risk, self.horizon, true_hazard=hazard, uncensored=self._uncensored)

    def _outcomes(self, rng: np.random.Generator, rows: benchkit.Rows) -> benchkit.Survival | FirstEvents:
        return self._followed(rng, rows.X, self._losses[0] if self.censoring else None)

    def _sample(self, source: benchkit.Source) -> tuple[Floats, Any]:
        if not (self.censoring and self.censoring_coefficients):
            return super()._sample(source)
        X = self._predictors.draw(source.rng, self._counts()[1])
        loss_rate = self._losses_by_predictors[0] * self._ratios("censoring_coefficients", X)
        return np.ascontiguousarray(X), self._followed(source.rng, X, loss_rate)

    def _followed(
        self, rng: np.random.Generator, X: Floats, loss_rate: Floats | float | None
    ) -> benchkit.Survival | FirstEvents:
        """Times are worked out in units of the horizon."""
        until_event, cause = self._first_events(rng, X)
        followed = 1.0 if loss_rate is None else np.minimum(rng.standard_exponential(len(X)) / loss_rate, 1.0)
        time = self.horizon * np.minimum(until_event, followed)
        status = np.where(until_event <= followed, cause, CENSORED)
        return FirstEvents(time, status) if self.competing_rate else benchkit.Survival(time, status)

    def _first_events(self, rng: np.random.Generator, X: Floats) -> tuple[Floats, Floats]:
        """When each row's first event would come if nobody were lost, and which it is. Past the horizon is above 1."""
        hazard, competing = self._hazards(X)
        share_of_hazard = np.minimum(rng.standard_exponential(len(X)) / (hazard + competing), 2.0)
        cause = np.full(len(X), float(EVENT))
        if self.competing_rate:
            cause[rng.random(len(X)) * (hazard + competing) < competing] = COMPETING
        if not self.shape_coefficients:
            return share_of_hazard ** (1 / self.shape), cause
        shape = self.shape * self._ratios("shape_coefficients", X)
        return np.where(share_of_hazard > 1, 2.0, np.minimum(share_of_hazard, 1.0) ** (1 / shape)), cause

    def _hazards(self, X: Floats) -> tuple[Floats, Floats]:
        """The cumulative hazards at the horizon, of the event and of the competing event."""
        hazard = cumulative_hazard(self._linear_predictor(X))
        if not self.competing_rate:
            return hazard, np.zeros(len(X))
        signal = X @ self._coefficients["competing_coefficients"]
        return hazard, cumulative_hazard(self._both_solved.competing_intercept + signal)

    def _ratios(self, option: str, X: Floats) -> Floats:
        return np.asarray(np.exp(X @ self._coefficients[option]))

    @cached_property
    def _coefficients(self) -> dict[str, Floats]:
        """For each option that names columns, a coefficient for every column. Empty if none is in use."""
        if not (self.competing_rate or any(getattr(self, option) for option in _LARGEST_SD)):
            return {}
        predictors, by_option = self._predictors, {}
        for option, largest_sd in _LARGEST_SD.items():
            terms = getattr(self, option) or {}
            check_names(option, terms, predictors.columns)
            coef = by_option[option] = np.array([terms.get(name, 0.0) for name in predictors.columns])
            with np.errstate(all="ignore"):
                sd = (predictors.draw(np.random.default_rng(0), 4096) @ coef).std() if terms else 0.0
            if not sd <= 1.05 * largest_sd:  # the margin is for the noise of those rows
                raise benchkit.InputError(
                    f"With {option}, Σ coef × x has a standard deviation of {sd:.2g}, above the limit of "
                    f"{largest_sd:g}. Use smaller coefficients: they are logarithms of ratios."
                )
        return by_option

    @cached_property
    def _two_events(self) -> TwoEvents:
        pairs = pairs_of_signals(self._predictors, self._coefficients["competing_coefficients"])
        return TwoEvents(*pairs, incidence_in_step)

    @cached_property
    def _both_solved(self) -> Solution:
        return self._two_events.solve(
            self.competing_rate,
            event_rate=self.event_rate,
            intercept=self.intercept,
            c_statistic=self.c_statistic,
            multiplier=1.0 if self.strength is None else self.strength,
        )

    @cached_property
    def _solution(self) -> tuple[float, float]:
        if not self.competing_rate:
            return super()._solution
        return self._both_solved.multiplier, self._both_solved.intercept

    @cached_property
    def _true_rate(self) -> float:
        if not self.competing_rate or self.event_rate is not None:
            return super()._true_rate
        return float(self._two_events.weight @ self._two_events.risks(self._both_solved)[0])

    @property
    def _observed_rate(self) -> float:
        if not self.censoring:
            return self._true_rate
        return (self._losses_by_predictors if self.censoring_coefficients else self._losses)[1]

    @cached_property
    def _uncensored(self) -> Callable[[Floats], Floats] | None:
        return partial(_not_lost, self._losses[0], self.shape) if self.censoring else None

    @cached_property
    def _losses(self) -> tuple[float, float]:
        """The rate of loss in units of the horizon, and the share of patients whose event is then observed."""
        if not self._is_cox_model:
            return self._losses_of_fixed_rows(lambda X: np.ones(len(X)))
        (signal, weight), (multiplier, intercept) = self._distribution(), self._solution
        hazard = cumulative_hazard(intercept + multiplier * signal)
        times, widths = _times()
        event_free = np.exp(-np.outer(times**self.shape, hazard)) @ weight

        def excess(log_rate: float) -> float:
            rate = math.exp(log_rate)
            return float(widths @ (rate * np.exp(-rate * times) * event_free)) - self.censoring

        rate = self._loss_rate(excess, math.log(self.censoring) - 1)
        return rate, 1 - self.censoring - (1 - self._true_rate) * math.exp(-rate)

    @cached_property
    def _losses_by_predictors(self) -> tuple[float, float]:
        """The same with `censoring_coefficients`. The rate is that of a patient whose predictors are 0."""
        return self._losses_of_fixed_rows(partial(self._ratios, "censoring_coefficients"))

    def _losses_of_fixed_rows(self, ratios: Callable[[Floats], Floats]) -> tuple[float, float]:
        """Where a patient is more than one signal, the integrals are means over many rows with drawn events."""
        rng = np.random.default_rng(1)

        def exposure_and_event(X: Floats) -> Floats:
            until_event, cause = self._first_events(rng, X)
            return np.column_stack([ratios(X) * np.minimum(until_event, 1.0), (until_event <= 1) & (cause == EVENT)])

        exposure, has_event = self._predictors.of_fixed_rows(exposure_and_event).T

        def excess(log_rate: float) -> float:
            return float(-np.expm1(-math.exp(log_rate) * exposure).mean()) - self.censoring

        rate = self._loss_rate(excess, math.log(self.censoring / exposure.mean()) - 1)
        seen = np.exp(-rate * (exposure[has_event == 1] if has_event.any() else exposure / 2)).mean()
        return rate, self._true_rate * float(seen)

    def _loss_rate(self, excess: Callable[[float], float], lowest: float) -> float:
        """The rate at whose logarithm no more and no fewer are lost than was asked."""
        highest = 20.0
        if excess(highest) < 0:
            raise benchkit.InputError(
                f"censoring={self.censoring:g} cannot be reached, as too many events come at the very start. "
                "Lower censoring or event_rate, or raise shape."
            )
        return math.exp(root(excess, lowest, highest))


def _not_lost(rate: float, shape: float, share_of_hazard: Floats) -> Floats:
    return np.exp(-rate * share_of_hazard ** (1 / shape))


def _times() -> tuple[Floats, Floats]:
    """Gauss nodes and weights for an integral from 0 to 1, dense toward both ends, where a curve can fall steeply."""
    edges = np.concatenate([[0.0], np.geomspace(0.002, 45.0, 60)])
    nodes, weights = np.polynomial.legendre.leggauss(5)
    halves = np.diff(edges)[:, None] / 2
    times = np.exp(-(edges[:-1, None] + halves * (1 + nodes))).ravel()
    return times, times * (halves * weights).ravel()
