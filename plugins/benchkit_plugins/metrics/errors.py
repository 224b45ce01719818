"""How far the predictions of a continuous outcome lie from it."""

from dataclasses import dataclass

import benchkit
from benchkit import Measure
from benchkit_plugins.metrics import measured_intervals
from benchkit_plugins.metrics.intervals import Interval
from benchkit_plugins.metrics.spread import NOT_NEGATIVE, standard_deviation
from benchkit_plugins.outcomes.measured_points import moments_of


@dataclass(frozen=True)
class MeanError(benchkit.Metric):
    """Mean of the outcome less its prediction, in the outcome's units.

    Above 0 the predictions are too low on the whole.
    """

    name = "mean_error"
    revision = 1
    outcome_kinds = ("continuous",)

    def score(self, evaluation: benchkit.Evaluation) -> float:
        return moments_of(evaluation.points).mean_error

    def confidence_intervals(self, evaluation: benchkit.Evaluation) -> dict[str, Interval]:
        return {self.name: measured_intervals.of_mean_error(evaluation.points, self.score(evaluation))}

    def measures(self) -> list[Measure]:
        return [
            Measure.mean("mean_error_mean", self.name, title="Mean error", best=0.0),
            standard_deviation("mean_error_sd", self.name, "SD of the mean error"),
        ]


@dataclass(frozen=True)
class MeanSquaredError(benchkit.Metric):
    """Mean squared difference between outcome and prediction."""

    name = "mse"
    revision = 1
    outcome_kinds = ("continuous",)

    def score(self, evaluation: benchkit.Evaluation) -> float:
        return moments_of(evaluation.points).mean_squared_error

    def confidence_intervals(self, evaluation: benchkit.Evaluation) -> dict[str, Interval]:
        return {self.name: measured_intervals.of_mean_squared_error(evaluation.points, self.score(evaluation))}

    def measures(self) -> list[Measure]:
        return [Measure.mean("mse_mean", self.name, title="Mean squared error", best="low", bounds=NOT_NEGATIVE)]


@dataclass(frozen=True)
class RSquared(benchkit.Metric):
    """1 minus the mean squared error over the outcome's variance: negative if the mean outcome predicts better."""

    name = "r2"
    revision = 1
    outcome_kinds = ("continuous",)

    def score(self, evaluation: benchkit.Evaluation) -> float:
        moments = moments_of(evaluation.points)
        if not moments.outcome_variance:
            raise benchkit.FitError("all outcomes are the same, so there is no variance to explain")
        return 1 - moments.mean_squared_error / moments.outcome_variance

    def confidence_intervals(self, evaluation: benchkit.Evaluation) -> dict[str, Interval]:
        return {self.name: measured_intervals.of_r2(evaluation.points, self.score(evaluation))}

    def measures(self) -> list[Measure]:
        bounds = (float("-inf"), 1.0)
        return [
            Measure.quantile("r2_median", self.name, 0.5, title="Median R²", best="high", headline=5, bounds=bounds),
            Measure.mean("r2_mean", self.name, title="Mean R²", best="high", bounds=bounds),
        ]
