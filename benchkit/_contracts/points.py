"""Validation data as weighted points: quadrature nodes, a sampled population or held-out rows."""

from dataclasses import dataclass

import numpy as np

from benchkit._contracts.model import LinearModel, Model
from benchkit._contracts.plugin import Floats
from benchkit._errors import FitError

RISK_BOUND = 1e-5


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows to validate on. `y` is the observed outcome, or the probability of the event."""

    X: Floats
    y: Floats
    true_risk: Floats | None = None


@dataclass(frozen=True, eq=False)
class Points:
    """A population as one model sees it. The weights sum to 1."""

    linear_predictor: Floats
    risk: Floats
    event: Floats
    weight: Floats
    true_risk: Floats | None = None

    @classmethod
    def from_rows(cls, model: Model, rows: Rows) -> "Points":
        """One point a row."""
        risk = np.asarray(model.predict_risk(rows.X), dtype=np.float64)
        if risk.shape != rows.y.shape or not ((risk >= 0) & (risk <= 1)).all():
            raise FitError("predict_risk must return one risk within [0, 1] for each row")
        if isinstance(model, LinearModel):
            log_odds = model.linear_predictor(rows.X)
        else:
            bounded = np.clip(risk, RISK_BOUND, 1 - RISK_BOUND)
            log_odds = np.log(bounded / (1 - bounded))
        return cls(log_odds, risk, rows.y, np.full(len(risk), 1 / len(risk)), rows.true_risk)
