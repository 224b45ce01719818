"""Discrimination between those who have the event sooner and later."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import benchkit
from benchkit import Measure
from benchkit_plugins.metrics import kernels
from benchkit_plugins.metrics.calibration_slope import CalibrationSlope
from benchkit_plugins.outcomes.risks import Floats


@dataclass(frozen=True)
class Concordance(benchkit.Metric):
    """Of the pairs in which one has the event by the horizon and the other outlasts it, the share ranked rightly."""

    outcome_kinds = ("survival",)
    author: ClassVar[str]
    corrects_for_censoring: ClassVar[bool]

    def score(self, evaluation: benchkit.Evaluation) -> float | None:
        points = evaluation.points
        if points.follow_up is not None:
            weight = self._event_weights(points)
            return kernels.observed_times.concordance(points.ranking, points.follow_up, weight, points.follow_up_weight)
        if points.pooled.log_hazard is None:
            return None
        return kernels.expected_times.concordance(points, censored=not self.corrects_for_censoring)

    def _event_weights(self, points: benchkit.Points) -> Floats:
        """Each row's own share, which Uno divides by the squared chance of not being lost by its event."""
        share = points.follow_up_weight
        if not self.corrects_for_censoring:
            return np.ones(len(points.weight)) if share is None else share
        if share is None:
            return points.weight**2
        # The points' weights are the shares over that chance.
        weight: Floats = np.divide(points.weight**2, share, out=np.zeros(len(share)), where=share > 0)
        return weight

    def warm_up(self) -> None:
        """Load two other metrics' kernels for a time to event too, since a run with a binary outcome must not."""
        X, model = np.sin(np.arange(8.0))[:, None], benchkit.LinearModel(0.0, np.ones(1), link="cloglog")
        for y in (benchkit.Survival(np.arange(8.0), np.ones(8)), model.predict_risk(X)):
            rows = benchkit.Rows(X, y, horizon=5.0, true_hazard=np.exp(X[:, 0]))
            for metric in (self, CalibrationSlope()):
                metric.score(benchkit.Evaluation(benchkit.Points.from_rows(model, rows)))
        points = benchkit.Points.from_rows(model, rows)
        kernels.sums.absolute_error_at_hazards(points.risk, points.risk, points.weight)

    def measures(self) -> list[Measure]:
        return [
            Measure.quantile(f"{self.name}_median", self.name, 0.5, title=f"Median {self.author}'s C", best="high"),
            Measure.mean(f"{self.name}_mean", self.name, title=f"Mean {self.author}'s C", best="high"),
        ]


@dataclass(frozen=True)
class HarrellC(Concordance):
    """Harrell's concordance up to the horizon. It leaves out the pairs that censoring hides.

    Source: Harrell, Lee and Mark (1996), Statistics in Medicine 15, 361–387.
    """

    name = "harrell_c"
    revision = 1
    author = "Harrell"
    corrects_for_censoring = False


@dataclass(frozen=True)
class UnoC(Concordance):
    """Uno's concordance up to the horizon. Its weights make up for the pairs that censoring hides.

    Source: Uno, Cai, Pencina, D'Agostino and Wei (2011), Statistics in Medicine 30, 1105–1117.
    """

    name = "uno_c"
    revision = 1
    author = "Uno"
    corrects_for_censoring = True
