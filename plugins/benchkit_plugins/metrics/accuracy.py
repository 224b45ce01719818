"""Overall accuracy: proper scores, the shares of them explained, and the distance from the true risk."""

import math
from dataclasses import dataclass

import benchkit
from benchkit import Measure
from benchkit_plugins.metrics import intervals, kernels
from benchkit_plugins.metrics.kernel_metric import KernelMetric
from benchkit_plugins.metrics.spread import ZERO_TO_ONE


@dataclass(frozen=True)
class Brier(KernelMetric):
    """Mean squared difference between outcome and risk."""

    name = "brier"
    revision = 1

    def score(self, evaluation: benchkit.Evaluation) -> float:
        points = evaluation.points.pooled
        return kernels.sums.squared_error(points.risk, points.event, points.weight)

    def confidence_intervals(self, evaluation: benchkit.Evaluation) -> dict[str, intervals.Interval]:
        return {self.name: intervals.of_brier_score(evaluation.points, self.score(evaluation))}

    def measures(self) -> list[Measure]:
        return [Measure.mean("brier_mean", self.name, title="Mean Brier score", best="low", bounds=ZERO_TO_ONE)]


@dataclass(frozen=True)
class ScaledBrier(KernelMetric):
    """1 minus the Brier score over that of giving everyone the event rate."""

    name = "scaled_brier"
    revision = 1

    def score(self, evaluation: benchkit.Evaluation) -> float:
        points = evaluation.points.pooled
        rate = kernels.sums.event_rate(points)
        return 1 - kernels.sums.squared_error(points.risk, points.event, points.weight) / (rate * (1 - rate))

    def measures(self) -> list[Measure]:
        return [Measure.mean("scaled_brier_mean", self.name, title="Mean scaled Brier score", best="high")]


@dataclass(frozen=True)
class LogLoss(KernelMetric):
    """Mean negative log-likelihood, in natural logarithms."""

    name = "log_loss"
    revision = 1

    def score(self, evaluation: benchkit.Evaluation) -> float:
        points = evaluation.points.pooled
        return kernels.sums.log_loss(points.linear_predictor, points.event, points.weight, 0.0, 1.0)

    def measures(self) -> list[Measure]:
        return [Measure.mean("log_loss_mean", self.name, title="Mean log loss", best="low")]


@dataclass(frozen=True)
class NagelkerkeR2(KernelMetric):
    """Nagelkerke's R² of the predictions as they stand: negative if they do worse than the event rate."""

    name = "nagelkerke_r2"
    revision = 1

    def score(self, evaluation: benchkit.Evaluation) -> float:
        points = evaluation.points.pooled
        rate = kernels.sums.event_rate(points)
        loss = kernels.sums.log_loss(points.linear_predictor, points.event, points.weight, 0.0, 1.0)
        null_loss = -rate * math.log(rate) - (1 - rate) * math.log1p(-rate)
        # Held short of overflow, so that the very worst models still count toward the median.
        return math.expm1(min(2 * (loss - null_loss), 200.0)) / math.expm1(-2 * null_loss)

    def measures(self) -> list[Measure]:
        """No mean: R² falls exponentially with the log loss, so one wild fit would decide it."""
        return [Measure.quantile("nagelkerke_r2_median", self.name, 0.5, title="Median Nagelkerke R²", best="high")]


@dataclass(frozen=True)
class RiskMae(KernelMetric):
    """Mean absolute difference between predicted and true risk."""

    name = "risk_mae"
    revision = 1
    needs_truth = True

    def score(self, evaluation: benchkit.Evaluation) -> float | None:
        points = evaluation.points
        if points.true_hazard is not None and points.pooled.edges is not None:  # quicker than working out `true_risk`
            return kernels.sums.absolute_error_at_hazards(points.risk, points.true_hazard, points.weight)
        if points.true_risk is None:
            return None
        return kernels.sums.absolute_error(points.risk, points.true_risk, points.weight)

    def measures(self) -> list[Measure]:
        return [
            Measure.mean("risk_mae_mean", self.name, title="Mean absolute risk error", best="low", bounds=ZERO_TO_ONE)
        ]
