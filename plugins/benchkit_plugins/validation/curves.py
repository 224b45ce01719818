"""Curves as metrics, with a column for each of their points, so that any estimate corrects them point by point."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

import benchkit
from benchkit_plugins.metrics import kernels
from benchkit_plugins.metrics.net_benefit import net_benefit
from benchkit_plugins.outcomes.risks import Floats

POINTS = 40
TAIL = 0.025
"""The calibration curve leaves out this share of the predictions at each end, where a few patients decide it."""
HIGHEST_ODDS = 8
"""The decision curve ends at the threshold whose odds are this many times those of the event."""

Part = Literal["at", "apparent", "estimate"]


@dataclass(frozen=True)
class Curve(benchkit.Metric, ABC):
    """A value at each of `POINTS` places, which the model of the whole cohort chose."""

    name: ClassVar[str] = "curve"
    places: tuple[float, ...]

    @abstractmethod
    def values(self, points: benchkit.Points) -> Floats:
        """NaN where the curve does not reach."""

    @classmethod
    def columns_of(cls, part: Part) -> list[str]:
        """Where a validation stores the places, or the apparent or the estimated values."""
        return [f"{cls.name}.{part}_{point:02d}" for point in range(POINTS)]

    def columns(self) -> list[str]:
        return self.columns_of("estimate")

    def measures(self) -> list[benchkit.Measure]:
        return []

    def score(self, evaluation: benchkit.Evaluation) -> dict[str, float]:
        pairs = zip(self.columns(), self.values(evaluation.points.pooled).tolist(), strict=True)
        return {column: value for column, value in pairs if math.isfinite(value)}


@dataclass(frozen=True)
class CalibrationCurve(Curve):
    """The mean outcome at each prediction, by the lowess curve of `ici`."""

    name = "calibration"

    @classmethod
    def across(cls, predicted: Floats) -> "CalibrationCurve | None":
        """None if nearly all get the same prediction. The ends are rounded, so that neither is a patient's own."""
        low, high = np.quantile(predicted, [TAIL, 1 - TAIL])
        if high - low <= 1e-9 * max(abs(low), abs(high)):
            return None
        step = 10 ** math.floor(math.log10(high - low)) / 20
        return cls(tuple(np.linspace(step * math.ceil(low / step), step * math.floor(high / step), POINTS).tolist()))

    def values(self, points: benchkit.Points) -> Floats:
        low, width = points.predicted.min(), np.ptp(points.predicted)
        if not width:
            return np.full(POINTS, np.nan)
        # The smoother is written for risks, and does not depend on their scale.
        scaled = (points.predicted - low) / width
        anchors, heights = kernels.lowess.anchored_curve(
            benchkit.Points(scaled, scaled, points.observed, points.weight)
        )
        return np.interp(self.places, low + width * anchors, heights, left=np.nan, right=np.nan)


@dataclass(frozen=True)
class DecisionCurve(Curve):
    """The net benefit at each threshold."""

    name = "decision"

    @classmethod
    def around(cls, event_rate: float) -> "DecisionCurve":
        odds = HIGHEST_ODDS * event_rate
        highest = min(float(f"{odds / (odds + 1 - event_rate):.1g}"), 0.96)
        return cls(tuple(np.linspace(highest / POINTS, highest, POINTS).tolist()))

    def values(self, points: benchkit.Points) -> Floats:
        return np.array([net_benefit(points, threshold) for threshold in self.places])
