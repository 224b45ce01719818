"""What the synthetic generators share: simulated predictors, a true model on them, a size, and exact validation."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

import benchkit
from benchkit_plugins.generators.calibrating import LOGIT, MAX_TRUE_SD, Link, solve
from benchkit_plugins.generators.coefficients import checked_predictors, checked_terms, entries
from benchkit_plugins.generators.correlation import as_setting
from benchkit_plugins.generators.informative_gaps import WithInformativeGaps
from benchkit_plugins.generators.missing import Gaps, check_names
from benchkit_plugins.generators.predictors import Predictors
from benchkit_plugins.generators.quantities import Floats, count, nearest, number, positive, share
from benchkit_plugins.inner_models import events_of

_ROWS_FOR_GAPS = 2**17
_VALUES_FOR_GAPS = 2**24


@dataclass(frozen=True, kw_only=True)
class Synthetic(WithInformativeGaps):
    """A regression model on simulated predictors."""

    _link: ClassVar[Link] = LOGIT

    predictors: int | str | tuple[float | dict[str, Any], ...] = "true5"
    """A count, a list of true coefficients, or a name: true5 is [0.2,0.2,0.2,0.5,0.8], true5_noise5 adds five of 0, and
    true10 has each of true5's twice. In a list, a binary predictor is {coef:0.8,prevalence:0.3}, and a categorical one
    {coef:[0.3,0.6],shares:[0.5,0.3,0.2]}."""
    pattern: str = "equal"
    """The coefficients of a count of predictors: equal, one_strong (the first is three times the rest), one_zero (the
    last) or half_zero (the last half, rounded down)."""
    extra_noise: int = 0
    """Further predictors, each with a true coefficient of 0."""
    correlation: float | tuple[tuple[float, ...], ...] = 0.0
    """Common to every pair of predictors, or a whole matrix. For binary and categorical predictors it is that of the
    normal variables that they are cut from."""
    squares: dict[str, float] | None = None
    """True coefficients of squared predictors, such as {x1:0.3}. Methods are not told of them."""
    interactions: dict[str, float] | None = None
    """True coefficients of products of two columns, such as {x1*x2:0.5}. Methods are not told of them."""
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
        self._set("predictors", checked_predictors(self.predictors))
        self._set("extra_noise", count("extra_noise", self.extra_noise, least=0))
        self._set("correlation", as_setting(self.correlation))
        self._set("squares", checked_terms("squares", self.squares, "{x1:0.3}"))
        self._set("interactions", checked_terms("interactions", self.interactions, "{x1*x2:0.5}"))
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
        size = self._counts()[1]
        return benchkit.Design(
            sample_size=size,
            n_predictors=self._predictors.width,
            events=round(size * self._observed_rate, 9),
            predictor_names=None if self._predictors.are_normal else tuple(self._predictors.columns),
            missing=self.missing_rate > 0,
            terms=self._predictors.terms,
            indicators=self._predictors.indicators,
            incomplete=self._gaps.incomplete(self._predictors.width) if self._gaps and self.missing_rate else None,
        )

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

    def truth(self, source: benchkit.Source) -> benchkit.Truth | None:
        """A nonlinear truth has no coefficients that a fitted model's could be compared with."""
        if not self._predictors.is_linear:
            return None
        multiplier, intercept = self._solution
        return benchkit.Truth(intercept=intercept, coef=multiplier * self._predictors.coef)

    def draw(self, source: benchkit.Source) -> benchkit.Draw:
        X, y = self._sample(source)
        excluded = source.solver.separation(X, y) if self.exclude_separated else None
        X = self._as_handed_over(X)
        if self._gaps is not None:
            X = self._gaps.blank(source.rng, X, events_of(y))
        return benchkit.Draw(X, y, excluded=excluded)

    def draw_validation(self, source: benchkit.Source, size: int) -> benchkit.Rows:
        rows = self._rows(source.rng, size)
        if self._gaps is None or not self.missing_in_validation:
            return rows
        blanked = self._gaps.blank(source.rng, rows.X, events_of(rows.y))
        if not self._gaps.event_coef:
            return replace(rows, X=blanked)
        # The gaps tell of the outcome, and rows are scored by their true risks, so those must know of the gaps too.
        # Hazards are then no longer proportional, so a time to event is scored on the drawn times.
        assert rows.true_risk is not None
        with np.errstate(divide="ignore"):
            log_odds = np.log(rows.true_risk) - np.log1p(-rows.true_risk)
        risk = benchkit.expit(log_odds + self._gaps.evidence_of_event(rows.X, blanked))
        return replace(rows, X=blanked, true_risk=risk, true_hazard=None, uncensored=None)

    def exact_points(self, source: benchkit.Source, model: benchkit.Model) -> benchkit.Points | None:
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

    @abstractmethod
    def _with_truth(self, X: Floats) -> benchkit.Rows:
        """Rows with all that the true model says of them, and their true risks as `y`."""

    @abstractmethod
    def _outcomes(self, rng: np.random.Generator, rows: benchkit.Rows) -> Any:
        """An outcome drawn for each of those rows."""

    def _rows(self, rng: np.random.Generator, size: int) -> benchkit.Rows:
        rows = self._with_truth(self._predictors.draw(rng, size))
        return replace(rows, y=self._outcomes(rng, rows))

    def _sample(self, source: benchkit.Source) -> tuple[Floats, Any]:
        """A complete development sample."""
        rows = self._rows(source.rng, self._counts()[1])
        return np.ascontiguousarray(rows.X), rows.y

    def _as_handed_over(self, X: Floats) -> Floats:
        return X

    def _linear_predictor(self, X: Floats) -> Floats:
        multiplier, intercept = self._solution
        return intercept + multiplier * self._predictors.signal(X)

    @cached_property
    def _cells(self) -> benchkit.Rows | None:
        cells = self._predictors.cells()
        return cells and replace(self._with_truth(cells[0]), weight=cells[1])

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
    def _predictors(self) -> Predictors:
        prevalence = getattr(self, "predictor_prevalence", None)
        if prevalence is not None and not 1e-9 < share("predictor_prevalence", prevalence) < 1 - 1e-9:
            raise benchkit.InputError(f"predictor_prevalence={prevalence:g} is too close to 0 or 1.")
        listed = entries(self.predictors, self.pattern)
        if prevalence is not None and not self.extra_noise and all(isinstance(entry, dict) for entry in listed):
            raise benchkit.InputError(
                "predictor_prevalence has no effect, as each entry of predictors says what it is. "
                "Give predictors as a count or as plain coefficients."
            )
        return Predictors(
            listed,
            noise=self.extra_noise,
            prevalence=prevalence,
            correlation=self.correlation,
            squares=self.squares or {},
            interactions=self.interactions or {},
        )

    def _distribution(self) -> tuple[Floats, Floats]:
        return self._predictors.distribution()

    @cached_property
    def _solution(self) -> tuple[float, float]:
        """What the stated coefficients are multiplied by, and the intercept."""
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

    @cached_property
    def _gaps(self) -> Gaps | None:
        if not (self.missing_rate or self.missing_in or self.missing_given or self.missing_slopes):
            return None
        predictors = self._predictors
        check_names("missing_slopes", self.missing_slopes or (), predictors.columns)
        gaps = self.gaps(
            predictors.places, lambda given: predictors.of_fixed_rows(lambda X: X[:, given], _ROWS_FOR_GAPS)
        )
        if not self._has_informative_gaps:
            return gaps
        # From a stream of their own, as the population must not depend on the study's seed.
        size = max(min(_ROWS_FOR_GAPS, _VALUES_FOR_GAPS // predictors.width), 1)
        rows = self._rows(np.random.default_rng(0), size)
        return self._with_slopes(gaps, predictors.columns, rows.X, events_of(rows.y))


@lru_cache(maxsize=32)
def _solved(signal: bytes, weight: bytes, link: Link, **targets: float | None) -> tuple[float, float]:
    """Remembered, since a sweep over sample sizes asks for one true model many times."""
    return solve(np.frombuffer(signal), np.frombuffer(weight), link, **targets)
