"""What the synthetic generators of an event share: a true model of its risk, a size, and exact validation."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

import benchkit
from benchkit_plugins.generators.calibrating import LOGIT, MAX_TRUE_SD, Link, solve
from benchkit_plugins.generators.missing import Gaps
from benchkit_plugins.generators.quantities import Floats, count, nearest, number, positive, share
from benchkit_plugins.generators.simulated import Simulated
from benchkit_plugins.outcomes.competing_risks import separation


@dataclass(frozen=True, kw_only=True)
class Synthetic(Simulated):
    """A regression model of an event's risk, on simulated predictors."""

    _link: ClassVar[Link] = LOGIT

    c_statistic: float | None = None
    """All true coefficients are multiplied by the one number that gives the true risks this c-statistic."""
    strength: float | None = None
    """All true coefficients are multiplied by this. For a count of predictors, it is their coefficient."""
    event_rate: float | None = 0.1
    """The population's mean true risk. The intercept is solved for it."""
    intercept: float | None = None
    """The true model's intercept. When given, it takes the place of `event_rate`."""
    epv: float | None = 10.0
    """Events for each column of X."""
    sample_size: int | None = None
    """Rows in a sample. When given, it takes the place of `epv`."""
    exclude_separated: bool = False
    """Leave out, for every method, a sample whose maximum likelihood fit suggests separation."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_coefficients()
        if self.intercept is not None:
            self._set("intercept", number("intercept", self.intercept))
            self._set("event_rate", None)
        elif self.event_rate is None:
            raise benchkit.InputError("The scenario has no event rate. Set event_rate or intercept.")
        else:
            self._set("event_rate", share("event_rate", self.event_rate))
        if self.sample_size is not None:
            self._set("sample_size", count("sample_size", self.sample_size, least=2))
            self._set("epv", None)
        elif self.epv is None:
            raise benchkit.InputError("The scenario has no size. Set epv or sample_size.")
        else:
            self._set("epv", positive("epv", self.epv))
        if self.c_statistic is not None:
            _ = self._solution
        _ = self._counts(), self._gaps

    def _check_coefficients(self) -> None:
        if self.strength is not None:
            self._set("strength", number("strength", self.strength))
        if self.c_statistic is not None:
            self._set("c_statistic", number("c_statistic", self.c_statistic))
            if not 0.5 <= self.c_statistic < 1:
                raise benchkit.InputError(f"c_statistic must be at least 0.5 and below 1, not {self.c_statistic:g}.")
            if self.strength is not None:
                raise benchkit.InputError(
                    "c_statistic and strength both set the size of the coefficients. Set one of them to null."
                )
        elif isinstance(self.predictors, int) and self.strength is None:
            raise benchkit.InputError(
                f"predictors={self.predictors} is a count, and does not say how strong they are. "
                "Add scenario.c_statistic=0.75, or their coefficient, as in scenario.strength=0.4."
            )
        true_sd = self._predictors.sd * abs(1.0 if self.strength is None else self.strength)
        if not (true_sd <= MAX_TRUE_SD or (self.c_statistic and math.isfinite(true_sd))):
            raise benchkit.InputError(
                f"The true linear predictor has a standard deviation of {true_sd:.3g}, above the limit of "
                f"{MAX_TRUE_SD:g}. Use smaller coefficients in predictors: they are log odds or log hazard ratios."
            )

    def design(self) -> benchkit.Design:
        return replace(super().design(), events=round(self._size * self._observed_rate, 9))

    def identity(self) -> dict[str, Any]:
        settings = super().identity()
        if self.sample_size is not None:
            del settings["epv"]
        if self.intercept is not None:
            del settings["event_rate"]
        if self.strength == 1:
            del settings["strength"]
        return settings

    def stream_identity(self) -> dict[str, Any]:
        settings = super().stream_identity()
        settings.pop("exclude_separated", None)
        return settings

    def _exclusion(self, source: benchkit.Source, X: Floats, y: Any) -> str | None:
        return separation(source.solver, X, y) if self.exclude_separated else None

    def _with_telling_gaps(self, rows: benchkit.Rows, blanked: Floats, gaps: Gaps) -> benchkit.Rows:
        # Rows are scored by their true risks, so those must know of the gaps too.
        # Hazards are then no longer proportional, so a time to event is scored on the drawn times.
        assert rows.true_risk is not None
        with np.errstate(divide="ignore"):
            log_odds = np.log(rows.true_risk) - np.log1p(-rows.true_risk)
        risk = benchkit.expit(log_odds + gaps.evidence_of_event(rows.X, blanked))
        return replace(rows, X=blanked, true_risk=risk, true_hazard=None, uncensored=None)

    def _exact_points(self, source: benchkit.Source, model: benchkit.Model) -> benchkit.Points | None:
        if self.missing_rate and self.missing_in_validation:
            return None
        if self._cells is not None:
            return benchkit.Points.from_rows(model, self._cells)
        if not (isinstance(model, benchkit.LinearModel) and model.link == self._link.name):
            return None
        return self._normal_points(model) if self._predictors.has_normal_signal else None

    def warm_up(self) -> None:
        if self._predictors.has_normal_signal:
            _ = self._normal_points(benchkit.LinearModel(0.0, np.ones(self._predictors.width))).true_risk

    def _normal_points(self, model: benchkit.LinearModel) -> benchkit.Points:
        from benchkit_plugins.generators.quadrature import jointly_normal

        predictors, (multiplier, intercept) = self._predictors, self._solution
        if model.coef.shape != (predictors.width,):
            raise benchkit.FitError(f"the model has {model.coef.size} coefficients for {predictors.width} predictors")
        with np.errstate(all="ignore"):
            variance = float(model.coef @ predictors.latent.times(model.coef))
        if not math.isfinite(variance + model.intercept):
            raise benchkit.FitError("the model's linear predictor is not finite")
        return jointly_normal(
            mean=model.intercept,
            sd=math.sqrt(max(variance, 0.0)),
            true_mean=intercept,
            true_sd=abs(multiplier) * predictors.sd,
            covariance=multiplier * float(model.coef @ predictors.covariances),
            event_rate=self._true_rate,
            link=self._link.name,
            uncensored=self._uncensored,
        )

    @property
    def _size(self) -> int:
        return self._counts()[1]

    def _counts(self) -> tuple[int, int]:
        """The events, to the nearest whole number, and the rows of a sample."""
        rate = self._observed_rate
        cause = f"event_rate={self.event_rate:g}" if self.event_rate else f"intercept={self.intercept:g}"
        if self.sample_size is not None:
            option, size = "sample_size", self.sample_size
            events = nearest(size * rate)
        else:
            assert self.epv is not None
            if self.epv * self._predictors.width > 1e15 * rate:
                raise benchkit.InputError(f"The sample would have over 1e15 rows. Lower epv or raise {cause}.")
            option, events = "epv", nearest(self.epv * self._predictors.width)
            size = nearest(events / rate)
        if not 0 < events < size:
            raise benchkit.InputError(
                f"{option}={getattr(self, option):g} with {cause} gives a sample with no "
                f"{'events' if events == 0 else 'non-events'}. Raise {option}."
            )
        return events, size

    @cached_property
    def _solution(self) -> tuple[float, float]:
        strength = 1.0 if self.strength is None else self.strength
        if self.intercept is not None and self.c_statistic is None:
            return strength, self.intercept
        signal, weight = self._distribution()
        if self.c_statistic is None:
            return strength, solve(strength * signal, weight, self._link, event_rate=self.event_rate)[1]
        targets = {"event_rate": self.event_rate, "intercept": self.intercept, "c_statistic": self.c_statistic}
        return _solved(signal.tobytes(), weight.tobytes(), self._link, **targets)

    @cached_property
    def _true_rate(self) -> float:
        if self.event_rate is not None:
            return self.event_rate
        (signal, weight), (multiplier, intercept) = self._distribution(), self._solution
        rate = float(weight @ self._link.risk(intercept + multiplier * signal))
        if not 1e-12 < rate < 1 - 1e-12:
            raise benchkit.InputError(f"intercept={intercept:g} gives an event rate of {rate:.0f}. Move it toward 0.")
        return rate

    @property
    def _observed_rate(self) -> float:
        """The expected share of a sample's rows that are events."""
        return self._true_rate

    @property
    def _uncensored(self) -> Callable[[Floats], Floats] | None:
        return None


@lru_cache(maxsize=32)
def _solved(signal: bytes, weight: bytes, link: Link, **targets: float | None) -> tuple[float, float]:
    """Remembered, since a sweep over sample sizes asks for one true model many times."""
    return solve(np.frombuffer(signal), np.frombuffer(weight), link, **targets)
