"""What the kinds of outcome share whose models give the risk of one event."""

import math
import warnings
from abc import ABC
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

import benchkit

Floats = NDArray[np.float64]

BOUND = benchkit.Points.RISK_BOUND
WRONG_TYPE = "y must be a benchkit.Survival where the design has a horizon, and only there"
_CLIPPED = f"Some risks are exactly 0 or 1. Metrics that need their log odds hold them {BOUND:g} from there."


@dataclass(frozen=True)
class RiskOfAnEvent(benchkit.Outcome, ABC):
    """An outcome whose models have `predict_risk`."""

    observed = "event"
    predicted = "risk"
    predicts_with = "predict_risk"
    bounds = (0.0, 1.0)

    def _linear_predictor(self, model: Any, X: Floats) -> Floats | None:
        """That of a linear model with this kind's link. None for any other model, which is judged by its risks."""
        if not (benchkit.LinearModel.describes(model) and model.link == self.link):
            return None
        with np.errstate(all="ignore"):
            scores = model.linear_predictor(X)
            if not math.isfinite(scores.sum()):
                raise benchkit.FitError("the model's linear predictor is not finite")
        return scores

    def _risks(self, model: Any, X: Floats) -> Floats:
        risks = self.predict(model, X)
        if risks.min() == 0 or risks.max() == 1:
            warnings.warn(_CLIPPED, RuntimeWarning, stacklevel=2)
        return risks


class FromLogOdds(benchkit.Points):
    """Points that were given the model's log odds, and work out its risks if a metric asks."""

    @cached_property
    def risk(self) -> Floats:  # type: ignore[override]
        return benchkit.read_only(benchkit.expit(self.linear_predictor))


class FromRisks(benchkit.Points):
    """Points that were given the model's risks, and work out its log odds if a metric asks."""

    @cached_property
    def linear_predictor(self) -> Floats:  # type: ignore[override]
        limit = math.log((1 - BOUND) / BOUND)
        with np.errstate(divide="ignore"):
            return benchkit.read_only(np.log(self.risk / (1 - self.risk)).clip(-limit, limit))

    @property
    def ranking(self) -> Floats:
        return self.risk
