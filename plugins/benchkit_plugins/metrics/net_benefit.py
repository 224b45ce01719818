"""Clinical usefulness."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

import benchkit
from benchkit_plugins.metrics import kernels
from benchkit_plugins.metrics.kernel_metric import KernelMetric


@dataclass(frozen=True)
class NetBenefit(KernelMetric):
    """Net benefit of treating those whose risk is at least a threshold t.

    True positives minus false positives × t / (1 - t), each as a share of the population.
    """

    name = "net_benefit"
    revision = 1
    thresholds: tuple[float, ...] = (0.05, 0.1, 0.2, 0.5)
    """Each fills a column, such as `net_benefit_0.1`."""

    def __post_init__(self) -> None:
        if np.ndim(self.thresholds) != 1 or not len(self.thresholds) or not all(0 < t < 1 for t in self.thresholds):
            raise benchkit.InputError(
                f"thresholds must be a list of risks between 0 and 1, such as [0.1,0.2], not {self.thresholds}."
            )
        object.__setattr__(self, "thresholds", tuple(sorted({float(t) for t in self.thresholds})))

    def columns(self) -> tuple[str, ...]:
        return tuple(self._by_column)

    def score(self, evaluation: benchkit.Evaluation) -> dict[str, float]:
        points = evaluation.points.pooled
        return {column: net_benefit(points, threshold) for column, threshold in self._by_column.items()}

    def measures(self) -> list[benchkit.Measure]:
        return [
            benchkit.Measure.mean(f"{column}_mean", column, title=f"Mean net benefit at {100 * t:g}%", best="high")
            for column, t in self._by_column.items()
        ]

    @cached_property
    def _by_column(self) -> dict[str, float]:
        return {f"{self.name}_{np.format_float_positional(t)}": t for t in self.thresholds}


def net_benefit(points: benchkit.Points, threshold: float) -> float:
    true, treated = kernels.sums.positives(points.above(threshold), points.event, points.weight)
    return true - (treated - true) * threshold / (1 - threshold)
