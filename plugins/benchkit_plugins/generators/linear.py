"""A continuous outcome from a linear regression with normal errors."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

import benchkit
from benchkit_plugins.generators.calibrating import multiplier_for_r2, standard_deviation
from benchkit_plugins.generators.missing import Gaps
from benchkit_plugins.generators.quantities import Floats, count, number, positive
from benchkit_plugins.generators.simulated import Simulated
from benchkit_plugins.outcomes.continuous import Continuous, MeasuredRows
from benchkit_plugins.outcomes.measured_points import jointly_normal

_LARGEST = 1e50
"""Far beyond any measurement, and small enough to be squared and summed."""


@dataclass(frozen=True, kw_only=True)
class Linear(Simulated):
    """A continuous outcome: a linear regression on simulated predictors, with normal errors.

    The outcome is intercept + Σ coef × x + an error whose standard deviation is `residual_sd`.
    """

    name = "linear"
    revision = 1
    predictor_prevalence: float | None = None
    """Makes binary, with this prevalence, the predictors given by a count, a plain coefficient or `extra_noise`."""
    r2: float | None = None
    """All true coefficients are multiplied by the one number that lets them explain this share of the variance."""
    strength: float | None = None
    """All true coefficients are multiplied by this. For a count of predictors, it is their coefficient."""
    intercept: float = 0.0
    """The mean outcome where every predictor is 0."""
    residual_sd: float = 1.0
    """The standard deviation of the outcomes of patients with the same predictors."""
    sample_size: int = 100
    """Rows in a sample."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("sample_size", count("sample_size", self.sample_size, least=2))
        self._set("intercept", number("intercept", self.intercept))
        self._set("residual_sd", positive("residual_sd", self.residual_sd))
        for option in "r2", "strength":
            if getattr(self, option) is not None:
                self._set(option, number(option, getattr(self, option)))
        if self.r2 is not None and self.strength is not None:
            raise benchkit.InputError("r2 and strength both set the size of the coefficients. Set one of them to null.")
        if isinstance(self.predictors, int) and self.r2 is None and self.strength is None:
            raise benchkit.InputError(
                f"predictors={self.predictors} is a count, and does not say how strong they are. "
                "Add scenario.r2=0.5, or their coefficient, as in scenario.strength=0.4."
            )
        spread = self._predictors.sd
        if not (spread < _LARGEST and 1 / _LARGEST < self.residual_sd < _LARGEST):
            raise benchkit.InputError("predictors or residual_sd is beyond any measurement. Use other units.")
        if not max(abs(self.intercept), abs(self._solution[0]) * spread) < 1e8 * self.residual_sd:
            raise benchkit.InputError(
                "The errors would be lost in rounding. Raise residual_sd, or lower intercept or the coefficients."
            )
        _ = self._gaps

    def design(self) -> benchkit.Design:
        return replace(super().design(), outcome=Continuous())

    def identity(self) -> dict[str, Any]:
        return {option: value for option, value in super().identity().items() if (option, value) != ("strength", 1)}

    def _exact_points(self, source: benchkit.Source, model: Any) -> benchkit.Points | None:
        if self.missing_rate and self.missing_in_validation:
            return None
        if self._cells is not None:
            return Continuous().points(model, self._cells.expected())
        predictors, (multiplier, intercept) = self._predictors, self._solution
        if not (predictors.has_normal_signal and benchkit.LinearModel.describes(model) and model.link == "identity"):
            return None
        with np.errstate(all="ignore"):
            variance = max(float(model.coef @ predictors.latent.times(model.coef)), 0.0)
        if not math.isfinite(variance + model.intercept):
            raise benchkit.FitError("the model's predictions are not finite")
        shared = multiplier * float(model.coef @ predictors.covariances)
        covariances = np.array([[variance, shared], [shared, (multiplier * predictors.sd) ** 2]])
        return jointly_normal(np.array([model.intercept, intercept]), covariances, self.residual_sd)

    @property
    def _size(self) -> int:
        return self.sample_size

    @cached_property
    def _solution(self) -> tuple[float, float]:
        if self.r2 is None:
            return 1.0 if self.strength is None else self.strength, self.intercept
        return multiplier_for_r2(self.r2, standard_deviation(*self._distribution()), self.residual_sd), self.intercept

    def _with_truth(self, X: Floats) -> benchkit.Rows:
        mean = self._linear_predictor(X)
        return MeasuredRows(X, mean, mean, residual_sd=self.residual_sd)

    def _outcomes(self, rng: np.random.Generator, rows: benchkit.Rows) -> Floats:
        return np.asarray(rows.y + self.residual_sd * rng.standard_normal(len(rows.y)))

    def _with_telling_gaps(self, rows: benchkit.Rows, blanked: Floats, gaps: Gaps) -> benchkit.Rows:
        """Given their gaps, the outcomes are no longer normal about the true means. So the drawn ones are scored."""
        return benchkit.Rows(blanked, rows.y)
