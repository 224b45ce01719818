"""Discrimination between those who have the event and those who do not."""

import math
from dataclasses import dataclass
from typing import Any

import benchkit
from benchkit import Measure
from benchkit_plugins.metrics import intervals, kernels
from benchkit_plugins.metrics.kernel_metric import KernelMetric
from benchkit_plugins.metrics.spread import ZERO_TO_ONE, WithQuartiles, share_within


@dataclass(frozen=True)
class CStatistic(WithQuartiles):
    """Area under the ROC curve, ties counting a half."""

    name = "c_statistic"
    revision = 1

    def score(self, evaluation: benchkit.Evaluation) -> float:
        return kernels.concordance.concordance(evaluation.points.pooled)

    def confidence_intervals(self, evaluation: benchkit.Evaluation) -> dict[str, intervals.Interval]:
        return {self.name: intervals.of_c_statistic(evaluation.points, self.score(evaluation))}

    def measures(self) -> list[Measure]:
        scale: dict[str, Any] = {"best": "high", "bounds": ZERO_TO_ONE, "chance": 0.5}
        return [
            Measure.quantile("c_statistic_median", self.name, 0.5, title="Median c-statistic", headline=5, **scale),
            Measure.mean("c_statistic_mean", self.name, title="Mean c-statistic", **scale),
            *self.quartile_measures(self.name, "c-statistic"),
        ]


@dataclass(frozen=True)
class CStatisticLoss(KernelMetric):
    """The c-statistic of the true risks minus that of the model."""

    name = "c_statistic_loss"
    revision = 1
    needs_truth = True
    margin: float = 0.02
    """The largest loss that `c_statistic_within` counts as small. Changing it scores nothing again."""

    def __post_init__(self) -> None:
        if not 0 < self.margin < 0.5:
            raise benchkit.InputError(f"margin must be above 0 and below 0.5, such as 0.02, not {self.margin}.")

    def identity(self) -> dict[str, Any]:
        return {name: value for name, value in super().identity().items() if name != "margin"}

    def score(self, evaluation: benchkit.Evaluation) -> float | None:
        points = evaluation.points
        if points.true_risk is None:
            return None
        by_truth = benchkit.Points(points.true_risk, points.true_risk, points.event, points.weight)
        return kernels.concordance.concordance(by_truth) - kernels.concordance.concordance(points.pooled)

    def measures(self) -> list[Measure]:
        title = f"Share of c-statistics within {self.margin:g} of the true one"
        return [
            Measure.mean(
                "c_statistic_loss_mean", self.name, title="Mean loss of c-statistic", best="low", bounds=(-1.0, 1.0)
            ),
            share_within("c_statistic_within", self.name, -math.inf, self.margin, title=title),
        ]
