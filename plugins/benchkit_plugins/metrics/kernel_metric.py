"""The base of the metrics that run compiled kernels."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import benchkit


@dataclass(frozen=True)
class KernelMetric(benchkit.Metric):
    """Loads its kernels by scoring a few made-up rows."""

    outcome_kinds: ClassVar[tuple[str, ...]] = ("binary", "survival", "competing_risks")

    def warm_up(self) -> None:
        X = np.linspace(-1, 1, 8)[:, None]
        model = benchkit.LinearModel(0.0, np.ones(1))
        risk = benchkit.expit(model.linear_predictor(X))
        for event in (np.tile(np.array([0, 1], dtype=np.float64), 4), risk):
            self.score(benchkit.Evaluation(benchkit.Points.from_rows(model, benchkit.Rows(X, event, risk))))
