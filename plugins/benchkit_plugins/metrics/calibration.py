"""Calibration in the large, and along the whole range of risk."""

from dataclasses import dataclass
from typing import ClassVar

import benchkit
from benchkit import Measure
from benchkit_plugins.metrics import intervals, kernels
from benchkit_plugins.metrics.kernel_metric import KernelMetric
from benchkit_plugins.metrics.spread import ZERO_TO_ONE, WithQuartiles, standard_deviation


@dataclass(frozen=True)
class CalibrationIntercept(WithQuartiles):
    """Intercept of a logistic regression with the log odds of the model's risks as an offset.

    Above 0 the risks are too low on the whole.
    """

    name = "calibration_intercept"
    revision = 1

    def score(self, evaluation: benchkit.Evaluation) -> float:
        return kernels.recalibration.fit_offset(evaluation.points.pooled)

    def confidence_intervals(self, evaluation: benchkit.Evaluation) -> dict[str, intervals.Interval]:
        return {self.name: intervals.of_intercept(evaluation.points, self.score(evaluation))}

    def measures(self) -> list[Measure]:
        return [
            Measure.mean("calibration_intercept_mean", self.name, title="Mean calibration intercept", best=0.0),
            Measure.quantile(
                "calibration_intercept_median", self.name, 0.5, title="Median calibration intercept", best=0.0
            ),
            standard_deviation("calibration_intercept_sd", self.name, "SD of calibration intercept"),
            *self.quartile_measures(self.name, "calibration intercept"),
        ]


@dataclass(frozen=True)
class OeRatio(KernelMetric):
    """Observed over expected events."""

    name = "oe_ratio"
    revision = 1

    def score(self, evaluation: benchkit.Evaluation) -> float:
        points = evaluation.points.pooled
        expected = kernels.sums.mean(points.risk, points.weight)
        if expected < 1e-300:
            raise benchkit.FitError("every predicted risk is 0, so no events are expected")
        return kernels.sums.mean(points.event, points.weight) / expected

    def confidence_intervals(self, evaluation: benchkit.Evaluation) -> dict[str, intervals.Interval]:
        return {self.name: intervals.of_oe_ratio(evaluation.points, self.score(evaluation))}

    def measures(self) -> list[Measure]:
        return [
            Measure.mean("oe_ratio_mean", self.name, title="Mean O/E ratio", best=1.0),
            Measure.quantile("oe_ratio_median", self.name, 0.5, title="Median O/E ratio", best=1.0),
        ]


@dataclass(frozen=True)
class MeanRisk(KernelMetric):
    """The mean predicted risk in the population."""

    name = "mean_risk"
    revision = 1

    def score(self, evaluation: benchkit.Evaluation) -> float:
        points = evaluation.points.pooled
        return kernels.sums.mean(points.risk, points.weight)

    def measures(self) -> list[Measure]:
        return [
            Measure.mean("mean_risk_mean", self.name, title="Mean predicted risk"),
            standard_deviation("mean_risk_sd", self.name, "SD of the mean risk"),
        ]


@dataclass(frozen=True)
class ClippedRisks(KernelMetric):
    """The share of the population whose risk is exactly 0 or 1, and so has its log odds clipped."""

    name = "clipped_risks"
    revision = 1

    def score(self, evaluation: benchkit.Evaluation) -> float:
        points = evaluation.points.pooled
        # A linear model's risks round to 1 beyond log odds of 36, but it keeps those log odds.
        clipped = ((points.risk == 0) | (points.risk == 1)) & (abs(points.linear_predictor) < 30)
        return float(points.weight[clipped].sum())

    def measures(self) -> list[Measure]:
        return [Measure.mean("clipped_risks_mean", self.name, title="Share of risks of 0 or 1", best="low")]


@dataclass(frozen=True)
class Ici(KernelMetric):
    """Integrated calibration index: mean distance from the risks to a lowess calibration curve."""

    name = "ici"
    revision = 1

    def score(self, evaluation: benchkit.Evaluation) -> float:
        return kernels.lowess.mean_distance(evaluation.points.pooled)

    def warm_up(self) -> None:
        super().warm_up()
        kernels.lowess.warm_up()

    def measures(self) -> list[Measure]:
        return [Measure.mean("ici_mean", self.name, title="Mean ICI", best="low", bounds=ZERO_TO_ONE)]


@dataclass(frozen=True)
class DistanceQuantile(KernelMetric):
    """A quantile of the distances whose mean is the integrated calibration index."""

    probability: ClassVar[float]

    def score(self, evaluation: benchkit.Evaluation) -> float:
        return kernels.lowess.distance_quantile(evaluation.points.pooled, self.probability)

    def warm_up(self) -> None:
        super().warm_up()
        kernels.lowess.warm_up()

    def measures(self) -> list[Measure]:
        return [Measure.mean(f"{self.name}_mean", self.name, title=f"Mean {self.name.capitalize()}", best="low")]


@dataclass(frozen=True)
class E50(DistanceQuantile):
    """The median distance from the risks to a lowess calibration curve."""

    name = "e50"
    revision = 1
    probability = 0.5


@dataclass(frozen=True)
class E90(DistanceQuantile):
    """The 90th percentile of the distance from the risks to a lowess calibration curve."""

    name = "e90"
    revision = 1
    probability = 0.9


@dataclass(frozen=True)
class Emax(DistanceQuantile):
    """The largest distance from the risks to a lowess calibration curve.

    It tends to grow with the number of rows. In a continuous population, the outermost millionth is left out.
    """

    name = "emax"
    revision = 1
    probability = 1.0
