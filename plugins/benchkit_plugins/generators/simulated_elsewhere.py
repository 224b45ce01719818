"""A simulated population with other predictors or another intercept, or a subgroup of it."""

import math
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

import benchkit
from benchkit import InputError
from benchkit_plugins.generators.by_predictor import Columns
from benchkit_plugins.generators.calibrating import MAX_TRUE_SD
from benchkit_plugins.generators.other_population import OtherPopulation, some_rows
from benchkit_plugins.generators.predictors import Predictors
from benchkit_plugins.generators.quantities import Floats
from benchkit_plugins.generators.truncated_normal import Interval, draw_within, nodes_within

if TYPE_CHECKING:
    from benchkit_plugins.generators.simulated import Simulated

_LEAST_SHARE = 1e-9
_TWO_NORMALS = Predictors([1.0, 0.0], noise=0, prevalence=None, correlation=0.0, squares={}, interactions={})
"""Independent, and the truth depends on the first alone."""


@dataclass(frozen=True)
class SimulatedElsewhere(OtherPopulation):
    """All else stays as it is in the base: the true coefficients, the rate of loss to follow-up, the model of gaps."""

    base: "Simulated"

    def design(self) -> benchkit.Design:
        if self.change.where is not None:
            _ = self._subgroup
        predictors = self.base._predictors
        truth = self._truth._linear_predictor(self._moved(predictors.draw(np.random.default_rng(0), 256)))
        if not (abs(truth.mean() - self.base._solution[1]) <= self._limit and truth.std() <= self._limit):
            raise InputError(
                f"The true linear predictor there has a mean of about {truth.mean():.3g} and a standard deviation of "
                f"about {truth.std():.3g}, which is beyond all reason. Use a smaller mean, sd or intercept."
            )
        return super().design()

    def exact_points(self, source: benchkit.Source, model: Any) -> benchkit.Points | None:
        if self.base.exact_points(source, model) is None:
            return None
        if self.base._predictors.has_normal_signal:
            return self._normal_points(source, model)
        return self._expected_points(model, self._cells)

    def _rows(self, source: benchkit.Source, size: int) -> benchkit.Rows:
        rng, predictors = source.rng, self.base._predictors
        latent = predictors.latent.draw(rng, size)
        if self.change.where is not None:
            # Given one normal variable, the others are their regression on it, plus residuals that ignore it.
            place, intervals = self._subgroup
            wanted = draw_within(rng, intervals, size)
            latent += np.outer(wanted - latent[:, place], self._correlations_with(place))
        rows = self._truth._with_truth(self._moved(predictors.of_latent(latent)))
        return self.base._with_validation_gaps(rng, replace(rows, y=self._truth._outcomes(rng, rows)))

    def _moved(self, X: Floats) -> Floats:
        """Continuous predictors are standard normal, so their means are 0."""
        return X if self.change.mean is None and self.change.sd is None else self._mean + self._sd * X

    @cached_property
    def _cells(self) -> benchkit.Rows:
        """Every combination of discrete predictors, with its probability."""
        predictors = self.base._predictors
        cells = predictors.cells()
        assert cells is not None
        rows = replace(self._truth._with_truth(cells[0]), weight=cells[1])
        if self.change.where is None:
            return rows
        columns = list(predictors.places.values())[self._subgroup[0]]
        level = rows.X[:, columns] @ np.arange(1, len(columns) + 1)
        return some_rows(rows, self.change.where.holds(_level_names(len(columns) + 1)[level.astype(int)]))

    def _normal_points(self, source: benchkit.Source, model: benchkit.LinearModel) -> benchkit.Points | None:
        """The fitted and the true linear predictor are jointly normal, so two predictors can stand in for them all."""
        predictors, (multiplier, true_intercept) = self.base._predictors, self._truth._solution
        intercept, coef, noise = self._measurement.through(model)
        mean = intercept + float(coef @ self._mean)
        true_mean = true_intercept + multiplier * float(predictors.coef @ self._mean)
        # From here on, coefficients are those of the standard normal variables behind the predictors.
        coef, true_coef = coef * self._sd, multiplier * predictors.coef * self._sd
        covariances, true_covariances = predictors.latent.times(coef), predictors.latent.times(true_coef)
        sd = math.sqrt(max(float(coef @ covariances), 0.0) + noise**2)
        true_sd = math.sqrt(max(float(true_coef @ true_covariances), 0.0))
        correlation = _ratio(float(coef @ true_covariances), sd * true_sd)
        stand_in = _with_model(self._truth, _TWO_NORMALS, true_sd, true_mean)
        if self.change.where is None:
            two_coef = sd * np.array([correlation, math.sqrt(1 - correlation**2)])
            return stand_in.exact_points(source, benchkit.LinearModel(mean, two_coef, link=model.link))
        place, (interval,) = self._subgroup
        with_fitted, with_true = _ratio(covariances[place], sd), _ratio(true_covariances[place], true_sd)
        fitted, true, weight = nodes_within(interval, zu=with_fitted, zt=correlation, ut=with_true, steepness=true_sd)
        rows = replace(stand_in._with_truth(np.column_stack([true, fitted])), weight=weight)
        return self._expected_points(benchkit.LinearModel(mean, np.array([0.0, sd]), link=model.link), rows)

    @cached_property
    def _subgroup(self) -> tuple[int, list[Interval]]:
        """The predictor that the condition names, and the intervals of its normal variable that meet it."""
        condition, predictors = self.change.where, self.base._predictors
        assert condition is not None
        place = Columns(list(predictors.places), None).place("where", condition.column)
        if cuts := predictors.cuts[place]:
            levels = _level_names(len(cuts) + 1)
            for level in condition.levels:
                if not benchkit.Condition(condition.column, levels=(level,)).holds(levels).any():
                    known = ", ".join(f"{name:g}" for name in levels)
                    raise InputError(f"{condition.column} is never {level!r}. Its values are {known}.")
            between_cuts = [Interval(*ends) for ends in pairwise([-math.inf, *cuts, math.inf])]
            intervals = [it for it, is_in in zip(between_cuts, condition.holds(levels), strict=True) if is_in]
        elif condition.levels:
            raise InputError(f"{condition.column} is continuous, so give it limits, as in '{condition.column}>0'.")
        else:
            intervals = [Interval(condition.least, condition.most)]
        if not sum(interval.share for interval in intervals) > _LEAST_SHARE:
            values = "" if cuts else f" {condition.column} is standard normal."
            raise InputError(f"The subgroup is empty: nobody in the population meets its condition.{values}")
        return place, intervals

    def _correlations_with(self, place: int) -> Floats:
        unit = np.zeros(len(self.base._predictors.cuts))
        unit[place] = 1.0
        return self.base._predictors.latent.times(unit)

    @cached_property
    def _truth(self) -> "Simulated":
        self.base._rows(np.random.default_rng(0), 1)  # so that the base itself solves for all else that rows need
        multiplier, intercept = self.base._solution
        return _with_model(self.base, self.base._predictors, multiplier, intercept + (self.change.intercept or 0.0))

    @property
    def _limit(self) -> float:
        """Risks overflow with a linear predictor far beyond this. The mean of a measurement has no such limit."""
        return math.inf if self._design.kind.link == "identity" else 2 * MAX_TRUE_SD

    @cached_property
    def _mean(self) -> Floats:
        return np.array(self.change.mean or [0.0] * self._design.n_predictors)

    @cached_property
    def _sd(self) -> Floats:
        return np.array(self.change.sd or [1.0] * self._design.n_predictors)


def _with_model(generator: "Simulated", predictors: Predictors, multiplier: float, intercept: float) -> "Simulated":
    """A copy with another true linear predictor. It keeps all else that the generator has solved for."""
    other = copy(generator)
    vars(other).update(_predictors=predictors, _solution=(multiplier, intercept))
    return other


def _level_names(n_levels: int) -> Floats:
    """A binary predictor is 0 or 1. A category's levels count from 1, as in the names of its columns."""
    return np.arange(n_levels, dtype=np.float64) + (n_levels > 2)


def _ratio(covariance: float, product_of_sds: float) -> float:
    """A correlation, which is 0 with a constant."""
    return min(max(covariance / product_of_sds, -1.0), 1.0) if product_of_sds > 0 else 0.0
