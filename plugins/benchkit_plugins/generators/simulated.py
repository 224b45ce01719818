"""What the synthetic generators share, whatever their outcome: simulated predictors, a signal in them, and gaps."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

import benchkit
from benchkit_plugins.generators.by_predictor import Columns
from benchkit_plugins.generators.coefficients import checked_predictors, checked_terms, entries
from benchkit_plugins.generators.correlation import as_setting
from benchkit_plugins.generators.informative_gaps import WithInformativeGaps
from benchkit_plugins.generators.measurement import WithMeasurementError
from benchkit_plugins.generators.missing import Gaps, check_names
from benchkit_plugins.generators.predictors import Predictors
from benchkit_plugins.generators.quantities import Floats, count, share
from benchkit_plugins.generators.simulated_elsewhere import SimulatedElsewhere
from benchkit_plugins.inner_models import events_of

_ROWS_FOR_GAPS = 2**17
_VALUES_FOR_GAPS = 2**24


@dataclass(frozen=True, kw_only=True)
class Simulated(WithMeasurementError, WithInformativeGaps):
    """A regression model on simulated predictors."""

    population_changes = ("mean", "sd", "intercept", "offset", "scale", "noise", "where")

    predictors: int | str | tuple[float | dict[str, Any], ...] = "true5"
    """A count, a list of true coefficients, or a name: true5 is [0.2,0.2,0.2,0.5,0.8], true5_noise5 adds five of 0, and
    true10 has each of true5's twice. In a list, a binary predictor is {coef:0.8,prevalence:0.3}, and a categorical one
    {coef:[0.3,0.6],shares:[0.5,0.3,0.2]}."""
    pattern: str = "equal"
    """Used only if `predictors` is a count. Their coefficients are then equal, one_strong (the first is three times the
    rest), one_zero (the last) or half_zero (the last half, rounded down)."""
    extra_noise: int = 0
    """Further predictors, each with a true coefficient of 0."""
    correlation: float | tuple[tuple[float, ...], ...] = 0.0
    """Common to every pair of predictors, or a whole matrix. For binary and categorical predictors it is that of the
    normal variables that they are cut from."""
    squares: dict[str, float] | None = None
    """True coefficients of squared predictors, such as {x1:0.3}. Methods are not told of them."""
    interactions: dict[str, float] | None = None
    """True coefficients of products of two columns, such as {x1*x2:0.5}. Methods are not told of them."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("predictors", checked_predictors(self.predictors))
        self._set("extra_noise", count("extra_noise", self.extra_noise, least=0))
        self._set("correlation", as_setting(self.correlation))
        self._set("squares", checked_terms("squares", self.squares, "{x1:0.3}"))
        self._set("interactions", checked_terms("interactions", self.interactions, "{x1*x2:0.5}"))
        self._check_measurement()

    def design(self) -> benchkit.Design:
        self._error()
        return benchkit.Design(
            sample_size=self._size,
            n_predictors=self._predictors.width,
            predictor_names=None if self._predictors.are_normal else tuple(self._predictors.columns),
            missing=self.missing_rate > 0,
            terms=self._predictors.terms,
            indicators=self._predictors.indicators,
            incomplete=self._gaps.incomplete(self._predictors.width) if self._gaps and self.missing_rate else None,
        )

    def truth(self, source: benchkit.Source) -> benchkit.Truth | None:
        """A nonlinear truth has no coefficients that a fitted model's could be compared with."""
        if not self._predictors.is_linear:
            return None
        multiplier, intercept = self._solution
        return benchkit.Truth(intercept=intercept, coef=multiplier * self._predictors.coef)

    def draw(self, source: benchkit.Source) -> benchkit.Draw:
        X, y = self._sample(source)
        seen = self._measured(source.rng, X)
        excluded = self._exclusion(source, seen, y)
        seen = self._as_handed_over(seen)
        if self._gaps is not None:
            blanked = self._gaps.blank(source.rng, self._as_handed_over(X), events_of(y))
            seen = np.where(np.isnan(blanked), np.nan, seen)
        return benchkit.Draw(seen, y, excluded=excluded)

    def draw_validation(self, source: benchkit.Source, size: int) -> benchkit.Rows:
        rows = self._with_validation_gaps(source.rng, self._rows(source.rng, size))
        return replace(rows, X=self._measured(source.rng, rows.X)) if self._validates_with_error else rows

    def exact_points(self, source: benchkit.Source, model: Any) -> benchkit.Points | None:
        if self._validates_with_error:
            return self._as_measured.exact_points(source, model)
        return self._exact_points(source, model)

    def other_population(self, change: benchkit.PopulationChange) -> benchkit.DataGenerator:
        return SimulatedElsewhere(*self._apart_from_error(change))

    @abstractmethod
    def _exact_points(self, source: benchkit.Source, model: Any) -> benchkit.Points | None:
        """`exact_points` for a model that sees the true values."""

    def _columns(self) -> Columns:
        return Columns(list(self._predictors.columns), self._predictors.indicators)

    def _with_validation_gaps(self, rng: np.random.Generator, rows: benchkit.Rows) -> benchkit.Rows:
        if self._gaps is None or not self.missing_in_validation:
            return rows
        blanked = self._gaps.blank(rng, rows.X, events_of(rows.y))
        return self._with_telling_gaps(rows, blanked, self._gaps) if self._gaps.event_coef else replace(rows, X=blanked)

    @property
    @abstractmethod
    def _size(self) -> int:
        """The rows of a sample."""

    @property
    @abstractmethod
    def _solution(self) -> tuple[float, float]:
        """What the stated coefficients are multiplied by, and the intercept."""

    @abstractmethod
    def _with_telling_gaps(self, rows: benchkit.Rows, blanked: Floats, gaps: Gaps) -> benchkit.Rows:
        """The rows with `blanked` as their predictors, where a gap tells of the outcome."""

    @abstractmethod
    def _with_truth(self, X: Floats) -> benchkit.Rows:
        """Rows with all that the true model says of them, and what it expects of each as `y`."""

    @abstractmethod
    def _outcomes(self, rng: np.random.Generator, rows: benchkit.Rows) -> Any:
        """An outcome drawn for each of those rows."""

    def _exclusion(self, source: benchkit.Source, X: Floats, y: Any) -> str | None:
        """A reason to leave this complete sample out."""
        return None

    def _rows(self, rng: np.random.Generator, size: int) -> benchkit.Rows:
        rows = self._with_truth(self._predictors.draw(rng, size))
        return replace(rows, y=self._outcomes(rng, rows))

    def _sample(self, source: benchkit.Source) -> tuple[Floats, Any]:
        """A complete development sample."""
        rows = self._rows(source.rng, self._size)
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
